//! Which objects are these? Instances by type, field value, string content and size.

mod condition;

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::Value;
use rayon::iter::Either;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::{Error, text};
use crate::names::{FieldPath, Object, PathEnd};
use crate::retention::View;
pub use condition::Condition;
pub(super) use condition::Tested;

/// How much of a string is searched.
const MAX_SEARCHED_TEXT: usize = 1 << 24;
const MAX_PREVIEW: usize = 80;

/// This question is about values, so its answer has them even if the view hides them, unless they are withheld.
pub struct FindRequest {
    pub type_name: String,
    pub subclasses: bool,
    pub conditions: Vec<Condition>,
    /// Text that the object, or a string in one of its fields, must contain.
    pub text: Option<String>,
    pub min_retained: u64,
    /// Takes the objects that are not live in place of those that are.
    pub unreachable: bool,
    /// The paths of the fields to show for each match.
    pub columns: Vec<String>,
    /// How many matches are listed.
    pub limit: usize,
}

#[derive(Serialize, JsonSchema)]
pub struct Found {
    #[serde(rename = "type")]
    pub type_name: String,
    /// All matches, and their own sizes.
    pub objects: u64,
    pub bytes: u64,
    /// How many more objects might match, but have a value that cannot be compared.
    pub undecided: u64,
    /// Why the first of those cannot.
    pub undecided_reason: Option<String>,
    /// For people: why there may be no match.
    pub note: Option<String>,
    /// The fields that were asked for.
    pub columns: Vec<String>,
    /// Those that retain the most, up to a limit.
    pub matches: Vec<Match>,
}

#[derive(Serialize, JsonSchema)]
pub struct Match {
    #[serde(flatten)]
    pub object: Object,
    /// The start of a string, or of another value.
    pub value: Option<String>,
    /// The value for each column, as people read it. Null if the object has no such field.
    pub fields: Vec<Option<String>>,
    /// Where a function, or an object's constructor, stands in its script.
    pub location: Option<String>,
}

impl Question for FindRequest {
    type Answer = Found;

    fn answer(self, view: &View<'_>) -> Result<Found, Error> {
        if !self.conditions.is_empty() || self.text.is_some() || !self.columns.is_empty() {
            view.names.require_values()?;
        }
        let heap = view.heap;
        let (type_name, named) = view.names.resolve_types(&self.type_name)?;
        let types = view.names.with_subclasses(&named, self.subclasses);
        let is_instance = |node| types.contains(heap.type_id(node)) && view.is_live(node) != self.unreachable;
        let instances = view.index.map_objects(|node| is_instance(node).then_some(node));
        let note =
            (instances.is_empty() && self.subclasses).then(|| view.names.doubt_about_interface(&type_name)).flatten();
        for condition in &self.conditions {
            expect_field(view, &instances, FieldPath(&condition.path), condition.is_numeric())?;
        }
        for path in &self.columns {
            expect_field(view, &instances, FieldPath(path), true)?;
        }

        let size = |node| if self.unreachable { heap.shallow(node) } else { view.retained(node) };
        let large_enough = instances.into_par_iter().filter(|&node| size(node) >= self.min_retained).collect();
        let Sifted { passing: mut nodes, undecided, undecided_reason } = self.sift(view, large_enough);
        // "None" would look like an answer.
        if let Some(reason) = undecided_reason.as_ref()
            && nodes.is_empty()
            && !self.conditions.is_empty()
        {
            return Err(Error::Refused(format!("{} cannot be tested: {reason}", text::counted(undecided, "object"))));
        }
        nodes.par_sort_by_cached_key(|&node| Reverse(size(node)));
        let describe = |&node: &NodeId| Match {
            object: view.object(node),
            value: view.names.preview(node, MAX_PREVIEW),
            fields: self.columns.iter().map(|path| cell(view, node, FieldPath(path))).collect(),
            location: heap.location(node),
        };
        Ok(Found {
            type_name,
            objects: nodes.len() as u64,
            bytes: nodes.iter().map(|&node| heap.shallow(node)).sum(),
            undecided,
            undecided_reason,
            note,
            columns: self.columns.clone(),
            matches: nodes.iter().take(self.limit).map(describe).collect(),
        })
    }
}

