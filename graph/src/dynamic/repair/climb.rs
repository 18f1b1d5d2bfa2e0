//! Solves unproven nodes one at a time, by climbing the tree from the sources of their edges.
//!
//! A node's dominator is the nearest common ancestor of those sources, once they are settled themselves. It can only
//! move down, so two sources that meet at the old one settle it, however many others there are. A cycle of unproven
//! nodes, or a long climb, is left to a [`region`](super::region).

use heapdom_storage::List;

use super::deadline::OutOfTime;
use super::rounds::{Rounds, Scratch};
use super::row_order::{RowOrder, is_long};
use super::supports::Support;
use crate::{Position, RowSource, ancestors};

/// The longest climb.
const MAX_LEVELS: usize = 32;
/// A node is left open once the climbs from so many of its edges have given no answer.
const MAX_UNKNOWN: usize = 32;
/// A longer chain of nodes that wait for each other is mostly a cycle, and following it would stall on every load.
const MAX_WAITING: usize = 16;
/// A sweep stops trying once it has left so many nodes open, if they are most of those that it tried.
const MAX_FAILURES: usize = 1 << 12;

/// One pass over the open nodes. Each is solved after the open nodes that it depends on.
pub(super) struct Sweep<'a, 'r> {
    rounds: &'a mut Rounds<'r>,
    scratch: &'a mut Scratch,
    stuck: Stuck,
    waiting: Vec<Visit>,
    /// Room for two climbs.
    paths: [Vec<Position>; 2],
}

#[derive(Default)]
pub(super) struct Stuck {
    pub(super) open: List<Position>,
    /// Those that may be on a cycle, or met a long climb. The others only wait for these.
    pub(super) causes: List<Position>,
}

/// A node whose edges are being looked at.
struct Visit {
    node: Position,
    order: RowOrder,
    /// How many places of that order are done with.
    done: usize,
    /// A source that is not the node's own, and the sibling above it.
    witness: Option<[Position; 2]>,
    unknown: usize,
    is_cause: bool,
}

enum Climb {
    Sibling(Position),
    /// The node dominates the source, so the edge does not count.
    Own,
    Open(Position),
    TooLong,
}

impl<'a, 'r> Sweep<'a, 'r> {
    pub(super) fn new(rounds: &'a mut Rounds<'r>, scratch: &'a mut Scratch) -> Self {
        Self { rounds, scratch, stuck: Stuck::default(), waiting: Vec::new(), paths: Default::default() }
    }

    pub(super) fn over(mut self, open: &[Position]) -> Result<Stuck, OutOfTime> {
        // Long rows go last. They would have their sources solved out of turn, and so without prefetching.
        let mut postponed = List::new();
        for (index, &node) in open.iter().enumerate() {
            let is_failing = self.stuck.open.len() > MAX_FAILURES.max(index / 4 * 3);
            if is_failing {
                self.rounds.prefetch_rows(&open[index..]);
            } else {
                self.rounds.prefetch_sources(&open[index..], |source| self.rounds.proof.prefetch_source(source));
            }
            if is_long(self.rounds.row(node)) {
                postponed.push(node);
            } else if is_failing {
                self.leave_open(node, true);
            } else {
                self.solve(node)?;
            }
        }
        for (index, &node) in postponed.iter().enumerate() {
            self.rounds.prefetch_rows(&postponed[index..]);
            self.solve(node)?;
        }
        for &node in self.stuck.open.iter() {
            self.scratch.left_open.remove(node);
        }
        Ok(self.stuck)
    }

    #[inline]
    fn solve(&mut self, node: Position) -> Result<(), OutOfTime> {
        if !self.rounds.is_open(node) || self.scratch.left_open.contains(node) {
            return Ok(());
        }
        let mut visit = self.enter(node);
        loop {
            if let Some(needed) = self.advance(&mut visit)? {
                let next = self.enter(needed);
                self.waiting.push(std::mem::replace(&mut visit, next));
                continue;
            }
            self.scratch.entered.remove(visit.node);
            let Some(earlier) = self.waiting.pop() else { return Ok(()) };
            // The witness may have been removed as unreachable meanwhile.
            let is_stale = earlier.witness.is_some_and(|[source, _]| !self.rounds.tree.is_alive(source));
            visit = if is_stale { self.enter(earlier.node) } else { earlier };
        }
    }

    #[inline]
    fn enter(&mut self, node: Position) -> Visit {
        self.scratch.entered.insert(node);
        let order = RowOrder::new(self.rounds.row(node), self.rounds.tree);
        Visit { node, order, done: 0, witness: None, unknown: 0, is_cause: false }
    }

