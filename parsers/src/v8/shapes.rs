//! Names for plain objects, such as `{id, total}`, from the properties that many of them share.

use heapdom_graph::NodeId;
use heapdom_storage::Column;
use rustc_hash::FxHashMap;

use super::meta::EdgeKind;
use super::snapshot::RawSnapshot;
use super::strings::StringId;
use super::type_table::TypeTable;
use crate::model::{Kind, TypeId};

/// In UTF-16 units.
const MAX_LABEL: usize = 120;

/// A list of property names, and how many plain objects have exactly that list.
struct PropertyList {
    names: Vec<StringId>,
    objects: usize,
}

struct ShapeName {
    text: String,
    /// Sorted.
    names: Vec<StringId>,
    objects: usize,
}

/// A property that `is_name` refuses is a key, and no part of a shape.
pub(super) fn rename(
    snapshot: &RawSnapshot,
    dump: &[u8],
    objects: Vec<NodeId>,
    is_name: impl Fn(&str) -> bool,
    plain: TypeId,
    types: &mut TypeTable,
    type_of: &mut Column<NodeId, TypeId>,
) {
    let (mut shapes, shape_of) = shapes_of(snapshot, &objects);
    // Two entries of the string table can be equal.
    let mut first_with_text = FxHashMap::default();
    let mut canonical = FxHashMap::default();
    let mut is_shown = FxHashMap::default();
    let judge = |name: &str| name != "__proto__" && is_name(name);
    for shape in &mut shapes {
        shape.names.retain(|&name| *is_shown.entry(name).or_insert_with(|| judge(&snapshot.strings.get(dump, name))));
        for name in &mut shape.names {
            *name = *canonical
                .entry(*name)
                .or_insert_with(|| *first_with_text.entry(snapshot.strings.raw(dump, *name)).or_insert(*name));
        }
    }

    let mut labels = Vec::<ShapeName>::new();
    let mut by_text = FxHashMap::default();
    for label in shapes.iter().filter_map(|shape| propose(snapshot, dump, shape)) {
        let number = *by_text.entry(label.text.clone()).or_insert(labels.len());
        match labels.get_mut(number) {
            Some(known) => known.objects += label.objects,
            None => labels.push(label),
        }
    }
    labels.retain(|label| label.objects >= 2 && label.objects * 1000 >= objects.len());
    labels.sort_by_key(|label| std::cmp::Reverse((label.names.len(), label.objects)));

    let mut best = |shape: &mut PropertyList| {
        shape.names.sort_unstable();
        let label = labels.iter().find(|label| is_subset(&label.names, &shape.names));
        label.map_or(plain, |label| types.named(&label.text, Kind::Instance))
    };
    let chosen: Vec<TypeId> = shapes.iter_mut().map(&mut best).collect();
    for (node, shape) in objects.into_iter().zip(shape_of) {
        type_of[node] = chosen[shape as usize];
    }
}

/// The distinct shapes in order of first appearance, and each object's.
fn shapes_of(snapshot: &RawSnapshot, objects: &[NodeId]) -> (Vec<PropertyList>, Vec<u32>) {
    let mut shapes = Vec::<PropertyList>::new();
    let mut numbers = FxHashMap::<Vec<StringId>, u32>::default();
    let mut names = Vec::new();
    let shape_of = objects.iter().map(|&object| {
        names.clear();
        names.extend(
            snapshot
                .edges(object)
                .filter(|(label, _)| label.kind() == EdgeKind::Property)
                .map(|(label, _)| label.name()),
        );
        let number = numbers.get(&names).copied().unwrap_or_else(|| {
            numbers.insert(names.clone(), shapes.len() as u32);
            shapes.push(PropertyList { names: names.clone(), objects: 0 });
            shapes.len() as u32 - 1
        });
        shapes[number as usize].objects += 1;
        number
    });
    let shape_of = shape_of.collect();
    (shapes, shape_of)
}

fn propose(snapshot: &RawSnapshot, dump: &[u8], shape: &PropertyList) -> Option<ShapeName> {
    let mut text = String::from("{");
    let mut names = Vec::new();
    for &id in &shape.names {
        let mut name = snapshot.strings.get(dump, id);
        if name.contains([',', '\'', '"', '{', '}']) {
            name = serde_json::to_string(&name).ok()?.into();
        }
        if !names.is_empty() {
            if text.encode_utf16().count() + name.encode_utf16().count() > MAX_LABEL {
                break;
            }
            text.push_str(", ");
        }
        text.push_str(&name);
        names.push(id);
    }
    names.sort_unstable();
    (!names.is_empty()).then(|| ShapeName { text: text + "}", names, objects: shape.objects })
}

/// Both are sorted. A name that is repeated must be repeated as often.
fn is_subset(wanted: &[StringId], mut present: &[StringId]) -> bool {
    wanted.iter().all(|name| {
        present = &present[present.partition_point(|other| other < name)..];
        present.split_off_first() == Some(name)
    })
}
