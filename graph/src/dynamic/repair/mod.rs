//! Dominators and subtree weights under stacked batches of deletions, at a cost that follows what changed.
//!
//! A deletion breaks the proofs of some nodes ([`proof`]). Most of those are solved one at a time ([`climb`]), and the rest
//! together ([`region`]). If that leaves nodes unreachable, the edges that lead out of their subtrees are lost too,
//! which starts another round ([`rounds`]). The weights follow at the end ([`tree`]). Once a repair has cost a good
//! part of a recomputation, it falls back to one ([`deadline`]).

mod climb;
mod deadline;
mod journal;
mod numbering;
mod proof;
mod region;
mod rounds;
mod row_order;
mod state;
mod supports;
mod tree;
mod tree_edges;

use std::time::Instant;

use heapdom_storage::List;

use super::{Decremental, Dynamic};
use crate::{Adjacency, EdgeId, Edited, Flow, NodeId, Predecessors};
use deadline::{Deadline, RepairLimit};
use state::{Mark, State};

pub struct Repairer<'a> {
    graph: Edited<'a>,
    weight: Box<dyn Fn(NodeId) -> u64 + Send + Sync + 'a>,
    /// Only `None` while it is being replaced, so that two never take up memory at once.
    state: Option<State>,
    batches: Vec<Batch>,
    /// In place of the state's own.
    limit: Option<RepairLimit>,
    recomputations: usize,
}

struct Batch {
    edges: List<EdgeId>,
    /// Where the journals stood before it. `None` if they have since been replaced.
    mark: Option<Mark>,
}

impl<'a> Repairer<'a> {
    /// Costs somewhat more than computing the dominators once.
    pub fn new(
        forward: &'a Adjacency,
        backward: &'a Predecessors,
        weight: impl Fn(NodeId) -> u64 + Send + Sync + 'a,
    ) -> Self {
        let state = State::new(Flow::new(forward, backward), &weight);
        state.prepare();
        Self {
            graph: Edited::new(forward, backward),
            weight: Box::new(weight),
            state: Some(state),
            batches: Vec::new(),
            limit: None,
            recomputations: 0,
        }
    }

    /// Makes a repair fall back after so many steps and not after a time, so that a test can repeat it.
    pub fn with_step_limit(self, steps: usize) -> Self {
        Self { limit: Some(RepairLimit::Steps(steps)), ..self }
    }

    /// The graph as it stands.
    pub fn flow(&self) -> Flow<'_> {
        self.graph.flow()
    }

    /// The weight of a node and of all that it dominates. Zero if it is not reachable.
    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        let tree = &self.state().tree;
        tree.living(node).map_or(0, |position| tree.retained(position))
    }

    /// How often a repair has fallen back to a recomputation.
    pub fn recomputations(&self) -> usize {
        self.recomputations
    }

    #[inline]
    fn state(&self) -> &State {
        self.state.as_ref().expect("the state is only absent during a recomputation")
    }

    fn recompute(&mut self) {
        for batch in &mut self.batches {
            batch.mark = None;
        }
        self.state = None;
        self.state = Some(State::new(self.graph.flow(), &self.weight));
        self.recomputations += 1;
    }
}

impl Decremental for Repairer<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        let start = Instant::now();
        let (edges, lost): (List<EdgeId>, List<[NodeId; 2]>) =
            edges.iter().filter_map(|&edge| Some((edge, self.graph.remove(edge)?))).unzip();
        if edges.is_empty() {
            return;
        }
        self.batches.push(Batch { edges, mark: Some(self.state().mark()) });
        let deadline = Deadline::new(self.limit.unwrap_or(self.state().limit), start.elapsed());
        if self.state.as_mut().is_none_or(|state| state.repair(self.graph.flow(), &lost, deadline).is_err()) {
            self.recompute();
        }
    }

    #[inline]
    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        let tree = &self.state().tree;
        tree.living(node).map(|position| tree.node[tree.dominator(position)])
    }
}

impl Dynamic for Repairer<'_> {
    /// Rewinds to the first batch that has any of the edges, and deletes again what the later batches leave out. So
    /// taking back the last batch costs no more than it did, unless a recomputation has since replaced the journals.
    fn insert(&mut self, edges: &[EdgeId]) {
        let mut edges: List<EdgeId> =
            edges.iter().copied().filter(|&edge| !self.graph.flow().forward.has(edge)).collect();
        edges.sort_unstable();
        let mut last = None;
        edges.retain(|edge| last.replace(edge) != Some(edge));
        let is_wanted = |edge: &EdgeId| edges.binary_search(edge).is_ok();
        let mut first = self.batches.len();
        let mut left = edges.len();
        while left > 0 {
            first -= 1;
            left -= self.batches[first].edges.iter().filter(|edge| is_wanted(edge)).count();
        }
        let mut later = self.batches.split_off(first);
        let Some(mark) = later.first().map(|batch| batch.mark) else { return };
        match mark.zip(self.state.as_mut()) {
            Some((mark, state)) => {
                state.rewind(mark);
                for &edge in later.iter().flat_map(|batch| &batch.edges[..]) {
                    self.graph.restore(edge);
                }
                // As one batch, so that at most one recomputation follows.
                let again = later.iter().flat_map(|batch| &batch.edges[..]).copied().filter(|edge| !is_wanted(edge));
                self.delete(&again.collect::<List<_>>());
            }
            None => {
                for &edge in edges.iter() {
                    self.graph.restore(edge);
                }
                for batch in &mut later {
                    batch.edges.retain(|edge| !is_wanted(&edge));
                }
                self.batches.extend(later.into_iter().filter(|batch| !batch.edges.is_empty()));
                self.recompute();
            }
        }
    }
}
