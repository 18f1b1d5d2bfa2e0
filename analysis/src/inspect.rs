//! What is in one object, and who refers to it.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Hold, Kind, Slot, Value};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::roles::{Role, is_identifier};
use crate::{Analysis, Object, View};

const LONGEST_TEXT: usize = 10_000;
const LONGEST_PREVIEW: usize = 80;
const BOXES: &[&str] = &["Boolean", "Byte", "Character", "Double", "Float", "Integer", "Long", "Short"];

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
    /// Where a function, or the object's constructor, stands in its script.
    pub location: Option<String>,
    /// The number of elements of an array, or of a collection that states it.
    pub length: Option<u64>,
    pub fields: Vec<Line>,
    /// What a collection holds.
    pub entries: Vec<Line>,
    pub referrers: Vec<Line>,
    pub referrer_count: u64,
}

/// A field, an entry or a referrer.
#[derive(Clone, Serialize, JsonSchema)]
pub struct Line {
    /// The field, the key, or the field of the referrer.
    pub name: String,
    /// A number, `null`, or the start of a string.
    pub value: Option<String>,
    /// The object in the field, or the referrer.
    pub object: Option<Object>,
    /// Whether the reference does not keep its target alive.
    pub weak: bool,
    /// The name by which `cut` takes this one reference.
    pub reference: Option<String>,
    /// The name by which `cut` takes this field of every instance.
    pub field: Option<String>,
    #[serde(skip)]
    pub node: Option<NodeId>,
    #[serde(skip)]
    pub is_cut: bool,
}

impl View<'_> {
    pub fn liveness(&self, node: NodeId) -> Liveness {
        match self.is_live(node) {
            true => Liveness::Live,
            false if self.analysis.tree.reaches(node) => Liveness::Freed,
            false if self.weak_route_to(node).is_some() => Liveness::WeaklyHeld,
            false => Liveness::Garbage,
        }
    }

    pub fn inspect(&self, node: NodeId, limit: usize) -> Inspection {
        let (analysis, heap) = (self.analysis, &self.analysis.heap);
        let mut fields = Vec::new();
        heap.find_field(node, |field| {
            if !(field.value == Value::Null && matches!(field.slot, Slot::Element(_))) {
                fields.push(self.line(node, &field, field.value.object()));
            }
            (fields.len() >= limit).then_some(())
        });
        let entries = if analysis.is_collection(node) { analysis.entries(node, limit) } else { Vec::new() };
        let entry_line = |(index, entry): (usize, crate::collections::Entry)| {
            let field = self.field_between(entry.holder, entry.value)?;
            let key = entry.key.map(|key| {
                analysis
                    .preview(key, LONGEST_PREVIEW)
                    .unwrap_or_else(|| format!("{} {}", heap.type_of(key).name, analysis.id(key)))
            });
            let name = key
                .or(field.slot.name().filter(|_| analysis.is_v8()).map(|name| format!("{name:?}")))
                .unwrap_or(index.to_string());
            Some(Line { name: format!("[{name}]"), field: None, ..self.line(entry.holder, &field, Some(entry.value)) })
        };

        let (strong, weak) = (analysis.referrers.row(node), heap.weak_referrers(node));
        let referrer_count = (strong.len() + weak.len()) as u64;
        let mut sources: Vec<NodeId> = strong.iter().copied().chain(weak).take(limit).collect();
        sources.sort_by_key(|&source| (!self.is_live(source), source));
        sources.dedup();
        let mut referrers = Vec::new();
        for source in sources {
            heap.fields(source, |field| {
                if field.value.object() == Some(node) && referrers.len() < limit {
                    referrers.push(self.line(source, &field, Some(source).filter(|&source| source != NodeId::ROOT)));
                }
            });
        }
        Inspection {
            object: self.object(node),
            liveness: self.liveness(node),
            dominator: self.dominator(node).filter(|&above| above != NodeId::ROOT).map(|above| self.object(above)),
            text: heap.text(node, LONGEST_TEXT),
            location: heap.location(node),
            length: heap.array(node).map(|array| array.length as u64).or_else(|| analysis.stated_size(node)),
            fields,
            entries: entries.into_iter().enumerate().filter_map(entry_line).collect(),
            referrers,
            referrer_count,
        }
    }

    /// A field of `source`. The line is about `shown`, which is one of the reference's two ends.
    pub(crate) fn line(&self, source: NodeId, field: &Field<'_>, shown: Option<NodeId>) -> Line {
        let analysis = self.analysis;
        let name_of = |place: Option<_>| {
            place.filter(|_| field.value.edge().is_some()).map(|place| analysis.place_name(&place, false))
        };
        Line {
            name: analysis.slot_name(&field.slot),
            value: shown.map_or_else(|| scalar(field.value), |node| analysis.preview(node, LONGEST_PREVIEW)),
            object: shown.map(|node| self.object(node)),
            weak: matches!(field.value, Value::Object(_, Hold::Weak)),
            reference: name_of(analysis.place_of(source, &field.slot)),
            field: name_of(analysis.place_in_code(source, &field.slot)),
            node: shown,
            is_cut: field.value.edge().is_some_and(|edge| !self.flow().forward.has(edge)),
        }
    }

    /// The objects that a node dominates and has in a named field. A dictionary's keys are no names.
    pub fn named_children(&self, node: NodeId) -> FxHashMap<NodeId, Line> {
        let (analysis, mut named) = (self.analysis, FxHashMap::default());
        if node != NodeId::ROOT && analysis.heap.array(node).is_none() && !analysis.is_dictionary(node) {
            analysis.heap.fields(node, |field| {
                let child = field
                    .value
                    .object()
                    .filter(|&child| [self.dominator(child), analysis.tree.dominator(child)].contains(&Some(node)));
                if let Some(child) = child.filter(|_| {
                    field.value.edge().is_some()
                        && field.slot.name().is_some_and(|name| !analysis.is_v8() || is_identifier(name))
                }) {
                    named.entry(child).or_insert_with(|| self.line(node, &field, Some(child)));
                }
            });
        }
        named
    }

    /// The reference through which its dominator, or else its first live referrer, holds an object.
    pub fn holding_line(&self, node: NodeId) -> Option<Line> {
        let (flow, above) = (self.flow(), self.dominator(node)?);
        let source = if flow.has_edge(above, node) {
            above
        } else {
            flow.backward
                .of(node)
                .find(|&source| self.is_live(source) && !self.analysis.tree.dominates(node, source))?
        };
        Some(self.line(source, &self.field_between(source, node)?, Some(source)))
    }
}

