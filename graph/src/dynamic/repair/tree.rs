//! A dominator tree whose nodes can move and die, with the weight of each subtree. Every change can be taken back.
//!
//! A node goes by its position in the tree as it was first computed. Deletions only ever add dominators, so what was
//! in a node's range of positions then stays in its subtree, and dies with it in one step.

use std::ops::Range;

use heapdom_storage::{Column, Idx, List, PARALLEL_RUN};
use rayon::prelude::*;

use super::journal::{Journaled, JournaledSet};
use super::numbering::Numbering;
use crate::search::scatter;
use crate::{Dominators, NodeId, Position, Vertex};

pub(super) struct Tree {
    /// [`Position::NONE`] for a node that was not reachable even then.
    pub(super) position: Column<NodeId, Position>,
    pub(super) node: Column<Position, NodeId>,
    end: Column<Position, Position>,
    dead: JournaledSet,
    dominator: Column<Position, Position>,
    /// Out of date from a change until [`Self::reweigh`].
    retained: Journaled<Position, u64>,
    moves: List<Move>,
}

/// A node leaves its dominator, and takes its subtree along.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Move {
    node: Position,
    from: Position,
    /// [`Position::NONE`] if it dies.
    to: Position,
}

/// What a node gains in weight, which wraps around for a loss.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Gain {
    /// The number of the node's dominator, which is lower than its own.
    above: usize,
    weight: u64,
}

#[derive(Clone, Copy)]
pub(super) struct TreeMark {
    dead: usize,
    retained: usize,
    moves: usize,
}

impl Tree {
    /// Takes each vertex's node, dominator and position, and the position after its subtree.
    pub(super) fn new(
        nodes: usize,
        node_of: Column<Vertex, NodeId>,
        idom: &Dominators,
        start: &Column<Vertex, Position>,
        ends: Column<Vertex, u32>,
        weight: &(impl Fn(NodeId) -> u64 + Sync),
    ) -> Self {
        let count = start.len();
        let mut node = Column::zeroed(count);
        let mut end = Column::zeroed(count);
        let mut dominator = Column::zeroed(count);
        let shared_node = node.shared();
        let shared_end = end.shared();
        let shared_dominator = dominator.shared();
        (0..count).into_par_iter().with_min_len(PARALLEL_RUN).map(Vertex::new).for_each(|vertex| {
            let position = start[vertex];
            shared_node.set(position, node_of[vertex]);
            shared_end.set(position, Position(ends[vertex]));
            shared_dominator.set(position, start[idom[vertex]]);
        });
        // Before the next columns are made, as memory that is new to the process is slow to get.
        let mut position = ends.recycle(nodes);
        drop(node_of);
        let mut retained = Column::from_fn(count, |position| weight(node[position]));
        rayon::join(
            || {
                position.update(|_, _| Position::NONE);
                scatter(&mut position, &node, |at| at);
            },
            // A dominator comes first, so going backwards each total is final before it is passed up.
            || {
                for below in dominator.indices().skip(1).rev() {
                    retained[dominator[below]] += retained[below];
                }
            },
        );
        let dead = JournaledSet::empty(count);
        let retained = Journaled::new(retained);
        Self { position, node, end, dead, dominator, retained, moves: List::new() }
    }

    /// A node's position, if it is reachable.
    #[inline]
    pub(super) fn living(&self, node: NodeId) -> Option<Position> {
        Some(self.position[node]).filter(|&position| position != Position::NONE && self.is_alive(position))
    }

    #[inline]
    pub(super) fn is_alive(&self, node: Position) -> bool {
        !self.dead.contains(node)
    }

    #[inline]
    pub(super) fn dominator(&self, node: Position) -> Position {
        self.dominator[node]
    }

    #[inline]
    pub(super) fn retained(&self, node: Position) -> u64 {
        self.retained[node]
    }

    /// The positions of a node's subtree, less what has moved there since.
    #[inline]
    pub(super) fn range(&self, node: Position) -> Range<usize> {
        node.index()..self.end[node].index()
    }

    #[inline]
    pub(super) fn prefetch_range(&self, node: Position) {
        self.end.prefetch(node);
    }

    #[inline]
    pub(super) fn prefetch(&self, node: Position) {
        self.dominator.prefetch(node);
        self.dead.prefetch_bit(node);
    }

    #[inline]
    pub(super) fn move_under(&mut self, node: Position, to: Position) {
        let from = std::mem::replace(&mut self.dominator[node], to);
        if from != to {
            self.moves.push(Move { node, from, to });
        }
    }

    /// Marks a node's range dead. What has moved under it is left to the caller.
    pub(super) fn kill(&mut self, node: Position) {
        self.moves.push(Move { node, from: self.dominator[node], to: Position::NONE });
        self.dead.insert_range(self.range(node));
    }

    /// Brings the weights up to date with the changes since `mark`, and visits each ancestor of those once.
    ///
    /// A move takes a node's former weight from one place and adds it at another. Carried up the tree as it now stands,
    /// these amounts are right even where moved subtrees lay inside one another.
    pub(super) fn reweigh(&mut self, mark: TreeMark, numbers: &mut Column<Position, u32>) {
        const AHEAD: usize = 16;
        let mut numbering = Numbering::new(numbers);
        let mut gains = List::from_iter([Gain { above: 0, weight: 0 }]);
        let mut path = List::new();
        for (index, &Move { node, from, to }) in self.moves.iter().enumerate().skip(mark.moves) {
            if let Some(ahead) = self.moves.get(index + AHEAD) {
                self.retained.prefetch(ahead.node);
                self.dominator.prefetch(ahead.to);
                numbering.prefetch(ahead.to);
            }
            for (mut place, gain) in [(from, self.retained[node].wrapping_neg()), (to, self.retained[node])] {
                if place == Position::NONE || !self.is_alive(place) {
                    continue;
                }
                let mut number = loop {
                    match numbering.get(place) {
                        Some(number) => break number,
                        None => path.push(place),
                    }
                    place = self.dominator[place];
                };
                while let Some(below) = path.pop() {
                    gains.push(Gain { above: number, weight: 0 });
                    number = numbering.add(below);
                }
                gains[number].weight = gains[number].weight.wrapping_add(gain);
            }
        }
        for (number, &node) in numbering.members().iter().enumerate().rev() {
            self.retained.prefetch(numbering.members()[number.saturating_sub(AHEAD)]);
            let Gain { above, weight: gain } = gains[number];
            if gain != 0 {
                self.retained.set(node, self.retained[node].wrapping_add(gain));
                gains[above].weight = gains[above].weight.wrapping_add(gain);
            }
        }
    }

    /// How many former weights are kept.
    pub(super) fn reweighed(&self) -> usize {
        self.retained.mark()
    }

    pub(super) fn mark(&self) -> TreeMark {
        TreeMark { dead: self.dead.mark(), retained: self.retained.mark(), moves: self.moves.len() }
    }

    pub(super) fn rewind(&mut self, mark: TreeMark) {
        self.dead.rewind(mark.dead);
        self.retained.rewind(mark.retained);
        for &Move { node, from, .. } in self.moves[mark.moves..].iter().rev() {
            self.dominator[node] = from;
        }
        self.moves.truncate(mark.moves);
    }
}
