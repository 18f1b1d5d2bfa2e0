//! Chains: objects that lead to more of their own type, as the nodes of a linked list do, or wrappers around wrappers.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use roaring::RoaringBitmap;

use crate::runtime::{Role, Rulebook};

/// The type of a link comes again within so many steps. A closure that wraps the one before needs five: an object, its
/// method, that method's scopes, and the next object.
pub(crate) const MAX_PERIOD: usize = 5;
/// A longer period, or one with a collection in it, is common in any tree. It is a chain only if it comes so often.
pub(crate) const MAX_LONG_PERIOD: usize = 12;
pub(crate) const MIN_LONG_PERIODS: usize = 10;
/// A link has few fields, so no more of an object's references are searched for the next link.
const MAX_FIELDS: usize = 64;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Chain {
    /// The type that comes again is first. The others lie between two such links.
    pub(crate) link_types: Vec<TypeId>,
}

/// All literals of a script share one type, so several in a row are no chain. Nor is what a program has only once.
pub(crate) fn may_be_link(rules: &Rulebook, node: NodeId) -> bool {
    let heap = &rules.index.heap;
    let runtime = &*rules.runtime;
    let is_class = heap.type_id(node) == heap.type_id(NodeId::ROOT);
    !is_class
        && heap.type_of(node).kind != Kind::Text
        && runtime.types.role(node) != Role::Global
        && !runtime.types.is_singleton(node)
}

impl Chain {
    /// The chain that an object is a link of, if its type comes again after one or two references. A longer period
    /// shows only along a path, since nearly any object leads to another of its type within five references.
    pub(crate) fn at(rules: &Rulebook, node: NodeId) -> Option<Self> {
        let heap = &rules.index.heap;
        let runtime = &*rules.runtime;
        let own_type = heap.type_id(node);
        let is_object = heap.type_of(node).kind == Kind::Instance || runtime.types.role(node) == Role::Part;
        if !is_object || !may_be_link(rules, node) || !runtime.types.is_specific_type(own_type) {
            return None;
        }
        let targets = |source| heap.graph().row(source).iter().copied().take(MAX_FIELDS);
        let is_next = |other: NodeId| other != node && heap.type_id(other) == own_type;
        if targets(node).any(is_next) {
            return Some(Self { link_types: vec![own_type] });
        }
        let leads_to_next = |&between: &NodeId| {
            may_be_link(rules, between)
                && !runtime.containers.has_known_layout(between)
                && targets(between).any(is_next)
        };
        let between = targets(node).find(leads_to_next)?;
        Some(Self { link_types: vec![own_type, heap.type_id(between)] })
    }

    pub(crate) fn has(&self, id: TypeId) -> bool {
        self.link_types.contains(&id)
    }

    /// The starts, and all links that they lead to. `seen` has those to leave out, and gains these.
    pub(crate) fn links<'a>(
        &'a self,
        rules: &'a Rulebook,
        starts: impl IntoIterator<Item = NodeId> + 'a,
        seen: &'a mut RoaringBitmap,
    ) -> impl Iterator<Item = NodeId> + 'a {
        let heap = &rules.index.heap;
        let mut starts = starts.into_iter();
        let mut pending = Vec::new();
        let role = |id| rules.runtime.types.type_role(id);
        let passes_collections = self.link_types[1..].iter().any(|&id| role(id) == Role::Collection);
        let leads_on = move |id| self.has(id) || passes_collections && matches!(role(id), Role::Part | Role::Array);
        std::iter::from_fn(move || {
            let node = pending.pop().or_else(|| starts.find(|start| seen.insert(start.0)))?;
            if leads_on(heap.type_id(node)) {
                for &next in heap.graph().row(node) {
                    if next != NodeId::ROOT && leads_on(heap.type_id(next)) && seen.insert(next.0) {
                        pending.push(next);
                    }
                }
            }
            Some(node)
        })
    }
}
