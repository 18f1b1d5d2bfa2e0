//! Where a runtime keeps references, and which of them one name stands for.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Field, Slot, TypeId};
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

pub(crate) trait Fields {
    /// The objects whose fields a [`Selector::Static`] with this name means.
    fn static_owners(&self, name: &str) -> Vec<NodeId>;

    /// Puts the fields of one object in the order in which the source declares them, as far as the dump tells.
    fn put_in_declared_order(&self, _fields: &mut [Field<'_>]) {}

    /// The scopes that a [`Selector::Variable`] means.
    fn scopes_with(&self, _file: &str, _variable: &str) -> Vec<NodeId> {
        Vec::new()
    }

    /// The variables that a typed name could mean, one for each file.
    fn variables_named(&self, _file: Option<&str>, _name: &str) -> Vec<Selector> {
        Vec::new()
    }

    /// Whether instances of a type may have a reference field that this very type declares.
    fn may_declare(&self, id: TypeId, field: &str) -> bool;

    /// The live instances of a type, if they have fields that the type does not declare.
    fn instances_with_own_fields(&self, _type_name: &str) -> Vec<NodeId> {
        Vec::new()
    }

    /// Whether the program defines a type with such a name, although the dump lists no such type.
    fn has_unlisted_type(&self, _matches: &(dyn Fn(&str) -> bool + Sync)) -> bool {
        false
    }

    /// The references that would be cleared by changing the code behind a slot.
    fn selector_in_code(&self, source: NodeId, slot: &Slot<'_>) -> Option<Selector>;

    /// The types that extend a class of this name, where [`Heap::lineage`](heapdom_parsers::Heap::lineage) does not tell.
    fn unlisted_subclasses(&self, _name: &str) -> Vec<TypeId> {
        Vec::new()
    }

    /// Whether a class has never been initialised, and so has never had an instance. An interface mostly has not.
    fn is_uninitialised(&self, _class: TypeId) -> bool {
        false
    }

    /// Why the references to an object cannot be cut, as the rest of a sentence that starts with its name.
    fn why_uncuttable(&self, _node: NodeId) -> Option<&'static str> {
        None
    }

    /// Whether the edge from `source` to `target` only repeats a reference that another object has in a field.
    fn is_duplicate_edge(&self, _source: NodeId, _target: NodeId) -> bool {
        false
    }

    /// The edges that repeat these, and so must be cut together with them.
    fn duplicate_edges(&self, _edges: &[EdgeId]) -> Vec<EdgeId> {
        Vec::new()
    }

    /// Whether a field's name is from the program's source. Any other is taken for a key.
    fn is_identifier(&self, _name: &str) -> bool {
        true
    }

    /// Whether a slot's name is the user's data, and so may be secret.
    fn is_key(&self, _source: NodeId, _slot: &Slot<'_>) -> bool {
        false
    }
}
