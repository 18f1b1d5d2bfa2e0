//! Suspects for the samples that lie in no container with many entries: a huge array, or one tangled structure.

use heapdom_graph::NodeId;

use super::candidates::{Candidate, MIN_ENTRIES, Sample, Survey, registry_rule};
use super::draft::{Draft, Standing};
use super::harmless::is_fixed;
use super::insides;
use super::members::type_text;
use super::place::{Anchor, Place};
use super::reasons::Reasons;
use super::sampling::{SAMPLES, commonest};
use super::suspect::contents;
use super::trace::{Trace, Tracer};
use crate::common::text;
use crate::index::TypeShare;
use crate::knowledge::Verdict;
use crate::retention::{Region, RootPath, View};
use crate::runtime::{EntryFilter, Selector};

/// An object is large if so many samples pass it.
const MIN_PASSING: u64 = SAMPLES as u64 / 25;
/// An array is big if it has one part in so many of its suspect.
const BIG_SHARE: u64 = 50;
/// The names of fields that count a container's entries.
const SIZE_FIELDS: &[&str] = &["size", "count", "elementcount", "assigned", "occupied", "distinct", "position", "pos"];

/// The stop that stands for a sample: what the last anchor before the bytes spread out refers to.
pub(super) fn focus(view: &View<'_>, survey: &Survey<'_, '_>, sample: &Sample<'_>) -> Option<usize> {
    let (trace, end) = (&sample.trace, sample.trace.stops.len() - 1);
    if trace.is_soft() || is_fixed(view, trace, end, end) {
        return None;
    }
    // A library's memory outside the heap has few owners, and these tell more than the way to them.
    let anchor = trace.anchor(view, end);
    if is_native(view, trace.sample) && (!trace.is_own_field(view, anchor) || trace.passes_library(view, anchor..=end))
    {
        return Some(end);
    }
    // The values of one thread-local belong together, however small each is.
    let is_large =
        |at: usize| survey.passing(trace.stops[at].first) >= MIN_PASSING || trace.thread_local(view, at).is_some();
    let last_large = (1..=end).rev().find(|&at| is_large(at))?;
    // A library may hold it in several ways below the anchor. It is then the outermost object that has it alone.
    let owns_it = |&at: &usize| view.index.tree.dominates(trace.stops[at].first, trace.stops[last_large].first);
    let at = (trace.anchor(view, last_large)..=last_large).find(owns_it)?;
    (at > 1 && !view.runtime.is_infrastructure(trace.stops[at].first)).then_some(at)
}

fn is_native(view: &View<'_>, node: NodeId) -> bool {
    view.rules.native_memory().owners.binary_search_by_key(&node, |it| it.0).is_ok()
}

