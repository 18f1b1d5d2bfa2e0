//! What is in this object, and who refers to it?

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Field, Hold, Kind, Slot, Value};
use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::names::{HIDDEN, Object, ObjectRef, ReferenceName};
use crate::retention::{View, search};
use crate::runtime::{Entry, Key, Selector};

const MAX_TEXT: usize = 10_000;
const MAX_VALUE: usize = 1000;
pub(super) const MAX_PREVIEW: usize = 80;
pub(super) const UNRECORDED: &str = "(not recorded)";

/// This question is about values, so its answer has them even if the view hides them, unless they are withheld.
pub struct InspectRequest {
    pub object: ObjectRef,
    /// The most lines in each list.
    pub limit: usize,
    /// Reads a collection that keeps no count to its end, which takes time and memory in proportion.
    pub counts_entries: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Liveness {
    Live,
    /// Only references that do not hold lead to it.
    WeaklyHeld,
    Garbage,
    /// It was live before the cuts.
    Freed,
}

impl Liveness {
    pub(super) fn of(view: &View<'_>, node: NodeId) -> Self {
        if view.is_live(node) {
            Self::Live
        } else if view.index.tree.reaches(node) {
            Self::Freed
        } else if search::weak(view, node).is_some() {
            Self::WeaklyHeld
        } else {
            Self::Garbage
        }
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::WeaklyHeld => "only weakly held",
            Self::Garbage => "garbage",
            Self::Freed => "freed by the cuts",
        }
    }
}

/// Each list is cut at a limit. The counts are whole.
#[derive(Serialize, JsonSchema)]
pub struct Inspection {
    pub object: Object,
    pub liveness: Liveness,
    /// Absent for a top-level object, and for one that is not live.
    pub dominator: Option<Object>,
    /// The content of a string.
    pub text: Option<String>,
    /// Whether the string goes on beyond `text`.
    pub text_truncated: bool,
    /// What any other object amounts to, such as a date, a request, a record or some bytes. It may be cut short.
    pub value: Option<String>,
    /// Where a function, or the object's constructor, stands in its script.
    pub location: Option<String>,
    /// The number of elements of an array or a collection, if it is known.
    pub length: Option<u64>,
    /// In the order of their declaration, and then those of the superclass.
    pub fields: Vec<FieldLine>,
    #[serde(skip)]
    pub field_count: u64,
    /// What a collection holds.
    pub entries: Vec<FieldLine>,
    /// How many entries the dump shows, if they were counted. A script's collection may have more, so this is not its `length`.
    #[serde(skip)]
    pub entry_count: u64,
    pub referrers: Vec<FieldLine>,
    pub referrer_count: u64,
}

/// A field, an entry or a referrer.
#[derive(Clone, Default, Serialize, JsonSchema)]
#[schemars(rename = "Line")]
pub struct FieldLine {
    /// The field, the key, or the field of the referrer.
    pub name: String,
    /// A number, `null`, or the start of a string or of another value.
    pub value: Option<String>,
    /// The object in the field, or the referrer.
    pub object: Option<Object>,
    /// Whether the reference does not keep its target alive.
    pub weak: bool,
    /// The name by which `cut` takes this one reference.
    pub reference: Option<ReferenceName>,
    /// The name by which `cut` takes this field of every instance.
    pub field: Option<ReferenceName>,
    #[serde(skip)]
    pub is_cut: bool,
    #[serde(skip)]
    pub is_class_link: bool,
    /// Whether a field is among the entries too, as a dictionary's properties are.
    #[serde(skip)]
    pub is_entry: bool,
}

impl FieldLine {
    /// A field of `source`. The line describes `shown`, which is one of the reference's two ends.
    pub(super) fn new(view: &View<'_>, source: NodeId, field: &Field<'_>, shown: Option<NodeId>) -> Self {
        let edge = field.value.edge();
        let is_withheld = view.names.withholds(source, &field.slot);
        let scalar_text = || match field.value {
            Value::Null | Value::Absent(_) => field.value.scalar_text(),
            _ => view.names.require_values().map_or(Some(HIDDEN.to_owned()), |()| field.value.scalar_text()),
        };
        let name_if_it_holds = |selector: Option<Selector>| {
            if edge.is_none() || is_withheld {
                return None;
            }
            selector.map(|it| view.names.reference_name(it))
        };
        Self {
            name: view.names.slot_text(source, &field.slot),
            value: shown.map_or_else(scalar_text, |node| view.names.preview(node, MAX_PREVIEW)),
            object: shown.map(|node| view.object(node)),
            weak: matches!(field.value, Value::Object(_, Hold::Weak)),
            reference: name_if_it_holds(view.names.selector_of(source, &field.slot)),
            field: name_if_it_holds(view.runtime.fields.selector_in_code(source, &field.slot)),
            is_cut: edge.is_some_and(|edge| !view.flow().forward.has(edge)),
            is_class_link: field.slot == Slot::CLASS,
            is_entry: false,
        }
    }
}

impl Question for InspectRequest {
    type Answer = Inspection;

