//! Strings and heap numbers.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::JavaScript;
use crate::runtime::Contents;

/// V8 cuts longer strings short, so their ends cannot be compared.
const MAX_WHOLE_STRING: usize = 1000;

impl Contents for JavaScript {
    fn is_string(&self, id: TypeId) -> bool {
        self.index.heap.type_info(id).kind == Kind::Text
    }

    fn is_box(&self, node: NodeId) -> bool {
        self.index.heap.type_of(node).name == "(number)"
    }

    fn plain_value(&self, node: NodeId, limit: usize) -> Option<String> {
        self.index.heap.text(node, limit)
    }

    /// Only flat strings are compared.
    fn content_hash(&self, node: NodeId) -> Option<u64> {
        let heap = &self.index.heap;
        if !self.is_string(heap.type_id(node)) || heap.type_of(node).name != "(string)" {
            return None;
        }
        let text = heap.text(node, MAX_WHOLE_STRING).filter(|text| text.len() < MAX_WHOLE_STRING)?;
        Some(xxh3_64_with_seed(text.as_bytes(), heap.shallow(node)))
    }
}
