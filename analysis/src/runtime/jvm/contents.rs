//! Strings, boxed primitives, enum constants and primitive arrays.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Jvm;
use crate::runtime::Contents;

const BOXES: &[&str] = &["Boolean", "Byte", "Character", "Double", "Float", "Integer", "Long", "Short"];

impl Contents for Jvm {
    fn is_string(&self, id: TypeId) -> bool {
        self.index.heap.type_info(id).name == "java.lang.String"
    }

    fn is_box(&self, node: NodeId) -> bool {
        self.index.heap.type_of(node).name.strip_prefix("java.lang.").is_some_and(|name| BOXES.contains(&name))
    }

    fn plain_value(&self, node: NodeId, limit: usize) -> Option<String> {
        let heap = &self.index.heap;
        if self.is_box(node) {
            heap.value(node, "value")?.scalar_text()
        } else if heap.type_of(node).superclass.is_some_and(|id| heap.type_info(id).name == "java.lang.Enum") {
            heap.text(heap.follow(node, "name")?, limit)
        } else {
            heap.text(node, limit)
        }
    }

    /// A string is compared by its array.
    fn content_hash(&self, node: NodeId) -> Option<u64> {
        let heap = &self.index.heap;
        if heap.type_of(node).kind != Kind::PrimitiveArray {
            return None;
        }
        // Android may leave the elements out.
        let array = heap.array(node).filter(|array| array.bytes.len() >= array.length)?;
        Some(xxh3_64_with_seed(array.bytes, heap.type_id(node).0.into()))
    }
}
