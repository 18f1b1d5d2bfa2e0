//! Depth-based search (Dynamic 3.2). An insertion searches the graph for the nodes that it affects. A deletion runs
//! SEMI-NCA on the subtree of the head's dominator, which in a heap is often everything.

use std::collections::BinaryHeap;

use heapdom_graph::{Adjacency, Decremental, DepthFirst, Dynamic, EdgeId, Edited, Flow, NodeId, Predecessors};
use heapdom_storage::{Column, Idx};
use rustc_hash::FxHashSet;

use super::linked_tree::LinkedTree;
use crate::statics::{Semidominators, StepBudget};

const UNKNOWN: [NodeId; 2] = [NodeId::NONE; 2];

pub struct Dbs<'a> {
    graph: Edited<'a>,
    tree: LinkedTree,
    /// The sources of the only two edges into each node that matter (Lemma 3.1), where SEMI-NCA last set its dominator.
    supports: Column<NodeId, [NodeId; 2]>,
    /// Scratch space: each node's number in the subtree that is being solved.
    numbers: Column<NodeId, NodeId>,
}

impl<'a> Dbs<'a> {
    pub fn new(graph: Edited<'a>) -> Self {
        let supports = Column::filled(graph.flow().nodes(), UNKNOWN);
        let numbers = Column::zeroed(graph.flow().nodes());
        let mut dbs = Self { tree: LinkedTree::new(graph.flow()), graph, supports, numbers };
        dbs.solve_below(NodeId::ROOT);
        dbs
    }

    fn solve_below(&mut self, top: NodeId) {
        let members = self.tree.subtree(top);
        let flow = self.graph.flow();
        for (number, &node) in members.iter().enumerate() {
            self.numbers[node] = NodeId::new(number);
        }
        let numbers = &self.numbers;
        // An edge that leaves the subtree gets number 0, which makes it a placeholder.
        let edges: Vec<_> = members
            .iter()
            .flat_map(|&node| flow.forward.of(node).map(move |to| [numbers[node], numbers[to]]))
            .collect();
        for &node in &members {
            self.numbers[node] = NodeId::ROOT;
        }

        let forward = Adjacency::from_edges(members.len(), &edges);
        let backward = Predecessors::of(&forward);
        let search = DepthFirst::of(Flow::new(&forward, &backward).forward);
        let semi = Semidominators::new(Flow::new(&forward, &backward).joins(), &search);
        let idom = semi.dominators(&search, StepBudget::unlimited()).expect("the effort is unlimited");
        let member = |vertex| members[search.node[vertex].index()];
        for &node in &members[1..] {
            self.tree.set_parent(node, None);
        }
        for vertex in idom.indices().skip(1) {
            self.tree.set_parent(member(vertex), Some(member(idom[vertex])));
            self.supports[member(vertex)] = [search.parent[vertex], semi.support[vertex]].map(member);
        }
    }
}

impl Decremental for Dbs<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            let Some([source, head]) =
                self.graph.remove(edge).filter(|&[source, _]| self.tree.parent(source).is_some())
            else {
                continue;
            };
            if self.supports[head] != UNKNOWN && !self.supports[head].contains(&source) {
                continue;
            }
            let tree = &self.tree;
            let flow = self.graph.flow();
            let exits = if tree.is_held(flow, head) { Vec::new() } else { tree.subtree(head) };
            // Lemma 2.7: if the head is lost, solve below the highest dominator of anything that its subtree held.
            let held = exits.into_iter().flat_map(|node| flow.forward.of(node));
            let outside =
                held.filter(|&node| tree.depth(node) < tree.depth(head) && tree.common_ancestor(node, head) != node);
            let highest = outside.min_by_key(|&node| tree.depth(node)).unwrap_or(head);
            self.solve_below(tree.parent(highest).unwrap_or(NodeId::ROOT));
        }
    }

    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.tree.parent(node)
    }
}

impl Dynamic for Dbs<'_> {
    fn insert(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            for node in self.tree.insert(&mut self.graph, edge, affected) {
                self.supports[node] = UNKNOWN;
            }
        }
    }
}

/// Lemma 2.5: a node is affected if a path from the head reaches it through nodes that are no higher than itself.
fn affected(tree: &LinkedTree, flow: Flow<'_>, head: NodeId, floor: u32) -> Vec<NodeId> {
    let mut found = Vec::new();
    let mut seen = FxHashSet::from_iter([head]);
    let mut deepest_first = BinaryHeap::from([(tree.depth(head), head)]);
    while let Some((level, start)) = deepest_first.pop() {
        found.push(start);
        let mut deeper = vec![start];
        while let Some(node) = deeper.pop() {
            for target in flow.forward.of(node).filter(|&target| tree.depth(target) > floor && seen.insert(target)) {
                if tree.depth(target) > level {
                    deeper.push(target)
                } else {
                    deepest_first.push((tree.depth(target), target))
                }
            }
        }
    }
    found
}
