//! Where a producer writes a strong edge for a reference that its collector does not follow, or follows only once.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::Idx;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::meta::{EdgeKind, NodeKind};
use super::snapshot::{DETACHED, RawSnapshot};

/// Which of a node's edges are weak, although they are written as strong.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WeakList {
    No,
    /// V8 drops a string from these tables once nothing else refers to it.
    Strings,
    /// Node 20 and 22 list every native wrapper here. One that is marked detached dies with its JavaScript object.
    Wrappers,
}

impl WeakList {
    #[inline]
    pub(super) fn of(snapshot: &RawSnapshot, dump: &[u8], node: NodeId) -> Self {
        let is_any =
            |names: [&str; 2]| names.iter().any(|name| snapshot.strings.is(dump, snapshot.nodes[node].name, name));
        match snapshot.kind(node) {
            NodeKind::Synthetic if is_any(["(Internalized strings)", "(External strings)"]) => Self::Strings,
            NodeKind::Native if is_any(["Node / CleanupQueue", "Node / BaseObjectList"]) => Self::Wrappers,
            _ => Self::No,
        }
    }

    #[inline]
    pub(super) fn holds(self, snapshot: &RawSnapshot, target: NodeId) -> bool {
        match self {
            Self::No => true,
            Self::Strings => false,
            Self::Wrappers => snapshot.nodes[target].detachedness != DETACHED,
        }
    }
}

/// Hermes writes each property twice: by its name, and again as the slot that stores it. These are the second edges.
pub(super) fn repeated_edges(snapshot: &RawSnapshot, dump: &[u8]) -> Vec<EdgeId> {
    let strings = &snapshot.strings;
    let is_hermes = strings.offsets.indices().any(|name| strings.is(dump, name, "directProp0"));
    if !is_hermes {
        return Vec::new();
    }
    let of_object = |object: NodeId| {
        let is_named = |kind| matches!(kind, EdgeKind::Property | EdgeKind::Element);
        let named: FxHashSet<NodeId> =
            snapshot.edges(object).filter(|(label, _)| is_named(label.kind())).map(|it| it.1).collect();
        let mut repeats = Vec::new();
        let mut stores = Vec::new();
        for (edge, target) in snapshot.graph.edges_of(object) {
            let label = snapshot.labels[edge];
            match if label.kind() == EdgeKind::Internal { strings.raw(dump, label.name()) } else { b"" } {
                b"propStorage" | b"elements" => stores.push(target),
                name if name.starts_with(b"directProp") && named.contains(&target) => repeats.push(edge),
                _ => {}
            }
        }
        // The store of a long array is in segments.
        let segments = stores.iter().flat_map(|&store| snapshot.graph.row(store)).copied();
        let is_segment = |&node: &NodeId| strings.rest(dump, snapshot.nodes[node].name).starts_with(b"Segment");
        let segments: Vec<NodeId> = segments.filter(|node| !named.contains(node) && is_segment(node)).collect();
        for store in stores.into_iter().chain(segments) {
            repeats.extend(snapshot.graph.edges_of(store).filter(|(_, target)| named.contains(target)).map(|it| it.0));
        }
        repeats
    };
    let nodes = (1..snapshot.graph.nodes()).into_par_iter().map(NodeId::new);
    nodes
        .filter(|&node| matches!(snapshot.kind(node), NodeKind::Object | NodeKind::Closure))
        .flat_map_iter(of_object)
        .collect()
}
