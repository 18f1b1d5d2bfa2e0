//! Why a group may grow without being a leak.

use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::{Group, GroupKind};
use crate::retention::{Path, View};

/// A cache is at most so many steps before its table, as a Guava cache is before those of its segments.
const MAX_STEPS_TO_LIMIT: usize = 5;

pub(super) fn limit<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    group.trend()?;
    let path = &group.holder().place.path;
    let near = path.steps_from(path.end().back(MAX_STEPS_TO_LIMIT)).iter().rev();
    // The limit of an outer container is on its own entries, and not on what is inside those.
    let own = near.enumerate().take_while(|(distance, step)| *distance == 0 || !step.is_collection());
    let limit = own.into_iter().find_map(|(_, step)| view.rules.limit_of(step.last))?;
    let holds = !limit.is_some_and(|entries| is_out_of_reach(view, group, entries));
    (holds && group.kind == GroupKind::Entries).then_some(Fact::HasLimit)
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
