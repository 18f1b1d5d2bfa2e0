//! All the containers that hold one candidate's entries.

use heapdom_graph::NodeId;

use super::candidates::{Candidate, Survey};
use super::holding::Holding;
use super::members::Members;
use super::sampling::evenly;
use super::trace::{Trace, Tracer};
use crate::retention::View;
use crate::retention::finder::Blocked;
use crate::runtime::{EntryFilter, Key, StoreKind};

/// So many kinds of container are looked for, by tracing so many samples again.
const MAX_HOLDINGS: usize = 4;
const RETRACED: usize = 16;
/// A container that is so many times larger or smaller holds other things, which only share some parts.
const MAX_SIZE_RATIO: u64 = 6;
const MAX_READ_ENTRIES: usize = 16;

pub(super) struct Holdings<'a> {
    pub(super) all: Vec<Holding<'a>>,
    /// Of each holding but the first.
    pub(super) members: Vec<Option<Members<'a>>>,
    pub(super) rest: Rest,
}

/// What becomes of most samples without the holdings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rest {
    Free,
    Soft,
    Tangled,
    /// The searches gave up.
    Unknown,
}

pub(super) fn members_of<'a>(view: &View<'a>, candidate: &Candidate<'a>) -> Option<Members<'a>> {
    let &(level, sample) = candidate.containers().first()?;
    let mut entries: Vec<NodeId> = candidate.samples.iter().filter_map(|sample| sample.level?.entry).collect();
    let (mut values, mut keys) = (Vec::new(), Vec::new());
    match level.kind {
        StoreKind::Collection => {
            for entry in view.runtime.entries(level.store, MAX_READ_ENTRIES) {
                values.extend(entry.field.and_then(|field| field.value.object()));
                keys.extend(if let Key::Object(key) = entry.key { Some(key) } else { None });
            }
        }
        StoreKind::Array => values.extend(view.rules.elements(level.store).take(MAX_READ_ENTRIES)),
        StoreKind::Chain => values.push(level.store),
    }
    // The keys of a map may have more bytes than its values, but a string says less than any other type.
    let is_text = |&node: &NodeId| view.runtime.is_string(view.heap.type_id(node)) || view.runtime.is_box(node);
    let has_telling_values = values.iter().any(|&value| value != values[0]) && !values.iter().any(is_text);
    if has_telling_values {
        entries.retain(|entry| !is_text(entry));
    }
    if entries.len() < 4 {
        entries.extend(values);
    }
    let outside: Vec<NodeId> = sample.trace.stops[..=level.container_at].iter().map(|stop| stop.last).collect();
    let outside = if level.container == level.store && level.kind == StoreKind::Chain {
        &outside[..level.container_at]
    } else {
        &outside
    };
    let mut members = Members::of(view, if entries.is_empty() { keys.clone() } else { entries }, &keys, outside)?;
    let paths = candidate.samples.iter().filter_map(|sample| sample.trace.stops.get(sample.level?.entry_at..));
    members.look_along(view, &Vec::from_iter(paths));
    Some(members)
}

/// Does without one holding after another, and traces some samples again, until they have no path left.
pub(super) fn other_holdings<'a>(
    view: &View<'a>,
    candidate: &Candidate<'a>,
    first: Holding<'a>,
    members: &Members<'a>,
) -> Holdings<'a> {
    let samples: Vec<NodeId> = candidate.samples.iter().map(|sample| sample.trace.sample).collect();
    let samples: Vec<NodeId> = evenly(&samples, RETRACED).collect();
    let is_dominated = |&node: &NodeId| first.containers.iter().any(|&it| view.index.tree.dominates(it, node));
    let is_settled = first.filter == EntryFilter::All && first.level.kind != StoreKind::Chain;
    if is_settled && samples.iter().all(is_dominated) {
        return Holdings { all: vec![first], members: Vec::new(), rest: Rest::Free };
    }
    let (mut blocked, mut holdings, mut all_members) = (Blocked::new(view), vec![first], Vec::new());
    let mut rest;
    loop {
        blocked.add(view, &holdings[holdings.len() - 1].edges);
        let mut tracer = Tracer::new(view, Some(&blocked));
        let (soft, traces): (Vec<Trace<'a>>, _) =
            samples.iter().filter_map(|&it| tracer.trace(it)).partition(Trace::is_soft);
        let undecided = samples.iter().filter(|&&sample| tracer.gave_up_on(sample)).count();
        rest = if 4 * traces.len() > 3 * samples.len() {
            Rest::Tangled
        } else if 2 * undecided > samples.len() {
            Rest::Unknown
        } else if soft.is_empty() {
            Rest::Free
        } else {
            Rest::Soft
        };
        if holdings.len() == MAX_HOLDINGS {
            break;
        }
        let mut survey = Survey::new(view, &traces);
        let placed: Vec<_> = traces.into_iter().map(|trace| survey.place(trace)).collect();
        let Some(next) = Candidate::by_container(view, placed).into_iter().next() else { break };
        let (size, wanted) = (next.containers().iter().map(|(level, _)| level.size).sum::<u64>(), holdings[0].entries);
        if 4 * next.samples.len() < samples.len() || size.max(wanted) > MAX_SIZE_RATIO * size.min(wanted) {
            break;
        }
        let own_members = members_of(view, &next);
        let types = [members.types(view), own_members.as_ref().map(|it| it.types(view)).unwrap_or_default()].concat();
        let (filter, most) = (holdings[0].filter, MAX_SIZE_RATIO * wanted);
        let Some(holding) = Holding::of(view, &mut tracer, &next, &types, filter, most) else { break };
        if holdings.iter().any(|other| other.edges == holding.edges) {
            break;
        }
        holdings.push(holding);
        all_members.push(own_members);
    }
    Holdings { all: holdings, members: all_members, rest }
}

/// One name may empty several of the holdings, as the table and the queue of a cache. The later ones are dropped.
pub(super) fn name_the_cuts<'a>(
    view: &View<'a>,
    holdings: &mut Vec<Holding<'a>>,
    members: &mut Vec<Option<Members<'a>>>,
) {
    let mut at = 0;
    while at < holdings.len() {
        let (earlier, rest) = holdings.split_at_mut(at);
        let is_cut = |edge| earlier.iter().any(|holding| holding.edges.binary_search(edge).is_ok());
        if at > 0 && rest[0].edges.iter().all(is_cut) {
            holdings.remove(at);
            members.remove(at - 1);
        } else {
            rest[0].name_the_cut(view);
            at += 1;
        }
    }
}
