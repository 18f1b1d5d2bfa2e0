//! Reads arrays, maps, sets and dictionaries.
//!
//! A snapshot has no edge for a small integer, unless numbers were asked for. Inside the table of a Map or a Set it has
//! none for those, nor for booleans and null, in any case.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Hold, Slot};

use super::JavaScript;
use crate::runtime::containers::Containers;
use crate::runtime::{Entry, Key};

/// Real classes are a few deep. A damaged snapshot could have a loop.
const MAX_PROTOTYPES: usize = 16;
/// The table of a Map has three counts, then its buckets, then two entries for each bucket.
const TABLE_HEADER: u64 = 3;
/// An entry is a key, a value and a link.
const ENTRY_SLOTS: u64 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Builtin {
    Array,
    Map,
    Set,
    WeakMap,
    WeakSet,
}

impl JavaScript {
    pub(super) fn read_entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>> {
        let table = self.internal(collection, "table");
        match (self.builtin_of(collection), table) {
            (Some(Builtin::Map), Some(table)) => self.in_map(table, limit),
            (Some(Builtin::Set), Some(table)) => {
                let entry =
                    |(position, (_, field))| Entry { key: Key::Position(position), holder: table, field: Some(field) };
                (0..).zip(self.numbered_slots(table, limit)).map(entry).collect()
            }
            (Some(kind @ (Builtin::WeakMap | Builtin::WeakSet)), Some(table)) => self.in_weak_table(table, kind, limit),
            (Some(Builtin::Array), _) => self.in_properties(collection, limit),
            _ if self.types.is_dictionary(collection) => self.in_properties(collection, limit),
            _ => Vec::new(),
        }
    }

    /// The number of entries that the snapshot shows, unless there are signs of others, which are numbers.
    pub(super) fn count_if_all_are_recorded(&self, collection: NodeId) -> Option<u64> {
        /// V8 shrinks a store that is less than a quarter full, and none has more slots than this to spare otherwise.
        const SPARE_SLOTS: u64 = 20;
        let heap = &self.index.heap;
        let entries = self.is_collection(collection).then(|| self.read_entries(collection, usize::MAX))?;
        let count = entries.len() as u64;
        let fills = |bytes: u64, slots_each: u64| count > 0 && bytes / 8 <= 4 * slots_each * count + SPARE_SLOTS;
        let is_whole = match self.builtin_of(collection) {
            Some(Builtin::Array) => self.internal(collection, "elements").is_none_or(|store| {
                let has_gaps =
                    entries.last().is_some_and(|last| !matches!(last.key, Key::Position(at) if at + 1 == count));
                !has_gaps && fills(heap.shallow(collection).max(heap.shallow(store)).saturating_sub(64), 1)
            }),
            Some(Builtin::Map | Builtin::Set) => {
                let bytes = self.internal(collection, "table").and_then(|table| heap.table_bytes(table));
                bytes.is_some_and(|bytes| fills(bytes, ENTRY_SLOTS + 1))
            }
            // Its keys are objects, and so are all recorded.
            Some(Builtin::WeakMap | Builtin::WeakSet) => self.internal(collection, "table").is_some(),
            None => count > 0,
        };
        is_whole.then_some(count)
    }

    /// A subclass has another name, so the constructors of its prototypes are asked.
    fn builtin_of(&self, node: NodeId) -> Option<Builtin> {
        let heap = &self.index.heap;
        let named = |name: &str| match name.strip_prefix("Safe").unwrap_or(name) {
            "Array" => Some(Builtin::Array),
            "Map" => Some(Builtin::Map),
            "Set" => Some(Builtin::Set),
            "WeakMap" => Some(Builtin::WeakMap),
            "WeakSet" => Some(Builtin::WeakSet),
            _ => None,
        };
        named(&heap.type_of(node).name).or_else(|| self.class_names(node).find_map(|name| named(&name)))
    }

    /// An object's class, and then those that it extends.
    pub(super) fn class_names(&self, node: NodeId) -> impl Iterator<Item = String> {
        let heap = &self.index.heap;
        self.prototypes(node).filter_map(|prototype| heap.label(heap.follow(prototype, "constructor")?))
    }

    pub(super) fn prototypes(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let chain = std::iter::successors(Some(node), |&node| self.index.heap.follow(node, "__proto__"));
        chain.skip(1).take(MAX_PROTOTYPES)
    }

