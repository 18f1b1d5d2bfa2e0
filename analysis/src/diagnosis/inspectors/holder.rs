//! Facts about the container that has a group, and about its entries themselves.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};
use roaring::RoaringBitmap;

use crate::common::picking::by_frequency;
use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::{Group, GroupKind, scans};
use crate::diagnosis::judge::FEW;
use crate::knowledge::Verdict;
use crate::retention::{Path, Region, StepId, View};
use crate::runtime::{Entry, Key, ReferenceKind, Role, State};

/// A cache lets go of its values through a soft reference in the entry, or in the entry's wrapper.
const MAX_STEPS_TO_SOFT_VALUE: usize = 3;
/// So many referrers of a queue are searched for its threads, and so many links of a chain for their scope.
const MAX_REFERRERS: usize = 10_000;
const MAX_LINKS: usize = 32;
/// So many entries tell whether they are one function.
const READ_CALLBACKS: usize = 1000;

pub(super) fn is_fixed<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    if group.members.entries.iter().all(|&entry| view.heap.is_shared(entry)) {
        return Some(Fact::FixedCost("the heaps that all apps share"));
    }
    if matches!(group.kind, GroupKind::Pinned | GroupKind::Threads) {
        return None;
    }
    let holder = group.holder();
    let of_place = fixed_cost(view, &holder.place.path, holder.place.end(), holder.most_entries);
    let of_entries = || {
        let cost = view.rules.fixed_cost(view.rules.code_of(group.members.entries[0]))?;
        // A list of a thousand open jars is no fixed cost, although the index of each jar is.
        if holder.place.starts_with_user(view) { None } else { Some(cost) }
    };
    // A function's `toString()` is a slice of its script, and so leads to all of that.
    let of_source = || {
        let is_text = group.kind == GroupKind::Single && view.heap.type_of(group.members.example).kind == Kind::Text;
        let referrers = if is_text { view.index.referrers.row(group.members.example) } else { &[] };
        referrers.iter().take(MAX_REFERRERS).find_map(|&source| view.rules.fixed_cost(view.heap.type_id(source)))
    };
    of_place.or_else(of_entries).or_else(of_source).map(Fact::FixedCost)
}

/// The name of the fixed cost that a step lies in. `entries` is the size of the store there.
pub(in crate::diagnosis) fn fixed_cost<'a>(
    view: &View<'a>,
    path: &Path<'_>,
    end: StepId,
    entries: u64,
) -> Option<&'a str> {
    let classes = view.heap.facts().types.len() as u64;
    for step in path.steps_from(path.start_for(view, end)) {
        let of_field = step.slot.as_ref().and_then(|slot| view.rules.fixed_field_rule(slot));
        let is_within = |limit: Option<u64>| limit.is_none_or(|each| entries <= each.saturating_mul(classes));
        if let Some(rule) = of_field.filter(|rule| is_within(rule.max_entries_per_class))
            && path.last_field(end).is_some_and(|field| path[field].object == step.object)
        {
            return Some(&rule.name);
        }
        let mut objects = [step.source, step.last].into_iter();
        if let Some(name) = objects.find_map(|node| view.rules.fixed_cost(view.rules.code_of(node))) {
            return Some(name);
        }
    }
    None
}

pub(super) fn is_soft<'a>(_view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let soft_values = group.samples.iter().filter(|sample| {
        let mut near = sample.inner_steps().iter().take(MAX_STEPS_TO_SOFT_VALUE);
        near.any(|step| step.reference == ReferenceKind::Soft)
    });
    let is_soft = group.holder().place.path.is_soft() || 2 * soft_values.count() > group.samples.len();
    (is_soft && group.kind != GroupKind::Pinned).then_some(Fact::OnlySoftlyHeld)
}

pub(super) fn values_hold_keys<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    if !group.holder().stores.first()?.has_weak_keys(view.rules) {
        return None;
    }
    let stores = Region::dominated_by(view.index, group.holder().stores.iter().map(|store| store.node));
    let values = scans::values_holding_their_keys(view);
    let count = values.into_iter().filter(|&value| stores.contains(view.index, value)).count() as u64;
    (count > 0).then_some(Fact::ValuesHoldKeys { count })
}

pub(super) fn registry<'a>(_view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let holder = group.holder();
    // A pin or a single object is near a registry, and is no pile in it.
    let entries = if matches!(group.kind, GroupKind::Entries | GroupKind::Copies) { holder.most_entries } else { 0 };
    if holder.place.path.is_soft() {
        return None;
    }
    holder.rule.map(|rule| Fact::InRegistry { rule, entries })
}

