//! What is particular to Android's dumps: its heaps, and the arrays that its dumper invents.

use heapdom_graph::NodeId;
use heapdom_storage::{Idx, Narrow};

use super::addresses::Addresses;
use super::bytes::BasicType;
use super::classes::Class;
use super::record::{HEAP_INFO, Record};
use super::sizes::Sizing;
use super::top_level::TopLevel;
use crate::model::{Space, TypeId};

/// No JVM can define a class in this package, so only Android has this one.
pub(super) const OWN_CLASS: &str = "java.lang.Daemons";
/// ART lists the fields that every class object has as statics with this prefix.
const CLASS_FIELD: &str = "$class$";
/// It stands for the part of a class object that is no field, such as its table of methods.
const CLASS_OVERHEAD: &str = "$classOverhead";
/// An older dump has this in its place. On Dalvik it is real, and on ART it only repeats the statics.
const STATIC_OVERHEAD: &str = "$staticOverhead";
/// The dump has these where the runtime holds objects from native memory.
const NATIVE_REFERENCES: &str = "runtimeInternalObjects";

/// The first object of each run of objects in one space. Empty if the dump names no shared one.
pub(super) fn spaces(top_level: &TopLevel<'_>, addresses: &Addresses) -> Vec<(NodeId, Space)> {
    let file = top_level.file;
    let mut space = Space::App;
    let mut by_node = vec![Space::App; addresses.nodes()];
    for piece in top_level.batches.iter().flatten() {
        let mut at = piece.start;
        while at < piece.end
            && let Ok((record, next)) = Record::read(file, at)
        {
            if file.bytes[at] == HEAP_INFO {
                space = space_numbered(file.at(at + 1).u32());
            }
            let id = if let Record::Class(class) = &record { Some(class.id) } else { record.object_id() };
            if let Some(node) = id.and_then(|id| addresses.target(id)) {
                by_node[node.index()] = space;
            }
            at = next;
        }
    }
    let starts = (1..by_node.len()).filter(|&node| by_node[node] != by_node[node - 1]);
    starts.map(|node| (NodeId::new(node), by_node[node])).collect()
}

fn space_numbered(number: Option<u32>) -> Space {
    match number.and_then(char::from_u32) {
        Some('Z') => Space::Zygote,
        Some('I') => Space::Image,
        _ => Space::App,
    }
}

/// The size of a class object, where the dump has all of its fields. With its overhead it is a whole number of words.
pub(super) fn class_object_bytes(sizing: &Sizing<'_>, class: &Class) -> Option<u64> {
    class.statics.iter().find(|(name, ..)| name.starts_with(CLASS_FIELD))?;
    let width = |(_, basic, _): &(String, BasicType, u64)| basic.width(sizing.layout.reference as usize) as u64;
    let fields: u64 = class.statics.iter().map(width).sum();
    let overhead = overhead_of(sizing, class).map_or(0, |(_, bytes)| bytes);
    Some(sizing.layout.aligned(fields + overhead) - overhead)
}

/// Each array that is really a part of another object, or of none, with its size. It has no header of its own.
pub(super) fn invented_arrays(sizing: &Sizing<'_>, types: &Narrow<NodeId, TypeId>) -> Vec<(NodeId, u64)> {
    let Sizing { classes, reader, dump, layout, .. } = *sizing;
    let array_in = |node, field| reader.addresses().target(reader.raw_field(dump, node, field)?.1);
    let mut arrays = Vec::from_iter(classes.all.iter().filter_map(|class| overhead_of(sizing, class)));

    // Until Android 6 a string had an offset into an array that was real.
    let has_field = |id: TypeId, wanted: &str| classes[id].fields.iter().any(|(name, _)| name == wanted);
    if let Some(string) = classes.named("java.lang.String").filter(|&id| !has_field(id, "offset")) {
        let characters = types.positions_of(string).filter_map(|node| array_in(node, "value"));
        arrays.extend(characters.filter_map(|array| Some((array, layout.aligned(content_bytes(sizing, array)?)))));
    }
    for id in classes.ids().filter(|&id| classes.lineage(id).any(|id| has_field(id, NATIVE_REFERENCES))) {
        let lists = types.positions_of(id).filter_map(|node| array_in(node, NATIVE_REFERENCES));
        arrays.extend(lists.map(|array| (array, 0)));
    }
    arrays
}

fn overhead_of(sizing: &Sizing<'_>, class: &Class) -> Option<(NodeId, u64)> {
    let is_overhead = |name: &str| [CLASS_OVERHEAD, STATIC_OVERHEAD].contains(&name);
    let (name, _, id) =
        class.statics.iter().find(|(name, basic, _)| is_overhead(name) && *basic == BasicType::Object)?;
    let array = sizing.reader.addresses().target(*id)?;
    let bytes = content_bytes(sizing, array)?;
    // Only ART shows an object's header as fields.
    let is_dalvik = || sizing.classes.named("java.lang.Object").is_some_and(|id| sizing.classes[id].fields.is_empty());
    Some((array, if name == CLASS_OVERHEAD || is_dalvik() { bytes } else { 0 }))
}

fn content_bytes(sizing: &Sizing<'_>, array: NodeId) -> Option<u64> {
    let Record::PrimitiveArray { element, length, .. } = sizing.reader.record(sizing.dump, array)? else { return None };
    Some(u64::from(length) * element.width(0) as u64)
}
