//! Follows the paths of fields that rules have, such as `queue.size`.

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Slot, Value};

/// In a path, `base*` passes that field up to so many times. Wrappers may form a cycle.
const MAX_REPEATS: usize = 16;

/// `path` is fields with dots between them. `None` if one of those is absent, or null before the last.
pub(super) fn value_at(heap: &Heap, node: NodeId, path: &str) -> Option<Value> {
    let value = |node, name: &str| {
        heap.find_field(node, |field| (name_in_rules(&field.slot) == Some(name)).then_some(field.value))
    };
    let Some((first, rest)) = path.split_once('.') else { return value(node, path) };
    match first.strip_suffix('*') {
        None => value_at(heap, value(node, first)?.object()?, rest),
        Some(repeated) => {
            let inwards = std::iter::successors(Some(node), |&wrapper| value(wrapper, repeated)?.object());
            inwards.take(MAX_REPEATS).find_map(|node| value_at(heap, node, rest))
        }
    }
}

/// A rule writes a symbol, and a link of the engine, without the brackets.
pub(super) fn name_in_rules<'s>(slot: &'s Slot<'_>) -> Option<&'s str> {
    let name = if let Slot::Internal(name) = slot { name } else { slot.name()? };
    Some(name.strip_prefix("<symbol ").and_then(|name| name.strip_suffix('>')).unwrap_or(name))
}
