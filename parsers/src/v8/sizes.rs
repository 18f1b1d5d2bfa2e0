//! DevTools' shallow sizes: the engine's backing stores count towards the one object that owns them.

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Column, Stack};

use super::meta::{EdgeKind, NodeKind};
use super::snapshot::RawSnapshot;
use crate::model::Sizes;

/// The root owns nothing, so zero can mean that no owner is known yet.
const UNOWNED: NodeId = NodeId::ROOT;
const SHARED: NodeId = NodeId::NONE;

pub(super) fn move_to_owners(snapshot: &RawSnapshot, dump: &[u8], sizes: &mut Sizes) {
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
    // A part's owner changes at most twice.
    let mut pending = Stack::with_capacity(2 * nodes);
    for holder in snapshot.graph.node_ids().filter(|&node| !parts.contains(node)) {
        let can_own = holder != NodeId::ROOT && snapshot.kind(holder) != NodeKind::Synthetic;
        owners[holder] = if can_own { holder } else { SHARED };
        pending.push(holder);
        while let Some(node) = pending.pop() {
            let owner = owners[node];
            for (edge, part) in snapshot.graph.edges_of(node) {
                if parts.contains(part)
                    && owners[part] != owner
                    && owners[part] != SHARED
                    && snapshot.labels[edge].kind() != EdgeKind::Weak
                {
                    owners[part] = if owners[part] == UNOWNED { owner } else { SHARED };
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
