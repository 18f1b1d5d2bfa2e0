//! How a runtime's objects and types are written.

use heapdom_graph::NodeId;
use heapdom_parsers::{RootKind, TypeId};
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

pub(crate) trait Naming {
    /// An id as people see and type it.
    fn id_text(&self, id: u64) -> String;

    /// An id as other tools take it.
    fn exported_id(&self, id: u64) -> String {
        self.id_text(id)
    }

    /// A name that belongs to one object and not to its type. Never the content of a string.
    fn label(&self, node: NodeId) -> Option<Named<LabelKind>>;

    /// Whether a type's name includes its package and outer types, so that its last parts can stand for it.
    fn has_qualified_names(&self) -> bool {
        false
    }

    /// A type's name without its package.
    fn simple_name<'n>(&self, name: &'n str) -> &'n str {
        name
    }

    /// What people call a function, which has no type that they know.
    fn function_name(&self, node: NodeId) -> Option<String>;

    /// What a step of a path calls a collection, before the key in brackets.
    fn collection_name(&self, id: TypeId) -> &str;

    /// The first step of a path.
    fn root_text(&self, kind: RootKind) -> String {
        format!("GC root ({})", kind.name())
    }
}

/// `Some` if this has the form of any runtime's id, with the number unless that is too large.
pub(crate) fn parse_id(name: &str) -> Option<Option<u64>> {
    let (digits, radix) = match name.strip_prefix("0x").or(name.strip_prefix("0X")) {
        Some(digits) => (digits, 16),
        None => (name.strip_prefix('@').unwrap_or(name), 10),
    };
    let is_id = !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix));
    is_id.then(|| u64::from_str_radix(digits, radix).ok())
}
