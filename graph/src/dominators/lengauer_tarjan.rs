//! Lengauer and Tarjan's algorithm (Georgiadis 2.2), over either kind of link-eval forest.
//!
//! Let `u` have the least semidominator on the tree path from below `semi(w)` down to `w`. Then `idom(w)` is `semi(w)`
//! if `semi(u) = semi(w)`, and `idom(u)` otherwise.

use heapdom_storage::{Bits, Column};

use super::semidominators::{self, Forest, Semi};
use crate::{DepthFirst, Rows, Vertex};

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
    let mut support = Column::resident(if keep_support { vertices } else { 0 });
    // One column serves three times: it heads the bucket of a vertex until that is processed, links the vertex into
    // another's bucket while it waits there, and then holds the answer. The root is in no bucket, so it ends the lists.
    let mut idom = Column::<Vertex, Vertex>::resident(vertices);
    // The vertices whose answer is so far only "the same as this other vertex's".
    let mut relative = Bits::new(vertices);

    semidominators::find(
        &mut forest,
        predecessors,
        search,
        vertices,
        |forest, vertex, Semi { semi, support: source }| {
            if idom[vertex] != Vertex::ROOT {
                empty_bucket(vertex, forest, &mut idom, &mut relative);
            }
            if keep_support {
                support[vertex] = source;
            }
            if semi == search.parent[vertex] || semi == Vertex::ROOT {
                idom[vertex] = semi;
            } else {
                idom[vertex] = std::mem::replace(&mut idom[semi], vertex);
            }
        },
    );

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