/// The objects that pass the tests, and what is known of those that could not be tested.
struct Sifted {
    passing: Vec<NodeId>,
    undecided: u64,
    /// For the first of them.
    undecided_reason: Option<String>,
}

impl FindRequest {
    fn sift(&self, view: &View<'_>, nodes: Vec<NodeId>) -> Sifted {
        if self.conditions.is_empty() && self.text.is_none() {
            return Sifted { passing: nodes, undecided: 0, undecided_reason: None };
        }
        let side = |node| match self.test(view, node) {
            Tested::Passes => Some(Either::Left(node)),
            Tested::Undecided(_) => Some(Either::Right(node)),
            Tested::Fails => None,
        };
        let (passing, undecided): (Vec<_>, Vec<_>) = nodes.into_par_iter().filter_map(side).collect();
        let undecided_reason = match undecided.first().map(|&node| self.test(view, node)) {
            Some(Tested::Undecided(reason)) => Some(reason),
            _ => None,
        };
        Sifted { passing, undecided: undecided.len() as u64, undecided_reason }
    }

    fn test(&self, view: &View<'_>, node: NodeId) -> Tested {
        let conditions = self.conditions.iter().map(|condition| condition.test(view, node));
        let mut verdict = Tested::Passes;
        for tested in conditions.chain(self.text.iter().map(|text| search_object(view, node, text))) {
            match tested {
                Tested::Fails => return tested,
                Tested::Undecided(_) => verdict = tested,
                Tested::Passes => {}
            }
        }
        verdict
    }
}

/// A misspelt field would otherwise match nothing, and that would look like an answer.
fn expect_field(
    view: &View<'_>,
    instances: &[NodeId],
    path: FieldPath<'_>,
    may_be_a_number: bool,
) -> Result<(), Error> {
    if instances.par_iter().any(|&node| path.follow(view.names, node).value().is_some()) {
        return Ok(());
    }
    let Some(missing) = instances.par_iter().filter_map(|&node| path.follow(view.names, node).missing()).max() else {
        return Ok(());
    };
    Err(path.unknown_or_unrecorded(view.names, missing, may_be_a_number))
}

/// A value, or else the type and the id of an object. `None` if the object has no such field.
fn cell(view: &View<'_>, node: NodeId, path: FieldPath<'_>) -> Option<String> {
    let names = view.names;
    match path.follow(names, node) {
        PathEnd::Value(Value::Object(target, _)) => names
            .preview(target, MAX_PREVIEW)
            .or_else(|| Some(format!("{} {}", names.short_name(names.type_name(target)), names.id(target)))),
        PathEnd::Value(scalar) => scalar.scalar_text(),
        PathEnd::Null => Value::Null.scalar_text(),
        PathEnd::Missing(_) => None,
    }
}

/// Looks in the object itself, and in the strings in its fields.
fn search_object(view: &View<'_>, node: NodeId, wanted: &str) -> Tested {
    // The parts of a string are no fields of it.
    let fields = if view.runtime.types.is_string(view.heap.type_id(node)) { &[] } else { view.heap.graph().row(node) };
    let mut verdict = Tested::Fails;
    for &string in [node].iter().chain(fields).filter(|&&node| node != NodeId::ROOT) {
        match search_string(view, string, wanted) {
            Tested::Passes => return Tested::Passes,
            Tested::Fails => {}
            undecided => verdict = undecided,
        }
    }
    verdict
}

/// An object that is no string fails.
pub(super) fn search_string(view: &View<'_>, node: NodeId, wanted: &str) -> Tested {
    if view.runtime.contents.is_inner_piece(node) {
        return Tested::Fails;
    }
    match view.heap.rope_contains(node, wanted) {
        Some(Some(true)) => Tested::Passes,
        Some(Some(false)) => Tested::Fails,
        Some(None) => Tested::partly_known(),
        None => view.heap.text(node, MAX_SEARCHED_TEXT).map_or(Tested::Fails, |text| Tested::of_search(&text, wanted)),
    }
}
