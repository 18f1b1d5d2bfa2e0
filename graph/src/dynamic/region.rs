//! Solves the nodes that are in doubt, alone.
//!
//! The small graph has those nodes with their incoming edges. The rest of the graph is stood in for by the paths of
//! the dominator tree that lead down to the edges' sources, since every node on them keeps its dominator.

use super::journal::Journaled;
use super::proof::{Proof, Support};
use crate::certificate::DIRECT;
use crate::{Adjacency, Column, Flow, Idx, NodeId, SpanningTrees, Vertex};

/// A node with more incoming edges than this is first looked at for a quick proof.
const MANY_EDGES: usize = 4;
/// How many edges, and how many levels above each, that look takes in.
const QUICK_EDGES: usize = 32;
const QUICK_LEVELS: usize = 24;

/// The dominator tree, and the weight of each subtree.
pub(super) struct Tree {
    /// [`NodeId::NONE`] for a node that is not reachable.
    pub(super) dominator: Journaled<NodeId, NodeId>,
    pub(super) retained: Journaled<NodeId, u64>,
}

impl Tree {
    #[inline]
    pub(super) fn is_alive(&self, node: NodeId) -> bool {
        self.dominator[node] != NodeId::NONE
    }
}

/// The small graph. Its node numbers are indices into `members`, and the root is the same in both graphs.
pub(super) struct Region<'a> {
    /// Each node's number here, or zero. It is borrowed clean, and left clean.
    numbers: &'a mut Column<NodeId, NodeId>,
    members: Vec<NodeId>,
    edges: Vec<[NodeId; 2]>,
    /// The doubted nodes that need solving.
    open: Vec<NodeId>,
    settled: Vec<(NodeId, Support)>,
}

impl<'a> Region<'a> {
    /// `None` if it would have more than `limit` nodes and edges.
    pub(super) fn gather(
        doubted: &[NodeId],
        flow: Flow<'_>,
        tree: &Tree,
        proof: &Proof,
        numbers: &'a mut Column<NodeId, NodeId>,
        limit: usize,
    ) -> Option<Self> {
        let mut region =
            Self { numbers, members: vec![NodeId::ROOT], edges: Vec::new(), open: Vec::new(), settled: Vec::new() };
        for &node in doubted.iter().filter(|&&node| tree.is_alive(node)) {
            match quick_proof(node, flow, tree, proof) {
                Some(support) => region.settled.push((node, support)),
                None => _ = region.add(node),
            }
        }
        region.open = region.members[1..].to_vec();
        for number in 1..=region.open.len() {
            let node = region.members[number];
            // Its old dominator must be here too, to give up the node's weight.
            region.add_path(tree.dominator[node], tree);
            for source in flow.backward.of(node).filter(|&source| tree.is_alive(source)) {
                let source = region.add_path(source, tree);
                region.edges.push([source, NodeId::new(number)]);
                if region.size() > limit {
                    return None;
                }
            }
        }
        Some(region)
    }

    pub(super) fn size(&self) -> usize {
        self.members.len() + self.edges.len() + self.settled.len()
    }

    fn add(&mut self, node: NodeId) -> NodeId {
        self.numbers[node] = NodeId::new(self.members.len());
        self.members.push(node);
        self.numbers[node]
    }

    /// Adds a node and its dominators, up to the first that is here already. Returns the node's number.
    fn add_path(&mut self, node: NodeId, tree: &Tree) -> NodeId {
        let (mut upper, mut below) = (node, None);
        loop {
            let is_known = upper == NodeId::ROOT || self.numbers[upper] != NodeId::ROOT;
            let number = if is_known { self.numbers[upper] } else { self.add(upper) };
            self.edges.extend(below.map(|below| [number, below]));
            if is_known {
                return self.numbers[node];
            }
            (upper, below) = (tree.dominator[upper], Some(number));
        }
    }

    /// Updates the tree and the proofs. Returns the members that are no longer reachable.
    pub(super) fn solve(mut self, tree: &mut Tree, proof: &mut Proof) -> Vec<NodeId> {
        if self.open.is_empty() {
            proof.settle(&self.settled);
            return Vec::new();
        }
        let forward = Adjacency::from_edges(self.members.len(), &self.edges);
        let trees = SpanningTrees::new(Flow::new(&forward, &forward.reversed()));
        let member = |vertex: Vertex| self.members[trees.node[vertex].index()];

        // A member takes along the part of its subtree that is not in the region.
        let mut weights: Vec<u64> = self.members.iter().map(|&node| tree.retained[node]).collect();
        for &node in &self.members[1..] {
            weights[self.numbers[tree.dominator[node]].index()] -= tree.retained[node];
        }
        for vertex in trees.idom.indices().rev() {
            let (node, dominator, weight) =
                (member(vertex), member(trees.idom[vertex]), weights[trees.node[vertex].index()]);
            if vertex != Vertex::ROOT {
                weights[trees.node[trees.idom[vertex]].index()] += weight;
            }
            if tree.retained[node] != weight {
                tree.retained.set(node, weight);
            }
            if tree.dominator[node] != dominator {
                tree.dominator.set(node, dominator);
            }
        }

        let siblings = trees.siblings();
        for vertex in
            (1..=self.open.len()).map(|number| trees.vertex[NodeId::new(number)]).filter(|&it| it != Vertex::NONE)
        {
            debug_assert_eq!(member(DIRECT), NodeId::ROOT);
            let support =
                Support { sources: trees.parents[vertex].map(member), siblings: siblings[vertex].map(member) };
            self.settled.push((member(vertex), support));
        }
        proof.settle(&self.settled);
        let numbered = self.members.iter().enumerate();
        numbered
            .filter(|&(number, _)| trees.vertex[NodeId::new(number)] == Vertex::NONE)
            .map(|(_, &node)| node)
            .collect()
    }
}

impl Drop for Region<'_> {
    fn drop(&mut self) {
        self.members.iter().for_each(|&node| self.numbers[node] = NodeId::ROOT);
    }
}

/// An edge from the dominator, or edges from two siblings that are not in doubt. A class can have millions of
/// incoming edges, and this keeps them out of the region.
fn quick_proof(node: NodeId, flow: Flow<'_>, tree: &Tree, proof: &Proof) -> Option<Support> {
    let (dominator, row) = (tree.dominator[node], flow.backward.all.row(node));
    if flow.has_edge(dominator, node) {
        return Some(Support { sources: [dominator; 2], siblings: [NodeId::ROOT; 2] });
    }
    if row.len() <= MANY_EDGES {
        return None;
    }
    let sibling_above = |source: NodeId| {
        let mut climb = std::iter::successors(Some(source), |&below| tree.dominator[below].some()).take(QUICK_LEVELS);
        climb.find(|&above| tree.dominator[above] == dominator).filter(|&sibling| !proof.is_doubted(sibling))
    };
    let spread = row.iter().step_by(row.len().div_ceil(QUICK_EDGES)).filter(|&&source| flow.has_edge(source, node));
    let mut sound = spread.filter_map(|&source| Some((source, sibling_above(source)?)));
    let first = sound.next()?;
    let second = sound.find(|other| other.1 != first.1)?;
    Some(Support { sources: [first.0, second.0], siblings: [first.1, second.1] })
}
