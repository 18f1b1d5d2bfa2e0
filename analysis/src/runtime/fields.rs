//! Where a runtime keeps references, and which of them one name stands for.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, TypeId};
use serde::{Deserialize, Serialize};

/// Selects the references that one name stands for. Types go by name, so a class is meant under all of its loaders.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Selector {
    /// A field of the class, function or global object with this name.
    Static(String, String),
    /// A field of every instance of the type with this name, subclasses included.
    Everywhere(String, String),
    /// One object's field, under the name that the source gives it, or else as a list of fields shows it.
    Field(NodeId, String),
    Element(NodeId, u64),
    /// A variable of a script, by its file and its name, in every scope that has it.
    Variable(String, String),
    /// A field of each object that another selector leads to.
    Then(Box<Selector>, String),
    /// Every reference to an object.
    Any(NodeId),
    /// The entries of each container that another selector leads to.
    Entries(Box<Selector>, EntryFilter),
    /// The threads whose name, or a method on whose stack, matches a pattern.
    Threads(String, EntryFilter),
}

impl Selector {
    /// Whether it can stand for references in several objects.
    pub(crate) fn may_be_many(&self) -> bool {
        !matches!(self, Self::Static(..) | Self::Field(..) | Self::Element(..) | Self::Any(_))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum EntryFilter {
    All,
    /// Those that say they are closed, cancelled or the like, and those that belong to a stopped class loader.
    Dead,
}

pub(crate) trait Fields: Send + Sync {
    /// The objects whose fields a [`Selector::Static`] with this name means.
    fn static_owners(&self, name: &str) -> Vec<NodeId>;

    /// Whether instances of a type may have a reference field that this very type declares.
    fn may_declare(&self, id: TypeId, field: &str) -> bool;

    /// The references that would be cleared by changing the code behind a slot.
    fn selector_in_code(&self, source: NodeId, slot: &Slot<'_>) -> Option<Selector>;

    /// Whether a field's name is from the program's source. Any other is taken for a key.
    fn is_identifier(&self, name: &str) -> bool;

    /// Whether a slot's name is the user's data, and so may be secret.
    fn is_key(&self, source: NodeId, slot: &Slot<'_>) -> bool;
}
