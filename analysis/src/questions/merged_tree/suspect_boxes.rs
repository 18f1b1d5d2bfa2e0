//! Gives each suspect one box in a picture, so that the picture's figures are the suspect's own.
//!
//! A suspect's objects need not be siblings in the dominator tree: the first and the last of 200 timers hang elsewhere
//! than the other 198. So all are lifted to the lowest object that dominates them, and taken out of the boxes between.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use crate::diagnosis::Suspect;
use crate::retention::View;

#[derive(Default)]
pub(super) struct SuspectBoxes {
    /// By the object that they are lifted to.
    boxes: FxHashMap<NodeId, Vec<SuspectBox>>,
    lifted: RoaringBitmap,
    /// The objects that dominate a box.
    above_boxes: RoaringBitmap,
    /// For each object, the bytes that have been lifted from below it to above it.
    lost_bytes: FxHashMap<NodeId, u64>,
}

pub(super) struct SuspectBox {
    /// Its index among the suspects.
    pub(super) suspect: usize,
    /// Those of its objects that dominate all the others.
    pub(super) outermost: Vec<NodeId>,
}

impl SuspectBoxes {
    /// What two suspects share goes to the first.
    pub(super) fn new(view: &View<'_>, suspects: &[Suspect]) -> Self {
        let mut all = Self::default();
        for (number, suspect) in suspects.iter().enumerate() {
            let is_taken = |node| suspects[..number].iter().any(|it| it.internals.region.contains(view.index, node));
            let mut outermost = suspect.internals.region.outermost(view.index);
            outermost.retain(|&node| view.is_live(node) && !is_taken(node));
            if outermost.is_empty() {
                continue;
            }
            let above_all = view.index.tree.above_all(outermost.iter().copied());
            all.lift(view, &outermost, above_all);
            all.above_boxes.extend(view.ancestors(above_all).map(|node| node.0));
            all.boxes.entry(above_all).or_default().push(SuspectBox { suspect: number, outermost });
        }
        all
    }

    fn lift(&mut self, view: &View<'_>, objects: &[NodeId], above_all: NodeId) {
        // The deepest go first, so that an object passes on the bytes of all its children at once.
        let mut pending = BTreeMap::new();
        let pass_up = |pending: &mut BTreeMap<_, u64>, node, bytes| {
            if let Some(above) = view.dominator(node).filter(|&above| above != above_all && above != NodeId::ROOT) {
                *pending.entry((view.index.tree.position(above), above)).or_default() += bytes;
            }
        };
        for &node in objects {
            self.lifted.insert(node.0);
            pass_up(&mut pending, node, self.bytes(view, node));
        }
        while let Some(((_, node), bytes)) = pending.pop_last() {
            *self.lost_bytes.entry(node).or_default() += bytes;
            pass_up(&mut pending, node, bytes);
        }
    }

    pub(super) fn below(&self, node: NodeId) -> &[SuspectBox] {
        self.boxes.get(&node).map_or(&[], Vec::as_slice)
    }

    pub(super) fn is_above_a_box(&self, node: NodeId) -> bool {
        self.above_boxes.contains(node.0)
    }

    pub(super) fn is_lifted(&self, node: NodeId) -> bool {
        self.lifted.contains(node.0)
    }

    /// What an object retains, without what has been lifted past it.
    pub(super) fn bytes(&self, view: &View<'_>, node: NodeId) -> u64 {
        view.retained(node).saturating_sub(self.lost_bytes.get(&node).copied().unwrap_or(0))
    }
}
