//! Routes: chains of objects, each of which refers to the next. [`paths`](super::paths) describes them for people.
//!
//! Every route from the root to an object passes the object's dominators, so only the segments between those need a
//! search. It runs from both ends, always on the side with fewer edges ahead. The sides meet after a few thousand
//! objects, where a search from one end would visit millions.

use heapdom_graph::{NodeId, RowSource};

use rayon::iter::Either::{Left, Right};

use super::View;
use super::parent_map::ParentMap;
use crate::runtime::Grip;

/// How many edges are spent on looking for a route that passes no local variable.
const MAX_EDGES_AROUND_STACKS: usize = 100_000;
const MAX_EDGES_TO_A_VARIABLE: usize = 2000;
/// A web page has two global objects for each frame.
const MAX_GLOBALS: usize = 8;

/// The route from the root that says most about the program. One through a variable of the user's is preferred, then one
/// through a global object. After that comes one through fields alone, since a local variable is gone when its method returns.
pub(crate) fn preferred(view: &View<'_>, target: NodeId) -> Option<Vec<NodeId>> {
    by_segments(view, target, |start, end| {
        through_own_variable(view, start, end)
            .or_else(|| through_a_global(view, start, end))
            .or_else(|| around_stacks(view, start, end))
            .or_else(|| strong(view, start, end))
    })
}

/// A shortest route that has no soft reference, or if there is none, any shortest route.
fn strong(view: &View<'_>, start: NodeId, end: NodeId) -> Option<Vec<NodeId>> {
    between(view, start, end, |source, target| view.rules.grip(source, target) != Grip::Soft)
        .or_else(|| between(view, start, end, |_, _| true))
}

/// A shortest route from the root. It has a soft reference only if it must.
pub(crate) fn shortest(view: &View<'_>, target: NodeId) -> Option<Vec<NodeId>> {
    by_segments(view, target, |start, end| strong(view, start, end))
}

/// A shortest route that uses only the edges that pass `may_use`.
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
    search(view, start, end, may_use, MAX_EDGES_AROUND_STACKS)
}

/// A route to an object that is not live, through references that do not hold.
pub(crate) fn weak(view: &View<'_>, target: NodeId) -> Option<Vec<NodeId>> {
    let Frontier { mut parents, level: mut queue, .. } = Frontier::new(view, target, view.flow().backward.all);
    let mut visited = 0;
    while let Some(&node) = queue.get(visited) {
        if let Some(route) = preferred(view, node) {
            return Some(route.into_iter().chain(parents.back_from(node).skip(1)).collect());
        }
        let sources = view.flow().backward.of(node).chain(view.heap.weak_referrers(node));
        queue.extend(sources.filter(|&source| parents.insert(source, node)));
        visited += 1;
    }
    None
}

fn around_stacks(view: &View<'_>, start: NodeId, end: NodeId) -> Option<Vec<NodeId>> {
    search(view, start, end, |source, target| view.rules.grip(source, target) == Grip::Field, MAX_EDGES_AROUND_STACKS)
}

/// Through the nearest, if a short search back from the end finds one.
fn through_own_variable(view: &View<'_>, start: NodeId, end: NodeId) -> Option<Vec<NodeId>> {
    let (runtime, tree) = (view.runtime, &view.index.tree);
    if view.heap.facts().sources.is_empty() {
        return None;
    }
    let Frontier { mut parents, level: mut queue, .. } = Frontier::new(view, end, view.flow().backward.all);
    let (mut visited, mut edges_left) = (0, MAX_EDGES_TO_A_VARIABLE);
    while let Some(&node) = queue.get(visited) {
        visited += 1;
        for source in view.flow().backward.of(node) {
            edges_left = edges_left.checked_sub(1)?;
            let lies_between = view.is_live(source) && tree.dominates(start, source) && !tree.dominates(end, source);
            if !lies_between || view.rules.grip(source, node) != Grip::Field || runtime.is_duplicate_edge(source, node)
            {
                continue;
            }
            let field = runtime.is_singleton(source).then(|| view.field_between(source, node)).flatten();
            if field.is_some_and(|field| runtime.is_editable(source, &field.slot)) {
                let (before, onward) = (strong(view, start, source)?, Vec::from_iter(parents.back_from(node)));
                return (!before.iter().any(|node| onward.contains(node))).then(|| [before, onward].concat());
            } else if !runtime.is_background(source, node) && parents.insert(source, node) {
                queue.push(source);
            }
        }
    }
    None
}

fn through_a_global(view: &View<'_>, start: NodeId, end: NodeId) -> Option<Vec<NodeId>> {
    let tree = &view.index.tree;
    let lies_between =
        |&global: &NodeId| view.is_live(global) && tree.dominates(start, global) && !tree.dominates(end, global);
    let globals = view.runtime.globals().iter().copied().take(MAX_GLOBALS).filter(lies_between);
    let from_global = globals.filter_map(|global| around_stacks(view, global, end)).min_by_key(Vec::len)?;
    let to_global = around_stacks(view, start, from_global[0])?;
    let has_a_loop = to_global.iter().any(|node| from_global[1..].contains(node));
    (!has_a_loop).then(|| [&to_global, &from_global[1..]].concat())
}

/// `segment` finds a route from an object's dominator to the object.
fn by_segments(
    view: &View<'_>,
    target: NodeId,
    segment: impl Fn(NodeId, NodeId) -> Option<Vec<NodeId>>,
) -> Option<Vec<NodeId>> {
    if !view.is_live(target) {
        return None;
    }
    let (mut route, mut below) = (vec![target], target);
    for above in view.ancestors(target).skip(1) {
        if view.flow().has_edge(above, below) && view.rules.grip(above, below) != Grip::Soft {
            route.push(above);
        } else {
            route.extend(segment(above, below)?.into_iter().rev().skip(1));
        }
        below = above;
    }
    route.reverse();
    Some(route)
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
    let (flow, tree) = (view.flow(), &view.index.tree);
    let (mut forward, mut backward) =
        (Frontier::new(view, start, flow.forward.all), Frontier::new(view, end, flow.backward.all));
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
                // What the end dominates can only be reached through the end, so it is on no route to it.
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
    let mut route: Vec<NodeId> = forward.parents.back_from(meeting).collect();
    route.reverse();
    route.extend(backward.parents.back_from(meeting).skip(1));
    Some(route)
}
