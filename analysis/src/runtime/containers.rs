//! What is in a collection, and where a path enters and leaves one.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Field, Value};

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

pub(crate) trait Containers: Send + Sync {
    /// Also true of the user's own subclass of a collection.
    fn is_collection(&self, node: NodeId) -> bool;

    /// The number of elements, if the collection keeps count.
    fn stated_size(&self, node: NodeId) -> Option<u64>;

    /// The size that the program itself would get of a collection. `None` unless the dump shows it for sure.
    fn own_size(&self, collection: NodeId) -> Option<u64>;

    /// The first entries of a collection, in its own order. Empty for any other object.
    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>>;

    /// A quick test that reads only the graph. If it fails, the object has fewer entries than this.
    fn may_have_entries(&self, node: NodeId, least: usize) -> bool;

    /// Whether [`Self::entries`] can read this object.
    fn has_known_layout(&self, node: NodeId) -> bool;

    /// Whether a reference from a known collection, or from one of its parts, leads to another part. This needs only
    /// the types, and so is quicker than [`Self::stays_inside`].
    fn leads_to_part(&self, source: NodeId, target: NodeId) -> bool;

    /// The references that emptying a known collection clears.
    fn emptying_edges(&self, collection: NodeId) -> Vec<EdgeId>;

    /// Whether [`Self::entries`] misses none.
    fn lists_all_entries(&self, collection: NodeId) -> bool;

    /// Whether all of an object's references are its elements.
    fn is_array(&self, node: NodeId) -> bool;

    /// The key under which a field of a collection's part holds its value.
    fn key_in_field(&self, source: NodeId, field: &str) -> Key;
}
