//! A dominator tree with its proofs, as one recomputation makes them and later repairs change them.

use std::sync::LazyLock;
use std::time::Instant;

use heapdom_storage::Column;

use super::deadline::{Deadline, OutOfTime, RepairLimit};
use super::proof::{self, Proof};
use super::rounds::{Rounds, Scratch};
use super::tree::{self, Tree};
use super::tree_edges::TreeEdge;
use crate::certificate::COLOURS;
use crate::tree::{count_below, lay_out};
use crate::{Flow, NodeId, SpanningTrees};

pub(super) struct State {
    pub(super) tree: Tree,
    pub(super) limit: RepairLimit,
    /// Made for the first repair. A repair that falls back is late already, and does not wait for these.
    tables: LazyLock<RepairTables, Box<dyn FnOnce() -> RepairTables + Send>>,
}

struct RepairTables {
    proof: Proof,
    scratch: Scratch,
}

/// A point to which [`State::rewind`] can return.
#[derive(Clone, Copy)]
pub(super) struct Mark(tree::TreeMark, proof::ProofMark);

impl State {
    pub(super) fn new(flow: Flow<'_>, weight: &(impl Fn(NodeId) -> u64 + Sync)) -> Self {
        let began = Instant::now();
        let SpanningTrees { node, vertex, by_vertex: trees } = SpanningTrees::new(flow.joins());
        drop(vertex);
        let positions = trees.idom.len();
        let mut below = Column::zeroed(trees.idom.len());
        count_below(&trees.idom, &mut below);
        let start = lay_out(Column::from_fn(positions, |vertex| trees.idom[vertex]), &mut below);
        let tree = Tree::new(flow.nodes(), node, &trees.idom, &start, below, weight);
        let tables = move || {
            let joins = trees.joins();
            let edges = COLOURS.map(|colour| TreeEdge::list(&trees, colour, &joins, &start));
            drop((trees, joins, start));
            RepairTables { proof: Proof::new(edges, positions), scratch: Scratch::new(positions) }
        };
        let items = positions + flow.forward.all.edges() * positions / flow.nodes();
        Self {
            tree,
            limit: RepairLimit::Time { recomputation: began.elapsed(), items },
            tables: LazyLock::new(Box::new(tables)),
        }
    }

    /// Makes now what the first repair would have to.
    pub(super) fn prepare(&self) {
        LazyLock::force(&self.tables);
    }

    /// `deleted` has the ends of the edges that were just taken out of the flow.
    pub(super) fn repair(
        &mut self,
        flow: Flow<'_>,
        deleted: &[[NodeId; 2]],
        deadline: Deadline,
    ) -> Result<(), OutOfTime> {
        let RepairTables { proof, scratch } = &mut *self.tables;
        Rounds::new(flow, &mut self.tree, proof, deadline).run(deleted, scratch)
    }

    pub(super) fn mark(&self) -> Mark {
        Mark(self.tree.mark(), self.tables.proof.mark())
    }

    pub(super) fn rewind(&mut self, Mark(tree, proof): Mark) {
        self.tree.rewind(tree);
        self.tables.proof.rewind(proof);
    }
}
