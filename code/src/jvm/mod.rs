//! Class files.
//!
//! `class_path` finds a class's bytes, and checks their build. `class` and `flow` reduce each method to the calls and
//! stores that it makes. `uses` follows one field through those, and `search` goes from there to the user's lines.

mod archive;
mod checksums;
mod class;
mod class_path;
mod flow;
mod given;
mod limits;
mod names;
mod program;
mod search;
mod stack_effects;
mod uses;

pub use class_path::{ClassPath, Location};
pub use program::{LoadedClass, Program};

/// Classes are named with dots, as in `com.shop.Cart$Line`.
#[derive(Clone, PartialEq)]
pub struct FieldName {
    /// The class that declares it.
    pub class: String,
    pub name: String,
}

/// A container that grows, and the way to it.
#[derive(Default)]
pub struct Holder {
    /// The field that has the container, and then those of the objects that only wrap it, if any.
    pub fields: Vec<FieldName>,
    /// If not, no line adds the objects to those fields, and only where they are made is looked for.
    pub is_filled: bool,
    /// How many containers lie between the last of those and the one that grows. For a map of growing lists it is 1.
    pub depth: usize,
    /// Whether the field itself is set again and again, as the head of a chain is.
    pub is_replaced: bool,
    /// Whether the container lets go of an entry only if it is told to, which a cache or a weak map does not.
    pub is_plain: bool,
    /// The last field of the user's on the way.
    pub users_field: Option<FieldName>,
    /// The classes of the objects on the way.
    pub receivers: Vec<String>,
    /// The classes of the entries.
    pub entries: Vec<String>,
    /// Classes of which each entry keeps an object.
    pub kept: Vec<String>,
    /// Methods that are known to add to it and to remove from it, as `java.io.ObjectOutputStream.reset`.
    pub adding_calls: Vec<String>,
    pub removing_calls: Vec<String>,
}

/// Reads one class file in full, for the fuzzer. Returns how many methods it has.
pub fn read_class(bytes: &[u8]) -> Option<usize> {
    class::Mentions::of(bytes)?;
    checksums::Checksums::of(bytes);
    Some(class::Class::read(bytes)?.methods.len())
}
