//! Feeds each vertex's predecessors, in reverse preorder, to the semidominator pass.
//!
//! That pass is serial, and looking up predecessors is half of its cache misses. So other threads gather the next
//! batch while it works through this one.

use rayon::prelude::*;

use crate::{DepthFirst, Idx, NodeId, Rows, Vertex};

const RUN: usize = 1 << 13;
const RUNS_PER_BATCH: usize = 16;

/// The predecessors of consecutive vertices, highest vertex first.
#[derive(Default)]
pub(super) struct Run {
    pub(super) entries: Vec<Entry>,
    /// The predecessors that come after their vertex in preorder, in the order of `entries`.
    pub(super) later: Vec<Vertex>,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) vertex: Vertex,
    /// The first predecessor in preorder. It is the parent or one of its ancestors.
    pub(super) earliest: Vertex,
    /// Where this vertex's stretch of [`Run::later`] ends.
    pub(super) later_end: u32,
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
        const AHEAD: usize = 12;
        self.entries.clear();
        self.later.clear();
        let nodes = search.node.as_slice();
        for vertex in (end.saturating_sub(RUN).max(1)..end).rev() {
            if vertex >= 2 * AHEAD {
                predecessors.all.prefetch_start(nodes[vertex - 2 * AHEAD]);
                predecessors.all.prefetch_row(nodes[vertex - AHEAD]);
            }
            let (node, vertex) = (nodes[vertex], Vertex::new(vertex));
            // A lone predecessor is the parent.
            if predecessors.all.row(node).len() > 1 {
                predecessors.visit(node, |source| self.later.push(Vertex(source.0)));
            }
            self.entries.push(Entry { vertex, earliest: search.parent[vertex], later_end: self.later.len() as u32 });
        }
        for source in &mut self.later {
            *source = search.vertex[NodeId(source.0)];
        }
        let (mut read, mut kept) = (0, 0);
        for entry in &mut self.entries {
            let start = kept;
            for index in read..entry.later_end as usize {
                let source = self.later[index];
                entry.earliest = entry.earliest.min(source);
                self.later[kept] = source;
                kept += usize::from((source > entry.vertex) & (source != Vertex::NONE));
            }
            // Nothing beats an edge from the root.
            if entry.earliest == Vertex::ROOT {
                kept = start;
            }
            read = entry.later_end as usize;
            entry.later_end = kept as u32;
        }
        self.later.truncate(kept);
    }
}
