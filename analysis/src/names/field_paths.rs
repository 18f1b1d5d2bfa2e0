//! A path of fields from an object, such as `customer.name` or `lines[0].tags["size"]`.

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Slot, Value};

use super::{Names, nearest};
use crate::common::Error;

#[derive(Clone, Copy)]
pub(crate) struct FieldPath<'a>(pub(crate) &'a str);

/// Where a path ends for one object.
#[derive(Clone, Copy)]
pub(crate) enum PathEnd {
    Value(Value),
    /// A field before the last holds no object.
    Null,
    Missing(MissingField),
}

/// An object that lacks the field of a step. The later step is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MissingField {
    pub(crate) step: usize,
    owner: NodeId,
}

impl PathEnd {
    pub(crate) fn value(self) -> Option<Value> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub(crate) fn missing(self) -> Option<MissingField> {
        if let Self::Missing(missing) = self { Some(missing) } else { None }
    }
}

impl<'a> FieldPath<'a> {
    /// Each is a name, or a key with its brackets.
    fn steps(self) -> impl Iterator<Item = &'a str> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let end = match rest.strip_prefix('[') {
                Some(key) if key.starts_with('"') => rest.find("\"]").map(|at| at + 2),
                Some(_) => rest.find(']').map(|at| at + 1),
                None => rest.find(['.', '[']),
            };
            let (step, after) = rest.split_at(end.unwrap_or(rest.len()));
            rest = after.strip_prefix('.').unwrap_or(after);
            (!step.is_empty() || !after.is_empty()).then_some(step)
        })
    }

    pub(crate) fn last_step(self) -> usize {
        self.steps().count().saturating_sub(1)
    }

    /// An array and a string have the field `length`. A key that a collection lacks leads to null.
    pub(crate) fn follow(self, names: &Names, mut owner: NodeId) -> PathEnd {
        let heap = &names.index.heap;
        let mut steps = self.steps().enumerate().peekable();
        while let Some((step, name)) = steps.next() {
            let found = match name.strip_prefix('[').and_then(|key| key.strip_suffix(']')) {
                Some(key) => element(names, owner, key),
                None => length(heap, owner, name).or_else(|| {
                    let is_meant = |slot: &Slot<'_>| slot.name() == Some(name) && !names.withholds(owner, slot);
                    heap.find_field(owner, |field| is_meant(&field.slot).then_some(field.value))
                }),
            };
            match found {
                None => return PathEnd::Missing(MissingField { step, owner }),
                Some(value) if steps.peek().is_none() => return PathEnd::Value(value),
                Some(Value::Object(next, _)) if !names.runtime.contents.is_null(next) => owner = next,
                Some(Value::Object(..) | Value::Null | Value::Absent(_)) => return PathEnd::Null,
                Some(_) => return PathEnd::Missing(MissingField { step: step + 1, owner: NodeId::ROOT }),
            }
        }
        PathEnd::Missing(MissingField { step: 0, owner })
    }

    /// The error for a path that no object has, with the nearest that one of them does have.
    pub(crate) fn unknown_or_unrecorded(self, names: &Names, missing: MissingField, may_be_a_number: bool) -> Error {
        let MissingField { step, owner } = missing;
        let before = String::from_iter(self.steps().take(step).flat_map(|name| [name, "."])).replace(".[", "[");
        let mut paths = Vec::new();
        if owner != NodeId::ROOT && names.index.heap.array(owner).is_none() {
            names.index.heap.fields(owner, |field| {
                let name = if names.withholds(owner, &field.slot) { None } else { field.slot.name() };
                paths.extend(name.map(|name| format!("{before}{name}")));
            });
        }
        let mut message = format!("none of these objects has a field `{}`", self.0);
        message.extend(nearest(self.0, paths).map(|advice| format!("; {advice}")));
        let reason = if may_be_a_number && step == self.last_step() {
            names.runtime.contents.why_numbers_are_missing()
        } else {
            None
        };
        message.extend(reason.map(|reason| format!(". It could be a number, but {reason}")));
        Error::Refused(message)
    }
}

fn length(heap: &Heap, owner: NodeId, name: &str) -> Option<Value> {
    let of_array = || heap.array(owner).map(|array| array.length as u64);
    let length = (name == "length").then(|| of_array().or_else(|| heap.text_length(owner)));
    Some(Value::Integer(length?? as i64))
}

/// `None` if the object is no array or collection.
fn element(names: &Names, owner: NodeId, key: &str) -> Option<Value> {
    let heap = &names.index.heap;
    let found = if heap.array(owner).is_some() {
        let wanted = Slot::Element(key.parse().ok()?);
        heap.find_field(owner, |field| (field.slot == wanted).then_some(field))
    } else {
        names.runtime.containers.has_known_layout(owner).then(|| names.entry_with_key(owner, key)?.field)?
    };
    Some(found.map_or(Value::Null, |field| field.value))
}
