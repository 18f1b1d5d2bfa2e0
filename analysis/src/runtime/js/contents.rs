//! Strings, numbers and constants.

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Text, Value};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::JavaScript;
use crate::runtime::Contents;

impl Contents for JavaScript {
    fn built_in_value(&self, node: NodeId, limit: usize) -> Option<Text> {
        let heap = &self.index.heap;
        heap.text(node, limit).or_else(|| heap.constant(node).map(Text::whole))
    }

    fn scalar(&self, node: NodeId) -> Option<Value> {
        let constant = self.index.heap.constant(node)?;
        Some(match &*constant {
            "null" | "undefined" => Value::Null,
            "true" | "false" => Value::Boolean(constant == "true"),
            _ => constant.parse().map(Value::Integer).or_else(|_| constant.parse().map(Value::Float)).ok()?,
        })
    }

    fn is_null(&self, node: NodeId) -> bool {
        self.scalar(node) == Some(Value::Null)
    }

    /// Only flat strings are compared.
    fn content_hash(&self, node: NodeId) -> Option<u64> {
        let heap = &self.index.heap;
        if !self.types.is_string(heap.type_id(node)) || heap.type_of(node).name != "(string)" {
            return None;
        }
        // The digits of a number are written as a string without a size.
        let text = heap.text(node, usize::MAX).filter(|text| text.extent == Extent::Whole && heap.shallow(node) > 0)?;
        Some(xxh3_64_with_seed(text.content.as_bytes(), heap.shallow(node)))
    }

    fn is_inner_piece(&self, node: NodeId) -> bool {
        let is_rope = |node: NodeId| self.index.heap.type_of(node).name == "(concatenated string)";
        let referrers = self.index.referrers.row(node);
        is_rope(node) && !referrers.is_empty() && referrers.iter().all(|&source| is_rope(source))
    }

    fn why_numbers_are_missing(&self) -> Option<&'static str> {
        let has_numbers = self.has_numbers.get_or_init(|| {
            self.index.heap.objects().any(|node| self.types.is_box(node) && self.index.heap.constant(node).is_some())
        });
        (!has_numbers).then_some(
            "this snapshot has no numbers; take it with `v8.writeHeapSnapshot(path, {exposeNumericValues: true})`",
        )
    }

    fn are_contents_blanked(&self) -> bool {
        false
    }
}
