//! Crowds among the roots: many objects of one type that the runtime itself holds, such as open sockets or observers.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::candidates::{Candidate, Sample};
use super::draft::{Draft, Standing};
use super::insides;
use super::members::Members;
use super::place::Place;
use super::reasons::Reasons;
use super::sampling::evenly;
use super::trace::Tracer;
use crate::common::text;
use crate::knowledge::Verdict;
use crate::retention::{Region, RootPath, View};
use crate::runtime::{Grip, Role};

/// No program means to leave so many open.
const MIN_CROWD: usize = 100;
const MAX_READ: usize = 32;

/// The first stop that a program would know, if nothing but the runtime comes before it.
pub(super) fn focus(view: &View<'_>, sample: &Sample<'_>) -> Option<usize> {
    let (runtime, stops) = (view.runtime, &sample.trace.stops);
    let is_known =
        |&at: &usize| !runtime.is_infrastructure(stops[at].first) && runtime.role(stops[at].first) != Role::Part;
    let first = (1..stops.len()).find(is_known)?;
    // In a tangle, a trace may leap from an object to its dominator.
    let is_direct = stops[..=first].array_windows().all(|[before, stop]| {
        stop.grip == Grip::Field
            && stop.slot.as_ref().is_none_or(|it| it.name().is_none() && *it != Slot::WeakMapValue)
            && view.flow().has_edge(before.exit, stop.first)
    });
    let is_object = |at: usize| runtime.role(stops[at].first) == Role::Class && !view.index.is_thread(stops[at].first);
    // A native handle refers to the object that the program has for it.
    let has_code = |at: usize| view.heap.type_of(stops[at].first).site.is_some();
    let is_handle = !has_code(first) && first + 1 < stops.len() && has_code(first + 1) && is_object(first + 1);
    (is_direct && is_object(first)).then_some(first + usize::from(is_handle))
}

pub(super) fn examine<'a>(view: &View<'a>, tracer: &mut Tracer<'_, 'a>, candidate: &Candidate<'a>) -> Option<Draft> {
    let focused: Vec<_> = candidate.samples.iter().filter_map(|it| Some((&it.trace, focus(view, it)?))).collect();
    let mut sampled: Vec<NodeId> = focused.iter().map(|(trace, at)| trace.stops[*at].first).collect();
    sampled.sort_unstable();
    sampled.dedup();
    let kind = view.heap.type_id(*sampled.first().filter(|_| 2 * sampled.len() > focused.len())?);
    let objects = view.index.instances(&view.index.types_where(|id| id == kind));
    if objects.len() < MIN_CROWD {
        return None;
    }
    let members = Members::of(view, evenly(&sampled, MAX_READ).collect(), &[], &[])?;
    let (example, count) = (members.examples[0], objects.len() as u64);
    let headline = format!("{} {} that the runtime holds", text::count(count), members.describe(view, None));
    let mut draft = Draft::new(Verdict::Large, headline, example, count);
    draft.signature = format!("{} that the runtime holds", members.signature(view));
    draft.location = members.location(view);
    draft.standing = if members.has_own_objects() { Standing::Own } else { Standing::Library };
    let route = tracer.finder.route(example)?;
    let place = Place::along(view, tracer, route);
    draft.add_way(&place.anchor, RootPath::along(view, &place.route));

    // A handle and its object refer to each other, so neither need dominate what they keep together.
    let handles = objects.iter().flat_map(|&node| view.heap.graph().row(node).iter().map(move |&next| (node, next)));
    let handles = handles.filter(|&(node, next)| {
        next != NodeId::ROOT && view.heap.graph().row(next).iter().take(MAX_READ).any(|&it| it == node)
    });
    let all: Vec<NodeId> = handles.map(|(_, handle)| handle).chain(objects.iter().copied()).collect();
    draft.region = Region::dominated_by(view.index, all);
    let mut reasons = view.rules.entry_rule(example).map_or_else(
        || Reasons::new(
            Verdict::Large,
            "The runtime keeps each for as long as it is open or active, whether or not the program still refers to it.",
            "Close, stop or disconnect each when its work is over.",
        ),
        Reasons::of_rule,
    );
    insides::add(view, &focused, &draft.region, &mut reasons);
    draft.set_reasons(reasons);
    Some(draft)
}
