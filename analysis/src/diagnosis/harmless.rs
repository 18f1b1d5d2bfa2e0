//! Containers that are large by design: fixed costs, soft caches, and the tables that a library works with.

use super::candidates::{Candidate, Sample, registry_rule};
use super::sampling::MIN_MAJOR_SAMPLES;
use super::trace::{Stop, Trace};
use crate::knowledge::Verdict;
use crate::retention::View;
use crate::runtime::{Grip, Owner, Role, StoreKind};

/// A table in each of several objects of a library is a part of how that library works, if it is minor or its entries are
/// tangled with all the rest. Measuring it would take as long as finding the dominators.
pub(super) fn is_machinery(view: &View<'_>, candidate: &Candidate<'_>) -> bool {
    let [(level, Sample { trace, .. }), ref others @ ..] = candidate.containers()[..] else { return false };
    let anchor = trace.anchor(view, level.container_at);
    let is_foreign = |stop: &Stop<'_>| {
        view.rules.plain_store_kind(stop.last).is_none()
            && view.rules.owner_of(stop.last) != Owner::Own
            && view.runtime.role(stop.last) != Role::Plain
    };
    let mut from_the_list_on = trace.stops[anchor..level.container_at].iter().skip_while(|stop| !stop.is_collection);
    let has_rule = registry_rule(view, trace, level.store_at, anchor.saturating_sub(1)).is_some()
        || level.entry.is_some_and(|entry| view.rules.entry_rule(entry).is_some());
    let is_in_its_entry = |sample: &&Sample<'_>| {
        sample
            .level
            .and_then(|level| level.entry)
            .is_some_and(|entry| view.index.tree.dominates(entry, sample.trace.sample))
    };
    let (all, in_entries) = (candidate.samples.len(), candidate.samples.iter().filter(is_in_its_entry).count());
    let (is_minor, is_tangled) = (all < MIN_MAJOR_SAMPLES, 2 * in_entries < all);
    // The samples may have met only one of the tables, and then both signs are needed.
    let has_signs = if others.is_empty() { is_minor && is_tangled } else { is_minor || is_tangled };
    has_signs && !has_rule && from_the_list_on.any(is_foreign)
}

pub(super) fn is_harmless(view: &View<'_>, candidate: &Candidate<'_>) -> bool {
    let harmless = candidate.samples.iter().filter(|sample| {
        let Some(level) = sample.level else { return false };
        let (trace, end) = (&sample.trace, level.entry_at.min(sample.trace.stops.len() - 1));
        let anchor = trace.anchor(view, level.container_at);
        // A soft reference in the entry, or in the entry's wrapper, is how a cache lets go of its values.
        // What a library keeps softly further in is its own affair too.
        let is_soft = trace.stops.iter().take(end + 3).any(|stop| stop.grip == Grip::Soft)
            || (trace.is_soft() && !(2..=level.container_at).any(|at| trace.is_own_field(view, at)));
        let is_table_of_constants = level.kind == StoreKind::Array
            && anchor == level.store_at
            && matches!(trace.stops[anchor].slot, Some(heapdom_parsers::Slot::Static(class, _)) if !view.runtime.is_own(class))
            && level.entry.is_none_or(|entry| view.rules.owner_of(entry) == Owner::Runtime);
        let rule = || registry_rule(view, trace, level.store_at, anchor.saturating_sub(1));
        let is_soft = is_soft && rule().is_none_or(|rule| rule.verdict != Some(Verdict::Leak));
        is_soft || is_table_of_constants || is_fixed(view, trace, level.container_at, end)
    });
    2 * harmless.count() > candidate.samples.len()
}

/// Whether a rule calls the stop `at`, its field, or a stop between its anchor and `end` a fixed cost.
pub(super) fn is_fixed(view: &View<'_>, trace: &Trace<'_>, at: usize, end: usize) -> bool {
    let anchor = trace.anchor(view, at);
    let field = trace.last_field(at).and_then(|at| trace.stops[at].slot.as_ref());
    let is_fixed_stop = |stop: &Stop<'_>| view.rules.fixed_cost(view.rules.code_of(stop.last)).is_some();
    field.is_some_and(|slot| view.rules.is_fixed_field(slot))
        || (!trace.is_own_field(view, anchor) && trace.stops[anchor.saturating_sub(1)..=end].iter().any(is_fixed_stop))
}
