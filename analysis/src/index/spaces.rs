//! How much of the live heap is in each of Android's heaps.

use std::ops::Range;

use heapdom_parsers::Space;

use super::{Index, TypeSet, TypeTally, TypeTotal};

impl Index {
    /// Empty unless the dump tells its heaps apart.
    pub(crate) fn live_by_space(&self) -> Vec<TypeTotal> {
        if self.heap.facts().spaces.is_empty() {
            return Vec::new();
        }
        self.memoized("spaces", || self.subtrees_by_space(1..self.tree.reached(), None))
    }

    /// The live bytes that all apps share.
    pub(crate) fn shared_bytes(&self) -> u64 {
        self.live_by_space().iter().filter(|total| total.name != Space::App.name()).map(|total| total.bytes).sum()
    }

    /// The positions are those of whole subtrees. An empty space is left out.
    pub(crate) fn subtrees_by_space(&self, positions: Range<usize>, wanted: Option<&TypeSet>) -> Vec<TypeTotal> {
        let mut tallies = Space::ALL.map(|_| TypeTally::default());
        self.retained.for_each(&self.tree, positions, |subtree| {
            if wanted.is_none_or(|wanted| wanted.contains(self.type_at.get(subtree.start))) {
                tallies[self.heap.space(self.tree.node(subtree.start)) as usize].add(subtree);
            }
        });
        let totals = tallies.iter().zip(Space::ALL).map(|(tally, space)| tally.total(space.name().to_owned()));
        totals.filter(|total| total.objects > 0).collect()
    }
}
