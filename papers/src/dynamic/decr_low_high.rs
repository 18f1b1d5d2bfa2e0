//! Decr-LH (Giannis 3): Decr, and a low-high order that is mended by a bounded search.
//!
//! Only a node whose derived edges changed can be out of place. Moving it can displace the siblings that it has edges
//! to, so they are looked at next, in topological order. The search stops at each node that is still in place.

use std::collections::BTreeSet;

use heapdom_graph::{Adjacency, Decremental, EdgeId, NodeId, OrderList, Predecessors};
use heapdom_storage::Idx;

use super::{Decr, Irreducible};

pub struct DecrLowHigh<'a> {
    decr: Decr<'a>,
    order: OrderList<NodeId>,
}

impl<'a> DecrLowHigh<'a> {
    pub fn new(forward: &'a Adjacency, backward: &'a Predecessors) -> Result<Self, Irreducible> {
        let mut all = Self { decr: Decr::new(forward, backward)?, order: OrderList::new(forward.nodes()) };
        for node in forward.node_ids().skip(1) {
            all.order.insert_before(NodeId::ROOT, node);
        }
        all.mend(forward.node_ids().skip(1));
        Ok(all)
    }

    /// Sorting siblings by this gives the order.
    pub fn rank(&self, node: NodeId) -> u64 {
        self.order.rank(node)
    }

    fn mend(&mut self, touched: impl Iterator<Item = NodeId>) {
        let mut pending: BTreeSet<(u32, NodeId)> = touched.map(|node| (self.decr.turn[node], node)).collect();
        while let Some((_, node)) = pending.pop_first() {
            if let Some(lowest) = self.misplaced(node) {
                self.order.remove(node);
                self.order.insert_after(lowest, node);
                pending.extend(self.decr.derived[node.index()].keys().map(|&head| (self.decr.turn[head], head)));
            }
        }
    }

    /// The first of a node's derived predecessors, unless the node is between two of them or needs none.
    fn misplaced(&self, node: NodeId) -> Option<NodeId> {
        let dominator = self.decr.dominator(node)?;
        let flow = self.decr.graph.flow();
        if flow.has_edge(dominator, node) {
            return None;
        }
        let mut lowest = None::<NodeId>;
        let mut has_higher = false;
        for tail in flow.backward.of(node).map(|source| self.decr.tail(source, node)) {
            has_higher |= self.rank(tail) > self.rank(node);
            lowest = lowest.filter(|&lowest| self.rank(lowest) < self.rank(tail)).or(Some(tail));
            if has_higher && lowest.is_some_and(|lowest| self.rank(lowest) < self.rank(node)) {
                return None;
            }
        }
        lowest
    }
}

impl Decremental for DecrLowHigh<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        let mut touched = Vec::new();
        for &edge in edges {
            self.decr.delete_edge(edge, |node| touched.push(node));
        }
        self.mend(touched.into_iter());
    }

    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.decr.dominator(node)
    }
}
