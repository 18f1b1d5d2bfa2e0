//! Instances by type, field value, string content and size.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::str::FromStr;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Value};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;

use crate::inspect::scalar;
use crate::names::unknown;
use crate::{Error, Object, View};

/// How much of a string is searched.
const LONGEST_TEXT: usize = 1 << 24;

#[derive(Default)]
pub struct Query {
    pub type_name: String,
    pub subclasses: bool,
    pub conditions: Vec<Condition>,
    /// Text that the object, or a string in one of its fields, must contain.
    pub text: Option<String>,
    pub min_retained: u64,
    /// Takes the objects that are not live in place of those that are.
    pub unreachable: bool,
}

/// `field=value`, with any of `= != < <= > >= ~`. The field may be a chain, such as `customer.name`.
#[derive(Clone)]
pub struct Condition {
    fields: Vec<String>,
    operator: &'static str,
    wanted: String,
}

impl FromStr for Condition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let at = text.find(['=', '!', '<', '>', '~']).unwrap_or(text.len());
        let operator =
            ["!=", "<=", ">=", "==", "=", "<", ">", "~"].into_iter().find(|operator| text[at..].starts_with(operator));
        let operator = operator.filter(|_| at > 0).ok_or("write it like status=OPEN, size>100 or name~draft")?;
        let wanted = text[at + operator.len()..].trim().trim_matches(['"', '\'']).to_owned();
        if operator.starts_with(['<', '>']) && wanted.parse::<f64>().is_err() {
            return Err(format!("`{operator}` compares numbers, and `{wanted}` is not one"));
        }
        Ok(Self { fields: text[..at].trim().split('.').map(str::to_owned).collect(), operator, wanted })
    }
}

