//! Where a path enters and leaves arrays, maps, sets, dictionaries and event emitters.

use std::borrow::Cow;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot};

use super::JavaScript;
use crate::runtime::hop::Hops;
use crate::runtime::{Containers, Contents, Entry, Fields, Hop, Key, PathState, Role};

/// A shorter table of the browser's is not worth taking for an array.
const MIN_NATIVE_ARRAY: usize = 10;

impl Containers for JavaScript {
    fn is_collection(&self, node: NodeId) -> bool {
        self.types.role(node) == Role::Collection
    }

    fn own_size(&self, collection: NodeId) -> Option<u64> {
        self.count_if_all_are_recorded(collection)
    }

    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>> {
        self.read_entries(collection, limit)
    }

    fn may_have_entries(&self, node: NodeId, least: usize) -> bool {
        let graph = self.index.heap.graph();
        let is_long = |node: NodeId| {
            let row = graph.row(node);
            // A ring is often made with thousands of places, and filled with `undefined`.
            let is_vacant = || row.chunk_by(PartialEq::eq).count() < least && self.is_null(row[row.len() / 2]);
            row.len() >= least && !is_vacant()
        };
        let is_full_table = |&next: &NodeId| self.types.role(next) == Role::Part && is_long(next);
        is_long(node) || graph.row(node).iter().any(is_full_table)
    }

    fn has_known_layout(&self, node: NodeId) -> bool {
        self.is_collection(node)
    }

    fn leads_to_part(&self, _source: NodeId, target: NodeId) -> bool {
        self.types.role(target) == Role::Part
    }

    fn emptying_edges(&self, collection: NodeId) -> Vec<EdgeId> {
        let mut edges = Vec::new();
        self.index.heap.fields(collection, |field| {
            if self.is_collection_slot(collection, &field.slot) && !self.is_type_link(&field.slot) {
                edges.extend(field.value.edge());
            }
        });
        edges
    }

    /// The browser's vectors and hash tables are objects like its others, with many references to one kind of thing.
    fn is_array(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        let row = self.index.heap.graph().row(node);
        let id = heap.type_id(node);
        let info = heap.type_of(node);
        self.types.type_role(id) == Role::Part
            && info.kind == Kind::Instance
            && row.len() >= MIN_NATIVE_ARRAY
            && !row.contains(&NodeId::ROOT)
            && (info.name.contains("Backing")
                || row[1..MIN_NATIVE_ARRAY].iter().all(|&it| heap.type_id(it) == heap.type_id(row[1])))
    }

    /// A snapshot leaves out the counts, which are no references.
    fn stated_size(&self, _node: NodeId) -> Option<u64> {
        None
    }

    /// It also leaves out the entries that are small numbers.
    fn lists_all_entries(&self, _collection: NodeId) -> bool {
        false
    }

    fn key_in_field(&self, _source: NodeId, field: &str) -> Key {
        Key::Property(field.to_owned())
    }
}

impl Hops for JavaScript {
    fn is_collection_slot(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(..) => self.types.is_dictionary(source),
            Slot::Element(_) => self.is_collection(source),
            Slot::Internal(name) => {
                self.is_collection(source) && matches!(&**name, "table" | "elements" | "properties")
            }
            _ => false,
        }
    }

    fn stays_inside(&self, _source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool {
        self.types.role(target) == Role::Part && slot.name().is_none()
    }

    fn is_type_link(&self, slot: &Slot<'_>) -> bool {
        matches!(slot, Slot::Internal(name) if name == "map") || slot.name() == Some("__proto__")
    }

    fn hop<'a>(
        &'a self,
        before: PathState,
        source: NodeId,
        slot: Slot<'a>,
        target: NodeId,
    ) -> (Option<Hop<'a>>, PathState) {
        let heap = &self.index.heap;
        let kind = heap.type_of(source).kind;
        match slot {
            Slot::Field(_, name) if name == "_events" => (None, PathState::Events),
            Slot::Field(_, event) if before == PathState::Events => {
                let event = if self.is_name_of_event(&event) { event } else { "*".into() };
                (Some(Hop::Listeners(event)), PathState::inside_if(self.is_collection(target)))
            }
            Slot::Field(_, name) => (Some(self.property_hop(source, name)), PathState::Outside),
            Slot::Element(_) if kind != Kind::Internal => {
                (Some(Hop::Elements(heap.type_id(source))), PathState::inside_if(self.types.role(target) == Role::Part))
            }
            Slot::Internal(name) if name == "context" && kind == Kind::Function => {
                (Some(Hop::Closure(heap.label(source))), PathState::Outside)
            }
            // From a scope to the one around it.
            Slot::Internal(name) if name == "previous" => (None, PathState::Outside),
            _ => (Some(Hop::internal(heap, source, &slot)), PathState::Outside),
        }
    }
}

impl JavaScript {
    /// Any other key of a table of listeners may be the user's data.
    pub(super) fn is_name_of_event(&self, name: &str) -> bool {
        self.index.heap.facts().vocabulary.is_name_of_event(name)
    }

    fn property_hop<'a>(&self, source: NodeId, name: Cow<'a, str>) -> Hop<'a> {
        let heap = &self.index.heap;
        // Chrome keeps what `document` gives under a symbol.
        let name = if name.ends_with("#DocumentCachedAccessor>") { "document".into() } else { name };
        if !self.is_identifier(&name) {
            return Hop::Collection(heap.type_id(source));
        }
        match heap.label(source) {
            Some(function) => Hop::FunctionProperty(function, name),
            None if self.types.role(source) == Role::Global => Hop::Global(name),
            None => Hop::Field(heap.type_id(source), name),
        }
    }
}

pub(super) fn leads_to_listeners(slot: &Slot<'_>) -> bool {
    let name = slot.name().unwrap_or_default().to_lowercase();
    ["events", "listeners", "handlers", "callbacks"].iter().any(|word| name.contains(word))
}
