//! V8 reports many references twice: as an object's property or element, and again from the store that holds it.
//! An assignment clears both, so they are cut together, and the store's copy is no holder of its own.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot};
use rustc_hash::FxHashMap;

use crate::Analysis;

impl Analysis {
    /// Whether `source` is only the store of an object that refers to `target` itself.
    pub(crate) fn is_store_of_a_holder(&self, source: NodeId, target: NodeId) -> bool {
        if !self.is_v8() || self.heap.type_of(source).kind != Kind::Internal {
            return false;
        }
        let refers =
            |owner: &NodeId| self.heap.type_of(*owner).kind != Kind::Internal && self.flow().has_edge(*owner, target);
        let is_scope = self.heap.type_of(source).name.starts_with("system / Context");
        let is_owned = !is_scope && matches!(self.referrers.row(source), [owner] if refers(owner));
        // A global variable has a cell, which compiled code shares.
        is_owned
            || (self.is_cell(source)
                && self.referrers.row(target).iter().take(1000).any(|&owner| self.is_global(owner)))
    }

    fn is_cell(&self, node: NodeId) -> bool {
        self.heap.graph().row(node).len() < 8
            && self.heap.label(node).is_some_and(|label| label == "system / PropertyCell")
    }

    fn stores(&self, owner: NodeId) -> Vec<NodeId> {
        let internal = self.heap.graph().row(owner).iter().copied();
        let mut candidates: Vec<NodeId> =
            internal.filter(|&node| node != NodeId::ROOT && self.heap.type_of(node).kind == Kind::Internal).collect();
        if candidates.is_empty() {
            return candidates;
        }
        let mut stores = Vec::new();
        self.heap.fields(owner, |field| {
            stores.extend(
                field.value.object().filter(
                    |_| matches!(&field.slot, Slot::Internal(name) if name == "properties" || name == "elements"),
                ),
            );
        });
        candidates.retain(|node| stores.contains(node));
        candidates
    }

    /// The copies of some edges in their sources' stores.
    pub(crate) fn copies_in_stores(&self, edges: &[EdgeId]) -> Vec<EdgeId> {
        let (graph, mut copies) = (self.heap.graph(), Vec::new());
        let mut known = FxHashMap::<NodeId, Vec<NodeId>>::default();
        for &edge in edges.iter().filter(|_| self.is_v8()) {
            let (owner, target) = (graph.source(edge), graph.target(edge));
            let mut stores = known.entry(owner).or_insert_with(|| self.stores(owner)).clone();
            // A store that arrays share until one is written to keeps the target for the others.
            stores.retain(|&store| self.referrers.row(store).len() == 1);
            if self.is_global(owner) {
                stores = stores
                    .into_iter()
                    .flat_map(|store| graph.row(store))
                    .copied()
                    .filter(|&node| node != NodeId::ROOT && self.is_cell(node))
                    .collect();
            }
            // If the object holds the target in several places, each has its own copy.
            let ordinal = graph
                .edges_of(owner)
                .take_while(|&(other, _)| other < edge)
                .filter(|&(_, other)| other == target)
                .count();
            copies.extend(
                stores
                    .into_iter()
                    .flat_map(|store| graph.edges_of(store))
                    .filter(|&(_, other)| other == target)
                    .nth(ordinal)
                    .map(|(copy, _)| copy),
            );
        }
        copies
    }
}
