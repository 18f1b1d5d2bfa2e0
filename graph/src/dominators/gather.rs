//! Feeds each join's predecessors, in reverse preorder, to the semidominator pass.
//!
//! That pass is serial, and looking up predecessors is half of its cache misses. So other threads gather the next
//! batch while it works through this one.

use rayon::prelude::*;

use super::hubs;
use super::join_tree::{JoinId, JoinTree};
use super::semidominators::Semi;
use crate::{Joins, NodeId, RowSource, Rows, Vertex};

/// In vertices, of which only some are joins.
const RUN: usize = 1 << 13;
const RUNS_PER_BATCH: usize = 16;
/// Few runs have more. If each kept the room that it once needed, all would end up with the most.
const USUAL_PREDECESSORS: usize = 4 * RUN;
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
pub struct Join {
    pub(super) id: JoinId,
    pub vertex: Vertex,
    /// The nearest join above it.
    pub(super) parent: JoinId,
    /// The best semidominator by a path that passes no other join.
    pub(super) bound: Semi,
    /// Its last predecessor in preorder, or else itself.
    latest: Vertex,
    /// Where its stretch of [`Run::later`] ends.
    pub(super) later_end: u32,
    /// A hub's predecessors are not gathered here. See [`hubs`].
    pub(super) is_hub: bool,
}

/// A predecessor that comes after its join, and the nearest join at or above it.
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
    let mut ready = new_batch();
    let mut next = new_batch();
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
    /// Gathers the joins among up to `RUN` vertices before `end`.
    fn gather(&mut self, predecessors: Rows<'_, Joins>, tree: &JoinTree<'_>, end: usize) {
        let search = tree.search;
        let hub_size = hubs::least_predecessors(tree.search.reached());
        self.joins.clear();
        self.joins.extend(tree.vertices.within(end.saturating_sub(RUN).max(1)..end.max(1)).map(|vertex| {
            predecessors.all.prefetch_rank(search.node[vertex]);
            tree.prefetch_top(search.parent[vertex]);
            let id = tree.last_up_to(vertex);
            let bound = Semi::direct(search.parent[vertex]);
            Join { id, vertex, parent: JoinId::ROOT, bound, latest: vertex, later_end: 0, is_hub: false }
        }));
        self.joins.reverse();
        // The bound is still the parent in the search tree.
        for join in &mut self.joins {
            predecessors.all.prefetch_start(search.node[join.vertex]);
            join.parent = tree.top(join.bound.semi);
        }

        self.later.clear();
        for index in 0..self.joins.len() {
            predecessors.all.prefetch_row(search.node[self.joins[(index + AHEAD).min(self.joins.len() - 1)].vertex]);
            let join = &mut self.joins[index];
            let node = search.node[join.vertex];
            join.is_hub = predecessors.all.row(node).len() > hub_size;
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
        for at in 0..later.len() {
            tree.search.vertex.prefetch(NodeId(later.get(at + 3 * AHEAD).map_or(0, |far| far.source.0)));
            later[at].source = tree.search.vertex[NodeId(later[at].source.0)];
        }
        let mut read = 0;
        let mut kept = 0;
        for join in &mut self.joins {
            // Counted from 1, so that `Vertex::NONE` wraps around to the least.
            let start = kept;
            let mut earliest = join.bound.semi;
            let mut latest = join.latest.0 + 1;
            for index in read..join.later_end as usize {
                let source = later[index].source;
                let number = later[index].source.0.wrapping_add(1);
                earliest = earliest.min(source);
                latest = latest.max(number);
                later[kept] = Later { source, top: join.id };
                kept += usize::from(number > join.vertex.0 + 1);
            }
            // Nothing beats an edge from the root.
            kept = if earliest == Vertex::ROOT { start } else { kept };
            join.bound = Semi::direct(earliest);
            join.latest = Vertex(latest - 1);
            read = join.later_end as usize;
            join.later_end = kept as u32;
            tree.ancestors.prefetch(join.vertex, join.latest);
        }
        self.later.truncate(kept);
        self.later.shrink_to(USUAL_PREDECESSORS);

        // A top that does not come after the join is not linked in time. The root takes its place, and offers nothing.
        let later = &mut self.later[..];
        for at in 0..later.len() {
            if let Some(far) = later.get(at + 4 * AHEAD) {
                tree.vertices.prefetch(far.source);
                tree.prefetch_top(later[at + 2 * AHEAD].source);
            }
            let top = tree.top(later[at].source);
            later[at].top = std::hint::select_unpredictable(top > later[at].top, top, JoinId::ROOT);
        }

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
