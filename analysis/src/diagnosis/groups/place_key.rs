//! Paths that follow the same code lead to one place, whichever objects they pass.

use std::cmp::Reverse;

use heapdom_parsers::Slot;
use rustc_hash::{FxHashMap, FxHashSet};

use super::store_steps::PathToStore;
use crate::retention::{Path, Step, StepId, View};
use crate::runtime::{Role, stable_name};

#[derive(Clone, PartialEq, Eq, Hash)]
struct PlaceKey {
    /// Where a reader would start. `None` where that does not count.
    start: Option<String>,
    last_field: String,
    /// The types from that field on.
    types: String,
}

/// The paths to each place. The place with the most comes first.
pub(in crate::diagnosis) fn by_place<'a>(view: &View<'a>, paths: Vec<PathToStore<'a>>) -> Vec<Vec<PathToStore<'a>>> {
    let keys: Vec<PlaceKey> = paths.iter().map(|found| PlaceKey::of(view, &found.path, found.step.at)).collect();
    // If one of the containers in a place has other starts too, then the others there still belong with it.
    let mut shared = FxHashSet::default();
    for (key, found) in keys.iter().zip(&paths) {
        if has_other_starts(view, &found.path, found.step.at) {
            shared.insert(key.clone());
        }
    }
    let mut places = Vec::<Vec<PathToStore<'a>>>::new();
    let mut numbers = FxHashMap::default();
    for (mut key, found) in keys.into_iter().zip(paths) {
        if shared.contains(&key) {
            key.start = None;
        }
        let number = *numbers.entry(key).or_insert(places.len());
        if number == places.len() {
            places.push(Vec::new());
        }
        places[number].push(found);
    }
    places.sort_by_key(|paths| Reverse(paths.len()));
    places
}

impl PlaceKey {
    fn of(view: &View<'_>, path: &Path<'_>, store_at: StepId) -> Self {
        let start = path.start_for(view, store_at);
        // A path may enter a queue at its head or at its tail.
        let has_several_fields = path[store_at].is_chain() || is_table_of_segment(path, store_at);
        let end = if has_several_fields && start < store_at { store_at.back(1) } else { store_at };
        let field = path.last_field(end).unwrap_or(start).max(start);
        let types = path.between(field, store_at).iter().map(|step| stable_name(view.names.type_name(step.last)));
        let start = if is_table_of_browser(view, &path[store_at]) {
            format!("{:?}", path[store_at].object)
        } else {
            code_of(view, &path[start])
        };
        Self { start: Some(start), last_field: code_of(view, &path[field]), types: types.collect() }
    }
}

/// A segment of a hash map may have two tables while it grows.
pub(super) fn is_table_of_segment(path: &Path<'_>, at: StepId) -> bool {
    let is_in_array = at.previous().and_then(|segment| path.before(segment)).is_some_and(Step::is_array);
    is_in_array && path[at].is_array() && path[at].field_name().is_some()
}

/// Each is for another event or purpose, which the snapshot does not name.
fn is_table_of_browser(view: &View<'_>, step: &Step<'_>) -> bool {
    step.is_array() && view.runtime.types.role(step.object) == Role::Part
}

/// A library may list its objects in several places, and then each path could come by another of those.
fn has_other_starts(view: &View<'_>, path: &Path<'_>, store_at: StepId) -> bool {
    let start = path.start_for(view, store_at);
    let Some(field) = path.last_field(store_at).filter(|&field| field > start) else { return false };
    let is_listed = path.between(start, field.back(1)).iter().any(|step| step.is_collection() || step.is_array());
    is_listed
        && !view.index.tree.dominates(path[start].object, path[store_at].object)
        && !is_table_of_browser(view, &path[store_at])
}

/// The same for all steps that follow one field, variable, thread-local or frame.
fn code_of(view: &View<'_>, step: &Step<'_>) -> String {
    if let Some(key) = step.thread_local(view) {
        return format!("{:?}", key.map(|key| view.names.display_name(&view.names.holder_of(key))));
    }
    match &step.slot {
        Some(Slot::Field(class, name) | Slot::Static(class, name)) => {
            format!("{}.{name}", stable_name(&view.heap.type_info(*class).name))
        }
        Some(Slot::Local(depth)) => {
            view.frame(step.source, *depth).map(|frame| frame.method.clone()).unwrap_or_default()
        }
        Some(Slot::Variable(name)) => format!("{:?}.{name}", view.heap.type_id(step.source)),
        Some(slot) => slot.to_string(),
        None => String::new(),
    }
}