    fn in_properties(&self, holder: NodeId, limit: usize) -> Vec<Entry<'_>> {
        let mut entries = Vec::new();
        let is_dictionary = self.types.is_dictionary(holder);
        self.index.heap.find_field(holder, |field| {
            let key = match &field.slot {
                Slot::Element(index) => Key::Position(*index),
                Slot::Field(_, name) if is_dictionary && name != "__proto__" => Key::Property(name.to_string()),
                _ => return None,
            };
            entries.push(Entry { key, holder, field: Some(field) });
            (entries.len() >= limit).then_some(())
        });
        entries
    }

    fn in_map(&self, table: NodeId, limit: usize) -> Vec<Entry<'_>> {
        let slots = self.numbered_slots(table, limit.saturating_mul(2));
        // Where the table's size does not tell, its first slot with an edge is most likely a key.
        let first = self.first_entry_slot(table).or(slots.first().map(|&(index, _)| index)).unwrap_or(0);
        let mut entries = BTreeMap::new();
        for (index, field) in slots {
            let Some(offset) = index.checked_sub(first) else { continue };
            let unknown = || Entry { key: Key::Unrecorded, holder: table, field: None };
            let entry = entries.entry(offset / ENTRY_SLOTS).or_insert_with(unknown);
            match offset % ENTRY_SLOTS {
                0 => entry.key = Key::of(field.value),
                _ => entry.field = Some(field),
            }
        }
        entries.into_values().take(limit).collect()
    }

    /// The number of buckets is a power of two, which tells a pointer of eight bytes from one of four.
    fn first_entry_slot(&self, table: NodeId) -> Option<u64> {
        let bytes = self.index.heap.table_bytes(table)?;
        [8, 4].into_iter().find_map(|pointer| {
            let slots = (bytes / pointer).checked_sub(2 + TABLE_HEADER)?;
            let per_bucket = 1 + 2 * ENTRY_SLOTS;
            let buckets = slots / per_bucket;
            (slots.is_multiple_of(per_bucket) && buckets.is_power_of_two()).then_some(TABLE_HEADER + buckets)
        })
    }

    /// Each key has a weak edge from an odd slot. The edge to its value comes before the next key's.
    fn in_weak_table(&self, table: NodeId, kind: Builtin, limit: usize) -> Vec<Entry<'_>> {
        let mut entries = Vec::<Entry<'_>>::new();
        self.index.heap.find_field(table, |field| {
            let is_key = slot_number(&field).is_some_and(|index| index % 2 == 1) && self.is_content(&field);
            if is_key && entries.len() >= limit {
                return Some(());
            } else if is_key && kind == Builtin::WeakSet {
                entries.push(Entry { key: Key::Position(entries.len() as u64), holder: table, field: Some(field) });
            } else if is_key {
                entries.push(Entry { key: Key::of(field.value), holder: table, field: None });
            } else if let Some(entry) = entries.last_mut()
                && field.slot == Slot::WeakMapValue
            {
                entry.field.get_or_insert(field);
            }
            None
        });
        entries
    }

    fn numbered_slots(&self, table: NodeId, limit: usize) -> Vec<(u64, Field<'_>)> {
        let mut slots = Vec::new();
        self.index.heap.find_field(table, |field| {
            let is_strong = matches!(field.value, heapdom_parsers::Value::Object(_, Hold::Strong(_)));
            let index = slot_number(&field)?;
            if !is_strong || !self.is_content(&field) {
                return None;
            }
            slots.push((index, field));
            (slots.len() >= limit).then_some(())
        });
        slots
    }

    /// From Node 24 on, a removed entry has edges to a hole.
    fn is_content(&self, field: &Field<'_>) -> bool {
        let heap = &self.index.heap;
        field
            .value
            .object()
            .is_some_and(|node| !heap.label(node).is_some_and(|label| label.starts_with("system / Hole")))
    }

    fn internal(&self, node: NodeId, wanted: &str) -> Option<NodeId> {
        self.index.heap.find_field(node, |field| match &field.slot {
            Slot::Internal(name) if name == wanted => field.value.object(),
            _ => None,
        })
    }
}

fn slot_number(field: &Field<'_>) -> Option<u64> {
    if let Slot::Internal(name) = &field.slot { name.parse().ok() } else { None }
}
