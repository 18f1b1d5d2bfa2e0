//! How much each reference says about why its target lives.

use heapdom_graph::NodeId;
use heapdom_parsers::Heap;
use rustc_hash::FxHashMap;

use super::Rulebook;

/// The best path takes a later kind only where no earlier one leads on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ReferenceKind {
    Field,
    /// It ends with a method or a thread.
    Stack,
    /// The runtime lists such objects whoever uses them, as compiled code does.
    Bookkeeping,
    Soft,
}

impl ReferenceKind {
    pub(crate) const ALL: [Self; 4] = [Self::Field, Self::Stack, Self::Bookkeeping, Self::Soft];
}

/// The entries of weak maps that a path should reach through the map, and not through the key as the graph does.
///
/// A value needs both. The one that has fewer entries tells more: if each session has a map, and all use one constant
/// as the key, then the sessions are why there are so many values.
#[derive(Default)]
pub(crate) struct EntriesByMap {
    /// For each key, its values and their tables, sorted.
    by_key: FxHashMap<NodeId, Vec<[NodeId; 2]>>,
    /// For each table, its keys and their values.
    by_table: FxHashMap<NodeId, Vec<[NodeId; 2]>>,
}

impl EntriesByMap {
    fn new(heap: &Heap) -> Self {
        let mut counts = FxHashMap::<NodeId, u32>::default();
        for &[table, key, _] in heap.weak_map_entries() {
            *counts.entry(table).or_default() += 1;
            *counts.entry(key).or_default() += 1;
        }
        let mut entries = Self::default();
        for &[table, key, value] in heap.weak_map_entries() {
            if counts[&table] <= counts[&key] {
                entries.by_key.entry(key).or_default().push([value, table]);
                entries.by_table.entry(table).or_default().push([key, value]);
            }
        }
        for values in entries.by_key.values_mut() {
            values.sort_unstable();
        }
        entries
    }

    pub(crate) fn table_between(&self, key: NodeId, value: NodeId) -> Option<NodeId> {
        table_of(self.by_key.get(&key)?, value)
    }

    /// Each key with its value.
    pub(crate) fn in_table(&self, table: NodeId) -> &[[NodeId; 2]] {
        self.by_table.get(&table).map_or(&[], Vec::as_slice)
    }
}

fn table_of(values: &[[NodeId; 2]], value: NodeId) -> Option<NodeId> {
    let found = values.binary_search_by_key(&value, |&[value, _]| value).ok()?;
    Some(values[found][1])
}

impl Rulebook {
    pub(crate) fn entries_by_map(&self) -> &EntriesByMap {
        self.entries_by_map.get_or_init(|| EntriesByMap::new(&self.index.heap))
    }

    #[inline]
    pub(crate) fn reference_kind(&self, source: NodeId, target: NodeId) -> ReferenceKind {
        self.reference_kinds(source)(target)
    }

    /// [`Self::reference_kind`] for many targets of one source.
    #[inline]
    pub(crate) fn reference_kinds(&self, source: NodeId) -> impl Fn(NodeId) -> ReferenceKind {
        let traits = self.traits(self.code_of(source));
        let usual = if traits.is_bookkeeping || traits.is_fixed {
            ReferenceKind::Bookkeeping
        } else if traits.may_be_stack && self.runtime.roles.is_stack(source) {
            ReferenceKind::Stack
        } else {
            ReferenceKind::Field
        };
        let soft = if traits.is_soft { self.index.heap.soft_references() } else { &[] };
        let map_values = self.entries_by_map().by_key.get(&source);
        move |target| {
            if soft.binary_search(&[source, target]).is_ok() {
                ReferenceKind::Soft
            } else if map_values.is_some_and(|values| table_of(values, target).is_some()) {
                ReferenceKind::Bookkeeping
            } else {
                usual
            }
        }
    }

    /// Whether a path from the root has a soft reference.
    pub(crate) fn is_soft_path(&self, path: &[NodeId]) -> bool {
        path.array_windows().any(|&[source, target]| self.reference_kind(source, target) == ReferenceKind::Soft)
    }
}
