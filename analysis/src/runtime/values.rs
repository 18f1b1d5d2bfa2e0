//! Values as people read them. They are the user's data, and may be secret.
//!
//! A runtime reads the values of its own language. The rules about libraries add those that are made of other values.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Text, Value};
use heapdom_storage::Idx;

use super::rule_paths::value_at;
use super::{Runtime, Sequence};
use crate::index::Index;
use crate::knowledge::{Piece, Slice, SliceEnd, Template};

/// Values inside values. A damaged dump could have a loop of them.
const MAX_DEPTH: usize = 6;
const MAX_RECORD_DEPTH: usize = 2;
/// Of each component of a record.
const MAX_COMPONENT: usize = 40;
/// Sixteen bytes are enough to tell what some data is.
const MAX_HEX: usize = 48;

pub(crate) struct ValueRules {
    index: Arc<Index>,
    /// By type: the library and the number of each rule that names it.
    by_type: Vec<OnceLock<Vec<[usize; 2]>>>,
}

impl ValueRules {
    pub(super) fn new(index: Arc<Index>) -> Self {
        Self { by_type: index.heap.types().map(|_| OnceLock::new()).collect(), index }
    }

    fn templates(&self, node: NodeId) -> impl Iterator<Item = &Template> {
        let heap = &self.index.heap;
        let libraries = &self.index.knowledge.libraries;
        let id = heap.type_id(node);
        let rule = |&[library, number]: &[usize; 2]| &libraries[library].value[number];
        let find = || {
            let all = libraries.iter().enumerate().flat_map(|(at, it)| (0..it.value.len()).map(move |n| [at, n]));
            all.filter(|at| heap.lineage(id).any(|id| rule(at).class.matches(&heap.type_info(id).name))).collect()
        };
        self.by_type[id.index()].get_or_init(find).iter().map(move |at| &rule(at).text)
    }
}

impl Runtime {
    /// What an object amounts to, if it is one value such as a string, a number, a date or a URL. Two of these can be
    /// compared. The text ends after `limit` characters.
    pub(crate) fn plain_value(&self, node: NodeId, limit: usize) -> Option<Text> {
        self.value_within(node, limit, MAX_DEPTH)
    }

    /// The plain value, or else a record's components or an array's bytes.
    pub(crate) fn readable(&self, node: NodeId, limit: usize) -> Option<Text> {
        let sequence = || Some(self.sequence(node)?.text(limit));
        self.plain_value(node, limit).or_else(sequence).or_else(|| self.record(node, limit, MAX_RECORD_DEPTH))
    }

    /// The readable value for one line. Text is in quotes.
    pub(crate) fn preview(&self, node: NodeId, limit: usize) -> Option<String> {
        self.preview_within(node, limit, MAX_RECORD_DEPTH)
    }

    /// A whole array of bytes or characters, or the part of one that a buffer has in use.
    pub(crate) fn sequence(&self, node: NodeId) -> Option<Sequence<'_>> {
        let of_buffer = |template: &Template| match &template.0[..] {
            [Piece::Slice(slice)] => self.slice(node, slice),
            _ => None,
        };
        self.classes()?.array_as_sequence(node).or_else(|| self.value_rules.templates(node).find_map(of_buffer))
    }

    fn preview_within(&self, node: NodeId, limit: usize, depth: usize) -> Option<String> {
        let text = self.value_rules.index.heap.text(node, limit).or_else(|| self.sequence(node)?.as_text(limit));
        let quoted = text.map(|text| Text { content: format!("{:?}", text.content), ..text });
        let unquoted =
            || self.sequence(node).map(|it| it.hex(limit.min(MAX_HEX))).or_else(|| self.plain_value(node, limit));
        let Text { content, extent } = quoted.or_else(unquoted).or_else(|| self.record(node, limit, depth))?;
        Some(match extent {
            Extent::Whole => content,
            Extent::Start => format!("{content}..."),
            Extent::Somewhere => format!("a part of {content}"),
        })
    }

    /// Such as `(sku="a-7", price=9.50)`.
    fn record(&self, node: NodeId, limit: usize, depth: usize) -> Option<Text> {
        let heap = &self.value_rules.index.heap;
        let depth = depth.checked_sub(1)?;
        let classes = self.classes()?;
        let describe = |inner: NodeId| {
            let name = || self.naming.simple_name(&heap.type_of(inner).name).rsplit('$').next().unwrap_or_default();
            match self.preview_within(inner, MAX_COMPONENT, depth) {
                Some(preview) if classes.components(inner).is_none() => preview,
                preview => format!("{}{}", name(), preview.unwrap_or_default()),
            }
        };
        let components = classes.components(node)?.into_iter().map(|field| {
            let value = field.value.object().map(describe).or_else(|| field.value.scalar_text());
            format!("{}={}", field.slot, value.unwrap_or_default())
        });
        Some(Text::whole(format!("({})", Vec::from_iter(components).join(", "))).limited(limit))
    }

    fn value_within(&self, node: NodeId, limit: usize, depth: usize) -> Option<Text> {
        let depth = depth.checked_sub(1)?;
        let by_rule = |template: &Template| self.fill(node, &template.0, limit, depth);
        self.contents.built_in_value(node, limit).or_else(|| self.value_rules.templates(node).find_map(by_rule))
    }

    /// `None` if a field that is not optional is absent, null or empty.
    fn fill(&self, node: NodeId, pieces: &[Piece], limit: usize, depth: usize) -> Option<Text> {
        let mut all = Text::whole("");
        for piece in pieces {
            let text = match piece {
                Piece::Literal(literal) => Text::whole(literal),
                Piece::Optional(inner) => self.fill(node, inner, limit, depth).unwrap_or_else(|| Text::whole("")),
                Piece::Slice(slice) => self.slice(node, slice).filter(|it| !it.bytes().is_empty())?.text(limit),
                Piece::Field(path) => match value_at(&self.value_rules.index.heap, node, path)? {
                    Value::Null | Value::Absent(_) => return None,
                    Value::Object(inner, _) if self.contents.is_null(inner) => return None,
                    Value::Object(inner, _) => {
                        self.value_within(inner, limit, depth).filter(|it| !it.content.is_empty())?
                    }
                    scalar => Text::whole(scalar.scalar_text()?),
                },
            };
            if all.extent == Extent::Whole {
                all = Text { content: all.content + &text.content, extent: text.extent };
            }
        }
        Some(all.limited(limit))
    }

    fn slice(&self, node: NodeId, Slice { array, start, end }: &Slice) -> Option<Sequence<'_>> {
        let heap = &self.value_rules.index.heap;
        let number = |path: &String| usize::try_from(value_at(heap, node, path)?.integer()?).ok();
        let whole = self.classes()?.array_as_sequence(value_at(heap, node, array)?.object()?)?;
        let start = start.as_ref().map_or(Some(0), number)?;
        let end = match end {
            SliceEnd::OfArray => whole.length(),
            SliceEnd::At(end) => number(end)?,
            SliceEnd::After(length) => start.checked_add(number(length)?)?,
        };
        whole.part(Range { start, end })
    }
}