/// A hundred plug-ins may each add a listener of their own. One function that is added a hundred times is another thing.
pub(super) fn callbacks<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let members = &group.members;
    let holder = group.holder();
    if group.kind != GroupKind::Entries {
        return None;
    }
    // A rule for any class's field is about an emitter. Its table by event is no list of listeners.
    let is_emitter = holder.rule.is_some_and(|rule| rule.class.fits_any());
    let has_keys = |entry: &Entry<'_>| !matches!(entry.key, Key::Position(_));
    if is_emitter && view.runtime.containers.entries(holder.stores[0].node, 1).iter().any(has_keys) {
        return Some(Fact::MixedCallbacks);
    }
    if view.heap.type_of(members.example).kind != Kind::Function {
        return None;
    }
    let first = holder.stores[0].first_entries(view.rules, READ_CALLBACKS);
    let &(_, most) = by_frequency(first.iter().map(|&entry| view.heap.type_id(entry))).first()?;
    let is_one_function = 2 * most > first.len() || 2 * members.count_of_type > members.count;
    Some(if is_one_function { Fact::SameCallback { function: members.example } } else { Fact::MixedCallbacks })
}

/// The threads that have a queue, or an object around it, in a local variable and stand still.
pub(super) fn blocked_consumers<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let holder = group.holder();
    holder.rule.filter(|rule| rule.verdict == Some(Verdict::Backlog))?;
    let runtime = view.runtime.threads()?;
    let mut threads = Vec::new();
    for step in holder.place.path.steps_from(holder.place.start_at) {
        let referrers = view.index.referrers.row(step.last).iter().copied().take(MAX_REFERRERS);
        threads.extend(referrers.filter(|&node| view.index.is_thread(node) && runtime.is_blocked(node)));
    }
    threads.sort_unstable();
    threads.dedup();
    let frame_of =
        |&thread: &NodeId| view.own_frame(thread, Some(0)).map(|(own, _)| own).or(view.frame(thread, Some(0)));
    let frames: Vec<_> = threads.iter().filter_map(frame_of).collect();
    let &(place, count) = by_frequency(frames.iter().map(|frame| [&frame.method, &frame.place])).first()?;
    let frame = frames.iter().find(|frame| [&frame.method, &frame.place] == place)?;
    Some(Fact::ConsumersBlocked { threads: count as u64, frame })
}

pub(super) fn chain<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let heap = view.heap;
    let store = group.holder().stores.first()?;
    let chain = store.chain()?;
    let links: Vec<NodeId> = chain.links(view.rules, [store.node], &mut RoaringBitmap::new()).take(MAX_LINKS).collect();
    let variable_in = |&scope: &NodeId| {
        heap.find_field(scope, |field| {
            let (Slot::Variable(name), Some(next)) = (field.slot, field.value.object()) else { return None };
            (chain.has(heap.type_id(next)) && !view.index.tree.dominates(next, scope)).then(|| name.into_owned())
        })
    };
    if let Some(variable) = links.iter().filter(|&&link| view.runtime.types.is_scope(link)).find_map(variable_in) {
        let function = links.iter().copied().find(|&link| heap.type_of(link).function_name().is_some());
        return Some(Fact::ClosureChain { function: function.unwrap_or(store.node), variable });
    }
    let has_payload = |&link: &NodeId| {
        let is_payload = |&next: &NodeId| !chain.has(heap.type_id(next)) && view.dominator(next) == Some(link);
        heap.graph().row(link).iter().any(is_payload)
    };
    let is_wrapper = view.runtime.types.role(store.node) == Role::Collection && !links.iter().any(has_payload);
    is_wrapper.then_some(Fact::WrapperChain)
}

pub(super) fn still_open<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let entries = &group.members.entries;
    let open = entries.iter().filter(|&&entry| view.rules.state(entry) == State::Open).count();
    (group.members.count >= FEW && 2 * open > entries.len()).then_some(Fact::StillOpen)
}

pub(super) fn spread<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    let holder = group.holder();
    let step = &holder.place.path[holder.place.end()];
    // People know a queue or a table by the object that has it.
    let is_part = !step.is_collection() && step.field_name().is_some() && view.heap.defined_by(step.source).is_none();
    let (example, containers) =
        if is_part { (step.source, holder.owners) } else { (step.object, holder.stores.len() as u64) };
    (containers > 1).then_some(Fact::Spread { containers, example })
}
