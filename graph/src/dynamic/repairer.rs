//! Dominators and subtree weights under stacked batches of deletions, at a cost that follows what changed.
//!
//! A deletion puts some nodes in doubt ([`proof`](super::proof)), and those are solved alone
//! ([`region`](super::region)). If that leaves nodes unreachable, the edges that lead out of their subtrees are lost
//! too, which starts another round. Once a repair has cost a good part of a recomputation, it gives way to one.

use super::journal::Journaled;
use super::proof::Proof;
use super::region::{Region, Tree};
use super::{Decremental, Dynamic};
use crate::search::scatter;
use crate::{Adjacency, Column, EdgeId, Edited, Flow, NodeId, SpanningTrees};

/// A repair may take one step for so many of the graph's nodes and edges.
const ITEMS_PER_STEP: usize = 20;
/// What a node in doubt, and a node or edge of a region, cost in steps. An edge of a dead node is one step.
const DOUBT_STEPS: usize = 6;
const REGION_STEPS: usize = 4;

pub struct Repairer<'a> {
    graph: Edited<'a>,
    weight: Box<dyn Fn(NodeId) -> u64 + Send + Sync + 'a>,
    /// Only `None` while it is being replaced, so that two never take up memory at once.
    state: Option<State>,
    batches: Vec<Batch>,
    /// Scratch space for [`Region`].
    numbers: Column<NodeId, NodeId>,
    allowed_steps: usize,
    recomputations: usize,
}

struct State {
    tree: Tree,
    proof: Proof,
}

struct Batch {
    /// Sorted.
    edges: Vec<EdgeId>,
    /// Where the journals stood before it. `None` if they have since been replaced.
    marks: Option<([usize; 2], [usize; 2])>,
}

impl<'a> Repairer<'a> {
    /// Costs somewhat more than computing the dominators once.
    pub fn new(
        forward: &'a Adjacency,
        backward: &'a Adjacency,
        weight: impl Fn(NodeId) -> u64 + Send + Sync + 'a,
    ) -> Self {
        let state = Some(State::new(Flow::new(forward, backward), &weight)).inspect(|state| state.proof.prepare());
        Self {
            graph: Edited::new(forward, backward),
            weight: Box::new(weight),
            state,
            batches: Vec::new(),
            numbers: Column::zeroed(forward.nodes()),
            allowed_steps: (forward.nodes() + forward.edges()) / ITEMS_PER_STEP,
            recomputations: 0,
        }
    }

    /// Sets how many steps a repair may take before it gives way to a recomputation.
    pub fn allowing(self, steps: usize) -> Self {
        Self { allowed_steps: steps, ..self }
    }

    /// The graph as it stands.
    pub fn flow(&self) -> Flow<'_> {
        self.graph.flow()
    }

    /// The weight of a node and of all that it dominates. Zero if it is not reachable.
    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        let tree = &self.state().tree;
        if tree.is_alive(node) { tree.retained[node] } else { 0 }
    }

    /// How often a repair has given way.
    pub fn recomputations(&self) -> usize {
        self.recomputations
    }

    #[inline]
    fn state(&self) -> &State {
        self.state.as_ref().expect("the state is only absent during a recomputation")
    }

    fn recompute(&mut self) {
        self.batches.iter_mut().for_each(|batch| batch.marks = None);
        self.state = None;
        self.state = Some(State::new(self.graph.flow(), &self.weight));
        self.recomputations += 1;
    }
}

impl Decremental for Repairer<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        let State { tree, proof } = self.state();
        let marks = Some(([tree.dominator.mark(), tree.retained.mark()], proof.mark()));
        let (mut edges, ends): (Vec<EdgeId>, Vec<[NodeId; 2]>) =
            edges.iter().filter_map(|&edge| Some((edge, self.graph.remove(edge)?))).unzip();
        if edges.is_empty() {
            return;
        }
        edges.sort_unstable();
        self.batches.push(Batch { edges, marks });
        let repaired = self
            .state
            .as_mut()
            .and_then(|state| state.repair(self.graph.flow(), ends, &mut self.numbers, self.allowed_steps));
        if repaired.is_none() {
            self.recompute();
        }
    }

    #[inline]
    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.state().tree.dominator[node].some()
    }
}

