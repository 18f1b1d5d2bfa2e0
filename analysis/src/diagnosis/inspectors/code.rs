//! Facts from the program's code. None of them is proof of a leak.

use heapdom_parsers::Slot;

use super::growth::is_out_of_reach;
use crate::common::picking::by_frequency;
use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::{Group, GroupKind};
use crate::diagnosis::lead;
use crate::retention::View;

/// A check may trim the container in batches, or just after it has added.
const MAX_TIMES_LIMIT: u64 = 2;
/// A variable is at most so many steps inside an entry: a listener, its scope, and an outer scope.
const MAX_STEPS_TO_VARIABLE: usize = 5;

/// A check that has let the container grow far beyond its constant does not work.
pub(super) fn size_check<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let holder = group.holder();
    if group.kind != GroupKind::Entries || group.trend().is_none() && !holder.place.starts_with_user(view) {
        return None;
    }
    let limit = view.runtime.code.limit(&lead::of(view, group))?;
    // A cache whose limit was never set compares its size with infinity. So a library's check counts only with a constant.
    let holds = limit.entries.map_or(limit.line.own, |entries| {
        holder.most_entries <= entries.saturating_mul(MAX_TIMES_LIMIT) && !is_out_of_reach(view, group, entries)
    });
    holds.then_some(Fact::ChecksSize(limit))
}

pub(super) fn needless_capture<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let through_variable = group.samples.iter().filter_map(|sample| {
        sample.inner_steps().iter().skip(1).take(MAX_STEPS_TO_VARIABLE).find_map(|step| match &step.slot {
            Some(Slot::Variable(name)) => Some((step.source, &**name)),
            _ => None,
        })
    });
    let through_variable = Vec::from_iter(through_variable);
    let &(variable, samples) = by_frequency(through_variable.iter().map(|&(_, name)| name)).first()?;
    let &(scope, _) =
        through_variable.iter().find(|(_, name)| *name == variable && 2 * samples > group.samples.len())?;
    let line = view.runtime.code.only_capturer(scope, variable)?;
    Some(Fact::NeedlessCapture { variable: variable.to_owned(), line })
}
