//! The values that objects stand for. They are the user's data, and may be secret.

use heapdom_graph::NodeId;
use heapdom_parsers::{Text, Value};

pub(crate) struct Bitmap {
    pub(crate) node: NodeId,
    pub(crate) width: u32,
    pub(crate) height: u32,
    /// A hash of its pixels, if the dump has those.
    pub(crate) content: Option<u64>,
}

pub(crate) trait Contents: Send + Sync {
    /// The live ones.
    fn bitmaps(&self) -> Vec<Bitmap> {
        Vec::new()
    }

    /// A string, a number, a constant, or another value that needs no rule. Text ends after `limit` characters.
    fn built_in_value(&self, node: NodeId, limit: usize) -> Option<Text>;

    /// The primitive value that an object stands for. `None` for a number that none could hold exactly.
    fn scalar(&self, node: NodeId) -> Option<Value>;

    /// Whether an object is how the format writes null.
    fn is_null(&self, node: NodeId) -> bool;

    /// Equal for two objects that could be replaced by one. `None` if the dump does not have all of the content.
    fn content_hash(&self, node: NodeId) -> Option<u64>;

    /// Whether a tool has overwritten the contents of strings and arrays, so that the dump could be shared.
    fn are_contents_blanked(&self) -> bool;

    /// Whether a string is only a part of longer ones, and so is none that the program can see.
    fn is_inner_piece(&self, node: NodeId) -> bool;

    /// If the dump leaves out the fields that hold numbers: a sentence that says so, and how to get them.
    fn why_numbers_are_missing(&self) -> Option<&'static str>;
}