    fn answer(self, view: &View<'_>) -> Result<Inspection, Error> {
        let of_class = || if let ObjectRef::Name(name) = &self.object { view.names.class_object(name) } else { None };
        let heap = view.heap;
        let node = view.names.node_of(&self.object).or_else(|error| of_class().ok_or(error))?;
        let text = heap
            .text(node, MAX_TEXT)
            .filter(|text| text.extent != Extent::Somewhere && view.names.require_values().is_ok());
        let entries = view.runtime.containers.entries(node, self.limit);
        let fields = fields(view, node, &entries, self.limit);
        let counted = (view.runtime.containers.lists_all_entries(node) && entries.len() < self.limit)
            .then_some(entries.len() as u64);
        let length =
            heap.array(node).map(|array| array.length as u64).or_else(|| view.runtime.containers.stated_size(node));
        let entry_count = match length {
            Some(length) if !entries.is_empty() => length,
            None if self.counts_entries && entries.len() >= self.limit => {
                view.runtime.containers.entries(node, usize::MAX).len() as u64
            }
            _ => entries.len() as u64,
        };
        Ok(Inspection {
            object: view.object(node),
            liveness: Liveness::of(view, node),
            dominator: view.dominator(node).filter(|&above| above != NodeId::ROOT).map(|above| view.object(above)),
            text_truncated: text.as_ref().is_some_and(|text| text.extent == Extent::Start),
            value: text.is_none().then(|| view.names.preview(node, MAX_VALUE)).flatten(),
            text: text.map(|text| text.content),
            location: heap.location(node),
            length: length.and_then(|length| view.runtime.containers.own_size(node).or(Some(length))).or(counted),
            fields,
            field_count: count_fields(view, node),
            entries: entry_lines(view, node, entries),
            entry_count,
            referrers: referrers(view, node, self.limit),
            referrer_count: (view.index.referrers.row(node).len() + heap.weak_referrers(node).len()) as u64,
        })
    }
}

fn count_fields(view: &View<'_>, node: NodeId) -> u64 {
    if let Some(array) = view.heap.array(node) {
        let is_primitive = view.heap.type_of(node).kind == Kind::PrimitiveArray;
        return if is_primitive { array.length } else { view.heap.graph().row(node).len() } as u64;
    }
    let mut count = 0;
    view.heap.fields(node, |_| count += 1);
    count
}

fn fields(view: &View<'_>, node: NodeId, entries: &[Entry<'_>], limit: usize) -> Vec<FieldLine> {
    let mut fields = Vec::new();
    view.heap.find_field(node, |field| {
        // Those that a class declares may change places, so the limit applies only afterwards.
        let is_declared =
            matches!(field.slot, Slot::Static(..) | Slot::Field(..)) && !view.runtime.types.is_dictionary(node);
        let is_empty_element = field.value == Value::Null && matches!(field.slot, Slot::Element(_));
        if !is_empty_element {
            fields.push(field);
        }
        (fields.len() >= limit && !is_declared).then_some(())
    });
    if let Some(classes) = view.runtime.classes() {
        classes.put_in_declared_order(&mut fields);
    }
    let own_entries = entries.iter().filter(|entry| entry.holder == node).filter_map(|entry| entry.field.as_ref());
    let entry_slots: FxHashSet<String> = own_entries.map(|field| field.slot.to_string()).collect();
    let line = |field: &Field<'_>| FieldLine {
        is_entry: entry_slots.contains(&field.slot.to_string()),
        ..FieldLine::new(view, node, field, field.value.object())
    };
    fields.iter().take(limit).map(line).collect()
}

fn entry_lines(view: &View<'_>, node: NodeId, entries: Vec<Entry<'_>>) -> Vec<FieldLine> {
    let names = view.names;
    let line = |Entry { key, holder, field }: Entry<'_>| {
        let key = match key {
            Key::Object(key) => {
                names.preview(key, MAX_PREVIEW).unwrap_or_else(|| format!("{} {}", names.type_name(key), names.id(key)))
            }
            other if names.withholds_key(node, &other) => HIDDEN.to_owned(),
            other => other.text().unwrap_or_else(|| UNRECORDED.to_owned()),
        };
        let value = match field {
            Some(field) => FieldLine::new(view, holder, &field, field.value.object()),
            None => FieldLine { value: Some(UNRECORDED.to_owned()), ..FieldLine::default() },
        };
        FieldLine { name: format!("[{key}]"), field: None, ..value }
    };
    entries.into_iter().map(line).collect()
}

/// The live ones first.
fn referrers(view: &View<'_>, node: NodeId, limit: usize) -> Vec<FieldLine> {
    let all = view.index.referrers.row(node).iter().copied().chain(view.heap.weak_referrers(node));
    let mut sources: Vec<NodeId> = all.take(limit).collect();
    sources.sort_by_key(|&source| (!view.is_live(source), source));
    sources.dedup();
    let mut lines = Vec::new();
    for source in sources {
        view.heap.fields(source, |field| {
            if field.value.object() == Some(node) && lines.len() < limit {
                lines.push(FieldLine::new(view, source, &field, (source != NodeId::ROOT).then_some(source)));
            }
        });
    }
    lines
}
