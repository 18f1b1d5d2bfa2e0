//! Names, both ways: what people type, and what heapdom prints. Whatever is printed can be typed back.

mod entries;
mod field_paths;
mod functions;
mod objects;
mod references;
mod suggestions;
mod threads;
mod types;

use std::sync::Arc;

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use crate::common::{Error, Values};
use crate::index::Index;
use crate::runtime::{Key, Rulebook, Runtime};
pub(crate) use field_paths::{FieldPath, MissingField, PathEnd};
pub(crate) use objects::TargetObjects;
pub use objects::{Object, ObjectId, ObjectRef, Target};
pub use references::{Reference, ReferenceName};
pub(crate) use suggestions::{nearest, unknown};
pub use types::TypePattern;
use types::TypesByLastPart;

/// Stands for a key or a number that is withheld.
pub(crate) const HIDDEN: &str = "(hidden)";

/// Reads and writes the names of one dump's types, objects and references.
pub struct Names {
    pub(crate) index: Arc<Index>,
    pub(crate) runtime: Arc<dyn Runtime>,
    pub(crate) rules: Rulebook,
    types: TypesByLastPart,
    /// If they are hidden here, no question reads them, not even one that is about values.
    pub(crate) values: Values,
}

impl Names {
    pub(crate) fn new(index: Arc<Index>, runtime: Arc<dyn Runtime>) -> Self {
        Self {
            rules: Rulebook::new(index.clone(), runtime.clone()),
            types: TypesByLastPart::new(&index.heap),
            values: Values::Shown,
            index,
            runtime,
        }
    }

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