    fn leave_open(&mut self, node: Position, is_cause: bool) {
        if self.scratch.left_open.insert(node) {
            self.stuck.open.push(node);
            if is_cause {
                self.stuck.causes.push(node);
            }
        }
    }

    /// Goes on until the visit is over, or needs another node solved first. Returns that node.
    #[inline]
    fn advance(&mut self, visit: &mut Visit) -> Result<Option<Position>, OutOfTime> {
        let node = visit.node;
        let flow = self.rounds.flow;
        let tree = &*self.rounds.tree;
        let dominator = tree.dominator(node);
        let id = tree.node[node];
        if visit.done == 0 && tree.is_alive(dominator) && flow.has_edge(tree.node[dominator], id) {
            self.rounds.settle(node, dominator, Support::direct(dominator));
            return Ok(None);
        }
        let row = flow.backward.all.row(id);
        let first = flow.backward.all.first_entry(id);
        while let Some(place) = visit.order.place(visit.done, row)
            && visit.unknown < MAX_UNKNOWN
        {
            self.rounds.deadline.spend(1)?;
            if let Some(source) = tree.living(row[place])
                && flow.backward.has_entry(first + place)
            {
                match (self.climb(source, node, dominator), visit.witness) {
                    (Climb::Sibling(sibling), Some([other, above])) if above != sibling => {
                        let support = Support { sources: [other, source], siblings: [above, sibling] };
                        self.rounds.settle(node, dominator, support);
                        return Ok(None);
                    }
                    (Climb::Sibling(sibling), _) => visit.witness = Some([source, sibling]),
                    (Climb::Own, _) => {}
                    (Climb::Open(open), _) if self.scratch.left_open.contains(open) => visit.unknown += 1,
                    (Climb::Open(open), _) if self.can_wait_for(open) => return Ok(Some(open)),
                    (Climb::Open(_) | Climb::TooLong, _) => (visit.unknown, visit.is_cause) = (visit.unknown + 1, true),
                }
            }
            visit.done += 1;
        }
        match (visit.unknown, visit.witness) {
            (0, None) => self.rounds.remove_unreachable(node)?,
            (0, Some([source, _])) => self.move_down(node, source)?,
            _ => self.leave_open(node, visit.is_cause),
        }
        Ok(None)
    }

    fn can_wait_for(&self, node: Position) -> bool {
        self.waiting.len() < MAX_WAITING && !self.scratch.entered.contains(node)
    }

    /// From the source of an edge into `node`, up to a child of `node`'s dominator.
    #[inline]
    fn climb(&self, source: Position, node: Position, dominator: Position) -> Climb {
        let mut place = source;
        for _ in 0..MAX_LEVELS {
            if place == node {
                return Climb::Own;
            } else if self.rounds.is_open(place) {
                return Climb::Open(place);
            }
            let above = self.rounds.tree.dominator(place);
            if above == dominator {
                return Climb::Sibling(place);
            }
            place = above;
        }
        Climb::TooLong
    }

    /// All of a node's sources, `first` among them, are under one sibling. Moves it to their nearest common ancestor.
    fn move_down(&mut self, node: Position, first: Position) -> Result<(), OutOfTime> {
        let rounds = &mut *self.rounds;
        let [own, other] = &mut self.paths;
        let tree = &*rounds.tree;
        let former = rounds.tree.dominator(node);
        let trace = |source: Position, path: &mut Vec<Position>| {
            path.clear();
            path.extend(ancestors(source, |below| Some(tree.dominator(below))).take_while(|&above| above != former));
        };
        // The ancestor so far is `own[height]`.
        let mut height = 0;
        let mut dominator = first;
        let mut support = Support::direct(first);
        own.clear();
        let sources = rounds.flow.backward.of(tree.node[node]).filter_map(|source| tree.living(source));
        for source in sources.filter(|&source| source != first) {
            rounds.deadline.spend(1)?;
            if own.is_empty() {
                trace(first, own);
            }
            trace(source, other);
            let shared = own.iter().rev().zip(other.iter().rev()).take_while(|(one, other)| one == other).count();
            if shared > 0 && own.len() - shared > height {
                height = own.len() - shared;
                dominator = own[height];
                support = match other.len().checked_sub(shared + 1) {
                    Some(below) => Support { sources: [first, source], siblings: [own[height - 1], other[below]] },
                    None => Support::direct(source),
                };
            }
        }
        rounds.settle(node, dominator, support);
        Ok(())
    }
}