impl Dynamic for Repairer<'_> {
    /// Rewinds to the first batch that has any of the edges, and deletes again what the later batches leave out. So
    /// taking back the last batch costs no more than it did.
    fn insert(&mut self, edges: &[EdgeId]) {
        let mut edges: Vec<EdgeId> =
            edges.iter().copied().filter(|&edge| !self.graph.flow().forward.has(edge)).collect();
        edges.sort_unstable();
        edges.dedup();
        let is_wanted = |edge: &EdgeId| edges.binary_search(edge).is_ok();
        let (mut first, mut left) = (self.batches.len(), edges.len());
        while left > 0 {
            first -= 1;
            left -= self.batches[first].edges.iter().filter(|edge| is_wanted(edge)).count();
        }
        let mut later = self.batches.split_off(first);
        let Some(marks) = later.first().map(|batch| batch.marks) else { return };
        match marks.zip(self.state.as_mut()) {
            Some((([dominator, retained], proof), state)) => {
                state.tree.dominator.rewind(dominator);
                state.tree.retained.rewind(retained);
                state.proof.rewind(proof);
                later.iter().flat_map(|batch| &batch.edges).for_each(|&edge| _ = self.graph.restore(edge));
                // As one batch, so that at most one recomputation follows.
                self.delete(
                    &later
                        .into_iter()
                        .flat_map(|batch| batch.edges)
                        .filter(|edge| !is_wanted(edge))
                        .collect::<Vec<_>>(),
                );
            }
            None => {
                edges.iter().for_each(|&edge| _ = self.graph.restore(edge));
                later.iter_mut().for_each(|batch| batch.edges.retain(|edge| !is_wanted(edge)));
                self.batches.extend(later.into_iter().filter(|batch| !batch.edges.is_empty()));
                self.recompute();
                self.state().proof.prepare();
            }
        }
    }
}

impl State {
    fn new(flow: Flow<'_>, weight: &(impl Fn(NodeId) -> u64 + Sync)) -> Self {
        let trees = SpanningTrees::new(flow);
        let retained = || {
            let mut below = Column::from_fn(trees.idom.len(), |vertex| weight(trees.node[vertex]));
            // A dominator comes first in preorder, so going backwards each total is final before it is passed up.
            trees.idom.indices().skip(1).rev().for_each(|vertex| below[trees.idom[vertex]] += below[vertex]);
            scatter(&trees.node, flow.nodes(), 0, |vertex| below[vertex])
        };
        let (retained, dominator) = rayon::join(retained, || {
            scatter(&trees.node, flow.nodes(), NodeId::NONE, |vertex| trees.node[trees.idom[vertex]])
        });
        Self {
            tree: Tree { dominator: Journaled::new(dominator), retained: Journaled::new(retained) },
            proof: Proof::new(trees),
        }
    }

    /// `None` if it ran out of steps, which leaves the state useless.
    fn repair(
        &mut self,
        flow: Flow<'_>,
        mut lost: Vec<[NodeId; 2]>,
        numbers: &mut Column<NodeId, NodeId>,
        mut steps: usize,
    ) -> Option<()> {
        lost.retain(|&[source, target]| self.tree.is_alive(source) && !flow.has_edge(source, target));
        while !lost.is_empty() {
            let mut doubted = Vec::new();
            for [source, target] in lost.into_iter().filter(|&[_, target]| self.tree.is_alive(target)) {
                self.proof.lose_edge(source, target, &mut doubted, steps / DOUBT_STEPS);
            }
            steps = steps.checked_sub(doubted.len().saturating_mul(DOUBT_STEPS))?;
            let region = Region::gather(&doubted, flow, &self.tree, &self.proof, numbers, steps / REGION_STEPS)?;
            steps = steps.checked_sub(region.size() * REGION_STEPS)?;
            let dead = region.solve(&mut self.tree, &mut self.proof);
            lost = self.bury(flow, dead, &mut steps)?;
        }
        Some(())
    }

    /// Marks these nodes and their subtrees dead. Returns the edges that lead from them to the living.
    fn bury(&mut self, flow: Flow<'_>, mut dead: Vec<NodeId>, steps: &mut usize) -> Option<Vec<[NodeId; 2]>> {
        let (dominator, mut exits) = (&mut self.tree.dominator, Vec::new());
        dead.iter().for_each(|&node| dominator.set(node, NodeId::NONE));
        // A path to a node passes its dominator first, so that is marked by the time an edge leads here.
        while let Some(node) = dead.pop() {
            *steps = steps.checked_sub(1 + flow.forward.all.row(node).len())?;
            flow.forward.visit(node, |target| match dominator[target] {
                NodeId::NONE => {}
                above if dominator[above] == NodeId::NONE => {
                    dominator.set(target, NodeId::NONE);
                    dead.push(target);
                }
                _ if target != NodeId::ROOT => exits.push([node, target]),
                _ => {}
            });
        }
        Some(exits)
    }
}
