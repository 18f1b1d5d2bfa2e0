//! The pass that Lengauer-Tarjan and SEMI-NCA share.
//!
//! The semidominator `semi(w)` is the first vertex in preorder with a path to `w` whose inner vertices all come after
//! `w`. It is the least of `w`'s earlier predecessors and of the semidominators above its later ones.

use super::gather::{self, Join, Later, Run};
use super::join_tree::{JoinId, JoinTree};
use crate::{Joins, RowSource, Rows, Vertex};

/// How far ahead of its use a join is prefetched.
const AHEAD: usize = 16;

/// The least semidominator on a path, and a join that has it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Label {
    pub(super) semi: Vertex,
    pub(super) join: JoinId,
}

/// The part of a [`JoinTree`] that has been processed.
pub(super) trait Forest: Send {
    fn new(joins: usize) -> Self;
    /// Links a tree's root, whose semidominator is now known, to its parent.
    fn link(&mut self, parent: JoinId, child: Label);
    /// The least label on the path from a linked join up to, but without, the root of its tree.
    fn eval(&mut self, join: JoinId) -> Label;
    fn prefetch(&self, join: JoinId);
}

/// A semidominator, and the predecessor that leads to it.
#[derive(Clone, Copy)]
pub(super) struct Semi {
    pub(super) semi: Vertex,
    pub(super) support: Vertex,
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
    fn offer_later(&mut self, forest: &mut impl Forest, later: &[Later], count: usize) {
        for (index, one) in later[..count].iter().enumerate() {
            forest.prefetch(later.get(index + AHEAD).map_or(JoinId::ROOT, |ahead| ahead.top));
            self.offer(Self { semi: forest.eval(one.top).semi, support: one.source });
        }
    }
}

/// Links the joins before `end`, last first. `found` is told of each just before, when all its descendants are linked.
#[inline]
pub(super) fn find<F: Forest>(
    forest: &mut F,
    predecessors: Rows<'_, Joins>,
    tree: &JoinTree<'_>,
    end: usize,
    mut found: impl FnMut(&mut F, &Join, Semi) + Send,
) {
    gather::in_reverse_preorder(predecessors, tree, end, |run| {
        let mut start = 0;
        for join in &run.joins {
            let mut best = if join.is_hub { of_hub(forest, predecessors, tree, join) } else { join.bound };
            best.offer_later(forest, &run.later[start..], join.later_end as usize - start);
            start = join.later_end as usize;
            found(forest, join, best);
            forest.link(join.parent, Label { semi: best.semi, join: join.id });
        }
    });
}

/// Half the references in a JVM's heap lead to a few classes and constants, and the root dominates most of those. So
/// this stops as soon as it has reached the root, which a small sample of the predecessors mostly does.
#[inline(never)]
fn of_hub(forest: &mut impl Forest, predecessors: Rows<'_, Joins>, tree: &JoinTree<'_>, hub: &Join) -> Semi {
    const SAMPLE: usize = 256;
    const BLOCK: usize = 1 << 15;
    let len = predecessors.all.row(tree.search.node[hub.vertex]).len();
    let block =
        |start: usize| (start < len).then(|| Run::of_hub(predecessors, tree, hub, start..len.min(start + BLOCK), 1));
    let mut best = hub.bound;
    let mut evaluate = |run: &Run| {
        let bound = run.joins[0].bound;
        if bound.semi < best.semi || (bound.semi == best.semi && bound.support == bound.semi) {
            best = bound;
        }
        best.offer_later(forest, &run.later, run.later.len());
        best.semi == Vertex::ROOT
    };
    // The row is sorted, so the sample starts with the root if that is a predecessor.
    let mut is_settled = evaluate(&Run::of_hub(predecessors, tree, hub, 0..len, len / SAMPLE));
    let (mut next, mut end) = (if is_settled { None } else { block(0) }, BLOCK);
    while let Some(run) = next.filter(|_| !is_settled) {
        (is_settled, next) = rayon::join(|| evaluate(&run), || block(end));
        end += BLOCK;
    }
    best
}
