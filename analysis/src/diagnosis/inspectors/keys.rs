//! What the keys of a map look like. Many keys with one value are the mark of a class that lacks `equals()`.

use std::hash::{Hash, Hasher};

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Kind, Value};
use rustc_hash::{FxHashSet, FxHasher};

use crate::common::picking::by_frequency;
use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::{Group, GroupKind};
use crate::retention::View;
use crate::runtime::{Key, Role};

const MAX_COMPARED: usize = 1000;
/// A key with more objects than this is compared by identity from there on.
const MAX_OBJECTS: usize = 100;
/// Longer texts count as distinct.
const MAX_TEXT: usize = 500;

pub(super) fn of_map<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    if group.kind != GroupKind::Entries {
        return None;
    }
    let store = group.holder().stores.first()?;
    let entries = view.runtime.containers.entries(store.node, MAX_COMPARED);
    if let Some(Key::Property(_)) = entries.last().map(|entry| &entry.key) {
        return Some(Fact::Keys { example: None, compared: entries.len() as u64, distinct: None });
    }
    let keys: Vec<NodeId> = entries.iter().filter_map(|entry| entry.key_object()).collect();
    let &(usual_type, count) =
        by_frequency(keys.iter().map(|&key| view.heap.namesake(view.heap.type_id(key)))).first()?;
    if 10 * count < 9 * keys.len() {
        return None;
    }
    let example = keys.iter().copied().find(|&key| view.heap.namesake(view.heap.type_id(key)) == usual_type)?;
    let has_all_values =
        view.runtime.types.is_string(usual_type) || view.runtime.contents.why_numbers_are_missing().is_none();
    let distinct = (has_all_values && !view.runtime.contents.are_contents_blanked()).then(|| {
        let hashes: FxHashSet<u64> = keys.iter().map(|&key| hash_of_value(view, key)).collect();
        hashes.len() as u64
    });
    Some(Fact::Keys { example: Some(example), compared: keys.len() as u64, distinct })
}

/// Equal for two objects that have equal values in all their fields, and in those of the objects that they lead to.
fn hash_of_value(view: &View<'_>, key: NodeId) -> u64 {
    let heap = view.heap;
    let mut hasher = FxHasher::default();
    let mut queue = vec![key];
    let mut read = 0;
    while let Some(&node) = queue.get(read) {
        read += 1;
        heap.namesake(heap.type_id(node)).hash(&mut hasher);
        if let Some(text) = view.runtime.plain_value(node, MAX_TEXT) {
            let identity = (text.extent != Extent::Whole).then_some(node);
            (text.content, identity).hash(&mut hasher);
        } else if let Some(hash) = view.runtime.contents.content_hash(node) {
            hash.hash(&mut hasher);
        } else if has_only_identity(view, node) || queue.len() > MAX_OBJECTS {
            node.hash(&mut hasher);
        } else {
            heap.fields(node, |field| match field.value {
                Value::Object(next, _) => match queue.iter().position(|&seen| seen == next) {
                    Some(position) => position.hash(&mut hasher),
                    None => queue.push(next),
                },
                scalar => scalar.scalar_text().hash(&mut hasher),
            });
        }
    }
    hasher.finish()
}

fn has_only_identity(view: &View<'_>, node: NodeId) -> bool {
    let classes = view.heap.lineage(view.heap.type_id(node)).map(|id| view.heap.type_info(id));
    let declared: usize = classes.map(|class| class.reference_fields.len() + class.primitive_fields.len()).sum();
    // A bare object serves as a token, and the browser's own objects do not show their values.
    let has_no_fields =
        declared == 0 && view.runtime.types.role(node) == Role::Class && view.heap.type_of(node).site.is_none();
    has_no_fields
        || view.heap.graph().row(node).len() > MAX_OBJECTS
        || view.heap.type_of(node).kind == Kind::Function
        || view.heap.shallow(node) > MAX_TEXT as u64
        || view.runtime.roles.is_infrastructure(node)
        || view.runtime.roles.is_shared_by_design(node)
        || view.index.is_thread(node)
}
