//! Sreedhar, Gao and Lee's algorithm (Dynamic 3.3). The nodes that an update can affect lie in the iterated dominance
//! frontier of the edge's head. After a deletion, the iterative algorithm places those nodes again.

use std::collections::BinaryHeap;

use heapdom_graph::{Decremental, Dynamic, EdgeId, Edited, Flow, NodeId};
use rustc_hash::FxHashSet;

use super::linked_tree::LinkedTree;

pub struct Sgl<'a> {
    graph: Edited<'a>,
    tree: LinkedTree,
}

impl<'a> Sgl<'a> {
    pub fn new(graph: Edited<'a>) -> Self {
        Self { tree: LinkedTree::new(graph.flow()), graph }
    }

    /// Detaches these nodes, and hangs each under the common ancestor of its predecessors until nothing moves.
    fn place_again(&mut self, nodes: &[NodeId]) {
        for &node in nodes {
            self.tree.set_parent(node, None);
        }
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for &node in nodes {
                let sources = self.tree.parent(node).into_iter().chain(self.graph.flow().backward.of(node));
                let common = common_ancestor(&self.tree, sources);
                if common != self.tree.parent(node) {
                    self.tree.set_parent(node, common);
                    moved = true;
                }
            }
        }
        let (placed, lost): (Vec<NodeId>, Vec<NodeId>) =
            nodes.iter().partition(|&&node| self.tree.parent(node).is_some());
        let moved: FxHashSet<NodeId> = placed.iter().copied().collect();
        for &node in &placed {
            if !self.tree.ancestors(node).skip(1).any(|above| moved.contains(&above)) {
                self.tree.update_depths(node);
            }
        }
        for top in lost {
            for node in self.tree.subtree(top) {
                self.tree.set_parent(node, None);
            }
        }
    }
}

impl Decremental for Sgl<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            let Some([source, head]) = self.graph.remove(edge) else { continue };
            let tree = &self.tree;
            let flow = self.graph.flow();
            if tree.parent(source).is_none()
                || tree.parent(head).is_some_and(|dominator| flow.has_edge(dominator, head))
            {
                continue;
            }
            // Lemma 2.6: while the head is reachable, only its siblings can be affected.
            let floor = if tree.is_held(flow, head) { tree.depth(head) - 1 } else { 0 };
            let mut nodes = frontier(tree, flow, head, floor);
            nodes.retain(|&node| node == head || tree.common_ancestor(node, head) != node);
            self.place_again(&nodes);
        }
    }

    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.tree.parent(node)
    }
}

impl Dynamic for Sgl<'_> {
    fn insert(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            self.tree.insert(&mut self.graph, edge, frontier);
        }
    }
}

/// The head, and the part of its iterated dominance frontier that is deeper than `floor`.
fn frontier(tree: &LinkedTree, flow: Flow<'_>, head: NodeId, floor: u32) -> Vec<NodeId> {
    let mut found = Vec::new();
    let mut seen = FxHashSet::from_iter([head]);
    let mut deepest_first = BinaryHeap::from([(tree.depth(head), head)]);
    while let Some((level, start)) = deepest_first.pop() {
        found.push(start);
        let mut subtree = vec![start];
        while let Some(node) = subtree.pop() {
            // A child that has been seen is deeper, so its subtree has had its turn.
            subtree.extend(tree.children(node).filter(|child| !seen.contains(child)));
            let joins = flow.forward.of(node).filter(|&target| (floor + 1..=level).contains(&tree.depth(target)));
            deepest_first
                .extend(joins.filter(|&target| seen.insert(target)).map(|target| (tree.depth(target), target)));
        }
    }
    found
}

/// Of the nodes that hang from the root. The depths are out of date here, so it compares whole paths.
fn common_ancestor(tree: &LinkedTree, nodes: impl Iterator<Item = NodeId>) -> Option<NodeId> {
    let mut paths =
        nodes.map(|node| tree.ancestors(node).collect::<Vec<_>>()).filter(|path| path.last() == Some(&NodeId::ROOT));
    let first = paths.next()?;
    let shared = |path: Vec<NodeId>| path.iter().rev().zip(first.iter().rev()).take_while(|(a, b)| a == b).count();
    Some(first[first.len() - paths.map(shared).min().unwrap_or(first.len())])
}
