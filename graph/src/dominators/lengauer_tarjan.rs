//! Lengauer and Tarjan's algorithm (Georgiadis 2.2), over either kind of link-eval forest.
//!
//! The semidominator `semi(w)` is the first vertex in preorder with a path to `w` whose inner vertices all come after
//! `w`. Let `u` have the least semidominator on the tree path from below `semi(w)` down to `w`. Then `idom(w)` is
//! `semi(w)` if `semi(u) = semi(w)`, and `idom(u)` otherwise.

use super::predecessors::{self, Entry, Run};
use crate::{Bits, Column, DepthFirst, Rows, Vertex};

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

pub(crate) struct Solution {
    pub(crate) idom: Column<Vertex, Vertex>,
    /// The predecessor on each vertex's semidominator path, if asked for.
    pub(crate) support: Column<Vertex, Vertex>,
    /// The vertices that Georgiadis 5.4.1 colours red.
    pub(crate) red: Bits<Vertex>,
}

pub(super) fn solve<F: Forest>(predecessors: Rows<'_>, search: &DepthFirst, keep_support: bool) -> Solution {
    let vertices = search.reached();
    let mut forest = F::new(vertices);
    let mut support = Column::zeroed(if keep_support { vertices } else { 0 });
    // One column serves three times: it heads the bucket of a vertex until that is processed, links the vertex into
    // another's bucket while it waits there, and then holds the answer. The root is in no bucket, so it ends the lists.
    let mut idom = Column::<Vertex, Vertex>::zeroed(vertices);
    // The vertices whose answer is so far only "the same as this other vertex's".
    let mut relative = Bits::new(vertices);

    predecessors::in_reverse_preorder(predecessors, search, vertices, |run| {
        let mut cursor = 0;
        for entry in &run.entries {
            let vertex = entry.vertex;
            if idom[vertex] != Vertex::ROOT {
                empty_bucket(vertex, &mut forest, &mut idom, &mut relative);
            }
            let (semi, source) = semidominator(&mut forest, run, entry, &mut cursor);
            if keep_support {
                support[vertex] = source;
            }
            let parent = search.parent[vertex];
            if semi == parent || semi == Vertex::ROOT {
                idom[vertex] = semi;
            } else {
                idom[vertex] = std::mem::replace(&mut idom[semi], vertex);
            }
            forest.link(parent, Label { semi, vertex });
        }
    });

    let mut red = relative;
    for vertex in idom.indices() {
        if red.contains(vertex) {
            let relative = idom[vertex];
            idom[vertex] = idom[relative];
            if red.contains(relative) {
                red.remove(vertex);
            }
        }
    }
    Solution { idom, support, red }
}

/// The semidominator of an entry's vertex, and the predecessor that leads to it. A direct edge wins a tie.
#[inline]
pub(super) fn semidominator(
    forest: &mut impl Forest,
    run: &Run,
    entry: &Entry,
    cursor: &mut usize,
) -> (Vertex, Vertex) {
    const AHEAD: usize = 16;
    let mut best = (entry.earliest, entry.earliest);
    while *cursor < entry.later_end as usize {
        if let Some(&ahead) = run.later.get(*cursor + AHEAD) {
            forest.prefetch(ahead);
        }
        let source = run.later[*cursor];
        *cursor += 1;
        let semi = forest.eval(source).semi;
        if semi < best.0 {
            best = (semi, source);
        }
    }
    best
}

/// Settles the vertices whose semidominator is `semi`, now that all of its descendants are linked.
fn empty_bucket(
    semi: Vertex,
    forest: &mut impl Forest,
    idom: &mut Column<Vertex, Vertex>,
    relative: &mut Bits<Vertex>,
) {
    let mut waiting = idom[semi];
    while waiting != Vertex::ROOT {
        let next = idom[waiting];
        forest.prefetch(next);
        let least = forest.eval(waiting);
        if least.semi < semi {
            idom[waiting] = least.vertex;
            relative.insert(waiting);
        } else {
            idom[waiting] = semi;
        }
        waiting = next;
    }
}
