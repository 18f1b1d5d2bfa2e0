//! The dominators after one batch of cuts, from the tree before them and with no preparation.
//!
//! The dominators of a cut edge's source are *opened*, and their children are the *units*. Any other node keeps its
//! immediate dominator for as long as it lives. The children of one node are a [`family`], and each family is a small
//! dominator problem of its own, which needs only the results of the families below it.

mod climber;
mod derived;
mod family;
mod growth;

use heapdom_storage::{Bits, Column, Idx, PARALLEL_RUN, RankedBits};
use rayon::prelude::*;

use crate::{DominatorTree, Edited, Flow, NodeId, Position, Retained};
use family::Family;
use growth::Growth;

/// With more opened nodes, solving their families one by one takes longer than a [`Repairer`](super::Repairer) does.
const MAX_OPENED: usize = 256;

pub struct Recut<'a> {
    graph: Edited<'a>,
    tree: NewTree<'a>,
    retained: &'a Retained,
    growth: Growth,
}

/// The old tree, with what has changed so far.
struct NewTree<'a> {
    old: &'a DominatorTree,
    lost: Bits<NodeId>,
    has_losses: bool,
    is_unit: RankedBits<NodeId>,
    /// By a unit's rank, its new dominator. [`NodeId::ROOT`] if it has not moved, since nothing moves up.
    moved_to: Column<usize, NodeId>,
}

impl<'a> Recut<'a> {
    /// `tree` and `retained` are those of the graph before the edges between these ends were taken out.
    /// `None` if the cuts or their effects are too tangled for this method.
    pub fn new(
        graph: Edited<'a>,
        cuts: &[[NodeId; 2]],
        tree: &'a DominatorTree,
        retained: &'a Retained,
    ) -> Option<Self> {
        let opened = opened(tree, cuts)?;
        let families: Vec<Family> = opened.iter().map(|&head| Family::new(tree, head)).collect();
        let mut is_unit = Bits::new(tree.nodes());
        for &unit in families.iter().flat_map(Family::members) {
            is_unit.insert(unit);
        }
        let is_unit = is_unit.ranked();
        let moved_to = Column::zeroed(is_unit.count() + 1);
        let mut new = NewTree { old: tree, lost: Bits::new(tree.nodes()), has_losses: false, is_unit, moved_to };

        let mut heads = Bits::new(tree.nodes());
        for head in cuts.iter().filter_map(|&[_, target]| tree.dominator(target)) {
            heads.insert(head);
        }
        let mut last_loss = None::<Position>;
        let mut departures = Vec::new();
        for family in &families {
            // Going backwards, the latest loss lies under this head if any does.
            let has_loss_below = last_loss.is_some_and(|at| tree.span(family.head()).contains(&at.index()));
            if has_loss_below || heads.contains(family.head()) {
                let departed = family.solve(graph.flow(), retained, &mut new)?;
                last_loss = departed.lost_weight.map(|_| tree.position(family.head())).or(last_loss);
                departures.push(departed);
            }
        }
        let growth = Growth::new(&new, departures);
        Some(Self { graph, tree: new, retained, growth })
    }

    pub fn flow(&self) -> Flow<'_> {
        self.graph.flow()
    }

    /// `None` for a node that is not reachable. The root is its own dominator.
    #[inline]
    pub fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.tree.is_alive(node).then(|| self.tree.above(node))
    }

    /// The weight of a node and of all that it dominates. Zero if it is not reachable.
    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        let old = || self.retained.of(self.tree.old, node);
        if self.tree.is_alive(node) { old().wrapping_add_signed(self.growth.of(node)) } else { 0 }
    }

    /// The nodes that the cuts have made unreachable.
    pub fn lost(&self) -> &Bits<NodeId> {
        &self.tree.lost
    }

    /// The nodes that retain more than before, ascending, and by how much.
    pub fn grown(&self) -> impl Iterator<Item = (NodeId, u64)> {
        self.growth.all(self.tree.old.nodes()).filter(|it| it.1 > 0).map(|(node, growth)| (node, growth as u64))
    }
}

/// The dominators of the cuts' sources, the sources included, last in preorder first.
fn opened(tree: &DominatorTree, cuts: &[[NodeId; 2]]) -> Option<Vec<NodeId>> {
    let mut opened = Vec::new();
    let mut seen = Bits::new(tree.nodes());
    for &[source, _] in cuts.iter().filter(|&&[source, _]| tree.reaches(source)) {
        opened.extend(tree.ancestors(source).take_while(|&above| seen.insert(above)).take(MAX_OPENED + 1));
        if opened.len() > MAX_OPENED {
            return None;
        }
    }
    opened.sort_unstable_by_key(|&node| std::cmp::Reverse(tree.position(node)));
    Some(opened)
}

impl NewTree<'_> {
    #[inline]
    fn is_alive(&self, node: NodeId) -> bool {
        self.old.reaches(node) & !self.lost.contains(node)
    }

    #[inline]
    fn moved_to(&self, node: NodeId) -> Option<NodeId> {
        let (rank, is_unit) = self.is_unit.rank(node);
        is_unit.then(|| self.moved_to[rank]).filter(|&above| above != NodeId::ROOT)
    }

    /// The dominator of a node that is alive.
    #[inline]
    fn above(&self, node: NodeId) -> NodeId {
        self.moved_to(node).or_else(|| self.old.dominator(node)).unwrap_or(NodeId::ROOT)
    }

    /// The first of two steps that bring what [`Self::above`] reads into the cache.
    #[inline]
    fn prefetch_rank(&self, node: NodeId) {
        self.is_unit.prefetch(node);
        self.old.prefetch_dominator(node);
    }

    /// The second step, some time after [`Self::prefetch_rank`].
    #[inline]
    fn prefetch_above(&self, node: NodeId) {
        self.moved_to.prefetch(self.is_unit.up_to(node));
    }

    /// Gives each of some units its place. `None`, and nothing moves, if one has [`NodeId::NONE`] for a place.
    fn move_units(&mut self, unit: impl Fn(usize) -> NodeId + Sync, places: &Column<usize, NodeId>) -> Option<()> {
        if places.as_slice().contains(&NodeId::NONE) {
            return None;
        }
        let is_unit = &self.is_unit;
        let moved_to = self.moved_to.shared();
        let numbered = places.as_slice().par_iter().with_min_len(PARALLEL_RUN).enumerate();
        numbered.for_each(|(at, &place)| moved_to.set(is_unit.up_to(unit(at)), place));
        Some(())
    }

    fn move_unit(&mut self, unit: NodeId, above: NodeId) {
        self.moved_to[self.is_unit.up_to(unit)] = above;
    }
}
