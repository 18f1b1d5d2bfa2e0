//! Finds out, in a first pass, which names are in use and which values stay.

use std::collections::BTreeSet;
use std::ops::Range;

use heapdom_graph::NodeId;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::records;
use crate::hprof::bytes::BasicType;
use crate::hprof::reader::HprofReader;
use crate::hprof::record::{HEAP_INFO, Record};
use crate::hprof::segments::{FRAME, LOAD_CLASS};
use crate::hprof::top_level::TopLevel;
use crate::model::{ArrayOrder, Heap, KeptValue, Redaction, Slot};

/// Longer than the name of any state.
const MAX_STATE: usize = 64;

/// Objects, classes and names are all known by their ids.
pub(super) struct Plan {
    pub(super) classes: FxHashMap<u64, ClassPlan>,
    pub(super) names: BTreeSet<u64>,
    /// The objects in fields that keep numbers.
    pub(super) boxes: FxHashMap<u64, KeptValue>,
    /// The bytes that stay in an array.
    pub(super) arrays: FxHashMap<u64, Vec<Range<usize>>>,
    pub(super) array_orders: FxHashMap<u64, ArrayOrder>,
    /// For each box that the whole program shares, the one that references to it lead to instead.
    pub(super) stand_ins: FxHashMap<u64, u64>,
    /// The arrays that those are in.
    pub(super) tables_of_boxes: Vec<u64>,
}

pub(super) struct ClassPlan {
    /// With those that it inherits, as an instance's record has them.
    pub(super) fields: Vec<FieldPlan>,
    pub(super) statics: Vec<KeptValue>,
    /// Whether it is a box or an atomic.
    pub(super) is_box: bool,
    has_field_for_a_box: bool,
}

#[derive(Clone, Copy)]
pub(super) struct FieldPlan {
    pub(super) basic: BasicType,
    pub(super) kept: KeptValue,
    /// The same for all classes that inherit the field.
    pub(super) place: u64,
}

#[derive(Default)]
struct Found {
    names: Vec<u64>,
    boxes: FxHashMap<u64, KeptValue>,
}

impl Plan {
    pub(super) fn new(reader: &HprofReader, heap: &Heap, redaction: &Redaction<'_>, top_level: &TopLevel<'_>) -> Self {
        let classes = class_plans(reader, redaction);
        let mut plan = Self {
            classes,
            names: names_in_notes(top_level),
            boxes: FxHashMap::default(),
            arrays: FxHashMap::default(),
            array_orders: redaction.array_orders.iter().map(|&(array, order)| (heap.id(array), order)).collect(),
            stand_ins: redaction.shared_boxes.iter().flat_map(|&table| stand_ins(heap, table)).collect(),
            tables_of_boxes: redaction.shared_boxes.iter().map(|&table| heap.id(table)).collect(),
        };
        let found: Vec<Found> = top_level.batches.par_iter().map(|batch| plan.search(top_level, batch)).collect();
        for Found { names, boxes } in found {
            plan.names.extend(names);
            for (id, kept) in boxes {
                keep_most(&mut plan.boxes, id, kept);
            }
        }

        let is_state =
            |&node: &NodeId| heap.text(node, MAX_STATE).is_some_and(|text| (redaction.is_state)(&text.marked()));
        let states =
            plan.boxes.keys().filter_map(|&id| heap.find(id)).filter(is_state).map(|node| (node, 0..MAX_STATE));
        for (node, units) in states.chain(redaction.texts.iter().cloned()) {
            if let Some((array, bytes)) = place_of_text(reader, heap, node, units) {
                plan.arrays.entry(array).or_default().push(bytes);
            }
        }
        plan
    }

