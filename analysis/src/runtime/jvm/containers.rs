//! The platform's collections, read by the names that their fields usually have.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};

use super::Jvm;
use crate::runtime::containers::walk_parts;
use crate::runtime::{Containers, Entry, Hop, PathState, Role, Roles, preview};

/// The fields in which collections count their elements.
const COUNTERS: &[&str] = &["size", "elementCount", "baseCount", "count", "mSize"];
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
        let heap = &self.index.heap;
        // A ConcurrentHashMap under contention keeps part of its count elsewhere.
        if heap.follow(node, "counterCells").is_some() {
            return None;
        }
        let size = heap.find_field(node, |field| {
            let is_counter = COUNTERS.contains(&field.slot.name()?) && self.is_collection_slot(node, &field.slot);
            if is_counter { field.value.integer() } else { None }
        });
        size?.try_into().ok()
    }

    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry> {
        let heap = &self.index.heap;
        let is_set = heap.type_of(collection).name.contains("Set");
        let mut entries = Vec::new();
        walk_parts(collection, |holder, parts| {
            let is_array = self.role(holder) == Role::Array;
            let key = if is_array { None } else { KEYS.iter().find_map(|name| heap.follow(holder, name)) };
            let is_head = self.is_collection(holder);
            heap.find_field(holder, |field| {
                let (slot, value) = (&field.slot, field.value.object()?);
                let may_lead_to_a_part = !is_head || self.is_collection_slot(holder, slot);
                let is_content = matches!(slot, Slot::Element(_))
                    || matches!(slot, Slot::Field(_, name) if VALUES.contains(&&**name));
                if may_lead_to_a_part && self.stays_inside(holder, slot, value) {
                    parts.push(value);
                } else if is_content && is_set {
                    entries.push(Entry { key: None, value: key.unwrap_or(value), holder });
                } else if is_content {
                    entries.push(Entry { key, value, holder });
                }
                (entries.len() >= limit || parts.len() >= limit).then_some(())
            });
            entries.len() < limit
        });
        entries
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
