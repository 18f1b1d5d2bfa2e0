//! What is in a collection, and where a path enters and leaves one.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::hop::{Hop, PathState};

/// An element, or a map's key and value.
pub(crate) struct Entry {
    pub(crate) key: Option<NodeId>,
    pub(crate) value: NodeId,
    /// The part of the collection that refers to the value.
    pub(crate) holder: NodeId,
}

pub(crate) trait Containers {
    /// Also true of the user's own subclass of a collection.
    fn is_collection(&self, node: NodeId) -> bool;

    /// The number of elements, if the collection keeps count.
    fn stated_size(&self, _node: NodeId) -> Option<u64> {
        None
    }

    /// The first entries of a collection, in the order of its storage.
    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry>;

    /// Whether a slot belongs to a collection's implementation. A subclass may have fields of its own too.
    fn is_collection_slot(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether a reference from a collection, or from one of its parts, leads to another part.
    fn stays_inside(&self, source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool;

    /// Whether a slot leads to what describes the object's type, and not to its contents.
    fn is_type_link(&self, slot: &Slot<'_>) -> bool;

    /// The key, as it is printed, under which a field of a collection's part holds its value. This is the user's data.
    fn key_in_field(&self, source: NodeId, field: &str) -> String;

    /// The key, as it is printed, if the slot's own name is the key.
    fn property_key(&self, _slot: &Slot<'_>) -> Option<String> {
        None
    }

    /// The hop for a field, an element or an internal link that is no part of a collection. See [`Hop::follow`].
    fn hop<'a>(
        &'a self,
        before: PathState,
        source: NodeId,
        slot: Slot<'a>,
        target: NodeId,
    ) -> (Option<Hop<'a>>, PathState);
}

/// Visits a collection and its parts depth first, each once. `visit` adds the parts that it finds to the list, in
/// order, and returns whether to go on.
pub(super) fn walk_parts(collection: NodeId, mut visit: impl FnMut(NodeId, &mut Vec<NodeId>) -> bool) {
    let mut seen = rustc_hash::FxHashSet::from_iter([collection]);
    let (mut pending, mut found) = (vec![collection], Vec::new());
    while let Some(part) = pending.pop()
        && visit(part, &mut found)
    {
        found.retain(|&inner| seen.insert(inner));
        pending.extend(found.drain(..).rev());
    }
}
