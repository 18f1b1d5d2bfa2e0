//! The values that objects stand for. They are the user's data, and may be secret.

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, TypeId};

pub(crate) trait Contents {
    fn is_string(&self, id: TypeId) -> bool;

    /// Whether an object only wraps a number or another primitive.
    fn is_box(&self, node: NodeId) -> bool;

    /// What an object amounts to, if it is only a string, a number or a constant. Text ends after `limit` characters.
    fn plain_value(&self, node: NodeId, limit: usize) -> Option<String>;

    /// Equal for two objects that could be replaced by one. `None` if the dump does not have all of the content.
    fn content_hash(&self, node: NodeId) -> Option<u64>;
}

/// A string in quotes, a boxed number or a constant.
pub(crate) fn preview(runtime: &(impl Contents + ?Sized), heap: &Heap, node: NodeId, limit: usize) -> Option<String> {
    let Some(text) = heap.text(node, limit + 1) else { return runtime.plain_value(node, limit) };
    let shown: String = text.chars().take(limit).collect();
    Some(format!("{shown:?}{}", if shown.len() < text.len() { "..." } else { "" }))
}
