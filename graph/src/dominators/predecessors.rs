//! Feeds each vertex's predecessors, in reverse preorder, to the semidominator pass.
//!
//! That pass is serial, and looking up predecessors is half of its cache misses. So other threads gather the next
//! batch while it works through this one.

use std::ops::Range;

use heapdom_storage::Idx;
use rayon::prelude::*;

use crate::{DepthFirst, NodeId, Rows, Vertex};

const RUN: usize = 1 << 13;
const RUNS_PER_BATCH: usize = 16;
/// A vertex with more predecessors than this is a hub.
const HUB: usize = 1 << 14;

/// The predecessors of consecutive vertices.
#[derive(Default)]
pub(super) struct Run {
    pub(super) vertices: Range<usize>,
    /// Highest first. The others have one predecessor, which is their parent: in a heap, most do.
    pub(super) joins: Vec<Join>,
    /// The predecessors that come after their vertex in preorder, in the order of `joins`.
    pub(super) later: Vec<Vertex>,
}

#[derive(Clone, Copy)]
pub(super) struct Join {
    pub(super) vertex: Vertex,
    /// The first predecessor in preorder. It is the parent or one of its ancestors.
    pub(super) earliest: Vertex,
    /// Where this vertex's stretch of [`Run::later`] ends.
    pub(super) later_end: u32,
    /// A hub's predecessors are not gathered, as a few of them often settle it.
    pub(super) is_hub: bool,
}

/// Calls `consume` with runs that cover the vertices before `end`, but not the root, from the last to the first.
pub(super) fn in_reverse_preorder(
    predecessors: Rows<'_>,
    search: &DepthFirst,
    end: usize,
    mut consume: impl FnMut(&Run) + Send,
) {
    if end <= RUN {
        let mut run = Run::default();
        run.gather(predecessors, search, end);
        return consume(&run);
    }
    let new_batch = || (0..RUNS_PER_BATCH).map(|_| Run::default()).collect::<Vec<_>>();
    let (mut ready, mut next) = (new_batch(), new_batch());
    for end in (1..=end).rev().step_by(RUN * RUNS_PER_BATCH) {
        let gather =
            |(number, run): (usize, &mut Run)| run.gather(predecessors, search, end.saturating_sub(number * RUN));
        rayon::join(
            || ready.iter().for_each(&mut consume),
            || next.par_iter_mut().with_max_len(1).enumerate().for_each(gather),
        );
        std::mem::swap(&mut ready, &mut next);
    }
    ready.iter().for_each(consume);
}

impl Run {
    /// Gathers up to `RUN` vertices before `end`, in separate loops so that the cache misses of each overlap.
    fn gather(&mut self, predecessors: Rows<'_>, search: &DepthFirst, end: usize) {
        const AHEAD: usize = 16;
        self.vertices = end.saturating_sub(RUN).max(1)..end;
        let (nodes, graph) = (search.node.as_slice(), predecessors.all);
        self.joins.resize(
            self.vertices.len() + 1,
            Join { vertex: Vertex::ROOT, earliest: Vertex::ROOT, later_end: 0, is_hub: false },
        );
        let mut count = 0;
        for vertex in self.vertices.clone().rev() {
            graph.prefetch_start(nodes[vertex.saturating_sub(2 * AHEAD)]);
            self.joins[count].vertex = Vertex::new(vertex);
            count += usize::from(graph.row(nodes[vertex]).len() > 1);
        }
        self.joins.truncate(count);

        self.later.clear();
        for index in 0..count {
            graph.prefetch_row(search.node[self.joins[(index + AHEAD).min(count - 1)].vertex]);
            let vertex = self.joins[index].vertex;
            let is_hub = graph.row(search.node[vertex]).len() > HUB;
            if !is_hub {
                predecessors.visit(search.node[vertex], |source| self.later.push(Vertex(source.0)));
            }
            self.joins[index] =
                Join { vertex, earliest: search.parent[vertex], later_end: self.later.len() as u32, is_hub };
        }
        self.later.iter_mut().for_each(|source| *source = search.vertex[NodeId(source.0)]);

        let (later, mut read, mut kept) = (&mut self.later[..], 0, 0);
        for join in &mut self.joins {
            let start = kept;
            for index in read..join.later_end as usize {
                let source = later[index];
                join.earliest = join.earliest.min(source);
                later[kept] = source;
                kept += usize::from((source > join.vertex) & (source != Vertex::NONE));
            }
            // Nothing beats an edge from the root.
            kept = if join.earliest == Vertex::ROOT { start } else { kept };
            (read, join.later_end) = (join.later_end as usize, kept as u32);
        }
        self.later.truncate(kept);
    }
}
