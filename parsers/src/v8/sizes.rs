//! DevTools' shallow sizes: the engine's backing stores count towards the one object that owns them.

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Column, Stack};
use rustc_hash::FxHashMap;

use super::meta::{EdgeKind, NodeKind};
use super::snapshot::RawSnapshot;
use crate::model::Sizes;

/// Shallow sizes: four bytes each, and a list for the few objects of 4 GiB or more.
pub(super) struct StatedSizes {
    small: Column<NodeId, u32>,
    large: FxHashMap<NodeId, u64>,
}

impl StatedSizes {
    pub(super) fn new(small: Column<NodeId, u32>) -> Self {
        Self { small, large: FxHashMap::default() }
    }

    #[inline]
    pub(super) fn get(&self, node: NodeId) -> u64 {
        match self.small[node] {
            u32::MAX => self.large[&node],
            size => size.into(),
        }
    }

    #[inline]
    pub(super) fn set(&mut self, node: NodeId, size: u64) {
        self.small[node] = size.try_into().unwrap_or(u32::MAX);
        if size >= u32::MAX.into() {
            self.large.insert(node, size);
        }
    }

    pub(super) fn packed(&self, types: usize) -> Sizes {
        Sizes::stated(self.small.len(), types, |node| self.get(node))
    }
}

/// The root owns nothing, so zero can mean that no owner is known yet.
const UNOWNED: NodeId = NodeId::ROOT;
const SHARED: NodeId = NodeId::NONE;

pub(super) fn move_to_owners(snapshot: &RawSnapshot, dump: &[u8], sizes: &mut StatedSizes) {
    let is_user_root = |&node: &NodeId| snapshot.kind(node) != NodeKind::Synthetic || snapshot.is_dom_trees(dump, node);
    if !snapshot.graph.row(NodeId::ROOT).iter().any(is_user_root) {
        return;
    }
    let nodes = snapshot.graph.nodes();
    let parts = Bits::from_fn(nodes, |node| match snapshot.kind(node) {
        NodeKind::Hidden | NodeKind::Array => node != NodeId::ROOT,
        NodeKind::Native => snapshot.strings.is(dump, snapshot.nodes[node].name, "system / ExternalStringData"),
        _ => false,
    });
    let mut owners = Column::<NodeId, NodeId>::zeroed(nodes);
    // The parts that are not known to be shared. Most edges to parts lead to a few shapes, and end at this test.
    let mut open = parts.clone();
    // A part's owner changes at most twice.
    let mut pending = Stack::with_capacity(2 * nodes);
    for holder in snapshot.graph.node_ids().filter(|&node| !parts.contains(node)) {
        let can_own = holder != NodeId::ROOT && snapshot.kind(holder) != NodeKind::Synthetic;
        owners[holder] = if can_own { holder } else { SHARED };
        pending.push(holder);
        while let Some(node) = pending.pop() {
            let owner = owners[node];
            for (edge, part) in snapshot.graph.edges_of(node) {
                if open.contains(part) && owners[part] != owner && snapshot.labels[edge].kind() != EdgeKind::Weak {
                    owners[part] = if owners[part] == UNOWNED { owner } else { SHARED };
                    if owners[part] == SHARED {
                        open.remove(part);
                    }
                    pending.push(part);
                }
            }
        }
    }
    for part in parts.iter().filter(|&part| owners[part] != UNOWNED && owners[part] != SHARED) {
        sizes.set(owners[part], sizes.get(owners[part]) + sizes.get(part));
        sizes.set(part, 0);
    }
}
