//! What must not be told when the values of a dump are withheld.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::Names;
use crate::common::{Error, Values};
use crate::runtime::Key;

/// Stands for a key or a number that is withheld.
pub(crate) const HIDDEN: &str = "(hidden)";

impl Names {
    /// Whether a slot's name is a key, and so a value that must not be told.
    pub(crate) fn withholds(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        self.values == Values::Hidden
            && match slot {
                Slot::Element(index) => self.is_numeric_key(source, *index),
                _ => self.runtime.is_key(source, slot),
            }
    }

    /// As a list of fields shows it, unless it is withheld.
    pub(crate) fn slot_text(&self, source: NodeId, slot: &Slot<'_>) -> String {
        if self.withholds(source, slot) { HIDDEN.to_owned() } else { slot.to_string() }
    }

    /// Whether an entry's key is a value that must not be told. An object as a key can still be named by its id.
    pub(crate) fn withholds_key(&self, collection: NodeId, key: &Key) -> bool {
        self.values == Values::Hidden
            && match key {
                Key::Position(position) => self.is_numeric_key(collection, *position),
                Key::Property(_) | Key::Scalar(_) => true,
                Key::Object(_) | Key::Collected | Key::Unrecorded => false,
            }
    }

    /// A script may use any number as an index, such as a customer's.
    fn is_numeric_key(&self, source: NodeId, index: u64) -> bool {
        let heap = &self.index.heap;
        let is_indexed_freely = heap.array(source).is_none() && self.runtime.stated_size(source).is_none();
        // A map's position is not among its own edges, which lead only to its table.
        let elements =
            if self.runtime.is_array(source) || !self.runtime.is_collection(source) { 0 } else { heap.shallow(source) };
        is_indexed_freely && index > 2 * (heap.graph().row(source).len() as u64).max(elements / 16) + 16
    }

    /// For a question that cannot be answered without values.
    pub(crate) fn require_values(&self) -> Result<(), Error> {
        if self.values == Values::Hidden { Err(Error::ValuesWithheld) } else { Ok(()) }
    }
}
