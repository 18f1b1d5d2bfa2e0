//! What each of many choices of cuts would free. It only asks who stays alive and updates no dominator, so it needs
//! none of the preparation that a real cut does.

use heapdom_graph::{EdgeId, Lost, NodeId, Quotient};
use heapdom_storage::Bits;
use rayon::prelude::*;

use super::Region;
use crate::index::{Amount, Index, MAX_COLLECTIONS};
use crate::names::Reference;

/// Groups of edges, of which any choice can be cut.
pub(crate) struct WhatIf<'a> {
    index: &'a Index,
    groups: Vec<&'a [EdgeId]>,
    quotient: Quotient,
}

impl<'a> WhatIf<'a> {
    pub(crate) fn new(index: &'a Index, groups: Vec<&'a [EdgeId]>) -> Self {
        Self { quotient: Quotient::new(index.flow(), &index.tree, &groups), index, groups }
    }

    /// What dies if the groups that pass `is_cut` are cut.
    pub(crate) fn lost(&self, is_cut: impl Fn(usize) -> bool) -> Lost {
        let chosen = self.groups.iter().enumerate().filter(|&(group, _)| is_cut(group)).map(|(_, &edges)| edges);
        let entries = self.index.dead_entries(chosen.clone().flatten().copied());
        let all: Vec<&[EdgeId]> = chosen.chain([&entries[..]]).collect();
        let lost = if entries.is_empty() {
            self.quotient.lost(&is_cut)
        } else {
            Lost::after(self.index.flow(), &self.index.tree, &all)
        };
        with_released(self.index, &all, lost)
    }

    /// The same without what weak maps and weak references then let go, which takes a search of the whole heap to learn.
    pub(crate) fn lost_at_least(&self, is_cut: impl Fn(usize) -> bool) -> Lost {
        self.quotient.lost(is_cut)
    }

    /// How much [`Self::lost`] is.
    pub(crate) fn freed(&self, is_cut: impl Fn(usize) -> bool) -> Amount {
        Region::of_lost(&self.lost(is_cut)).amount(self.index)
    }
}

/// Adds what weak references let go with the objects that the cuts lose.
fn with_released(index: &Index, cuts: &[&[EdgeId]], mut lost: Lost) -> Lost {
    let mut released = Vec::new();
    for _ in 0..MAX_COLLECTIONS {
        let mut more = index.released_edges(|node| lost.contains(index.tree.position(node)));
        more.retain(|edge| released.binary_search(edge).is_err());
        if more.is_empty() {
            break;
        }
        released.extend(more);
        released.sort_unstable();
        lost = Lost::after(index.flow(), &index.tree, &[cuts, &[&released]].concat());
    }
    lost
}

/// What clearing each reference alone frees.
///
/// A quotient costs time in proportion to the subtree that its cuts can affect. So the references that can affect much
/// of the heap share one quotient, and each of the others gets a small one of its own.
pub(crate) fn freed_by_each(index: &Index, references: &[&Reference]) -> Vec<Amount> {
    let mut taken = Bits::new(index.heap.graph().edges());
    let mut shared = Vec::new();
    let mut groups = Vec::new();
    for Reference { edges, .. } in references {
        // A quotient has each edge in one group only.
        if only_way_to(index, edges).is_none()
            && is_far_reaching(index, edges)
            && !edges.iter().any(|&edge| taken.contains(edge))
        {
            for &edge in edges {
                taken.insert(edge);
            }
            groups.push(Some(shared.len()));
            shared.push(&edges[..]);
        } else {
            groups.push(None);
        }
    }
    let shared = (!shared.is_empty()).then(|| WhatIf::new(index, shared));
    let freed = |(reference, group): (&&Reference, Option<usize>)| match shared.as_ref().zip(group) {
        Some((shared, group)) => shared.freed(|other| other == group),
        None => freed_region(index, &[&reference.edges]).amount(index),
    };
    references.par_iter().zip(groups).with_max_len(1).map(freed).collect()
}

fn is_far_reaching(index: &Index, edges: &[EdgeId]) -> bool {
    let top = index.tree.above_all(edges.iter().map(|&edge| index.heap.graph().target(edge)));
    index.tree.span(top).len() > index.tree.reached() / 4
}

/// What some cuts free.
pub(crate) fn freed_region(index: &Index, cuts: &[&[EdgeId]]) -> Region {
    if let &[edges] = cuts
        && let Some(target) = only_way_to(index, edges)
    {
        return Region::dominated_by(index, [target]);
    }
    let entries = index.dead_entries(cuts.iter().copied().flatten().copied());
    let all = [cuts, &[&entries]].concat();
    Region::of_lost(&with_released(index, &all, Lost::after(index.flow(), &index.tree, &all)))
}

/// The object that one edge alone leads to. Cutting that edge frees just the object's subtree, which needs no search.
fn only_way_to(index: &Index, edges: &[EdgeId]) -> Option<NodeId> {
    let &[edge] = edges else { return None };
    let source = index.heap.graph().source(edge);
    let target = index.heap.graph().target(edge);
    let referrers = index.referrers.row(target).iter();
    let mut from_outside = referrers.filter(|&&it| index.tree.reaches(it) && !index.tree.dominates(target, it));
    let is_only_way = from_outside.next() == Some(&source) && from_outside.next().is_none();
    let frees_no_more = || {
        index.dead_entries([edge].into_iter()).is_empty()
            && index.released_edges(|node| index.tree.dominates(target, node)).is_empty()
    };
    (is_only_way && frees_no_more()).then_some(target)
}

/// What would be freed with all of some objects. That is more than each retains alone, if they share anything.
pub(crate) fn retained_together(index: &Index, mut nodes: Vec<NodeId>) -> Region {
    nodes.retain(|&node| index.tree.reaches(node));
    nodes.sort_unstable();
    nodes.dedup();
    let apart = Region::dominated_by(index, nodes.iter().copied());
    if nodes.len() <= 1 {
        return apart;
    }
    let mut sources: Vec<NodeId> = nodes.iter().flat_map(|&node| index.referrers.row(node)).copied().collect();
    sources.par_sort_unstable();
    sources.dedup();
    sources.retain(|&source| !apart.contains(index, source));
    let from_outside = sources.into_par_iter().flat_map_iter(|source| index.heap.graph().edges_of(source));
    let edges: Vec<EdgeId> =
        from_outside.filter(|(_, target)| nodes.binary_search(target).is_ok()).map(|it| it.0).collect();
    apart.union(&freed_region(index, &[&edges]))
}
