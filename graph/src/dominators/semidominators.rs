//! The pass that Lengauer-Tarjan and SEMI-NCA share.
//!
//! The semidominator `semi(w)` is the first vertex in preorder with a path to `w` whose inner vertices all come after
//! `w`. It is the least of `w`'s earlier predecessors and of the semidominators above its later ones.

use std::ops::Range;

use heapdom_storage::Idx;

use super::predecessors::{self, Join};
use crate::{DepthFirst, EdgeId, Rows, Vertex};

/// How far ahead of its use a vertex is prefetched.
const AHEAD: usize = 16;

/// The least semidominator on a path, and a vertex that has it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Label {
    pub(super) semi: Vertex,
    pub(super) vertex: Vertex,
}

/// The part of the depth-first tree that has been processed.
pub(super) trait Forest: Send {
    fn new(vertices: usize) -> Self;
    /// Joins a tree's root, whose semidominator is now known, to its parent.
    fn link(&mut self, parent: Vertex, child: Label);
    /// The least label on the path from a linked vertex up to, but without, the root of its tree.
    fn eval(&mut self, vertex: Vertex) -> Label;
    fn prefetch(&self, vertex: Vertex);
}

/// A semidominator, and the predecessor that leads to it.
#[derive(Clone, Copy)]
pub(super) struct Semi {
    pub(super) semi: Vertex,
    pub(super) support: Vertex,
}

/// Links the vertices before `end`, last first. `found` is told of each just before, when all its descendants are linked.
#[inline]
pub(super) fn find<F: Forest>(
    forest: &mut F,
    predecessors: Rows<'_>,
    search: &DepthFirst,
    end: usize,
    mut found: impl FnMut(&mut F, Vertex, Semi) + Send,
) {
    predecessors::in_reverse_preorder(predecessors, search, end, |run| {
        let (mut joins, mut start) = (&run.joins[..], 0);
        for vertex in run.vertices.clone().rev().map(Vertex::new) {
            let parent = search.parent[vertex];
            let mut best = Semi { semi: parent, support: parent };
            if let [join, rest @ ..] = joins
                && join.vertex == vertex
            {
                best = Semi { semi: join.earliest, support: join.earliest };
                for index in start..join.later_end as usize {
                    forest.prefetch(run.later.get(index + AHEAD).copied().unwrap_or_default());
                    best.try_later(forest, run.later[index]);
                }
                if join.is_hub {
                    best = of_hub(forest, predecessors, search, join);
                }
                (joins, start) = (rest, join.later_end as usize);
            }
            found(forest, vertex, best);
            forest.link(parent, Label { semi: best.semi, vertex });
        }
    });
}

impl Semi {
    /// A direct edge wins a tie.
    #[inline]
    fn try_later(&mut self, forest: &mut impl Forest, source: Vertex) {
        let semi = forest.eval(source).semi;
        *self = std::hint::select_unpredictable(semi < self.semi, Self { semi, support: source }, *self);
    }
}

/// Half the references in a JVM's heap lead to a few classes and constants, and the root dominates most of those. So
/// this stops as soon as it has reached the root, which a small sample of the predecessors mostly does.
#[inline(never)]
fn of_hub(forest: &mut impl Forest, predecessors: Rows<'_>, search: &DepthFirst, join: &Join) -> Semi {
    const SAMPLE: usize = 256;
    const BLOCK: usize = 1 << 15;
    let node = search.node[join.vertex];
    let (row, first) = (predecessors.all.row(node), predecessors.all.first_edge(node).index());
    let gather = |entries: Range<usize>, step: usize| -> Vec<Vertex> {
        let vertex =
            |at: usize| if predecessors.has(EdgeId::new(first + at)) { search.vertex[row[at]] } else { Vertex::NONE };
        (entries.start..entries.end.min(row.len())).step_by(step).map(vertex).collect()
    };
    let mut best = Semi { semi: join.earliest, support: join.earliest };
    let mut evaluate = |sources: &[Vertex]| {
        for (index, &source) in sources.iter().enumerate().filter(|&(_, &source)| source != Vertex::NONE) {
            forest.prefetch(sources.get(index + AHEAD).copied().unwrap_or_default());
            if source > join.vertex {
                best.try_later(forest, source);
            } else if source <= best.semi {
                best = Semi { semi: source, support: source };
            }
        }
        best.semi == Vertex::ROOT
    };
    // The row is sorted, so the sample starts with the root if that is a predecessor.
    let mut is_settled = evaluate(&gather(0..row.len(), row.len() / SAMPLE));
    let (mut sources, mut end) = (if is_settled { Vec::new() } else { gather(0..BLOCK, 1) }, BLOCK);
    while !is_settled && !sources.is_empty() {
        (is_settled, sources) = rayon::join(|| evaluate(&sources), || gather(end..end + BLOCK, 1));
        end += BLOCK;
    }
    best
}
