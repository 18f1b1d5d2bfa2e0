//! A path of fields from an object, such as `customer.name`.

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Value};

use super::{Names, unknown};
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

impl FieldPath<'_> {
    pub(crate) fn last_step(self) -> usize {
        self.0.matches('.').count()
    }

    /// An array has the field `length`.
    pub(crate) fn follow(self, names: &Names, mut owner: NodeId) -> PathEnd {
        let (heap, mut steps) = (&names.index.heap, self.0.split('.').enumerate().peekable());
        while let Some((step, name)) = steps.next() {
            let Some(value) = length(heap, owner, name).or_else(|| heap.value(owner, name)) else {
                return PathEnd::Missing(MissingField { step, owner });
            };
            match value {
                _ if steps.peek().is_none() => return PathEnd::Value(value),
                Value::Object(next, _) if !names.runtime.is_null(next) => owner = next,
                Value::Object(..) | Value::Null | Value::Absent(_) => break,
                _ => return PathEnd::Missing(MissingField { step: step + 1, owner: NodeId::ROOT }),
            }
        }
        PathEnd::Null
    }

    /// The error for a path that no object has, with the nearest that one of them does have.
    pub(crate) fn unknown_or_unrecorded(
        self,
        names: &Names,
        MissingField { step, owner }: MissingField,
        may_be_a_number: bool,
    ) -> Error {
        let (before, mut paths) = (String::from_iter(self.0.split_inclusive('.').take(step)), Vec::new());
        if owner != NodeId::ROOT && !names.runtime.is_array(owner) {
            names
                .index
                .heap
                .fields(owner, |field| paths.extend(field.slot.name().map(|name| format!("{before}{name}"))));
        }
        let error = unknown("field of these objects", self.0, paths);
        match names.runtime.why_numbers_are_missing().filter(|_| may_be_a_number && step == self.last_step()) {
            Some(reason) => Error::Refused(format!("{error}. It could be a number, but {reason}")),
            None => error,
        }
    }
}

fn length(heap: &Heap, owner: NodeId, name: &str) -> Option<Value> {
    Some(Value::Integer((name == "length").then(|| heap.array(owner))??.length as i64))
}
