//! What would be freed by each of many choices of cuts. It only asks who stays alive, so it needs no preparation.

use heapdom_graph::{Bits, EdgeId, Lost, NodeId, Quotient};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{Amount, Analysis, Reference};

pub(crate) struct Scenarios<'a> {
    analysis: &'a Analysis,
    groups: Vec<&'a [EdgeId]>,
    quotient: Quotient,
}

impl<'a> Scenarios<'a> {
    pub(crate) fn new(analysis: &'a Analysis, groups: Vec<&'a [EdgeId]>) -> Self {
        Self { quotient: Quotient::new(analysis.flow(), &analysis.tree, &groups), analysis, groups }
    }

    /// What dies if the groups that pass `is_cut` are cut.
    pub(crate) fn lost(&self, is_cut: impl Fn(usize) -> bool) -> Lost {
        let (tree, mut lost, mut entries) = (&self.analysis.tree, self.quotient.lost(&is_cut), Vec::new());
        loop {
            let known = entries.len();
            entries.extend(
                self.analysis.entries_of_dead_tables(|node| tree.reaches(node) && !lost.contains(tree.position(node))),
            );
            entries.sort_unstable();
            entries.dedup();
            if entries.len() == known {
                return lost;
            }
            let chosen = self.groups.iter().enumerate().filter(|&(group, _)| is_cut(group)).map(|(_, &edges)| edges);
            lost = Quotient::new(self.analysis.flow(), tree, &chosen.chain([&entries[..]]).collect::<Vec<_>>())
                .lost(|_| true);
        }
    }
}

impl Analysis {
    pub(crate) fn amount_lost(&self, lost: &Lost) -> Amount {
        let mut amount = Amount::default();
        lost.spans()
            .for_each(|span| amount += Amount { objects: span.len() as u64, bytes: self.retained.within(span) });
        amount
    }

    /// What clearing these references together frees.
    pub fn freed_by(&self, references: &[Reference]) -> Amount {
        self.freed_by_edges(references.iter().map(|reference| &reference.edges[..]).collect())
    }

    /// What clearing each reference alone frees. Those that put much of the heap in question share one quotient.
    pub(crate) fn freed_by_each(&self, references: &[&Reference]) -> Vec<Amount> {
        let (mut taken, mut shared) = (Bits::new(self.heap.graph().edges()), Vec::new());
        let mut share = |edges| {
            // A quotient has each edge in one group only.
            let can_share = self.is_far_reaching(edges) && !edges.iter().any(|&edge| taken.contains(edge));
            can_share.then(|| {
                edges.iter().for_each(|&edge| _ = taken.insert(edge));
                shared.push(edges);
                shared.len() - 1
            })
        };
        let groups: Vec<Option<usize>> = references.iter().map(|reference| share(&reference.edges[..])).collect();
        let scenarios = (!shared.is_empty()).then(|| Scenarios::new(self, shared));
        let freed = |(reference, group): (&&Reference, Option<usize>)| match scenarios.as_ref().zip(group) {
            Some((scenarios, group)) => self.amount_lost(&scenarios.lost(|other| other == group)),
            None => self.freed_by_edges(vec![&reference.edges]),
        };
        references.par_iter().zip(groups).with_max_len(1).map(freed).collect()
    }

    fn is_far_reaching(&self, edges: &[EdgeId]) -> bool {
        let top = self.tree.above_all(edges.iter().map(|&edge| self.heap.graph().target(edge)));
        self.tree.span(top).len() > self.tree.reached() / 4
    }

    pub(crate) fn freed_by_edges(&self, groups: Vec<&[EdgeId]>) -> Amount {
        self.amount_lost(&Scenarios::new(self, groups).lost(|_| true))
    }

    /// The edges from live keys to the values of WeakMaps that have died.
    pub(crate) fn entries_of_dead_tables(&self, is_live: impl Fn(NodeId) -> bool) -> Vec<EdgeId> {
        // One key can have the same value in several maps. Each has an edge of its own, and they are the last of its row.
        let mut dead = FxHashMap::<[NodeId; 2], usize>::default();
        for &[_, key, value] in
            self.heap.weak_map_entries().iter().filter(|&&[table, key, _]| !is_live(table) && is_live(key))
        {
            *dead.entry([key, value]).or_default() += 1;
        }
        let edges = |([key, value], count): ([NodeId; 2], usize)| {
            self.heap.graph().edges_of(key).rev().filter(move |&(_, target)| target == value).take(count)
        };
        dead.into_iter().flat_map(edges).map(|(edge, _)| edge).collect()
    }
}
