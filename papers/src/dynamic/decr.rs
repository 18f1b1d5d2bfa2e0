//! Decr (Giannis 2), for acyclic and reducible graphs.
//!
//! Without cycles, a node keeps its dominator exactly while it has an edge from that, or derived edges from two
//! siblings. So it is enough to count those. Ancestors are found by climbing, where the thesis keeps an ordered list.

use heapdom_graph::{
    Adjacency, Algorithm, BalancedLengauerTarjan, Decremental, DepthFirst, DominatorTree, EdgeId, Edited, Flow, NodeId,
    Predecessors,
};
use heapdom_storage::{Column, Idx};
use rustc_hash::FxHashMap;

#[derive(Debug, thiserror::Error)]
#[error("the graph has a cycle with two entries, so it is not reducible")]
pub struct Irreducible;

pub struct Decr<'a> {
    /// Without the edges that lead back to a dominator, which never matter, and those of unreachable nodes.
    pub(super) graph: Edited<'a>,
    dominator: Column<NodeId, NodeId>,
    /// A topological order. A dominator always comes earlier.
    pub(super) turn: Column<NodeId, u32>,
    /// For each node, the nodes that its derived edges lead to, with how many edges stand behind each. An edge from a
    /// node's dominator is its own derived edge.
    pub(super) derived: Vec<FxHashMap<NodeId, u32>>,
    /// How many distinct nodes have a derived edge to each node.
    tails: Column<NodeId, u32>,
}

impl<'a> Decr<'a> {
    pub fn new(forward: &'a Adjacency, backward: &'a Predecessors) -> Result<Self, Irreducible> {
        let flow = Flow::new(forward, backward);
        let nodes = forward.nodes();
        let search = DepthFirst::of(flow.forward);
        let idom = BalancedLengauerTarjan.solve(flow.joins(), &search).expect("it never gives up");
        let tree = DominatorTree::new(flow.forward.all, search, idom);
        let mut graph = Edited::new(forward, backward);
        for source in forward.node_ids() {
            let needless =
                forward.edges_of(source).filter(|&(_, target)| !tree.reaches(source) || tree.dominates(target, source));
            for (edge, _) in needless {
                graph.remove(edge);
            }
        }

        let mut waiting = Column::from_fn(nodes, |node| graph.flow().backward.of(node).count());
        let mut order = vec![NodeId::ROOT];
        let mut turn = Column::zeroed(nodes);
        let mut done = 0;
        while let Some(&node) = order.get(done) {
            turn[node] = done as u32;
            done += 1;
            for target in graph.flow().forward.of(node).filter(|&target| target != NodeId::ROOT) {
                waiting[target] -= 1;
                if waiting[target] == 0 {
                    order.push(target);
                }
            }
        }
        if order.len() < tree.reached() {
            return Err(Irreducible);
        }
        let dominator = Column::from_fn(nodes, |node| tree.dominator(node).unwrap_or(NodeId::NONE));
        let mut decr =
            Self { graph, dominator, turn, derived: vec![FxHashMap::default(); nodes], tails: Column::zeroed(nodes) };
        for &node in &order[1..] {
            decr.derive_edges_into(node);
        }
        Ok(decr)
    }

    /// The tail of an edge's derived edge: the head's dominator, or the sibling above the source.
    pub(super) fn tail(&self, mut source: NodeId, head: NodeId) -> NodeId {
        while source != self.dominator[head] && self.dominator[source] != self.dominator[head] {
            source = self.dominator[source];
        }
        source
    }

    fn add_derived(&mut self, tail: NodeId, head: NodeId, edges: u32) {
        let count = self.derived[tail.index()].entry(head).or_insert(0);
        self.tails[head] += u32::from(*count == 0);
        *count += edges;
    }

    fn derive_edges_into(&mut self, head: NodeId) {
        let tails: Vec<NodeId> = self.graph.flow().backward.of(head).map(|source| self.tail(source, head)).collect();
        for tail in tails {
            self.add_derived(tail, head, 1);
        }
    }

    fn common_ancestor(&self, mut one: NodeId, mut other: NodeId) -> NodeId {
        while one != other {
            (one, other) = if self.turn[one] > self.turn[other] {
                (self.dominator[one], other)
            } else {
                (one, self.dominator[other])
            };
        }
        one
    }

    /// Deletes an edge, and tells `touch` each node whose derived edges changed.
    pub(super) fn delete_edge(&mut self, edge: EdgeId, mut touch: impl FnMut(NodeId)) {
        let mut pending = vec![edge];
        while let Some(&edge) = pending.last() {
            let flow = self.graph.flow();
            let before = pending.len();
            let head = flow.forward.all.target(edge);
            // A bridge goes last, after all the edges beyond it (2.2.3).
            if head != NodeId::ROOT
                && flow.forward.has(edge)
                && self.tails[head] == 1
                && flow.backward.of(head).nth(1).is_none()
            {
                pending.extend(
                    flow.forward.edges_of(head).filter(|&(_, target)| target != NodeId::ROOT).map(|(edge, _)| edge),
                );
            }
            if pending.len() == before {
                pending.pop();
                if let Some([source, head]) = self.graph.remove(edge) {
                    self.forget(source, head, &mut touch);
                }
            }
        }
    }

    fn forget(&mut self, source: NodeId, head: NodeId, touch: &mut impl FnMut(NodeId)) {
        let tail = self.tail(source, head);
        let count = self.derived[tail.index()].entry(head).or_insert(1);
        *count -= 1;
        if *count > 0 {
            return;
        }
        self.derived[tail.index()].remove(&head);
        self.tails[head] -= 1;
        touch(head);
        let mut affected = Vec::new();
        match self.graph.flow().backward.of(head).next() {
            None => self.dominator[head] = NodeId::NONE,
            Some(source) if self.tails[head] == 1 => affected.push((head, self.tail(source, head))),
            Some(_) => {}
        }
        // Lemma 2.1: every affected node moves below the one sibling that its edges now all come from.
        while let Some((node, sibling)) = affected.pop().filter(|&(node, sibling)| sibling != self.dominator[node]) {
            let old = self.dominator[node];
            let sources = self.graph.flow().backward.of(node);
            self.dominator[node] = sources.reduce(|one, other| self.common_ancestor(one, other)).unwrap_or(sibling);
            self.derived[sibling.index()].remove(&node);
            self.tails[node] = 0;
            self.derive_edges_into(node);
            let to_siblings: Vec<_> =
                self.derived[node.index()].extract_if(|&target, _| self.dominator[target] == old).collect();
            for (target, edges) in to_siblings {
                self.tails[target] -= 1;
                self.add_derived(sibling, target, edges);
                touch(target);
                if self.tails[target] == 1 {
                    affected.push((target, sibling));
                }
            }
        }
    }
}

impl Decremental for Decr<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            self.delete_edge(edge, |_| {});
        }
    }

    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.dominator[node].some()
    }
}
