//! Why a group may grow without being a leak.

use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::{Group, GroupKind};
use crate::retention::{Path, Step, View};
use crate::runtime::Owner;

/// A cache is at most so many steps before its table, as a Guava cache is before those of its segments.
const MAX_STEPS_TO_LIMIT: usize = 5;
/// A key or a value, and one object inside it.
const MAX_STEPS_IN_ENTRY: usize = 2;

pub(super) fn limit<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    group.trend()?;
    let path = &group.holder().place.path;
    let limit = match group.kind {
        GroupKind::Entries => limit_of_store(view, path)?,
        GroupKind::Copies => limit_over_entry(view, path)?,
        _ => return None,
    };
    let is_real = !limit.is_some_and(|entries| is_out_of_reach(view, group, entries));
    is_real.then_some(Fact::HasLimit)
}

fn limit_of_store(view: &View<'_>, path: &Path<'_>) -> Option<Option<u64>> {
    let near = path.steps_from(path.end().back(MAX_STEPS_TO_LIMIT)).iter().rev();
    // The limit of an outer container is on its own entries, and not on what is inside those.
    let own = near.enumerate().take_while(|(distance, step)| *distance == 0 || !step.is_collection());
    own.into_iter().find_map(|(_, step)| view.rules.limit_of(step.last))
}

/// For a path that ends at a key or a value of a container with a limit. It may get there by the container's own lists,
/// as by a cache's order of access, and not by its table.
fn limit_over_entry(view: &View<'_>, path: &Path<'_>) -> Option<Option<u64>> {
    let (at, limit) = path.ids().rev().find_map(|at| Some((at, view.rules.limit_of(path[at].last)?)))?;
    // The platform's own objects are in any entry too, so they do not show where a container of the platform ends.
    if view.rules.owner_of(path[at].last) != Owner::Library {
        return None;
    }
    let origin = |node| &view.runtime.origins.origin(view.rules.code_of(node)).name;
    let last_part = at.to(path.end()).rfind(|&step| origin(path[step].last) == origin(path[at].last))?;
    let in_entry = &path.steps_from(last_part)[1..];
    let is_one_object = |step: &Step<'_>| !step.is_chain() && !step.is_collection();
    let is_direct = path.between(at, last_part).iter().all(|step| view.rules.owner_of(step.last) != Owner::Own);
    (is_direct && in_entry.len() <= MAX_STEPS_IN_ENTRY && in_entry.iter().all(is_one_object)).then_some(limit)
}

/// A limit that the heap could never hold is none.
pub(super) fn is_out_of_reach(view: &View<'_>, group: &Group<'_>, entries: u64) -> bool {
    let Some((trend, heap_limit)) = group.trend().zip(view.runtime.process.heap_limit()) else { return false };
    let bytes_each = trend.retained[trend.retained.len() - 1] / trend.last().max(1);
    entries.saturating_mul(bytes_each) > heap_limit
}

pub(super) fn recorded<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    group.trend()?.intervals.loops?;
    recorder(view, &group.holder().place.path).map(Fact::Recorded)
}

/// The name of the mock or the runner that a path goes through, after the last variable of the program.
pub(in crate::diagnosis) fn recorder<'a>(view: &View<'a>, path: &Path<'_>) -> Option<&'a str> {
    let steps = path.steps_from(path.after_loaded_code(view)).iter();
    steps.flat_map(|step| [step.source, step.last]).find_map(|node| Some(&*view.rules.recorder_rule(node)?.name))
}
