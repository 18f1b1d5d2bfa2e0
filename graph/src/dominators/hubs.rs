//! The semidominator of a join with very many predecessors.
//!
//! Half the references in a JVM's heap lead to a few classes and constants. The root is the semidominator of many of
//! those, which a small sample of the predecessors shows. For the others, the predecessors are put into preorder first:
//! neighbours then share their top, and the forest is read from one end to the other and not at random.

use heapdom_storage::Bits;

use super::gather::{Join, Later};
use super::join_tree::{JoinId, JoinTree};
use super::semidominators::{Forest, Semi};
use crate::{Joins, RowSource, Rows, Vertex};

const SAMPLE: usize = 256;
const BLOCK: usize = 1 << 15;

/// A join with more predecessors is a hub. Putting them in order takes a bit for every vertex, so that must pay.
pub(super) fn least_predecessors(vertices: usize) -> usize {
    (vertices / 1024).max(4 * SAMPLE)
}

/// `marks` is empty before and after.
#[inline(never)]
pub(super) fn semidominator(
    forest: &mut impl Forest,
    predecessors: Rows<'_, Joins>,
    tree: &JoinTree<'_>,
    hub: &Join,
    marks: &mut Bits<Vertex>,
) -> Semi {
    let node = tree.search.node[hub.vertex];
    let (row, first) = (predecessors.all.row(node), predecessors.all.first_entry(node));
    let look_up = |start: usize, end: usize, step: usize| {
        let present = (start..end.min(row.len())).step_by(step).filter(|at| predecessors.has_entry(first + at));
        present.map(|at| tree.search.vertex[row[at]]).filter(|&source| source != Vertex::NONE).collect::<Vec<_>>()
    };
    // The row is sorted, so the sample starts with the root if that is a predecessor.
    let mut sample = look_up(0, row.len(), row.len() / SAMPLE);
    sample.sort_unstable();
    let of_sample = best_of(forest, tree, hub, sample.into_iter());
    if of_sample.semi == Vertex::ROOT {
        return of_sample;
    }
    let mut sources = Vec::new();
    for start in (0..row.len() + BLOCK).step_by(BLOCK) {
        let mark = || sources.iter().for_each(|&source| _ = marks.insert(source));
        sources = rayon::join(mark, || look_up(start, start + BLOCK, 1)).1;
    }
    best_of(forest, tree, hub, marks.drain())
}

/// `sources` ascend, so a direct edge comes first and wins a tie.
fn best_of(forest: &mut impl Forest, tree: &JoinTree<'_>, hub: &Join, sources: impl Iterator<Item = Vertex>) -> Semi {
    const BATCH: usize = 1024;
    let (mut best, mut latest) = (hub.bound, hub.vertex);
    let (mut later, mut count, mut last_top) = ([Later { source: Vertex::ROOT, top: JoinId::ROOT }; BATCH], 0, hub.id);
    sources.for_each(|source| {
        if source <= hub.vertex {
            return best.offer(Semi::direct(source));
        }
        let top = tree.top(source);
        (later[count], latest) = (Later { source, top }, source);
        count += usize::from((top > hub.id) & (top != std::mem::replace(&mut last_top, top)));
        if count == BATCH {
            best.offer_later(forest, &later, std::mem::take(&mut count));
        }
    });
    best.offer_later(forest, &later[..count], count);
    if latest > hub.vertex {
        best.offer(Semi { semi: tree.ancestors.at_most(hub.vertex, latest, best.semi), support: latest });
    }
    best
}
