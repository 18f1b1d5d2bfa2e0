//! Why each node has the dominator that it has, and so which nodes a lost edge leaves unproven.
//!
//! A node keeps its dominator `d` while two paths from `d` reach it through different siblings. How a path crosses a
//! sibling's subtree does not matter, so long as the node at which it leaves is alive. A proof therefore only names
//! siblings, and a broken proof never affects another level of the dominator tree.
//!
//! The first proofs come from the two spanning trees: a node is unproven once its blue or its red path is broken. A
//! repaired node gets a second kind: two edges, and the two siblings that they come from. That proof stands until one
//! of the edges is lost or one of the siblings is unproven.

use heapdom_storage::{Bits, Column, List};

use super::deadline::{Deadline, OutOfTime};
use super::journal::JournaledSet;
use super::supports::{self, Support, Supports};
use super::tree::Tree;
use super::tree_edges::{TreeEdge, TreeEdges};
use crate::Position;
use crate::certificate::COLOURS;

/// Solving an unproven node costs at least as much as recomputing so many nodes and edges.
const MIN_COST: usize = 8;

pub(super) struct Proof {
    edges: [TreeEdges; 2],
    /// For each colour, the nodes whose path is broken.
    broken: [JournaledSet; 2],
    supports: Supports,
    /// Empty between rounds.
    unproven: Bits<Position>,
}

/// What has been lost, and has not yet been checked against the proofs.
#[derive(Default)]
pub(super) struct Losses {
    /// For each colour, the nodes whose path is broken, each with its first dominator.
    paths: [List<[Position; 2]>; 2],
    /// The ends of the edges that a support may have used.
    supports: List<[Position; 2]>,
}

impl Losses {
    pub(super) fn is_empty(&self) -> bool {
        self.paths.iter().all(|paths| paths.is_empty()) && self.supports.is_empty()
    }
}

#[derive(Clone, Copy)]
pub(super) struct ProofMark {
    broken: [usize; 2],
    supports: supports::SupportsMark,
}

impl Proof {
    pub(super) fn new([blue, red]: [Column<usize, TreeEdge>; 2], positions: usize) -> Self {
        let edges = rayon::join(|| TreeEdges::new(blue, positions), || TreeEdges::new(red, positions)).into();
        let broken = COLOURS.map(|_| JournaledSet::empty(positions));
        Self { edges, broken, supports: Supports::new(positions), unproven: Bits::new(positions) }
    }

    /// Notes that no edge from `source` holds `target` any more.
    pub(super) fn lose_edge(&self, [source, target]: [Position; 2], tree: &Tree, losses: &mut Losses) {
        if self.supports.uses_edge(source, target) {
            losses.supports.push([source, target]);
        }
        let is_direct = tree.dominator(target) == source && !self.supports.has(target);
        for (edges, paths) in self.edges.iter().zip(&mut losses.paths) {
            let level = if is_direct { Some(source) } else { edges.between(source, target).map(|edge| edge.level) };
            paths.extend(level.map(|level| [target, level]));
        }
    }

    /// Notes that a node's range has died. Adds the moved nodes that die with it to `dying`. Returns the steps taken.
    pub(super) fn lose_range(
        &self,
        node: Position,
        tree: &Tree,
        losses: &mut Losses,
        dying: &mut List<Position>,
    ) -> usize {
        let of_tree = |colour: usize| {
            self.edges[colour].leaving(tree.range(node), |edge| {
                if !self.broken[colour].contains(edge.target) {
                    losses.paths[colour].push([edge.target, edge.level]);
                }
            })
        };
        let of_trees: usize = COLOURS.into_iter().map(of_tree).sum();
        let of_supports = self.supports.held_from(tree.range(node), |[source, held]| match tree.is_alive(held) {
            true if tree.is_alive(tree.dominator(held)) => losses.supports.push([source, held]),
            true => dying.push(held),
            false => {}
        });
        of_trees + of_supports
    }

    /// Starts a round. Returns the nodes that the losses leave unproven.
    pub(super) fn start_round(
        &mut self,
        losses: Losses,
        tree: &Tree,
        deadline: &mut Deadline,
    ) -> Result<List<Position>, OutOfTime> {
        const AHEAD: usize = 8;
        // A node may have got a new support since the edge was lost.
        let unsupported =
            losses.supports.iter().copied().filter(|&[source, node]| self.supports.uses_edge(source, node));
        let mut unproven: List<Position> =
            unsupported.map(|[_, node]| node).filter(|&node| self.unproven.insert(node)).collect();
        for ((edges, mut paths), broken) in self.edges.iter().zip(losses.paths).zip(&mut self.broken) {
            // The edges that leave a dead node were lost when it died.
            paths.retain(|[node, _]| tree.is_alive(node) && broken.insert(node));
            let mut next = 0;
            while let Some(&[node, level]) = paths.get(next) {
                next += 1;
                if let Some(&[ahead, _]) = paths.get(next + AHEAD) {
                    edges.prefetch(ahead);
                    tree.prefetch_range(ahead);
                    self.supports.prefetch(ahead);
                }
                if !self.supports.has(node) && self.unproven.insert(node) {
                    unproven.push(node);
                }
                let steps = edges.leaving(tree.range(node), |edge| {
                    if edge.level == level && broken.insert(edge.target) {
                        paths.push([edge.target, level]);
                    }
                });
                deadline.spend_towards(steps, MIN_COST * unproven.len())?;
            }
        }
        let mut next = 0;
        while let Some(&node) = unproven.get(next) {
            next += 1;
            let steps = self.supports.take_dependants(node, |dependant| {
                if self.unproven.insert(dependant) {
                    unproven.push(dependant);
                }
            });
            deadline.spend_towards(steps, MIN_COST * unproven.len())?;
        }
        deadline.afford(MIN_COST * unproven.len()).map(|()| unproven)
    }

    /// How many are kept, the void ones too.
    pub(super) fn supports(&self) -> usize {
        self.supports.len()
    }

    /// Also true of a node that has died in this round.
    #[inline]
    pub(super) fn is_unproven(&self, node: Position) -> bool {
        self.unproven.contains(node)
    }

    /// Starts loading what it takes to settle a node.
    #[inline]
    pub(super) fn prefetch(&self, node: Position) {
        self.supports.prefetch(node);
    }

    /// Starts loading what it takes to use an edge from this node in a proof.
    #[inline]
    pub(super) fn prefetch_source(&self, source: Position) {
        self.unproven.prefetch(source);
        self.supports.prefetch_source(source);
    }

    /// Gives a node a new proof. The siblings are proven, or are settled together with it.
    #[inline]
    pub(super) fn settle(&mut self, node: Position, support: Support) {
        self.supports.add(node, support);
        self.unproven.remove(node);
    }

    /// Ends a round. Those of its unproven nodes that are not settled have died.
    pub(super) fn forget(&mut self, unproven: &[Position]) {
        for &node in unproven {
            self.unproven.remove(node);
        }
    }

    pub(super) fn mark(&self) -> ProofMark {
        ProofMark { broken: self.broken.each_ref().map(JournaledSet::mark), supports: self.supports.mark() }
    }

    pub(super) fn rewind(&mut self, mark: ProofMark) {
        for (broken, mark) in self.broken.iter_mut().zip(mark.broken) {
            broken.rewind(mark);
        }
        self.supports.rewind(mark.supports);
    }
}
