//! The values that objects stand for. They are the user's data, and may be secret.

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Heap, Text, TypeId};

pub(crate) trait Contents {
    fn is_string(&self, id: TypeId) -> bool;

    /// Whether an object only wraps a number or another primitive.
    fn is_box(&self, node: NodeId) -> bool;

    /// What an object amounts to, if it is only a string, a number or a constant. Text ends after `limit` characters.
    fn plain_value(&self, node: NodeId, limit: usize) -> Option<Text>;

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

    /// If the dump leaves out the fields that hold numbers: a sentence that says so, and how to get them.
    fn why_numbers_are_missing(&self) -> Option<&'static str> {
        None
    }
}

/// A string in quotes, a boxed number or a constant.
pub(crate) fn preview(runtime: &(impl Contents + ?Sized), heap: &Heap, node: NodeId, limit: usize) -> Option<String> {
    let quoted = heap.text(node, limit).map(|text| Text { content: format!("{:?}", text.content), ..text });
    let Text { content, extent } = quoted.or_else(|| runtime.plain_value(node, limit))?;
    Some(match extent {
        Extent::Whole => content,
        Extent::Start => format!("{content}..."),
        Extent::Somewhere => format!("a part of {content}"),
    })
}
