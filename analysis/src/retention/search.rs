//! Searches for a path between two objects.
//!
//! A search runs from both ends, always on the side with fewer edges ahead. The sides meet after a few thousand objects,
//! where a search from one end would visit millions.

use heapdom_graph::{NodeId, RowSource};
use rayon::iter::Either::{Left, Right};

use super::parent_map::ParentMap;
use super::{PathFinder, View};
use crate::runtime::ReferenceKind;

/// How many edges a short search follows.
const MAX_EDGES_NEARBY: usize = 100_000;

/// A shortest path that uses only the edges that pass `may_use`.
pub(crate) fn between(
    view: &View<'_>,
    start: NodeId,
    end: NodeId,
    may_use: impl Fn(NodeId, NodeId) -> bool,
) -> Option<Vec<NodeId>> {
    search(view, start, end, may_use, usize::MAX)
}

/// The same, if there is one that a short search finds.
pub(crate) fn near(
    view: &View<'_>,
    start: NodeId,
    end: NodeId,
    may_use: impl Fn(NodeId, NodeId) -> bool,
) -> Option<Vec<NodeId>> {
    search(view, start, end, may_use, MAX_EDGES_NEARBY)
}

/// A path to an object that is not live, through references that do not hold.
pub(crate) fn weak(view: &View<'_>, target: NodeId) -> Option<Vec<NodeId>> {
    let Frontier { mut parents, level: mut queue, .. } = Frontier::new(view, target, view.flow().backward.all);
    let mut visited = 0;
    while let Some(&node) = queue.get(visited) {
        if view.is_live(node) {
            let path = PathFinder::new(view, None).best_path(node)?;
            return Some(path.into_iter().chain(parents.back_from(node).skip(1)).collect());
        }
        let sources = view.flow().backward.of(node).chain(view.heap.weak_referrers(node));
        queue.extend(sources.filter(|&source| parents.insert(source, node)));
        visited += 1;
    }
    None
}

/// From the root. Every path passes the object's dominators, so only the parts between those need a search.
pub(super) fn along_dominators(view: &View<'_>, target: NodeId) -> Option<Vec<NodeId>> {
    let kind = |source, target| view.rules.reference_kind(source, target);
    let mut path = vec![target];
    let mut below = target;
    for above in view.ancestors(target).skip(1) {
        if view.flow().has_edge(above, below) && kind(above, below) != ReferenceKind::Soft {
            path.push(above);
        } else {
            let part = near(view, above, below, |source, target| kind(source, target) == ReferenceKind::Field)
                .or_else(|| between(view, above, below, |source, target| kind(source, target) != ReferenceKind::Soft))
                .or_else(|| between(view, above, below, |_, _| true))?;
            path.extend(part.into_iter().rev().skip(1));
        }
        below = above;
    }
    path.reverse();
    Some(path)
}

/// One end of a search.
struct Frontier {
    parents: ParentMap,
    level: Vec<NodeId>,
    /// How many edges leave the level.
    cost: usize,
}

impl Frontier {
    fn new(view: &View<'_>, start: NodeId, rows: &impl RowSource) -> Self {
        let mut parents = ParentMap::new(view.flow().nodes());
        parents.insert(start, start);
        Self { parents, level: vec![start], cost: rows.row(start).len() }
    }
}

/// Gives up after `max_edges`.
fn search(
    view: &View<'_>,
    start: NodeId,
    end: NodeId,
    may_use: impl Fn(NodeId, NodeId) -> bool,
    mut max_edges: usize,
) -> Option<Vec<NodeId>> {
    let flow = view.flow();
    let tree = &view.index.tree;
    let mut forward = Frontier::new(view, start, flow.forward.all);
    let mut backward = Frontier::new(view, end, flow.backward.all);
    let meeting = 'search: loop {
        if start == end {
            break start;
        } else if forward.level.is_empty() || backward.level.is_empty() {
            return None;
        }
        let is_forward = forward.cost < backward.cost;
        let (side, other) = if is_forward { (&mut forward, &backward) } else { (&mut backward, &forward) };
        max_edges = max_edges.checked_sub(std::mem::take(&mut side.cost))?;
        for node in std::mem::take(&mut side.level) {
            let neighbours = if is_forward { Left(flow.forward.of(node)) } else { Right(flow.backward.of(node)) };
            for next in neighbours {
                // What the end dominates can only be reached through the end, so it is on no path to it.
                let is_usable = if is_forward {
                    next != NodeId::ROOT && may_use(node, next)
                } else {
                    may_use(next, node) && !tree.dominates(end, next)
                };
                if is_usable && side.parents.insert(next, node) {
                    if other.parents.get(next).is_some() {
                        break 'search next;
                    }
                    side.level.push(next);
                    side.cost +=
                        if is_forward { flow.forward.all.row(next) } else { flow.backward.all.row(next) }.len();
                }
            }
        }
    };
    let mut path: Vec<NodeId> = forward.parents.back_from(meeting).collect();
    path.reverse();
    path.extend(backward.parents.back_from(meeting).skip(1));
    Some(path)
}
