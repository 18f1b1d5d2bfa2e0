//! A breadth-first tree of a whole heap, along the references that say most about the program.

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Column, Stack};

use super::View;
use crate::runtime::ReferenceKind;

/// In a larger heap the whole tree takes longer than the searches that it spares.
const MAX_EDGES: usize = 8_000_000;

/// A path from it does not depend on what was asked before, so like dumps give like paths, and like names.
pub(super) struct ShortestPaths {
    /// [`NodeId::NONE`] for an object that no chain of fields reaches. The root is its own parent.
    parents: Column<NodeId, NodeId>,
}

impl ShortestPaths {
    /// `None` unless the heap is small.
    pub(super) fn of(view: &View<'_>) -> Option<Self> {
        const AHEAD: usize = 8;
        let graph = view.heap.graph();
        if graph.edges() > MAX_EDGES {
            return None;
        }
        let mut parents = Column::filled(graph.nodes(), NodeId::NONE);
        // A bit for each object stays in the cache, where the parents would not.
        let mut seen = Bits::new(graph.nodes());
        let mut queue = Stack::with_capacity(graph.nodes());
        seen.insert(NodeId::ROOT);
        parents[NodeId::ROOT] = NodeId::ROOT;
        queue.push(NodeId::ROOT);
        let mut expanded = 0;
        while let Some(source) = queue.get(expanded) {
            expanded += 1;
            if let Some(far) = queue.get(expanded + 2 * AHEAD) {
                graph.prefetch_start(far);
                view.heap.prefetch_type(far);
                graph.prefetch_row(queue.as_slice()[expanded + AHEAD]);
            }
            // Most objects refer only to what is known, such as their class. Their rules need not be looked up.
            let is_known = |&target: &NodeId| seen.contains(target);
            if graph.row(source).iter().all(is_known) && view.rules.entries_by_map().in_table(source).is_empty() {
                continue;
            }
            for target in held_by_fields(view, source) {
                if seen.insert(target) {
                    parents[target] = source;
                    queue.push(target);
                }
            }
        }
        Some(Self { parents })
    }

    pub(super) fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.parents[node].some()
    }
}

/// What an object refers to by a field. For a weak map's table that includes its values.
pub(super) fn held_by_fields<'v>(view: &'v View<'_>, source: NodeId) -> impl Iterator<Item = NodeId> + 'v {
    let kind_of = view.rules.reference_kinds(source);
    let in_fields = view.flow().forward.of(source).filter(move |&target| kind_of(target) == ReferenceKind::Field);
    let entries = view.rules.entries_by_map().in_table(source).iter();
    let live_entries = entries.filter(|&&[key, value]| view.is_live(key) && view.is_live(value));
    in_fields.chain(live_entries.map(|&[_, value]| value))
}
