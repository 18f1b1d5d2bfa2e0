//! What each of many choices of cuts would free. It only asks who stays alive and updates no dominator, so it needs
//! none of the preparation that a real cut does.

use heapdom_graph::{EdgeId, Lost, NodeId, Quotient};
use heapdom_parsers::Heap;
use heapdom_storage::Bits;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::index::{Amount, Index};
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
        let tree = &self.index.tree;
        let (mut lost, mut entries) = (self.quotient.lost(&is_cut), Vec::new());
        // A weak map that dies stops holding its values, and one of those may hold another weak map.
        loop {
            let known = entries.len();
            let is_live = |node| tree.reaches(node) && !lost.contains(tree.position(node));
            entries.extend(entries_of_dead_tables(&self.index.heap, is_live));
            entries.sort_unstable();
            entries.dedup();
            if entries.len() == known {
                return lost;
            }
            let chosen = self.groups.iter().enumerate().filter(|&(group, _)| is_cut(group)).map(|(_, &edges)| edges);
            let all: Vec<&[EdgeId]> = chosen.chain([&entries[..]]).collect();
            lost = Quotient::new(self.index.flow(), tree, &all).lost(|_| true);
        }
    }

    /// How much [`Self::lost`] is.
    pub(crate) fn freed(&self, is_cut: impl Fn(usize) -> bool) -> Amount {
        let lost = self.lost(is_cut);
        lost.spans().map(|span| Amount { objects: span.len() as u64, bytes: self.index.retained.within(span) }).sum()
    }
}

/// What clearing each reference alone frees.
///
/// A quotient costs time in proportion to the subtree that its cuts can affect. So the references that can affect much
/// of the heap share one quotient, and each of the others gets a small one of its own.
pub(crate) fn freed_by_each(index: &Index, references: &[&Reference]) -> Vec<Amount> {
    let (mut taken, mut shared, mut groups) = (Bits::new(index.heap.graph().edges()), Vec::new(), Vec::new());
    for Reference { edges, .. } in references {
        // A quotient has each edge in one group only.
        if is_far_reaching(index, edges) && !edges.iter().any(|&edge| taken.contains(edge)) {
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
        None => WhatIf::new(index, vec![&reference.edges]).freed(|_| true),
    };
    references.par_iter().zip(groups).with_max_len(1).map(freed).collect()
}

fn is_far_reaching(index: &Index, edges: &[EdgeId]) -> bool {
    let top = index.tree.above_all(edges.iter().map(|&edge| index.heap.graph().target(edge)));
    index.tree.span(top).len() > index.tree.reached() / 4
}

/// The edges from live keys to their values in weak maps that have died.
pub(super) fn entries_of_dead_tables(heap: &Heap, is_live: impl Fn(NodeId) -> bool) -> Vec<EdgeId> {
    // One key can have the same value in several maps. Each entry has an edge of its own, at the end of the key's row.
    let mut dead = FxHashMap::<[NodeId; 2], usize>::default();
    for &[table, key, value] in heap.weak_map_entries() {
        if !is_live(table) && is_live(key) {
            *dead.entry([key, value]).or_default() += 1;
        }
    }
    let edges = |([key, value], count): ([NodeId; 2], usize)| {
        heap.graph().edges_of(key).rev().filter(move |&(_, target)| target == value).take(count)
    };
    dead.into_iter().flat_map(edges).map(|(edge, _)| edge).collect()
}
