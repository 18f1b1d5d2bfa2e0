//! Roots for a dump that has lost some.

use heapdom_graph::{Adjacency, NodeId, Reach, Rows};
use heapdom_storage::Bits;

/// The roots to add so that every node is reachable: those in `certain`, then nodes that nothing refers to, then one
/// node of each cycle that is still left. That order keeps a structure under its own head.
pub(crate) fn missing_roots(graph: &Adjacency, certain: impl Iterator<Item = NodeId>) -> Vec<NodeId> {
    let mut referred = Bits::new(graph.nodes());
    for node in graph.node_ids() {
        for &target in graph.row(node) {
            referred.insert(target);
        }
    }
    let mut reach = Reach::new(Rows::whole(graph));
    reach.spread(NodeId::ROOT);
    let unreferred = graph.node_ids().filter(|&node| !referred.contains(node));
    let mut roots: Vec<_> = certain.chain(unreferred).filter(|&node| reach.spread(node)).collect();

    // Only cycles are left. A trial search picks a start in each, in node order. A later start may reach an earlier one,
    // but never the reverse. So taking them last first roots only the cycles that no other cycle reaches.
    let mut trial = Reach::new(Rows::whole(graph));
    let is_left = |node| !reach.reached.contains(node);
    let starts: Vec<_> = graph.node_ids().filter(|&node| trial.spread_within(node, is_left)).collect();
    roots.extend(starts.into_iter().rev().filter(|&node| reach.spread(node)));
    roots
}
