//! What cuts leave held only by soft references, and was not before. The collector frees that when memory is short.

use heapdom_graph::{EdgeId, NodeId};
use rustc_hash::FxHashSet;

use super::what_if::WhatIf;
use super::{PathFinder, Region, View};
use crate::index::Index;

/// The search for a short cut gives up after so many references.
const MAX_STEPS: usize = 100_000;

pub(crate) fn after(index: &Index, cuts: &[&[EdgeId]]) -> Region {
    let graph = index.heap.graph();
    let edge_of = |&[source, target]: &[NodeId; 2]| graph.edges_of(source).find(|it| it.1 == target).map(|it| it.0);
    let soft: Vec<EdgeId> = index.heap.soft_references().iter().filter_map(edge_of).collect();
    if soft.is_empty() {
        return Region::default();
    }
    let what_if = WhatIf::new(index, cuts.iter().copied().chain([&soft[..]]).collect());
    let lost = |is_cut: &dyn Fn(usize) -> bool| Region::of_lost(&what_if.lost(is_cut));
    lost(&|_| true).without(&lost(&|group| group < cuts.len())).without(&lost(&|group| group == cuts.len()))
}

/// For the view's own cuts.
pub(crate) fn bytes(view: &View<'_>) -> u64 {
    if is_surely_none(view) { 0 } else { after(view.index, &[&Vec::from_iter(view.cut_edges())]).bytes(view.index) }
}

/// Follows each soft reference through what was held only softly before. If all that this leads to still has a strong
/// path, then so has all that lies beyond.
fn is_surely_none(view: &View<'_>) -> bool {
    let soft = view.heap.soft_references();
    if soft.is_empty() || soft.len() > MAX_STEPS {
        return soft.is_empty();
    }
    let mut pending: Vec<NodeId> = soft.iter().map(|&[_, target]| target).collect();
    let mut finder = PathFinder::new(view, None);
    let mut seen = FxHashSet::default();
    let mut steps = 0;
    while let Some(node) = pending.pop() {
        if !view.is_live(node) || !seen.insert(node) {
            continue;
        }
        if view.index.softly_held.contains(node) {
            let row = view.heap.graph().row(node);
            steps += row.len();
            pending.extend(row.iter().take(MAX_STEPS));
        } else {
            let is_strong = |path: &Vec<NodeId>| path.array_windows().all(|ends| soft.binary_search(ends).is_err());
            let Some(path) = finder.path(node).filter(is_strong) else { return false };
            steps += path.len();
        }
        if steps > MAX_STEPS {
            return false;
        }
    }
    true
}
