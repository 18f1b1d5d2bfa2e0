//! What the names near a container suggest. A name can mislead, so these facts only choose words.

use heapdom_graph::NodeId;

use crate::diagnosis::facts::{Fact, Purpose};
use crate::diagnosis::groups::{Group, GroupKind};
use crate::retention::{StepId, View};

const PURPOSE_WORDS: [(Purpose, &[&str]); 3] = [
    (Purpose::Queue, &["queue", "outbound", "backlog", "outbox", "unsent", "waiter"]),
    (Purpose::Listeners, &["listener", "observer", "subscriber", "subscription", "callback", "watcher"]),
    (Purpose::Cache, &["cache", "memoi"]),
];
/// The names of so many steps before the entries say what the container is for.
const NAMING_STEPS: usize = 3;
/// A limit stands in an object at most so many steps before the container. An object with more fields is a table.
const STEPS_TO_LIMIT: usize = 6;
const MAX_REFERENCES: usize = 200;

/// The name nearest to the entries decides. A field's name says more than its type's: a queue may serve as a list.
pub(super) fn purpose<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let place = &group.holder().place;
    if group.kind != GroupKind::Entries {
        return None;
    }
    // The name of an outer container is about its own entries: each of some `subscribers` may have a queue.
    let outer_at =
        place.start_at.to(place.end().back(1)).rfind(|&at| at < place.end() && place.path[at].is_collection());
    let first_at = outer_at.map_or(place.start_at, StepId::next);
    let steps = place.path.steps_from(first_at).iter().rev().take(NAMING_STEPS);
    let mut names: Vec<&str> = steps.clone().filter_map(|step| step.field_name()).collect();
    names.extend(place.holding_step(view).and_then(|at| place.path[at].field_name()));
    names.extend(steps.skip(1).map(|step| view.runtime.naming.simple_name(view.names.type_name(step.last))));
    names.into_iter().find_map(purpose_of).map(Fact::NameSuggests)
}

/// In a name of several words, the last says what the thing is.
fn purpose_of(name: &str) -> Option<Purpose> {
    // The name of a literal's type lists its properties.
    if name.starts_with('{') {
        return None;
    }
    let name = name.to_lowercase();
    let mut last = None;
    for (purpose, words) in PURPOSE_WORDS {
        if let Some(at) = words.iter().filter_map(|word| name.rfind(word)).max()
            && last.is_none_or(|(_, other)| at > other)
        {
            last = Some((purpose, at));
        }
    }
    last.map(|(purpose, _)| purpose)
}

pub(super) fn near_limit<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let holder = group.holder();
    if group.kind != GroupKind::Entries {
        return None;
    }
    let steps = holder.place.path.steps_from(holder.place.start_at).iter().rev().take(STEPS_TO_LIMIT);
    let mut objects = steps.flat_map(|step| [step.last, step.source]);
    objects.find_map(|object| limit_in(view, object, holder.entries))
}

fn limit_in<'a>(view: &View<'a>, object: NodeId, entries: u64) -> Option<Fact<'a>> {
    let is_table = view.heap.graph().row(object).len() > MAX_REFERENCES || view.heap.array(object).is_some();
    if is_table || view.runtime.types.is_dictionary(object) {
        return None;
    }
    view.heap.find_field(object, |field| {
        let name = field.slot.name().filter(|name| view.runtime.fields.is_identifier(name))?;
        let limit = u64::try_from(field.value.integer()?).ok()?;
        let sounds_like_one = ["max", "limit"].iter().any(|word| name.to_lowercase().contains(word));
        // A running maximum, such as `maxActive`, is no limit. People choose round numbers for those.
        let is_round = limit.is_multiple_of(100) || limit.is_power_of_two();
        // A number is a value and may be secret, so it is told only where the count of the entries tells it anyway.
        (sounds_like_one && is_round && limit == entries)
            .then(|| Fact::NearLimit { field: name.to_owned(), value: limit })
    })
}
