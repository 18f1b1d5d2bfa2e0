//! One repair, from the lost edges to a tree in which every node has a proof again.
//!
//! Within a repair the tree is sound but may be incomplete: every ancestor is a dominator, and what is marked dead is
//! dead. A node that had moved, and has already lost both edges of its proof, stays marked alive until the next round
//! even if its dominator dies. So a climb may cross dead nodes. Whatever rests on such a node is unproven again when it
//! is removed.

use heapdom_storage::{Bits, Column, List};

use super::climb::Sweep;
use super::deadline::{Deadline, OutOfTime};
use super::proof::{Losses, Proof};
use super::region::Region;
use super::supports::{Support, Supports};
use super::tree::Tree;
use crate::{Flow, NodeId, Position};

/// How many nodes lie between the stages of prefetching.
const AHEAD: usize = 4;

/// Room for marks by node. Every user leaves it clean, unless the repair falls back.
pub(super) struct Scratch {
    pub(super) numbers: Column<Position, u32>,
    pub(super) entered: Bits<Position>,
    pub(super) left_open: Bits<Position>,
}

impl Scratch {
    pub(super) fn new(positions: usize) -> Self {
        Self { numbers: Column::resident(positions), entered: Bits::new(positions), left_open: Bits::new(positions) }
    }
}

pub(super) struct Rounds<'a> {
    pub(super) flow: Flow<'a>,
    pub(super) tree: &'a mut Tree,
    pub(super) proof: &'a mut Proof,
    pub(super) deadline: Deadline,
    /// What the next round will deal with.
    losses: Losses,
    dying: List<Position>,
}

impl<'a> Rounds<'a> {
    pub(super) fn new(flow: Flow<'a>, tree: &'a mut Tree, proof: &'a mut Proof, deadline: Deadline) -> Self {
        Self { flow, tree, proof, deadline, losses: Losses::default(), dying: List::new() }
    }

    pub(super) fn run(mut self, deleted: &[[NodeId; 2]], scratch: &mut Scratch) -> Result<(), OutOfTime> {
        let before = self.tree.mark();
        for &[source, target] in deleted {
            self.deadline.spend(1)?;
            if let [Some(from), Some(to)] = [source, target].map(|node| self.tree.living(node))
                && !self.flow.has_edge(source, target)
            {
                self.proof.lose_edge([from, to], self.tree, &mut self.losses);
            }
        }
        while !self.losses.is_empty() {
            let mut unproven =
                self.proof.start_round(std::mem::take(&mut self.losses), self.tree, &mut self.deadline)?;
            if self.proof.supports() + self.tree.reweighed() + unproven.len() > self.max_journaled() {
                return Err(OutOfTime);
            }
            // So that the tree's columns are read in order.
            unproven.sort_unstable();
            self.solve(unproven.iter().copied().collect(), scratch)?;
            self.proof.forget(&unproven);
        }
        self.tree.reweigh(before, &mut scratch.numbers);
        Ok(())
    }

    /// Stacked cuts pile up what undo needs. A recomputation drops that, and so keeps it in proportion to the graph.
    fn max_journaled(&self) -> usize {
        self.tree.node.len().clamp(1 << 20, Supports::MAX_ENTRIES)
    }

    /// Sweeps are cheap, so they go on while each halves the open nodes. When one does not, a region solves what
    /// stopped it, and the second time all that is left.
    fn solve(&mut self, mut open: List<Position>, scratch: &mut Scratch) -> Result<(), OutOfTime> {
        let mut has_stalled = false;
        while !open.is_empty() {
            let stuck = Sweep::new(self, scratch).over(&open)?;
            if stuck.open.len() > open.len() / 2 {
                let seeds = if has_stalled { &stuck.open } else { &stuck.causes };
                let region = Region::gather(seeds, self, &mut scratch.numbers)?;
                region.solve(self)?;
                has_stalled = true;
            }
            open = stuck.open;
            open.retain(|node| self.is_open(node));
        }
        Ok(())
    }

    /// The sources of a node's edges, the deleted ones too.
    #[inline]
    pub(super) fn row(&self, node: Position) -> &'a [NodeId] {
        self.flow.backward.all.row(self.tree.node[node])
    }

    /// For a loop over `coming`, to be called at each step. Starts loading the rows that it will soon need.
    #[inline]
    pub(super) fn prefetch_rows(&self, coming: &[Position]) {
        if let Some(&far) = coming.get(5 * AHEAD) {
            self.tree.node.prefetch(far);
            self.flow.backward.all.prefetch_start(self.tree.node[coming[4 * AHEAD]]);
            self.flow.backward.all.prefetch_row(self.tree.node[coming[3 * AHEAD]]);
        }
    }

    /// As [`Self::prefetch_rows`], and also the first sources in those rows, for which it calls `more`.
    #[inline]
    pub(super) fn prefetch_sources(&self, coming: &[Position], more: impl Fn(Position)) {
        self.prefetch_rows(coming);
        if let Some(&far) = coming.get(2 * AHEAD) {
            self.tree.prefetch(far);
            self.proof.prefetch(far);
            for &source in self.row(far).iter().take(AHEAD) {
                self.tree.position.prefetch(source);
            }
            for source in self.row(coming[AHEAD]).iter().take(AHEAD).map(|&source| self.tree.position[source]) {
                self.tree.prefetch(source);
                more(source);
            }
        }
    }

    /// Whether a node still needs solving in this round.
    #[inline]
    pub(super) fn is_open(&self, node: Position) -> bool {
        self.proof.is_unproven(node) && self.tree.is_alive(node)
    }

    pub(super) fn settle(&mut self, node: Position, dominator: Position, support: Support) {
        self.tree.move_under(node, dominator);
        self.proof.settle(node, support);
    }

    /// Takes a node that is not reachable out of the tree, with its subtree.
    pub(super) fn remove_unreachable(&mut self, node: Position) -> Result<(), OutOfTime> {
        self.dying.push(node);
        while let Some(node) = self.dying.pop() {
            if self.tree.is_alive(node) {
                self.tree.kill(node);
                let steps = self.proof.lose_range(node, self.tree, &mut self.losses, &mut self.dying);
                self.deadline.spend(steps + self.tree.range(node).len() / 64)?;
            }
        }
        Ok(())
    }
}