impl Analysis {
    /// A string in quotes, a boxed number or an enum constant. This is the user's data.
    pub fn preview(&self, node: NodeId, limit: usize) -> Option<String> {
        if let Some(text) = self.heap.text(node, limit + 1) {
            let shown: String = text.chars().take(limit).collect();
            return Some(format!("{shown:?}{}", if shown.len() < text.len() { "..." } else { "" }));
        }
        self.plain_value(node, limit)
    }

    /// What an object amounts to, if it is only a string, a number or a constant.
    pub(crate) fn plain_value(&self, node: NodeId, limit: usize) -> Option<String> {
        let info = self.heap.type_of(node);
        match info.superclass.map(|id| &*self.heap.type_info(id).name) {
            _ if self.is_box(node) => scalar(self.heap.value(node, "value")?),
            Some("java.lang.Enum") => self.heap.text(self.heap.follow(node, "name")?, limit),
            _ => self.heap.text(node, limit),
        }
    }

    pub(crate) fn is_box(&self, node: NodeId) -> bool {
        let info = self.heap.type_of(node);
        info.kind == Kind::Instance
            && self.role(node) == Role::Platform
            && info.name.strip_prefix("java.lang.").is_some_and(|name| BOXES.contains(&name))
    }
}

pub(crate) fn scalar(value: Value) -> Option<String> {
    Some(match value {
        Value::Null => "null".to_owned(),
        Value::Object(..) => return None,
        Value::Absent(id) => format!("{id:#x} (not in the dump)"),
        Value::Boolean(value) => value.to_string(),
        Value::Character(unit) => format!("{:?}", char::from_u32(unit.into()).unwrap_or(char::REPLACEMENT_CHARACTER)),
        Value::Integer(value) => value.to_string(),
        Value::Float(value) => format!("{value:?}"),
    })
}
