//! Feeds each join's predecessors, in reverse preorder, to the semidominator pass.
//!
//! That pass is serial, and looking up predecessors is half of its cache misses. So other threads gather the next
//! batch while it works through this one.

use std::ops::Range;

use rayon::prelude::*;

use super::join_tree::{JoinId, JoinTree};
use super::semidominators::Semi;
use crate::{Joins, NodeId, RowSource, Rows, Vertex};

/// In vertices, of which only some are joins.
const RUN: usize = 1 << 13;
const RUNS_PER_BATCH: usize = 16;
/// A join with more predecessors than this is a hub.
const HUB: usize = 1 << 14;
const AHEAD: usize = 16;

/// The predecessors of consecutive joins.
#[derive(Default)]
pub(super) struct Run {
    /// The last in preorder first.
    pub(super) joins: Vec<Join>,
    /// In the order of `joins`.
    pub(super) later: Vec<Later>,
}

#[derive(Clone, Copy)]
pub(super) struct Join {
    pub(super) id: JoinId,
    pub(super) vertex: Vertex,
    /// The nearest join above it.
    pub(super) parent: JoinId,
    /// The best semidominator by a path that passes no other join.
    pub(super) bound: Semi,
    /// Its last predecessor in preorder, or else itself.
    latest: Vertex,
    /// Where its stretch of [`Run::later`] ends.
    pub(super) later_end: u32,
    /// A hub's predecessors are not gathered, as a few of them often settle it.
    pub(super) is_hub: bool,
}

/// A predecessor that lies at or under a later join, its `top`.
#[derive(Clone, Copy)]
pub(super) struct Later {
    pub(super) source: Vertex,
    pub(super) top: JoinId,
}

/// Calls `consume` with runs that cover the joins before `end`, but not the root, from the last to the first.
pub(super) fn in_reverse_preorder(
    predecessors: Rows<'_, Joins>,
    tree: &JoinTree<'_>,
    end: usize,
    mut consume: impl FnMut(&Run) + Send,
) {
    if end <= RUN {
        let mut run = Run::default();
        run.gather(predecessors, tree, end);
        return consume(&run);
    }
    let new_batch = || (0..RUNS_PER_BATCH).map(|_| Run::default()).collect::<Vec<_>>();
    let (mut ready, mut next) = (new_batch(), new_batch());
    for end in (1..=end).rev().step_by(RUN * RUNS_PER_BATCH) {
        let gather =
            |(number, run): (usize, &mut Run)| run.gather(predecessors, tree, end.saturating_sub(number * RUN));
        rayon::join(
            || ready.iter().for_each(&mut consume),
            || next.par_iter_mut().with_max_len(1).enumerate().for_each(gather),
        );
        std::mem::swap(&mut ready, &mut next);
    }
    ready.iter().for_each(consume);
}

// Each look-up has a loop of its own, so that its cache misses overlap.
impl Run {
    /// One hub, with every `step`th predecessor from a range of its row.
    pub(super) fn of_hub(
        predecessors: Rows<'_, Joins>,
        tree: &JoinTree<'_>,
        hub: &Join,
        entries: Range<usize>,
        step: usize,
    ) -> Self {
        let node = tree.search.node[hub.vertex];
        let (row, first) = (predecessors.all.row(node), predecessors.all.first_entry(node));
        let present = entries.step_by(step).filter(|at| predecessors.has_entry(first + at));
        let later: Vec<Later> = present.map(|at| Later::unresolved(row[at])).collect();
        let mut run = Self { joins: vec![Join { later_end: later.len() as u32, ..*hub }], later };
        run.resolve(tree);
        run
    }

    /// Gathers the joins among up to `RUN` vertices before `end`.
    fn gather(&mut self, predecessors: Rows<'_, Joins>, tree: &JoinTree<'_>, end: usize) {
        let search = tree.search;
        self.joins.clear();
        self.joins.extend(tree.vertices.within(end.saturating_sub(RUN).max(1)..end.max(1)).map(|vertex| {
            predecessors.all.prefetch_start(search.node[vertex]);
            let above = search.parent[vertex];
            let (id, parent, bound) = (tree.last_up_to(vertex), tree.top(above), Semi::direct(above));
            Join { id, vertex, parent, bound, latest: vertex, later_end: 0, is_hub: false }
        }));
        self.joins.reverse();

        self.later.clear();
        for index in 0..self.joins.len() {
            predecessors.all.prefetch_row(search.node[self.joins[(index + AHEAD).min(self.joins.len() - 1)].vertex]);
            let join = &mut self.joins[index];
            let node = search.node[join.vertex];
            join.is_hub = predecessors.all.row(node).len() > HUB;
            if !join.is_hub {
                predecessors.visit(node, |source| self.later.push(Later::unresolved(source)));
            }
            join.later_end = self.later.len() as u32;
        }
        self.resolve(tree);
    }

    /// Turns the predecessors from nodes into vertices, sets the bounds, and keeps those that could beat them.
    fn resolve(&mut self, tree: &JoinTree<'_>) {
        let later = &mut self.later[..];
        later.iter_mut().for_each(|it| it.source = tree.search.vertex[NodeId(it.source.0)]);
        // A predecessor that is not reachable gets the root as its top, and so is dropped.
        later.iter_mut().for_each(|it| it.top = tree.top(Vertex(it.source.0.wrapping_add(1).saturating_sub(1))));

        let (mut read, mut kept) = (0, 0);
        for join in &mut self.joins {
            // Counted from 1, so that `Vertex::NONE` wraps around to the least.
            let (start, mut earliest, mut latest) = (kept, join.bound.semi, join.latest.0 + 1);
            for index in read..join.later_end as usize {
                let one = later[index];
                (earliest, latest) = (earliest.min(one.source), latest.max(one.source.0.wrapping_add(1)));
                later[kept] = one;
                kept += usize::from(one.top > join.id);
            }
            // Nothing beats an edge from the root.
            kept = if earliest == Vertex::ROOT { start } else { kept };
            (join.bound, join.latest) = (Semi::direct(earliest), Vertex(latest - 1));
            (read, join.later_end) = (join.later_end as usize, kept as u32);
            tree.ancestors.prefetch(join.vertex, join.latest);
        }
        self.later.truncate(kept);

        // Of the later predecessors, the last one has the highest common ancestor with the join.
        for join in self.joins.iter_mut().filter(|join| join.latest > join.vertex) {
            let semi = tree.ancestors.at_most(join.vertex, join.latest, join.bound.semi);
            join.bound.offer(Semi { semi, support: join.latest });
        }
    }
}

impl Later {
    #[inline]
    fn unresolved(source: NodeId) -> Self {
        Self { source: Vertex(source.0), top: JoinId::ROOT }
    }
}
