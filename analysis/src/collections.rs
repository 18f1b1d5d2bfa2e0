//! What is in a collection, without its tables and nodes.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use rustc_hash::FxHashSet;

use crate::roles::Role;
use crate::{Analysis, View};

/// The fields in which collections count their elements.
const COUNTERS: &[&str] = &["size", "elementCount", "baseCount", "count", "mSize"];

/// An element, or a map's key and value.
pub(crate) struct Entry {
    pub(crate) key: Option<NodeId>,
    pub(crate) value: NodeId,
    /// The part that holds the value.
    pub(crate) holder: NodeId,
}

impl Analysis {
    pub(crate) fn is_collection(&self, node: NodeId) -> bool {
        self.role(node) == Role::Collection
            || self.heap.lineage(self.heap.type_id(node)).any(|id| self.roles.of(id) == Role::Collection)
    }

    /// The number of elements that a JVM collection states.
    pub(crate) fn stated_size(&self, node: NodeId) -> Option<u64> {
        let is_counter = |slot: &Slot<'_>| {
            slot.name().is_some_and(|name| COUNTERS.contains(&name)) && self.is_collection_slot(node, slot)
        };
        // A ConcurrentHashMap under contention keeps part of its count elsewhere.
        let is_striped = self.heap.follow(node, "counterCells").is_some();
        self.heap
            .find_field(node, |field| field.value.integer().filter(|_| is_counter(&field.slot) && !is_striped))?
            .try_into()
            .ok()
    }

    /// The first entries of a collection, in its own order where that is the order of its storage.
    pub(crate) fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry> {
        let is_map = self.is_v8() && self.heap.type_of(collection).name.ends_with("Map");
        let is_set = self.heap.type_of(collection).name.contains("Set");
        let (mut entries, mut seen, mut pending) =
            (Vec::<Entry>::new(), FxHashSet::from_iter([collection]), vec![collection]);
        while let Some(holder) = pending.pop().filter(|_| entries.len() < limit) {
            let (first_part, key) = (pending.len(), self.key_in(holder));
            let is_head = self.is_collection(holder);
            // In the table of a JavaScript `Map` a value comes right after its key. Small integers have no edge.
            let mut last_index = None;
            let mut follows_a_key = |slot: &Slot<'_>| {
                let index = if let Slot::Internal(name) = slot { name.parse::<u64>().ok() } else { None };
                std::mem::replace(&mut last_index, index).is_some_and(|last| Some(last + 1) == index)
            };
            self.heap.find_field(holder, |field| {
                let (slot, target) = (&field.slot, field.value.object()?);
                let is_content = match slot {
                    Slot::Element(_) | Slot::WeakMapValue => true,
                    Slot::Field(_, name) if !self.is_v8() => {
                        matches!(&**name, "value" | "val" | "item" | "element" | "e0" | "e1" | "v0" | "v")
                    }
                    Slot::Field(_, name) => self.is_dictionary(holder) && name != "__proto__",
                    Slot::Internal(name) => {
                        !is_head
                            && name.starts_with(|first: char| first.is_ascii_digit())
                            && field.value.edge().is_some()
                    }
                    _ => false,
                };
                // A JavaScript array has an edge to each element, beside the one to its storage.
                let is_repeat = matches!(slot, Slot::Internal(name) if name != "table");
                if (!is_head || self.is_collection_slot(holder, slot))
                    && self.stays_inside(holder, slot, target)
                    && !(is_head && is_repeat)
                {
                    pending.extend(seen.insert(target).then_some(target));
                } else if is_content
                    && is_map
                    && follows_a_key(slot)
                    && let Some(key) = entries.pop()
                {
                    entries.push(Entry { key: Some(key.value), value: target, holder });
                } else if is_content {
                    entries.push(if is_set {
                        Entry { key: None, value: key.unwrap_or(target), holder }
                    } else {
                        Entry { key, value: target, holder }
                    });
                }
                (entries.len() >= limit || pending.len() - first_part >= limit).then_some(())
            });
            pending[first_part..].reverse();
        }
        entries
    }

    fn key_in(&self, part: NodeId) -> Option<NodeId> {
        let is_entry = !self.is_v8() && self.role(part) != Role::Array;
        is_entry.then(|| ["key", "referent", "k0", "k"].iter().find_map(|name| self.heap.follow(part, name)))?
    }
}

impl View<'_> {
    /// Whether an array is only a collection's storage.
    pub(crate) fn is_backing_array(&self, node: NodeId) -> bool {
        self.analysis.role(node) == Role::Array
            && self.dominator(node).is_some_and(|above| above != NodeId::ROOT && self.analysis.is_collection(above))
    }
}