impl Condition {
    fn accepts(&self, value: &str) -> bool {
        // Whole numbers first: a long has more digits than a double.
        let integers = value.parse::<i64>().ok().zip(self.wanted.parse::<i64>().ok()).map(|(a, b)| a.cmp(&b));
        let order = integers.or_else(|| value.parse::<f64>().ok()?.partial_cmp(&self.wanted.parse().ok()?));
        let is_equal = value.trim_matches('\'') == self.wanted || order == Some(Ordering::Equal);
        match self.operator {
            "~" => value.contains(&self.wanted),
            "!=" => !is_equal,
            "<" => order.is_some_and(Ordering::is_lt),
            "<=" => order.is_some_and(Ordering::is_le),
            ">" => order.is_some_and(Ordering::is_gt),
            ">=" => order.is_some_and(Ordering::is_ge),
            _ => is_equal,
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct Found {
    #[serde(rename = "type")]
    pub type_name: String,
    /// All matches, and their own sizes.
    pub objects: u64,
    pub bytes: u64,
    /// Those that retain the most, up to a limit.
    pub matches: Vec<Match>,
}

#[derive(Serialize, JsonSchema)]
pub struct Match {
    #[serde(flatten)]
    pub object: Object,
    /// The start of a string, or a boxed value.
    pub value: Option<String>,
}

impl View<'_> {
    pub fn find(&self, query: &Query, limit: usize) -> Result<Found, Error> {
        let (type_name, nodes) = self.matching(query)?;
        let tell = |&node: &NodeId| Match { object: self.object(node), value: self.analysis.preview(node, 80) };
        let bytes = nodes.iter().map(|&node| self.analysis.heap.shallow(node)).sum();
        Ok(Found {
            type_name,
            objects: nodes.len() as u64,
            bytes,
            matches: nodes.iter().take(limit).map(tell).collect(),
        })
    }

    /// The type's full name and all matches, largest retained size first.
    pub fn matching(&self, query: &Query) -> Result<(String, Vec<NodeId>), Error> {
        let (analysis, heap) = (self.analysis, &self.analysis.heap);
        let (type_name, named) = analysis.resolve_types(&query.type_name)?;
        let types = analysis.types_where(|id| {
            heap.lineage(id).take(if query.subclasses { usize::MAX } else { 1 }).any(|id| named.contains(id))
        });
        let runs = analysis.scan(|found: &mut Vec<NodeId>, node| {
            found.extend(
                (types.contains(heap.type_id(node)) && self.is_live(node) != query.unreachable).then_some(node),
            );
        });
        let mut nodes = runs.concat();
        // A misspelt field would otherwise look like an answer.
        for Condition { fields, .. } in query.conditions.iter().filter(|_| !nodes.is_empty()) {
            if !nodes.par_iter().any(|&node| self.value_at(node, fields).is_some()) {
                let mut names = Vec::new();
                heap.fields(nodes[0], |field| names.extend(field.slot.name().map(str::to_owned)));
                return Err(unknown("field of these objects", &fields.join("."), names));
            }
        }
        let size = |node| if query.unreachable { heap.shallow(node) } else { self.retained(node) };
        let is_match = |&node: &NodeId| {
            size(node) >= query.min_retained
                && query.conditions.iter().all(|condition| {
                    self.value_at(node, &condition.fields).is_some_and(|value| condition.accepts(&value))
                })
                && query.text.as_ref().is_none_or(|text| self.has_text(node, text))
        };
        nodes = nodes.into_par_iter().filter(is_match).collect();
        nodes.par_sort_by_cached_key(|&node| std::cmp::Reverse(size(node)));
        Ok((type_name, nodes))
    }

    fn value_at(&self, node: NodeId, fields: &[String]) -> Option<String> {
        let (heap, (last, chain)) = (&self.analysis.heap, fields.split_last()?);
        let owner = chain.iter().try_fold(node, |node, name| heap.follow(node, name))?;
        match heap.value(owner, last) {
            Some(Value::Object(target, _)) => {
                self.analysis.plain_value(target, LONGEST_TEXT).or_else(|| Some(self.analysis.id(target)))
            }
            Some(value) => scalar(value),
            None => heap.array(owner).filter(|_| last == "length").map(|array| array.length.to_string()),
        }
    }

    fn has_text(&self, node: NodeId, wanted: &str) -> bool {
        let heap = &self.analysis.heap;
        [node]
            .iter()
            .chain(heap.graph().row(node))
            .any(|&it| it != NodeId::ROOT && heap.text(it, LONGEST_TEXT).is_some_and(|text| text.contains(wanted)))
    }
}

/// All that a piece of text could mean.
pub struct Hits {
    /// The object that it names, and the strings that contain it.
    pub objects: Vec<NodeId>,
    pub types: Vec<String>,
    /// As `Type.field`.
    pub fields: Vec<String>,
}

impl View<'_> {
    /// Names match in any case; string contents only exactly.
    pub fn search_everywhere(&self, text: &str) -> Hits {
        let (analysis, heap, lower) = (self.analysis, &self.analysis.heap, text.to_lowercase());
        let matches = |name: &str| name.to_lowercase().contains(&lower);
        let strings = analysis
            .types_where(|id| heap.type_info(id).kind == Kind::Text || heap.type_info(id).name == "java.lang.String");
        let mut objects = Vec::from_iter(analysis.resolve_object(text).ok());
        objects.extend(analysis.gather(&strings, |found, node| {
            found.extend(
                (self.is_live(node) && heap.text(node, LONGEST_TEXT).is_some_and(|content| content.contains(text)))
                    .then_some(node),
            );
        }));

        let mut fields: BTreeSet<String> = analysis
            .resolve_reference(text)
            .map(|found| found.name)
            .into_iter()
            .filter(|name| name.contains('.'))
            .collect();
        for (_, info) in heap.types() {
            let mut add = |field: &str| fields.extend(matches(field).then(|| format!("{}.{field}", info.name)));
            info.reference_fields.iter().for_each(|field| add(field));
            info.class_object.into_iter().for_each(|class| {
                heap.fields(class, |field| field.value.edge().and(field.slot.name()).into_iter().for_each(&mut add))
            });
        }
        let types =
            analysis.types().iter().filter(|total| matches(&total.name)).map(|total| total.name.clone()).collect();
        Hits { objects, types, fields: fields.into_iter().collect() }
    }
}
