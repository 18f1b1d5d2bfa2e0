//! The definitions, computed in the plainest way.

use heapdom_graph::{NodeId, Rows};
use heapdom_storage::Idx;

pub(crate) type Dominators = Vec<Option<NodeId>>;

pub(crate) fn reachable(graph: Rows<'_>, without: Option<NodeId>) -> Vec<bool> {
    let mut seen = vec![false; graph.all.nodes()];
    let mut pending = vec![NodeId::ROOT];
    while let Some(node) = pending.pop() {
        if Some(node) != without && !std::mem::replace(&mut seen[node.index()], true) {
            pending.extend(graph.of(node));
        }
    }
    seen
}

/// A node dominates what is lost without it, and the immediate dominator is the one that dominates the fewest.
pub(crate) fn by_vertex_removal(graph: Rows<'_>) -> Dominators {
    let alive = reachable(graph, None);
    let mut best = vec![(usize::MAX, None); alive.len()];
    for removed in graph.all.node_ids().filter(|node| alive[node.index()]) {
        let left = reachable(graph, Some(removed));
        let lost: Vec<usize> =
            (0..alive.len()).filter(|&node| alive[node] && !left[node] && node != removed.index()).collect();
        for &node in &lost {
            best[node] = best[node].min((lost.len(), Some(removed)));
        }
    }
    best[0].1 = Some(NodeId::ROOT);
    best.into_iter().map(|(_, dominator)| dominator).collect()
}

pub(crate) fn weight(node: NodeId) -> u64 {
    u64::from(node.0).pow(2) % 97
}

pub(crate) fn retained(dominators: &Dominators) -> Vec<u64> {
    let mut totals = vec![0; dominators.len()];
    for node in (0..dominators.len()).filter(|&node| dominators[node].is_some()).map(NodeId::new) {
        let up =
            std::iter::successors(Some(node), |above| dominators[above.index()].filter(|_| *above != NodeId::ROOT));
        for above in up {
            totals[above.index()] += weight(node);
        }
    }
    totals
}