    fn search(&self, top_level: &TopLevel<'_>, batch: &[Range<usize>]) -> Found {
        let file = top_level.file;
        let mut found = Found::default();
        let mut note = |basic, bits, kept| {
            if basic == BasicType::Object && kept != KeptValue::Nothing {
                keep_most(&mut found.boxes, bits, kept);
            }
        };
        for (record, range) in batch.iter().flat_map(|piece| records(file, piece)) {
            match record {
                Record::Instance { class, fields, .. } => {
                    let Some(class) = self.classes.get(&class).filter(|it| it.has_field_for_a_box) else { continue };
                    let mut cursor = file.over(fields);
                    for &FieldPlan { basic, kept, .. } in &class.fields {
                        note(basic, cursor.value(basic).unwrap_or(0), kept);
                    }
                }
                Record::Class(class) => {
                    found.names.extend(class.statics.iter().map(|it| it.0).chain(class.fields.iter().map(|it| it.0)));
                    let kept = self.classes.get(&class.id).into_iter().flat_map(|plan| &plan.statics);
                    for (&(_, basic, bits), &kept) in class.statics.iter().zip(kept) {
                        note(basic, bits, kept);
                    }
                }
                _ if file.bytes[range.start] == HEAP_INFO => found.names.extend(file.at(range.start + 5).id()),
                _ => {}
            }
        }
        for piece in batch {
            top_level.mapped.release(piece.clone());
        }
        found
    }
}

fn stand_ins(heap: &Heap, table: NodeId) -> Vec<(u64, u64)> {
    let mut boxes = Vec::new();
    heap.fields(table, |field| {
        if matches!(field.slot, Slot::Element(_)) {
            boxes.extend(field.value.object().map(|node| heap.id(node)));
        }
    });
    boxes.iter().filter_map(|&id| Some((id, *boxes.last()?))).collect()
}

fn keep_most(boxes: &mut FxHashMap<u64, KeptValue>, id: u64, kept: KeptValue) {
    boxes.entry(id).and_modify(|known| *known = kept.max(*known)).or_insert(kept);
}

fn class_plans(reader: &HprofReader, redaction: &Redaction<'_>) -> FxHashMap<u64, ClassPlan> {
    let mut plans = FxHashMap::default();
    for (id, class) in reader.classes() {
        let mut fields = Vec::new();
        for (declarer, declaring) in reader.lineage(id) {
            for (number, (name, basic)) in declaring.fields.iter().enumerate() {
                let is_tag = declaring.tag_fields.contains(&number);
                let kept = if is_tag { KeptValue::Number } else { (redaction.kept_in_field)(declarer, name) };
                fields.push(FieldPlan { basic: *basic, kept, place: u64::from(declarer.0) << 32 | number as u64 });
            }
        }
        let plan = ClassPlan {
            statics: class.statics.iter().map(|(name, ..)| (redaction.kept_in_field)(id, name)).collect(),
            is_box: fields.len() == 1 && reader.lineage(id).any(|(_, class)| class.name == "java.lang.Number"),
            has_field_for_a_box: fields
                .iter()
                .any(|field| field.basic == BasicType::Object && field.kept != KeptValue::Nothing),
            fields,
        };
        plans.extend(class.id.map(|id| (id, plan)));
    }
    plans
}

/// The names of classes, and the methods, signatures and files of frames.
fn names_in_notes(top_level: &TopLevel<'_>) -> BTreeSet<u64> {
    let file = top_level.file;
    let mut names = BTreeSet::new();
    for &(tag, body) in &top_level.notes {
        let (skipped, count) = match tag {
            LOAD_CLASS => (file.id_size + 8, 1),
            FRAME => (file.id_size, 3),
            _ => continue,
        };
        let mut cursor = file.over(body.get(skipped..).unwrap_or_default());
        names.extend(std::iter::from_fn(|| cursor.id()).take(count));
    }
    names
}

/// The array that has a text, and the bytes in it of some of its units. Old strings share an array with others.
fn place_of_text(reader: &HprofReader, heap: &Heap, node: NodeId, units: Range<usize>) -> Option<(u64, Range<usize>)> {
    let field = |name| reader.raw_field(&heap.dump, node, name).map(|(_, bits)| bits);
    let array = field("value").map_or(Some(node), |id| heap.find(id))?;
    let Record::PrimitiveArray { id, element, .. } = reader.record(&heap.dump, array)? else { return None };
    let width = if element == BasicType::Char || field("coder") == Some(1) { 2 } else { 1 };
    let length = heap.text(node, units.end).map_or(units.end, |text| text.content.encode_utf16().count());
    let offset = field("offset").unwrap_or(0) as u32 as usize;
    Some((id, (offset + units.start) * width..(offset + units.end.min(length)) * width))
}
