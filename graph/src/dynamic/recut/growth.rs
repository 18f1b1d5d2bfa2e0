//! How much more, or less, each node retains after a [`Recut`](super::Recut).

use heapdom_storage::{Bits, Column, List, RankedBits};

use super::NewTree;
use super::family::Family;
use crate::{NodeId, Retained};

/// Only the nodes above a unit that has moved or is lost can change.
pub(super) struct Growth {
    may_change: RankedBits<NodeId>,
    /// By rank, from 1.
    entries: Column<usize, Entry>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Entry {
    growth: i64,
    /// The rank of its dominator, or zero for the root.
    above: u32,
    /// How many of its children have yet to pass their growth up.
    waiting: u32,
}

impl Growth {
    pub(super) fn new(tree: &NewTree<'_>, families: &[Family], retained: &Retained) -> Self {
        // Each unit takes its old weight from its old dominator to its new one. Its own growth follows later.
        let (mut transfers, mut may_change) = (Vec::new(), Bits::new(tree.old.nodes()));
        for family in families.iter().filter(|family| tree.is_alive(family.head())) {
            let has_left = |&unit: &NodeId| !tree.is_alive(unit) || tree.moved_to(unit).is_some();
            let units: List<NodeId> = family.members().iter().copied().filter(has_left).collect();
            let weights = Column::from_fn(units.len(), |at: usize| retained.of(tree.old, units[at]) as i64);
            let places = Column::from_fn(units.len(), |at: usize| {
                if tree.is_alive(units[at]) { tree.above(units[at]) } else { NodeId::NONE }
            });
            for mut node in places.as_slice().iter().filter_map(|place| place.some()).chain([family.head()]) {
                while may_change.insert(node) {
                    node = tree.above(node);
                }
            }
            transfers.push((family.head(), places, weights));
        }

        let may_change = may_change.ranked();
        let nodes: List<NodeId> = [NodeId::ROOT].into_iter().chain(may_change.within(0..tree.old.nodes())).collect();
        let mut entries = Column::from_fn(nodes.len(), |rank: usize| {
            let above = if nodes[rank] == NodeId::ROOT { 0 } else { may_change.up_to(tree.above(nodes[rank])) };
            Entry { growth: 0, above: above as u32, waiting: 0 }
        });
        for (head, places, weights) in &transfers {
            entries[may_change.up_to(*head)].growth -= weights.as_slice().iter().sum::<i64>();
            for (place, weight) in places.as_slice().iter().zip(weights.as_slice()) {
                entries[place.some().map_or(0, |place| may_change.up_to(place))].growth += weight;
            }
        }
        for rank in 1..entries.len() {
            let above = entries[rank].above as usize;
            entries[above].waiting += 1;
        }
        // Entry 0 stands above the root, and is never ready.
        entries[0].waiting = u32::MAX;
        for first in 1..entries.len() {
            let mut rank = first;
            while rank <= first && entries[rank].waiting == 0 {
                let Entry { growth, above, .. } = entries[rank];
                rank = above as usize;
                entries[rank].growth += growth;
                entries[rank].waiting -= 1;
            }
        }
        Self { may_change, entries }
    }

    #[inline]
    pub(super) fn of(&self, node: NodeId) -> i64 {
        let (rank, may_change) = self.may_change.rank(node);
        if may_change { self.entries[rank].growth } else { 0 }
    }

    /// At least all nodes whose weight has changed, ascending.
    pub(super) fn all(&self, nodes: usize) -> impl Iterator<Item = (NodeId, i64)> {
        self.may_change.within(0..nodes).zip(self.entries.as_slice()[1..].iter().map(|entry| entry.growth))
    }
}
