//! Where a path enters and leaves one of the platform's collections, going by the names that their fields usually have.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};

use super::Jvm;
use crate::runtime::{Containers, Entry, Hop, PathState, Role, Roles, preview};

/// The fields in which a collection's parts hold keys.
const KEYS: &[&str] = &["key", "referent", "k0", "k"];
/// The fields in which they hold elements, or the values of a map.
const VALUES: &[&str] = &["value", "val", "item", "element", "e0", "e1", "v0", "v"];

impl Containers for Jvm {
    fn is_collection(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.lineage(heap.type_id(node)).any(|id| self.type_role(id) == Role::Collection)
    }

    fn stated_size(&self, node: NodeId) -> Option<u64> {
        self.read_size(node)
    }

    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>> {
        self.read_entries(collection, limit)
    }

    fn lists_all_entries(&self, collection: NodeId) -> bool {
        self.has_layout(collection)
    }

    fn is_collection_slot(&self, _source: NodeId, slot: &Slot<'_>) -> bool {
        matches!(slot, Slot::Field(declarer, _) if self.type_role(*declarer) == Role::Collection)
    }

    fn stays_inside(&self, source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool {
        let is_link = || slot.name().is_some_and(|name| !KEYS.contains(&name) && !VALUES.contains(&name));
        match self.role(target) {
            Role::Part => slot.name().is_none() || is_link(),
            Role::Array => is_link(),
            // A wrapper around a collection, or a set that is kept in a map.
            Role::Collection => is_link() && self.role(source) != Role::Part,
            _ => false,
        }
    }

    fn is_type_link(&self, slot: &Slot<'_>) -> bool {
        *slot == Slot::CLASS
    }

    fn key_in_field(&self, source: NodeId, field: &str) -> String {
        let heap = &self.index.heap;
        let key = if matches!(field, "value" | "val") { heap.follow(source, "key") } else { None };
        key.and_then(|key| preview(self, heap, key, 60)).unwrap_or_else(|| "*".to_owned())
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
