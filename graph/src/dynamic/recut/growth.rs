//! How much more, or less, each node retains after a [`Recut`](super::Recut).

use heapdom_storage::{Bits, Column, List, RankedBits};

use super::NewTree;
use super::family::Departures;
use crate::NodeId;

/// Only the nodes above a unit that has moved or is lost can change.
pub(super) struct Growth {
    may_change: RankedBits<NodeId>,
    /// By rank, from 1.
    entries: Column<usize, GrowthEntry>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct GrowthEntry {
    growth: i64,
    /// The rank of its dominator, or zero for the root.
    above: u32,
    /// How many of its children have yet to pass their growth up.
    waiting: u32,
}

impl Growth {
    pub(super) fn new(tree: &NewTree<'_>, mut departures: Vec<Departures>) -> Self {
        departures.retain(|departed| tree.is_alive(departed.head));
        let may_change = with_ancestors(tree, &departures).ranked();
        let nodes: List<NodeId> = [NodeId::ROOT].into_iter().chain(may_change.within(0..tree.old.nodes())).collect();
        let mut entries = Column::from_fn(nodes.len(), |rank: usize| {
            let above = if nodes[rank] == NodeId::ROOT { 0 } else { may_change.up_to(tree.above(nodes[rank])) };
            GrowthEntry { growth: 0, above: above as u32, waiting: 0 }
        });
        // Each unit takes its old weight from its old dominator to its new one. Its own growth follows later.
        for Departures { head, moves, lost_weight } in &departures {
            let moved_weight: u64 = moves.as_slice().iter().map(|it| it.weight).sum();
            entries[may_change.up_to(*head)].growth -= (moved_weight + lost_weight.unwrap_or(0)) as i64;
            for it in moves.as_slice() {
                entries[may_change.up_to(it.above)].growth += it.weight as i64;
            }
        }
        for rank in 1..entries.len() {
            let above = entries[rank].above as usize;
            entries[above].waiting += 1;
        }
        // GrowthEntry 0 stands above the root, and is never ready.
        entries[0].waiting = u32::MAX;
        for first in 1..entries.len() {
            let mut rank = first;
            while rank <= first && entries[rank].waiting == 0 {
                let GrowthEntry { growth, above, .. } = entries[rank];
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

/// The old and the new dominators of the units that have left, and all nodes above those.
fn with_ancestors(tree: &NewTree<'_>, departures: &[Departures]) -> Bits<NodeId> {
    const AHEAD: usize = 16;
    let mut found = Bits::new(tree.old.nodes());
    let mut queue = List::new();
    for Departures { head, moves, .. } in departures {
        for node in moves.as_slice().iter().map(|it| it.above).chain([*head]) {
            queue.push_if(found.insert(node), node);
        }
    }
    let mut climbed = 0;
    while let Some(&node) = queue.get(climbed) {
        climbed += 1;
        if let Some(&far) = queue.get(climbed + AHEAD) {
            tree.prefetch_rank(far);
        }
        let above = tree.above(node);
        queue.push_if(found.insert(above), above);
    }
    found
}
