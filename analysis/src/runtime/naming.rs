//! How a runtime's objects and types are written.

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use serde::{Deserialize, Serialize};

use crate::common::Named;

/// How an object's own name combines with the name of its type.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum LabelKind {
    /// The object is the class of that name.
    Class,
    /// The name follows the type, as a thread's or a function's does.
    Detail,
    /// The name says everything, and the type would add nothing.
    Whole,
}

pub(crate) trait Naming: Send + Sync {
    /// A name that belongs to one object and not to its type. Never the content of a string.
    fn label(&self, node: NodeId) -> Option<Named<LabelKind>>;

    /// Whether a type's name includes its package and outer types, so that its last parts can stand for it.
    fn has_qualified_names(&self) -> bool;

    /// A type's name without its package.
    fn simple_name<'n>(&self, name: &'n str) -> &'n str;

    /// What people call a function, which has no type that they know.
    fn function_name(&self, node: NodeId) -> Option<String>;

    /// What a step of a path calls a collection, before the key in brackets.
    fn collection_name(&self, id: TypeId) -> &str;
}
