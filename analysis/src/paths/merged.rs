//! The shortest paths to many objects, merged into one tree of hops.

use heapdom_graph::{Bits, BreadthFirst, Column, Idx, NodeId};
use heapdom_parsers::{Hold, Slot, Value};
use rustc_hash::FxHashMap;

use super::{Hop, LONGEST_PATTERN, Mode};
use crate::View;

/// Whatever lies deeper is counted at this depth.
const MAX_DEPTH: u32 = 40;

heapdom_graph::index_type!(
    /// A branch of a [`Merged`] tree. Number 0 is its root, and a parent's number is below its children's.
    pub(crate) BranchId
);

pub(crate) struct Branch<'a> {
    pub(crate) parent: BranchId,
    /// `None` for the root.
    pub(crate) hop: Option<Hop<'a>>,
    /// Whether the user's own code can clear the references that it stands for.
    pub(crate) is_editable: bool,
    /// How many references start it.
    pub(crate) references: u64,
    /// Whether paths come back to it, as they do along a linked list.
    pub(crate) is_repeated: bool,
    depth: u32,
}

pub(crate) struct Merged<'a> {
    pub(crate) branches: Vec<Branch<'a>>,
    /// The branch at which the path to each wanted object ends.
    pub(crate) branch_of: Column<NodeId, BranchId>,
    children: FxHashMap<(BranchId, Hop<'a>), BranchId>,
}

impl<'a> Merged<'a> {
    /// The wanted objects are live.
    pub(crate) fn new(view: &'a View<'_>, wanted: impl Iterator<Item = NodeId>) -> Self {
        let (analysis, flow) = (view.analysis, view.flow());
        let BreadthFirst { order, parent } = BreadthFirst::of(flow.forward);
        let (mut pending, mut is_parent) = (Bits::new(flow.nodes()), Bits::new(flow.nodes()));
        for mut node in wanted {
            while node != NodeId::ROOT && pending.insert(node) {
                node = parent[node];
                is_parent.insert(node);
            }
        }

        let root =
            Branch { parent: BranchId(0), hop: None, is_editable: false, references: 0, is_repeated: false, depth: 0 };
        let mut merged =
            Self { branches: vec![root], branch_of: Column::zeroed(flow.nodes()), children: FxHashMap::default() };
        let mut modes = Column::<NodeId, u8>::zeroed(flow.nodes());
        const MODES: [Mode; 3] = [Mode::Outside, Mode::Inside, Mode::Events];
        for (number, &source) in order.as_slice().iter().filter(|&&node| is_parent.contains(node)).enumerate() {
            let (above, mode_above) = (merged.branch_of[source], MODES[usize::from(modes[source])]);
            let mut follow = |slot: Slot<'a>, target: NodeId| {
                let (mut mode, is_editable) = (mode_above, || analysis.is_editable(source, &slot));
                let hop = analysis.hop(&mut mode, source, slot.clone(), target);
                merged.branch_of[target] = hop.map_or(above, |hop| merged.branch(above, hop, is_editable));
                modes[target] = mode as u8;
            };
            analysis.heap.fields(source, |field| {
                if let Value::Object(target, Hold::Strong(edge)) = field.value
                    && parent[target] == source
                    && pending.contains(target)
                    && flow.forward.has(edge)
                {
                    pending.remove(target);
                    follow(field.slot, target);
                }
            });
            if number % (1 << 20) == 0xF_FFFF {
                analysis.heap.dump().release();
            }
        }
        merged
    }

    fn branch(&mut self, above: BranchId, hop: Hop<'a>, is_editable: impl Fn() -> bool) -> BranchId {
        // Collections nest without being a chain, so only fields fold.
        let is_link = matches!(hop, Hop::Field(..) | Hop::Variable(_) | Hop::Internal(..) | Hop::Capture(..));
        let earlier = self
            .lineage(above)
            .take(LONGEST_PATTERN)
            .find(|id| is_link && self.branches[id.index()].hop.as_ref() == Some(&hop));
        let depth = self.branches[above.index()].depth + 1;
        if let Some(id) = earlier.or((depth > MAX_DEPTH).then_some(above)) {
            self.branches[id.index()].is_repeated = true;
            self.branches[id.index()].references += 1;
            return id;
        }
        let id = *self.children.entry((above, hop)).or_insert_with_key(|(_, hop)| {
            let hop = Some(hop.clone());
            self.branches.push(Branch {
                parent: above,
                hop,
                is_editable: is_editable(),
                references: 0,
                is_repeated: false,
                depth,
            });
            BranchId::new(self.branches.len() - 1)
        });
        self.branches[id.index()].references += 1;
        id
    }

    /// A branch and those above it, without the root.
    pub(crate) fn lineage(&self, id: BranchId) -> impl Iterator<Item = BranchId> {
        std::iter::successors(Some(id), |id| Some(self.branches[id.index()].parent)).take_while(|id| id.0 != 0)
    }

    /// For each branch, what the objects at it and below it amount to.
    pub(crate) fn totals(&self, objects: impl Iterator<Item = (NodeId, u64)>) -> Vec<crate::Amount> {
        let mut totals = vec![crate::Amount::default(); self.branches.len()];
        objects.for_each(|(node, bytes)| totals[self.branch_of[node].index()] += crate::Amount::one(bytes));
        for (index, branch) in self.branches.iter().enumerate().skip(1).rev() {
            let below = totals[index];
            totals[branch.parent.index()] += below;
        }
        totals
    }
}
