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
        self.values == Values::Hidden && self.runtime.fields.is_key(source, slot)
    }

    /// As a list of fields shows it, unless it is withheld.
    pub(crate) fn slot_text(&self, source: NodeId, slot: &Slot<'_>) -> String {
        if self.withholds(source, slot) { HIDDEN.to_owned() } else { slot.to_string() }
    }

    /// Whether an entry's key is a value that must not be told. An object as a key can still be named by its id.
    pub(crate) fn withholds_key(&self, collection: NodeId, key: &Key) -> bool {
        self.values == Values::Hidden
            && match key {
                // A set's entries are only counted, but the positions in other objects are their indexes.
                Key::Position(position) => {
                    let runtime = &self.runtime;
                    let is_indexed = runtime.containers.is_array(collection)
                        || runtime.types.is_dictionary(collection)
                        || !runtime.containers.is_collection(collection);
                    is_indexed && runtime.fields.is_key(collection, &Slot::Element(*position))
                }
                Key::Property(_) | Key::Scalar(_) => true,
                Key::Object(_) | Key::Collected | Key::Unrecorded => false,
            }
    }

    /// For a question that cannot be answered without values.
    pub(crate) fn require_values(&self) -> Result<(), Error> {
        if self.values == Values::Hidden { Err(Error::ValuesWithheld) } else { Ok(()) }
    }
}
