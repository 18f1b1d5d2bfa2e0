//! The paths to many objects, merged into one tree of hops. Like the best path, each takes the first kind of reference
//! that it can.

use heapdom_graph::{BreadthFirst, NodeId, ancestors};
use heapdom_parsers::{Hold, Value};
use heapdom_storage::{Bits, Column, Idx, List};
use rustc_hash::FxHashMap;

use super::View;
use crate::index::Amount;
use crate::runtime::{Hop, PathState};
use crate::structure::MAX_PERIOD;

/// Whatever lies deeper is counted at this depth.
const MAX_DEPTH: u32 = 40;
/// Reading objects maps pages of the dump. They are unmapped after every so many objects.
const RELEASE_EVERY: usize = 1 << 20;
/// So many objects are prefetched together.
const BATCH: usize = 32;

heapdom_storage::index_type!(
    /// A branch of [`MergedPaths`]. A parent's number is below its children's.
    pub(crate) BranchId
);

impl BranchId {
    pub(crate) const ROOT: Self = Self(0);
}

#[derive(Default)]
pub(crate) struct MergedHop<'a> {
    pub(crate) parent: BranchId,
    /// `None` for the root.
    pub(crate) hop: Option<Hop<'a>>,
    /// Whether paths come back to it, as they do along a linked list.
    pub(crate) is_repeated: bool,
    depth: u32,
}

pub(crate) struct MergedPaths<'a> {
    branches: Vec<MergedHop<'a>>,
    /// The branch at which the path to each wanted object ends.
    branch_of: Column<NodeId, BranchId>,
    children: FxHashMap<(BranchId, Hop<'a>), BranchId>,
}

impl<'a> MergedPaths<'a> {
    /// The wanted objects are live.
    pub(crate) fn new(view: &View<'a>, wanted: impl Iterator<Item = NodeId>) -> Self {
        let flow = view.flow();
        let ranks_from = |source| {
            let kind_of = view.rules.reference_kinds(source);
            move |target| kind_of(target) as usize
        };
        let BreadthFirst { order, parent } = BreadthFirst::by_rank(flow.forward, ranks_from);
        let mut pending = Bits::new(flow.nodes());
        let mut is_parent = Bits::new(flow.nodes());
        for mut node in wanted {
            while node != NodeId::ROOT && pending.insert(node) {
                node = parent[node];
                is_parent.insert(node);
            }
        }

        let branches = vec![MergedHop::default()];
        let branch_of = Column::zeroed(flow.nodes());
        let mut merged = Self { branches, branch_of, children: FxHashMap::default() };
        let mut states = Column::<NodeId, u8>::zeroed(flow.nodes());
        let parents = List::from_iter(order.as_slice().iter().copied().filter(|&node| is_parent.contains(node)));
        drop(order);
        for (number, &source) in parents.iter().enumerate() {
            // The search's order leaps all over the heap, so nearly every read would wait for memory.
            if number.is_multiple_of(BATCH) {
                let batch = &parents[number..parents.len().min(number + BATCH)];
                view.heap.prefetch_fields(batch);
                for &node in batch {
                    for &near in view.heap.graph().row(node).iter().take(BATCH).chain([&node]) {
                        view.heap.prefetch_type(near);
                        parent.prefetch(near);
                        states.prefetch(near);
                        merged.branch_of.prefetch(near);
                    }
                }
            }
            let above = merged.branch_of[source];
            let before = PathState::ALL[usize::from(states[source])];
            view.heap.fields(source, |field| {
                if let Value::Object(target, Hold::Strong(edge)) = field.value
                    && parent[target] == source
                    && pending.contains(target)
                    && flow.forward.has(edge)
                {
                    pending.remove(target);
                    let (hop, after) =
                        Hop::follow(view.runtime, view.heap, before, [source, target], field.slot.clone());
                    merged.branch_of[target] = hop.map_or(above, |hop| merged.add(above, hop));
                    states[target] = after as u8;
                }
            });
            if number.is_multiple_of(RELEASE_EVERY) {
                view.heap.dump().release();
            }
        }
        merged
    }

    /// The branch that `hop` leads to after the branch `above`.
    fn add(&mut self, above: BranchId, hop: Hop<'a>) -> BranchId {
        // A field that comes again soon is a link of a chain, and folds into its earlier branch. A collection that
        // comes again is only nested, and does not fold.
        let is_link = matches!(hop, Hop::Field(..) | Hop::Variable(_) | Hop::Internal(..) | Hop::Capture(..));
        let earlier = self.lineage(above).take(MAX_PERIOD).find(|&id| is_link && self[id].hop.as_ref() == Some(&hop));
        let depth = self[above].depth + 1;
        match earlier.or((depth > MAX_DEPTH).then_some(above)) {
            Some(id) => {
                self.branches[id.index()].is_repeated = true;
                id
            }
            None => *self.children.entry((above, hop)).or_insert_with_key(|(_, hop)| {
                let hop = Some(hop.clone());
                self.branches.push(MergedHop { parent: above, hop, depth, ..MergedHop::default() });
                BranchId::new(self.branches.len() - 1)
            }),
        }
    }

    /// Every branch but the root, parents first.
    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = BranchId> + use<> {
        (1..self.branches.len()).map(BranchId::new)
    }

    /// A branch and those above it, without the root.
    pub(crate) fn lineage(&self, id: BranchId) -> impl Iterator<Item = BranchId> {
        ancestors(id, |id| Some(self[id].parent)).take_while(|&id| id != BranchId::ROOT)
    }

    /// For each branch, what the objects at it and below it amount to.
    pub(crate) fn totals(&self, objects: impl Iterator<Item = (NodeId, u64)>) -> Vec<Amount> {
        let mut totals = vec![Amount::default(); self.branches.len()];
        for (node, bytes) in objects {
            totals[self.branch_of[node].index()] += Amount::one(bytes);
        }
        for id in self.ids().rev() {
            let below = totals[id.index()];
            totals[self[id].parent.index()] += below;
        }
        totals
    }
}

impl<'a> std::ops::Index<BranchId> for MergedPaths<'a> {
    type Output = MergedHop<'a>;

    fn index(&self, id: BranchId) -> &MergedHop<'a> {
        &self.branches[id.index()]
    }
}
