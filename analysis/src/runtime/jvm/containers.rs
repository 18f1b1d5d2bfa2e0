//! Where a path enters and leaves one of the platform's collections, going by the names that their fields usually have.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot};

use super::Jvm;
use crate::knowledge::Layout;
use crate::runtime::hop::Hops;
use crate::runtime::{Containers, Entry, Hop, Key, PathState, Role};

/// The fields in which a collection's parts hold keys.
const KEYS: &[&str] = &["key", "referent", "k0", "k"];
/// The fields in which they hold elements, or the values of a map.
const VALUES: &[&str] = &["value", "val", "item", "element", "e0", "e1", "v0", "v"];

impl Containers for Jvm {
    fn is_collection(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.lineage(heap.type_id(node)).any(|id| self.types.type_role(id) == Role::Collection)
    }

    fn stated_size(&self, node: NodeId) -> Option<u64> {
        self.read_size(node)
    }

    fn own_size(&self, collection: NodeId) -> Option<u64> {
        self.read_own_size(collection)
    }

    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>> {
        self.read_entries(collection, limit)
    }

    fn may_have_entries(&self, node: NodeId, least: usize) -> bool {
        /// A map with so many objects may have few buckets in use, if its keys have poor hashes.
        const MANY_OBJECTS: usize = 256;
        let graph = self.index.heap.graph();
        let tree = &self.index.tree;
        if self.is_array(node) {
            return graph.row(node).len() >= least;
        }
        let objects = tree.span(node).len();
        let mut inside = graph.row(node).iter().copied();
        match inside.find(|&next| matches!(self.types.role(next), Role::Array | Role::Collection)) {
            _ if objects > MANY_OBJECTS => true,
            Some(array) if self.is_array(array) => graph.row(array).len() > least / 2,
            Some(wrapped) if wrapped != node && tree.dominator(wrapped) == Some(node) => {
                self.may_have_entries(wrapped, least)
            }
            // Each entry has a node of its own.
            _ => objects > least,
        }
    }

    fn has_known_layout(&self, node: NodeId) -> bool {
        self.layout_of(node).is_some() && self.unwrap(node).is_some()
    }

    fn leads_to_part(&self, source: NodeId, target: NodeId) -> bool {
        match (self.layout_of(source), self.types.role(target)) {
            (Some(Layout::Wrapper { .. }), _) => self.layout_of(target).is_some(),
            (Some(Layout::Elements { .. } | Layout::Mapping { .. }), _) => false,
            (Some(_), Role::Array) | (_, Role::Part) => true,
            _ => false,
        }
    }

    fn emptying_edges(&self, collection: NodeId) -> Vec<EdgeId> {
        let Some(inner) = self.unwrap(collection) else { return Vec::new() };
        let graph = self.index.heap.graph();
        let mut edges = Vec::new();
        for (edge, target) in graph.edges_of(inner.node).filter(|&(_, target)| target != NodeId::ROOT) {
            match self.types.role(target) {
                // The keys of an EnumMap are in an array that all such maps share.
                Role::Array if self.index.tree.dominator(target) == Some(inner.node) => {
                    let class = self.index.heap.type_of(target).class_object;
                    edges.extend(graph.edges_of(target).filter(|it| Some(it.1) != class).map(|it| it.0));
                }
                Role::Part => edges.push(edge),
                _ => {}
            }
        }
        // Its layout may have no array of its own, or nodes that have no usual name.
        if edges.is_empty() || !self.types.is_platform_type(self.index.heap.type_id(inner.node)) {
            for Entry { key, holder, field } in self.entries(collection, usize::MAX) {
                edges.extend(field.and_then(|field| field.value.edge()));
                if let Key::Object(key) = key
                    && self.types.role(holder) != Role::Array
                {
                    edges.extend(graph.edges_of(holder).filter(|it| it.1 == key).map(|it| it.0));
                }
            }
        }
        edges
    }

    fn lists_all_entries(&self, collection: NodeId) -> bool {
        self.has_known_layout(collection)
    }

    fn is_array(&self, node: NodeId) -> bool {
        self.types.role(node) == Role::Array
    }

    fn key_in_field(&self, source: NodeId, field: &str) -> Key {
        let key = if matches!(field, "value" | "val") { self.index.heap.follow(source, "key") } else { None };
        key.map_or(Key::Unrecorded, Key::Object)
    }
}

impl Hops for Jvm {
    fn is_collection_slot(&self, _source: NodeId, slot: &Slot<'_>) -> bool {
        matches!(slot, Slot::Field(declarer, _) if self.types.type_role(*declarer) == Role::Collection)
    }

    fn stays_inside(&self, source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool {
        let is_link = || slot.name().is_some_and(|name| !KEYS.contains(&name) && !VALUES.contains(&name));
        match self.types.role(target) {
            Role::Part => slot.name().is_none() || is_link(),
            Role::Array => is_link(),
            // A wrapper around a collection, or a set that is kept in a map.
            Role::Collection => is_link() && self.types.role(source) != Role::Part,
            _ => false,
        }
    }

    fn is_type_link(&self, slot: &Slot<'_>) -> bool {
        *slot == Slot::CLASS
    }

    fn hop<'a>(&'a self, _: PathState, source: NodeId, slot: Slot<'a>, target: NodeId) -> (Option<Hop<'a>>, PathState) {
        let heap = &self.index.heap;
        let hop = match slot {
            Slot::Field(..) if heap.type_of(source).kind == Kind::Function => {
                Hop::Capture(heap.type_id(source), heap.type_id(target))
            }
            Slot::Field(declarer, name) => Hop::Field(declarer, name),
            Slot::Element(_) => Hop::Elements(heap.type_id(source)),
            _ => Hop::internal(heap, source, &slot),
        };
        (Some(hop), PathState::Outside)
    }
}
