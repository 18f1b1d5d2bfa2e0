//! The pass that Lengauer-Tarjan and SEMI-NCA share.
//!
//! The semidominator `semi(w)` is the first vertex in preorder with a path to `w` whose inner vertices all come after
//! `w`. It is the least of `w`'s earlier predecessors and of the semidominators above its later ones.

use heapdom_storage::Bits;

use super::gather::{self, Join, Later};
use super::hubs;
use super::join_tree::{JoinId, JoinTree};
use crate::{Joins, Rows, Vertex};

/// How far ahead of its use a join is prefetched.
const AHEAD: usize = 16;

/// The least semidominator on a path, and a join that has it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Label {
    pub semi: Vertex,
    pub join: JoinId,
}

/// The part of a [`JoinTree`] that has been processed.
pub trait Forest: Send {
    fn new(joins: usize) -> Self;
    /// Links a tree's root, whose semidominator is now known, to its parent.
    fn link(&mut self, parent: JoinId, child: Label);
    /// The least label on the path from a linked join up to, but without, the root of its tree. The root of the graph
    /// may be given too, and has the worst label there is.
    fn eval(&mut self, join: JoinId) -> Label;
    fn prefetch(&self, join: JoinId);
}

/// A semidominator, and the predecessor that leads to it.
#[derive(Clone, Copy)]
pub struct Semi {
    pub semi: Vertex,
    pub support: Vertex,
}

impl Semi {
    #[inline]
    pub(super) fn direct(source: Vertex) -> Self {
        Self { semi: source, support: source }
    }

    /// A direct edge must win a tie, so those are offered first.
    #[inline]
    pub(super) fn offer(&mut self, other: Self) {
        *self = std::hint::select_unpredictable(other.semi < self.semi, other, *self);
    }

    /// Offers the first `count` of some predecessors. The rest are only prefetched.
    #[inline]
    pub(super) fn offer_later(&mut self, forest: &mut impl Forest, later: &[Later], count: usize) {
        for (index, one) in later[..count].iter().enumerate() {
            forest.prefetch(later.get(index + AHEAD).map_or(JoinId::ROOT, |ahead| ahead.top));
            self.offer(Self { semi: forest.eval(one.top).semi, support: one.source });
        }
    }
}

/// Links the joins before `end`, last first. `found` is told of each just before, when all its descendants are linked.
#[inline]
pub fn find<F: Forest>(
    forest: &mut F,
    predecessors: Rows<'_, Joins>,
    tree: &JoinTree<'_>,
    end: usize,
    mut found: impl FnMut(&mut F, &Join, Semi) + Send,
) {
    let mut marks = [(); 2].map(|()| Bits::new(tree.search.reached()));
    gather::in_reverse_preorder(predecessors, tree, end, |run| {
        let mut start = 0;
        for join in &run.joins {
            let mut best = if join.is_hub {
                hubs::semidominator(forest, predecessors, tree, join, &mut marks)
            } else {
                join.bound
            };
            best.offer_later(forest, &run.later[start..], join.later_end as usize - start);
            start = join.later_end as usize;
            found(forest, join, best);
            forest.link(join.parent, Label { semi: best.semi, join: join.id });
        }
    });
}
