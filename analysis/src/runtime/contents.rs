//! The values that objects stand for. They are the user's data, and may be secret.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Text, TypeId, Value};

use super::Sequence;

pub(crate) trait Contents {
    fn is_string(&self, id: TypeId) -> bool;

    /// Whether an object only wraps a number or another primitive.
    fn is_box(&self, node: NodeId) -> bool;

    /// A string, a number, a constant, or another value that needs no rule. Text ends after `limit` characters.
    fn built_in_value(&self, node: NodeId, limit: usize) -> Option<Text>;

    /// The primitive value that an object stands for. `None` for a number that none could hold exactly.
    fn scalar(&self, node: NodeId) -> Option<Value>;

    /// Whether an object is how the format writes null.
    fn is_null(&self, _node: NodeId) -> bool {
        false
    }

    /// `None` unless the object is an array of bytes or characters, and the dump has them.
    fn array_as_sequence(&self, _node: NodeId) -> Option<Sequence<'_>> {
        None
    }

    /// The fields of a record, in order. `None` for any other object.
    fn components(&self, _node: NodeId) -> Option<Vec<Field<'_>>> {
        None
    }

    /// Equal for two objects that could be replaced by one. `None` if the dump does not have all of the content.
    fn content_hash(&self, node: NodeId) -> Option<u64>;

    /// Whether a tool has overwritten the contents of strings and arrays, so that the dump could be shared.
    fn are_contents_blanked(&self) -> bool {
        false
    }

    /// Whether a string is only a part of longer ones, and so is none that the program can see.
    fn is_inner_piece(&self, _node: NodeId) -> bool {
        false
    }

    /// Whether objects of this type stand for memory outside the heap, which the dump counts among its own bytes.
    fn is_external(&self, _id: TypeId) -> bool {
        false
    }

    /// Whether the dump tells of memory outside the heap at all.
    fn shows_native_memory(&self) -> bool {
        true
    }

    /// If the dump leaves out the fields that hold numbers: a sentence that says so, and how to get them.
    fn why_numbers_are_missing(&self) -> Option<&'static str> {
        None
    }
}
