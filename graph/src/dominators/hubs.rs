//! The semidominator of a join with very many predecessors.
//!
//! Half the references in a JVM's heap lead to a few classes and constants. The root is the semidominator of many of
//! those, which a small sample of the predecessors shows. For the others, the predecessors are put into preorder first:
//! neighbours then share their top, and the forest is read from one end to the other and not at random.

use std::ops::Range;

use heapdom_storage::Bits;
use rayon::prelude::*;

use super::gather::{Join, Later};
use super::join_tree::JoinTree;
use super::semidominators::{Forest, Semi};
use crate::{Joins, RowSource, Rows, Vertex};

const SAMPLE: usize = 256;
const BLOCK: usize = 1 << 12;
/// The predecessors among so many vertices are listed at a time. That bounds the memory.
const WAVE: usize = 1 << 21;

/// A join with more predecessors is a hub. Putting them in order takes a bit for every vertex, so that must pay.
pub(super) fn least_predecessors(vertices: usize) -> usize {
    (vertices / 1024).max(4 * SAMPLE)
}

/// Two threads mark the predecessors, each in a set of its own. Both `marks` are empty before and after.
#[inline(never)]
pub(super) fn semidominator(
    forest: &mut impl Forest,
    predecessors: Rows<'_, Joins>,
    tree: &JoinTree<'_>,
    hub: &Join,
    [one, other]: &mut [Bits<Vertex>; 2],
) -> Semi {
    let node = tree.search.node[hub.vertex];
    let row = predecessors.all.row(node);
    let first = predecessors.all.first_entry(node);
    let look_up = |entries: Range<usize>, step: usize| {
        let vertex = |at| if predecessors.has_entry(first + at) { tree.search.vertex[row[at]] } else { Vertex::NONE };
        let mut sources: Vec<Vertex> = entries.step_by(step).map(vertex).collect();
        sources.retain(|&source| source != Vertex::NONE);
        sources
    };
    // The row is sorted, so the sample starts with the root if that is a predecessor.
    let mut sample = look_up(0..row.len(), row.len() / SAMPLE);
    sample.sort_unstable();
    let of_sample = best_of(forest, tree, hub, std::iter::once(Offers::of(tree, hub, &sample)));
    if of_sample.semi == Vertex::ROOT {
        return of_sample;
    }

    let mark = |marks: &mut Bits<Vertex>, entries: Range<usize>| {
        for start in entries.clone().step_by(BLOCK) {
            for source in look_up(start..entries.end.min(start + BLOCK), 1) {
                marks.insert(source);
            }
        }
    };
    rayon::join(|| mark(one, 0..row.len() / 2), || mark(other, row.len() / 2..row.len()));
    let of_wave = |start: usize| -> Vec<Offers> {
        let runs = one.par_drain_with(other, start..start + WAVE);
        runs.map(|sources| Offers::of(tree, hub, &Vec::from_iter(sources))).collect()
    };
    best_of(forest, tree, hub, (0..tree.search.reached()).step_by(WAVE).flat_map(of_wave))
}

/// Those of some predecessors that could lead to the semidominator.
struct Offers {
    first: Vertex,
    last: Vertex,
    /// Of those that come after the hub, one for each run that shares a top.
    later: Vec<Later>,
}

impl Offers {
    /// `sources` ascend.
    fn of(tree: &JoinTree<'_>, hub: &Join, sources: &[Vertex]) -> Self {
        let after_hub = &sources[sources.partition_point(|&source| source <= hub.vertex)..];
        let mut later: Vec<Later> = after_hub.iter().map(|&source| Later { source, top: tree.top(source) }).collect();
        let mut kept = 0;
        let mut last_top = hub.id;
        for at in 0..later.len() {
            let one = later[at];
            later[kept] = one;
            kept += usize::from((one.top > hub.id) & (one.top != std::mem::replace(&mut last_top, one.top)));
        }
        later.truncate(kept);
        let [first, last] = [sources.first(), sources.last()].map(|end| end.copied().unwrap_or(hub.vertex));
        Self { first, last, later }
    }
}

/// The parts ascend, so a direct edge comes first and wins a tie.
fn best_of(forest: &mut impl Forest, tree: &JoinTree<'_>, hub: &Join, parts: impl Iterator<Item = Offers>) -> Semi {
    let mut best = hub.bound;
    let mut latest = hub.vertex;
    for Offers { first, last, later } in parts {
        // The bound comes before the hub, so only an earlier predecessor can beat it.
        best.offer(Semi::direct(first));
        best.offer_later(forest, &later, later.len());
        latest = latest.max(last);
    }
    if latest > hub.vertex {
        best.offer(Semi { semi: tree.ancestors.at_most(hub.vertex, latest, best.semi), support: latest });
    }
    best
}
