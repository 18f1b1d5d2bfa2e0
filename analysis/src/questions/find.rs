//! Which objects are these? Instances by type, field value, string content and size.

use std::cmp::{Ordering, Reverse};
use std::str::FromStr;

use heapdom_graph::NodeId;
use heapdom_parsers::Value;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::names::{Object, unknown};
use crate::retention::View;

/// How much of a string is searched.
pub(super) const MAX_SEARCHED_TEXT: usize = 1 << 24;

/// This question is about values, so its answer has them even if the view hides them elsewhere.
pub struct FindRequest {
    pub type_name: String,
    pub subclasses: bool,
    pub conditions: Vec<Condition>,
    /// Text that the object, or a string in one of its fields, must contain.
    pub text: Option<String>,
    pub min_retained: u64,
    /// Takes the objects that are not live in place of those that are.
    pub unreachable: bool,
    /// How many matches are listed.
    pub limit: usize,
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

impl Question for FindRequest {
    type Answer = Found;

    fn answer(self, view: &View<'_>) -> Result<Found, Error> {
        let heap = view.heap;
        let (type_name, named) = view.names.resolve_types(&self.type_name)?;
        let depth = if self.subclasses { usize::MAX } else { 1 };
        let types = view.index.types_where(|id| heap.lineage(id).take(depth).any(|id| named.contains(id)));
        let is_instance = |node| types.contains(heap.type_id(node)) && view.is_live(node) != self.unreachable;
        let instances = view.index.map_objects(|node| is_instance(node).then_some(node));
        for condition in &self.conditions {
            expect_field(view, &instances, &condition.fields)?;
        }

        let size = |node| if self.unreachable { heap.shallow(node) } else { view.retained(node) };
        let passes = |node, condition: &Condition| {
            value_at(view, node, &condition.fields).is_some_and(|it| condition.accepts(&it))
        };
        let is_match = |&node: &NodeId| {
            size(node) >= self.min_retained
                && self.conditions.iter().all(|condition| passes(node, condition))
                && self.text.as_ref().is_none_or(|text| has_text(view, node, text))
        };
        let mut nodes: Vec<NodeId> = instances.into_par_iter().filter(is_match).collect();
        nodes.par_sort_by_cached_key(|&node| Reverse(size(node)));
        let describe = |&node: &NodeId| Match { object: view.object(node), value: view.names.preview(node, 80) };
        Ok(Found {
            type_name,
            objects: nodes.len() as u64,
            bytes: nodes.iter().map(|&node| heap.shallow(node)).sum(),
            matches: nodes.iter().take(self.limit).map(describe).collect(),
        })
    }
}

/// A misspelt field would otherwise match nothing, and that would look like an answer.
fn expect_field(view: &View<'_>, instances: &[NodeId], fields: &[String]) -> Result<(), Error> {
    if instances.is_empty() || instances.par_iter().any(|&node| value_at(view, node, fields).is_some()) {
        return Ok(());
    }
    let mut names = Vec::new();
    view.heap.fields(instances[0], |field| names.extend(field.slot.name().map(str::to_owned)));
    Err(unknown("field of these objects", &fields.join("."), names))
}

fn value_at(view: &View<'_>, node: NodeId, fields: &[String]) -> Option<String> {
    let (heap, (last, chain)) = (view.heap, fields.split_last()?);
    let owner = chain.iter().try_fold(node, |node, name| heap.follow(node, name))?;
    match heap.value(owner, last) {
        Some(Value::Object(target, _)) => {
            Some(view.runtime.plain_value(target, MAX_SEARCHED_TEXT).unwrap_or_else(|| view.names.id(target).name))
        }
        Some(value) => value.scalar_text(),
        None if last == "length" => heap.array(owner).map(|array| array.length.to_string()),
        None => None,
    }
}

fn has_text(view: &View<'_>, node: NodeId, wanted: &str) -> bool {
    let contains = |node| view.heap.text(node, MAX_SEARCHED_TEXT).is_some_and(|text| text.contains(wanted));
    contains(node) || view.heap.graph().row(node).iter().any(|&field| field != NodeId::ROOT && contains(field))
}
