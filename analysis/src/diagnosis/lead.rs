//! A group, as the readers of code want it.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::groups::{Group, GroupKind};
use crate::retention::{Start, Step, View};
use crate::runtime::{Lead, LeadEnd, LeadStep, Role};

/// So many referrers of a thread-local are searched for its field. Each thread that has a value is one.
const MAX_REFERRERS: usize = 1000;
const MAX_FIELDS: usize = 16;
/// An entry may be a pair of a listener and its timer, and that listener has a session.
const MAX_PARTNER_DEPTH: usize = 2;

pub(super) fn of<'a>(view: &View<'a>, group: &Group<'a>) -> Lead<'a> {
    let holder = group.holder();
    let members = &group.members;
    let place = &holder.place;
    let path = &holder.place.path;
    let mut steps: Vec<LeadStep<'a>> =
        path.steps_from(place.start_at).iter().map(|step| lead_step(view, step)).collect();
    // The path ends at a chain's first link, so it does not show that this is one.
    if let Some((last, store)) = steps.last_mut().zip(holder.stores.first()) {
        last.is_chain |= store.chain().is_some();
    }
    let mut holding = place.holding_step(view).map(|step| step.steps_after(place.start_at));
    let has_container = group.kind == GroupKind::Entries;
    let mut end = match group.kind {
        GroupKind::Entries => LeadEnd::Container,
        GroupKind::Copies | GroupKind::Pinned => LeadEnd::Object,
        GroupKind::Threads | GroupKind::Single => LeadEnd::Other,
    };
    // To the code, a thread-local is a container in a field, whose one entry is this thread's value.
    if let Start::ThreadLocal(_) = place.start
        && let Some(to_key) = path[place.start_at].thread_local(view).flatten().and_then(|key| field_with(view, key))
    {
        if !has_container {
            steps.clear();
        }
        if let Some(to_value) = steps.first_mut() {
            to_value.slot = None;
        }
        steps.insert(0, to_key);
        holding = match holding {
            Some(step) if has_container => Some(step + 1),
            _ => Some(0),
        };
        end = LeadEnd::Container;
    }
    let mut entries = vec![members.entries[0], members.example];
    entries.dedup();
    Lead {
        steps,
        holding,
        end,
        is_plain: holder.stores.first().is_some_and(|store| !store.has_weak_keys(view.rules)),
        entries,
        kept: members.inside.iter().copied().chain(partners(view, &members.entries)).collect(),
        rule: holder.rule,
    }
}

/// What the first entry leads to, where the last entry has another object of that class. It need not keep those alone.
fn partners(view: &View<'_>, entries: &[NodeId]) -> Vec<NodeId> {
    let [first, .., last] = *entries else { return Vec::new() };
    let targets = |node| view.heap.graph().row(node).iter().copied().take(MAX_FIELDS);
    let is_counterpart = |&(own, other): &(NodeId, NodeId)| {
        own != other
            && view.heap.type_id(own) == view.heap.type_id(other)
            && view.runtime.types.role(own) == Role::Class
    };
    let mut pairs = vec![(first, last)];
    let mut found = Vec::new();
    for _ in 0..MAX_PARTNER_DEPTH {
        pairs = pairs
            .into_iter()
            .flat_map(|(own, other)| targets(own).zip(targets(other)))
            .filter(is_counterpart)
            .collect();
        found.extend(pairs.iter().map(|&(own, _)| own));
    }
    found
}

fn lead_step<'a>(view: &View<'a>, step: &Step<'a>) -> LeadStep<'a> {
    LeadStep {
        source: step.source,
        slot: step.slot.clone(),
        object: step.object,
        is_users_field: step.is_users_field(view),
        is_container: step.is_collection() || step.is_array(),
        is_chain: step.is_chain(),
    }
}

fn field_with<'a>(view: &View<'a>, thread_local: NodeId) -> Option<LeadStep<'a>> {
    view.index.referrers.row(thread_local).iter().take(MAX_REFERRERS).find_map(|&source| {
        let slot = view.field_between(source, thread_local)?.slot;
        let is_users_field = view.runtime.roles.is_users_field(source, &slot);
        let is_field = matches!(slot, Slot::Field(..) | Slot::Static(..));
        let slot = Some(slot);
        is_field.then_some(LeadStep {
            source,
            slot,
            object: thread_local,
            is_users_field,
            is_container: true,
            is_chain: false,
        })
    })
}
