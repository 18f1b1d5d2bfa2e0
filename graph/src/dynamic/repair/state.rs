//! A dominator tree with its proofs, as one recomputation makes them and later repairs change them.

use std::sync::LazyLock;
use std::time::Instant;

use super::allowance::{Allowance, GaveWay, Limit};
use super::proof::{self, Proof};
use super::rounds::{Rounds, Scratch};
use super::tree::{self, Tree};
use super::tree_edges::TreeEdge;
use crate::certificate::COLOURS;
use crate::tree::lay_out;
use crate::{Column, Flow, NodeId, SpanningTrees};

pub(super) struct State {
    pub(super) tree: Tree,
    pub(super) limit: Limit,
    /// Made for the first repair. A repair that gives way is late already, and does not wait for these.
    tools: LazyLock<Tools, Box<dyn FnOnce() -> Tools + Send>>,
}

struct Tools {
    proof: Proof,
    scratch: Scratch,
}

/// A point to which [`State::rewind`] can return.
#[derive(Clone, Copy)]
pub(super) struct Mark(tree::Mark, proof::Mark);

impl State {
    pub(super) fn new(flow: Flow<'_>, weight: &(impl Fn(NodeId) -> u64 + Sync)) -> Self {
        let began = Instant::now();
        let SpanningTrees { node, vertex, by_vertex: trees } = SpanningTrees::new(flow);
        drop(vertex);
        let (positions, mut below) = (trees.idom.len(), Column::zeroed(trees.idom.len()));
        let start = lay_out(&trees.idom, below.as_mut_slice());
        let tree = Tree::new(flow.nodes(), node, &trees.idom, &start, below, weight);
        let tools = move || {
            let joins = trees.joins();
            let edges = COLOURS.map(|colour| TreeEdge::list(&trees, colour, &joins, &start));
            drop((trees, joins, start));
            Tools { proof: Proof::new(edges, positions), scratch: Scratch::new(positions) }
        };
        let items = positions + flow.forward.all.edges() * positions / flow.nodes();
        Self {
            tree,
            limit: Limit::Time { recomputation: began.elapsed(), items },
            tools: LazyLock::new(Box::new(tools)),
        }
    }

    /// Makes now what the first repair would have to.
    pub(super) fn prepare(&self) {
        LazyLock::force(&self.tools);
    }

    /// `deleted` has the ends of the edges that were just taken out of the flow.
    pub(super) fn repair(
        &mut self,
        flow: Flow<'_>,
        deleted: &[[NodeId; 2]],
        allowance: Allowance,
    ) -> Result<(), GaveWay> {
        let Tools { proof, scratch } = &mut *self.tools;
        Rounds::new(flow, &mut self.tree, proof, allowance).run(deleted, scratch)
    }

    pub(super) fn mark(&self) -> Mark {
        Mark(self.tree.mark(), self.tools.proof.mark())
    }

    pub(super) fn rewind(&mut self, Mark(tree, proof): Mark) {
        self.tree.rewind(tree);
        self.tools.proof.rewind(proof);
    }
}
