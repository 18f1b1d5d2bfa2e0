//! Which entries of weak maps stop holding after some cuts.
//!
//! An entry holds its value while both its key and its table live. The graph has only the key's edge, and a table that
//! nothing but its own values hold would seem to live on. So this marks as a collector does: an entry is followed only
//! once its table has been reached.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::Heap;
use heapdom_storage::{Bits, Column, List};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Index;

pub(super) struct WeakMaps {
    /// For the edge from each key to its value.
    table_of: FxHashMap<EdgeId, NodeId>,
    is_entry: Bits<EdgeId>,
    tables: FxHashSet<NodeId>,
    /// The edges of one path to each table. Cuts that spare them leave every entry as it is.
    lifelines: FxHashSet<EdgeId>,
}

struct Marking {
    /// The edge by which each marked object was reached.
    reached_by: Column<NodeId, EdgeId>,
    marked: Bits<NodeId>,
    /// By table, the entries that have a marked key and wait for that table.
    waiting: FxHashMap<NodeId, Vec<EdgeId>>,
}

impl Index {
    /// The edges from live keys to their values that no longer hold once these edges are cut.
    pub(crate) fn dead_entries(&self, cuts: impl Iterator<Item = EdgeId> + Clone) -> Vec<EdgeId> {
        if self.heap.weak_map_entries().is_empty() {
            return Vec::new();
        }
        let maps = self.weak_maps.get_or_init(|| WeakMaps::new(&self.heap));
        if !cuts.clone().any(|edge| maps.lifelines.contains(&edge)) {
            return Vec::new();
        }
        let mut dead: Vec<EdgeId> = maps.mark(&self.heap, cuts).waiting.into_values().flatten().collect();
        dead.sort_unstable();
        dead
    }
}

impl WeakMaps {
    fn new(heap: &Heap) -> Self {
        let graph = heap.graph();
        let mut maps = Self {
            table_of: FxHashMap::default(),
            is_entry: Bits::new(graph.edges()),
            tables: heap.weak_map_entries().iter().map(|&[table, ..]| table).collect(),
            lifelines: FxHashSet::default(),
        };
        // One key can have the same value in several maps. Each entry has an edge of its own, at the end of the key's row.
        let mut entries = heap.weak_map_entries().to_vec();
        entries.sort_unstable_by_key(|&[table, key, value]| (key, value, table));
        for of_key in entries.chunk_by(|one, other| one[1] == other[1]) {
            let mut edges: Vec<_> = graph.edges_of(of_key[0][1]).collect();
            edges.sort_unstable_by_key(|&(edge, target)| (target, std::cmp::Reverse(edge)));
            let mut edges = edges.into_iter();
            for &[table, _, value] in of_key {
                if let Some((edge, _)) = edges.find(|&(_, target)| target == value) {
                    maps.is_entry.insert(edge);
                    maps.table_of.insert(edge, table);
                }
            }
        }

        let Marking { reached_by, marked, .. } = maps.mark(heap, std::iter::empty());
        for mut node in maps.tables.iter().copied().filter(|&table| marked.contains(table)) {
            while node != NodeId::ROOT && maps.lifelines.insert(reached_by[node]) {
                node = graph.source(reached_by[node]);
            }
        }
        maps
    }

    /// Breadth first, and only until every table is reached.
    fn mark(&self, heap: &Heap, cuts: impl Iterator<Item = EdgeId>) -> Marking {
        let graph = heap.graph();
        let mut is_cut = Bits::new(graph.edges());
        let mut is_table = Bits::new(graph.nodes());
        for edge in cuts {
            is_cut.insert(edge);
        }
        for &table in &self.tables {
            is_table.insert(table);
        }

        let mut reached_by = Column::zeroed(graph.nodes());
        let mut marked = Bits::new(graph.nodes());
        let mut queue = List::default();
        let mut waiting = FxHashMap::<NodeId, Vec<EdgeId>>::default();
        let mut expanded = 0;
        let mut tables_left = self.tables.len();
        marked.insert(NodeId::ROOT);
        queue.push(NodeId::ROOT);
        while expanded < queue.len() && tables_left > 0 {
            let node = queue[expanded];
            expanded += 1;
            tables_left -= usize::from(is_table.contains(node));
            let released = if is_table.contains(node) { waiting.remove(&node).unwrap_or_default() } else { Vec::new() };
            for (edge, target) in graph.edges_of(node).chain(released.into_iter().map(|it| (it, graph.target(it)))) {
                if is_cut.contains(edge) {
                    continue;
                }
                if self.is_entry.contains(edge) && !marked.contains(self.table_of[&edge]) {
                    waiting.entry(self.table_of[&edge]).or_default().push(edge);
                } else if marked.insert(target) {
                    reached_by[target] = edge;
                    queue.push(target);
                }
            }
        }
        Marking { reached_by, marked, waiting }
    }
}
