//! V8 reports many references twice: as an object's property or element, and again from the backing store that holds
//! it. An assignment clears both, so they are cut together, and the store does not count as a holder.

use std::collections::VecDeque;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Heap, Kind, Slot};
use rustc_hash::{FxHashMap, FxHashSet};

use super::JavaScript;
use crate::runtime::Role;

/// Whether `source` is only the store of an object that refers to `target` itself.
pub(super) fn is_copy(js: &JavaScript, source: NodeId, target: NodeId) -> bool {
    let heap = &js.index.heap;
    let referrers = &js.index.referrers;
    if heap.type_of(source).kind != Kind::Internal {
        return false;
    }
    let refers_itself =
        |owner: NodeId| heap.type_of(owner).kind != Kind::Internal && js.index.flow().has_edge(owner, target);
    if !js.types.is_scope(source) && matches!(referrers.row(source), &[owner] if refers_itself(owner)) {
        return true;
    }
    // A global variable is stored in a cell. Compiled code refers to the cell too, so it has no single owner.
    is_cell(heap, source) && referrers.row(target).iter().take(1000).any(|&owner| js.types.role(owner) == Role::Global)
}

/// The copies of some edges in their sources' stores.
pub(super) fn copies(js: &JavaScript, edges: &[EdgeId]) -> Vec<EdgeId> {
    let graph = js.index.heap.graph();
    let mut by_owner = FxHashMap::<NodeId, FxHashSet<EdgeId>>::default();
    for &edge in edges {
        by_owner.entry(graph.source(edge)).or_default().insert(edge);
    }
    let mut copies = Vec::new();
    for (owner, wanted) in by_owner {
        // If the object holds a target in several places, each place has its own copy, in the same order.
        let mut in_stores = FxHashMap::<NodeId, VecDeque<EdgeId>>::default();
        for (copy, target) in own_stores(js, owner).into_iter().flat_map(|store| graph.edges_of(store)) {
            in_stores.entry(target).or_default().push_back(copy);
        }
        for (edge, target) in graph.edges_of(owner) {
            let copy = in_stores.get_mut(&target).and_then(VecDeque::pop_front);
            if wanted.contains(&edge) {
                copies.extend(copy);
            }
        }
    }
    copies.sort_unstable();
    copies
}

/// The stores that only this object uses. For a global object, the cells in them.
fn own_stores(js: &JavaScript, owner: NodeId) -> Vec<NodeId> {
    let heap = &js.index.heap;
    let graph = js.index.heap.graph();
    let mut stores = graph.row(owner).to_vec();
    // Arrays share a store until one of them is written to. Such a store keeps the target for the others.
    stores.retain(|&node| {
        node != NodeId::ROOT && heap.type_of(node).kind == Kind::Internal && js.index.referrers.row(node).len() == 1
    });
    if stores.is_empty() {
        return stores;
    }
    let mut named = Vec::new();
    heap.fields(owner, |field| {
        if matches!(&field.slot, Slot::Internal(name) if name == "properties" || name == "elements") {
            named.extend(field.value.object());
        }
    });
    stores.retain(|store| named.contains(store));
    if js.types.role(owner) != Role::Global {
        return stores;
    }
    let contents = stores.into_iter().flat_map(|store| graph.row(store)).copied();
    contents.filter(|&node| node != NodeId::ROOT && is_cell(heap, node)).collect()
}

fn is_cell(heap: &Heap, node: NodeId) -> bool {
    heap.graph().row(node).len() < 8 && heap.label(node).is_some_and(|label| label == "system / PropertyCell")
}
