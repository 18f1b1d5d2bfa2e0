//! What is in a collection, and where a path enters and leaves one.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Field, Slot, Value};

use super::hop::{Hop, PathState};

/// An element, or a map's key and value.
pub(crate) struct Entry<'a> {
    pub(crate) key: Key,
    /// The part of the collection that has `field`.
    pub(crate) holder: NodeId,
    /// Where the value is. `None` if the dump does not record the value.
    pub(crate) field: Option<Field<'a>>,
}

impl Entry<'_> {
    pub(crate) fn value(&self) -> Option<NodeId> {
        self.field.as_ref()?.value.object()
    }

    pub(crate) fn key_object(&self) -> Option<NodeId> {
        match self.key {
            Key::Object(key) => Some(key),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub(crate) enum Key {
    Position(u64),
    Object(NodeId),
    /// The name of a dictionary's property.
    Property(String),
    /// Null or a primitive.
    Scalar(Value),
    /// It was held weakly, and is gone.
    Collected,
    Unrecorded,
}

impl Key {
    pub(super) fn of(value: Value) -> Self {
        value.object().map_or(Self::Scalar(value), Self::Object)
    }

    /// As it is printed, unless it is an object or is not recorded.
    pub(crate) fn text(&self) -> Option<String> {
        match self {
            Self::Position(position) => Some(position.to_string()),
            Self::Property(name) => Some(format!("{name:?}")),
            Self::Scalar(value) => value.scalar_text(),
            Self::Collected => Some("(collected)".to_owned()),
            Self::Object(_) | Self::Unrecorded => None,
        }
    }
}

pub(crate) trait Containers {
    /// Also true of the user's own subclass of a collection.
    fn is_collection(&self, node: NodeId) -> bool;

    /// The number of elements, if the collection keeps count.
    fn stated_size(&self, _node: NodeId) -> Option<u64> {
        None
    }

    /// The size that the program itself would get of a collection. `None` unless the dump shows it for sure.
    fn own_size(&self, collection: NodeId) -> Option<u64>;

    /// The first entries of a collection, in its own order. Empty for any other object.
    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>>;

    /// Whether [`Self::entries`] can read this object.
    fn has_known_layout(&self, node: NodeId) -> bool;

    /// Whether a reference from a known collection, or from one of its parts, leads to another part. This needs only
    /// the types, and so is quicker than [`Self::stays_inside`].
    fn leads_to_part(&self, source: NodeId, target: NodeId) -> bool;

    /// The references that emptying a known collection clears.
    fn emptying_edges(&self, collection: NodeId) -> Vec<EdgeId>;

    /// Whether [`Self::entries`] misses none.
    fn lists_all_entries(&self, _collection: NodeId) -> bool {
        false
    }

    /// Whether a slot belongs to a collection's implementation. A subclass may have fields of its own too.
    fn is_collection_slot(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether a reference from a collection, or from one of its parts, leads to another part.
    fn stays_inside(&self, source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool;

    /// Whether a slot leads to what describes the object's type, and not to its contents.
    fn is_type_link(&self, slot: &Slot<'_>) -> bool;

    /// The key, as it is printed, under which a field of a collection's part holds its value. This is the user's data.
    fn key_in_field(&self, source: NodeId, field: &str) -> String;

    /// The emitter and the event whose listeners a route ends in.
    fn event_on(&self, _route: &[NodeId]) -> Option<(NodeId, String)> {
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