/// `focus` is the function that the candidate was grouped by.
pub(super) fn examine<'a>(
    view: &View<'a>,
    tracer: &mut Tracer<'_, 'a>,
    candidate: &Candidate<'a>,
    focus: impl Fn(&Sample<'a>) -> Option<usize>,
) -> Option<Draft> {
    let focused: Vec<(&Trace<'a>, usize)> =
        candidate.samples.iter().filter_map(|sample| Some((&sample.trace, focus(sample)?))).collect();
    let sampled: Vec<NodeId> = focused.iter().map(|(trace, at)| trace.stops[*at].first).collect();
    let (largest, _) = commonest(sampled.iter().copied())?;
    let &(trace, at) = focused.iter().find(|(trace, at)| trace.stops[*at].first == largest)?;
    let place = if trace.is_own_field(view, at) || trace.thread_local(view, at).is_some() {
        let route = tracer.finder.route(largest)?;
        Place::along(view, tracer, route)
    } else {
        Place::of(view, tracer, largest, &[])?
    };
    let (objects, cut) = objects_and_cut(view, &place, sampled);
    let (count, is_native) = (objects.len() as u64, is_native(view, largest));
    let start = trace.anchor(view, at).saturating_sub(1);
    let rule = (at..trace.stops.len()).find_map(|end| registry_rule(view, trace, end, start));
    if rule.and_then(|rule| rule.min_entries).is_some_and(|least| count < least) {
        return None;
    }

    let kind = type_text(view, largest);
    let name = if is_native && rule.is_some() { place.innermost_name(view) } else { place.name(view) };
    let what = match rule.and_then(|rule| rule.entries.as_ref()).filter(|_| is_native) {
        Some(noun) => format!("{} {noun} ({kind})", text::count(count)),
        None if count > 1 => format!("{} {kind}", text::count(count)),
        None => kind.clone(),
    };
    let mut draft = Draft::new(Verdict::Large, format!("{what} in {name}"), largest, count);
    draft.signature = format!("{kind} in {name}");
    draft.region = Region::dominated_by(view.index, objects);
    draft.add_way(&place.anchor, RootPath::along(view, &place.route));
    if let Some(cut) = cut {
        let edges = view.names.reference(&cut).edges;
        draft.add_cut(vec![cut], edges);
    }
    draft.action = "Clearing it";
    draft.measure(view);

    // A few big arrays are data. Many small objects of a library are what it needs to run.
    let min_bytes = draft.region.bytes(view.index) / BIG_SHARE;
    let in_big_arrays = focused.iter().filter(|(trace, _)| view.heap.shallow(trace.sample) >= min_bytes);
    let big: Vec<&Trace<'a>> = in_big_arrays.map(|&(trace, _)| trace).collect();
    let is_data = is_native || 2 * big.len() >= focused.len();
    let in_library = focused.iter().filter(|(trace, at)| trace.passes_library(view, *at..=trace.stops.len() - 1));
    let is_constant = trace.is_static(view, at) && place.anchor == Anchor::Foreign;
    draft.standing = if place.is_direct(view) && 2 * in_library.count() < focused.len() {
        Standing::Own
    } else if is_data && !is_constant {
        Standing::Library
    } else {
        Standing::Diffuse
    };
    if count == 1
        && view.runtime.has_known_layout(largest)
        && let entries @ 1..MIN_ENTRIES = view.rules.size_of_collection(largest)
    {
        draft.evidence.push(format!("It has only {}.", text::counted(entries, "element")));
    }
    if is_data && !is_native {
        draft.evidence.extend(describe_arrays(view, &big, at));
    } else if is_small_collection(view, largest) {
        let contents = draft.contents.insert(contents(view, largest));
        draft.evidence.extend(describe_contents(view, largest, contents));
    }
    let mut reasons = match (&place.anchor, rule) {
        (_, Some(rule)) => Reasons::of_rule(rule),
        (Anchor::ThreadLocal(_), _) => Reasons::for_thread_local(view),
        (Anchor::Local(..), _) => Reasons::for_local(view, &place),
        _ => Reasons::for_large_object(),
    };
    insides::add(view, &focused, &draft.region, &mut reasons);
    draft.set_reasons(reasons);
    Some(draft)
}

/// The sampled objects with the others in the same field, and the cut that clears that field.
fn objects_and_cut(view: &View<'_>, place: &Place<'_>, mut objects: Vec<NodeId>) -> (Vec<NodeId>, Option<Selector>) {
    let cut = match &place.anchor {
        _ if place.anchor_at < place.end() => None,
        Anchor::ThreadLocal(Some(holder)) => Some(Selector::Entries(Box::new(holder.clone()), EntryFilter::All)),
        Anchor::Field(field) => Some(field.clone()),
        _ => None,
    };
    objects.sort_unstable();
    objects.dedup();
    let are_native = is_native(view, objects[0]);
    let field = cut.clone().or(place.field_at(view, place.end()).filter(|_| are_native));
    let mut all = field.map(|field| view.names.targets(&field)).unwrap_or_default();
    all.retain(|&node| view.is_live(node) && (!are_native || is_native(view, node)));
    // A field of every instance would also be cleared in the healthy ones.
    let has_healthy_ones = matches!(cut, Some(Selector::Everywhere(..) | Selector::Variable(..) | Selector::Then(..)))
        && all.len() > objects.len()
        && !are_native;
    if has_healthy_ones {
        let only_this = if objects.len() == 1 { place.reference_at(view, place.end()) } else { None };
        return (objects, only_this);
    }
    objects.extend(all);
    objects.sort_unstable();
    objects.dedup();
    (objects, cut)
}

/// Says which array has the most bytes, and how full its owner says that it is. The owner is at the stop `first` or later.
fn describe_arrays(view: &View<'_>, traces: &[&Trace<'_>], first: usize) -> Option<String> {
    let (array, _) = commonest(traces.iter().map(|trace| trace.sample))?;
    let (trace, length) = (traces.iter().find(|trace| trace.sample == array)?, view.heap.array(array)?.length);
    let owner = trace.stops.get(first..trace.stops.len() - 1)?.last()?.last;
    let size = view.heap.find_field(owner, |field| {
        let name = field.slot.name()?.trim_start_matches("m_").trim_matches('_').to_lowercase();
        u64::try_from(field.value.integer()?)
            .ok()
            .filter(|&size| SIZE_FIELDS.contains(&&*name) && size <= length as u64)
    });
    let (kind, bytes, owner) = (type_text(view, array), text::bytes(view.heap.shallow(array)), type_text(view, owner));
    let used = size.map(|size| format!(", with {} elements in use", text::count(size))).unwrap_or_default();
    Some(format!("Its largest part is one {kind} of {bytes} in a {owner}{used}."))
}

/// Looking through a collection reads each entry, and one with many would have been a candidate of its own.
fn is_small_collection(view: &View<'_>, node: NodeId) -> bool {
    view.runtime.has_known_layout(node) && view.index.tree.children(node).nth(1000).is_none()
}

/// Names the type that has most of an object.
fn describe_contents(view: &View<'_>, node: NodeId, contents: &[TypeShare]) -> Option<String> {
    let main = contents.first().filter(|main| 2 * main.bytes > view.retained(node))?;
    Some(format!("Most of it is under {} {}.", text::count(main.objects), view.names.short_name(&main.name)))
}
