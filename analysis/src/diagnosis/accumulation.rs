//! From a candidate to a suspect: many entries in one kind of container, and whatever else holds the same entries.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::candidates::{Candidate, Sample, Survey, registry_rule};
use super::draft::{Draft, Standing};
use super::headline::{headline, is_spread};
use super::holding::Holding;
use super::insides;
use super::members::Members;
use super::place::Anchor;
use super::reasons::Reasons;
use super::sampling::{SAMPLES, commonest, evenly};
use super::trace::{Stop, Trace, Tracer};
use crate::common::text;
use crate::index::{Amount, TypeShare};
use crate::knowledge::Verdict;
use crate::retention::finder::Blocked;
use crate::retention::{Region, RootPath, View, routes};
use crate::runtime::{EntryFilter, Grip, Key, Owner, Role, State, StoreKind, stable_name};

/// So many kinds of container are looked for, by tracing so many samples again.
const MAX_HOLDINGS: usize = 4;
const RETRACED: usize = 16;
/// A container that is so many times larger or smaller holds other things, which only share some parts.
const MAX_SIZE_RATIO: u64 = 6;
const MAX_RECORDS: usize = 5;
const MAX_READ_ENTRIES: usize = 16;
/// So many entries tell whether they are of several types.
const MAX_MIXED: usize = 64;
const MAX_SHORT_LIST: u64 = 128;

/// A candidate with so many samples is worth any effort.
const MIN_MAJOR_SAMPLES: usize = SAMPLES / 4;

struct Holdings<'a> {
    all: Vec<Holding<'a>>,
    /// Of each holding but the first.
    members: Vec<Option<Members<'a>>>,
    rest: Rest,
}

/// What becomes of most samples without the holdings.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rest {
    Free,
    Soft,
    Tangled,
    /// The searches gave up.
    Unknown,
}

/// `None` if it is a fixed cost, or if the collector can free it when memory is short.
pub(super) fn examine<'a>(view: &View<'a>, tracer: &mut Tracer<'_, 'a>, candidate: &Candidate<'a>) -> Option<Draft> {
    if is_harmless(view, candidate) {
        return None;
    }
    let mut members = members_of(view, candidate)?;
    if !members.has_own_objects() && is_machinery(view, candidate) {
        return None;
    }
    let filter = if matches!(members.state, State::Dead(_)) { EntryFilter::Dead } else { EntryFilter::All };
    let first = Holding::of(view, tracer, candidate, &members.types(view), filter, u64::MAX)?;
    let Holdings { all: mut holdings, members: mut others, rest } = other_holdings(view, candidate, first, &members);

    // What is held in a tangle of ways would not be freed, and measuring that takes long.
    let is_measured = rest != Rest::Tangled && (rest != Rest::Unknown || 10 * candidate.samples.len() >= SAMPLES);
    if is_measured {
        name_the_cuts(view, &mut holdings, &mut others);
    }

    // The story is told from the container that is nearest to the user's code.
    let distance = |holding: &Holding<'_>| {
        let is_anchored = matches!(holding.place.anchor, Anchor::Field(_) | Anchor::ThreadLocal(_));
        // A field that leads to one link of a chain may only have that entry, while the chain is another's.
        let is_one_link = holding.chain.is_some() && holding.level.container == holding.level.store;
        (is_one_link, !holding.is_in_reach(view), !is_anchored, holding.place.end() - holding.place.anchor_at)
    };
    let nearest = (0..holdings.len()).min_by_key(|&at| distance(&holdings[at]))?;
    if nearest > 0 {
        members = others.swap_remove(nearest - 1).unwrap_or(members);
        holdings[..=nearest].rotate_right(1);
    }
    let main = &holdings[0];
    if main.rule.and_then(|rule| rule.min_entries).is_some_and(|least| main.entries < least) {
        return None;
    }

    let mut reasons = Reasons::for_container(view, main, &members);
    let leak_rule = holdings.iter().filter_map(|it| it.rule).find(|rule| rule.verdict == Some(Verdict::Leak));
    if let Some(rule) =
        leak_rule.filter(|_| main.rule.is_none() && reasons.verdict == Verdict::Large && members.are_functions(view))
    {
        reasons = Reasons::of_rule(rule);
    }
    let mut draft = Draft::new(reasons.verdict, headline(view, main, &members), members.examples[0], main.entries);
    draft.signature = format!("{} in {}", members.signature(view), main.place.name(view));
    draft.location = members.location(view);
    draft.standing = match () {
        () if reasons.is_at_its_limit => Standing::Bounded,
        () if members.has_own_objects() || main.place.is_direct(view) => Standing::Own,
        () if main.rule.is_some() => Standing::Registry,
        () => Standing::Library,
    };
    let entries = candidate.samples.iter().filter_map(|sample| sample.level?.entry);
    draft.region =
        Region::dominated_by(view.index, holdings.iter().flat_map(|it| it.containers.clone()).chain(entries));
    let is_users = |it: &Holding<'_>| it.is_in_reach(view) || matches!(it.place.anchor, Anchor::Field(_));
    for (number, holding) in holdings.iter().enumerate() {
        let holder_of = |it: &Holding<'_>| it.place.route.iter().nth_back(1).copied();
        let is_named = number == 0 || is_users(holding) || holder_of(holding) == holder_of(main);
        draft.add_way(&holding.place.anchor, path_to_entry(view, holding));
        draft.add_cut(if is_named { holding.cuts.clone() } else { Vec::new() }, holding.edges.clone());
    }
    draft.action = match (holdings.len(), main.filter, is_spread(main)) {
        (_, EntryFilter::Dead, _) => "Removing them",
        (1, _, false) => "Emptying it",
        (2, ..) => "Emptying both",
        _ => "Emptying them",
    };
    draft.may_be_soft = rest == Rest::Soft;
    if is_measured {
        draft.measure(view);
    }
    // If emptying the containers frees little, then what their entries retain is the better measure.
    let expected = view.index.live().bytes / SAMPLES as u64 * candidate.samples.len() as u64;
    if 2 * draft.region.all_bytes(view) < expected {
        draft.region = draft.region.union(&Region::dominated_by(view.index, main.all_entries(view)));
    }
    if 2 * draft.region.all_bytes(view) < expected && candidate.samples.len() >= MIN_MAJOR_SAMPLES {
        draft.region = draft.region.union(&tangled_parts(view, candidate, main));
    }
    draft.evidence.extend(large_entries(view, main).or_else(|| mixture(view, main)));
    draft.evidence.extend(inner_detail(view, candidate, &draft.region).filter(|_| nearest == 0));
    let inside: Vec<_> = candidate.samples.iter().filter_map(|it| Some((&it.trace, it.level?.entry_at))).collect();
    insides::add(view, &inside, &draft.region, &mut reasons);
    draft.set_reasons(reasons);
    if holdings.len() > 1 {
        let name = |it: &Holding<'_>| if is_users(it) { it.place.name(view) } else { it.place.innermost_name(view) };
        let mut names: Vec<String> = holdings[1..].iter().map(name).filter(|it| *it != main.place.name(view)).collect();
        names.sort_unstable();
        names.dedup();
        draft.evidence.extend((!names.is_empty()).then(|| format!("They are also in {}.", text::listed(&names))));
    }
    Some(draft)
}

/// If each entry is held in many ways, its parts lie side by side in the dominator tree, above or beside the container.
/// This takes in all such parts of the types that the samples lie under.
fn tangled_parts(view: &View<'_>, candidate: &Candidate<'_>, holding: &Holding<'_>) -> Region {
    let (heap, tree) = (view.heap, &view.index.tree);
    let kind_of_part = |sample: &Sample<'_>| {
        let part = view
            .ancestors(sample.trace.sample)
            .take_while(|&it| !tree.dominates(it, holding.level.container))
            .last()?;
        Some((view.dominator(part)?, heap.type_id(part)))
    };
    let kinds: FxHashSet<(NodeId, TypeId)> = candidate.samples.iter().filter_map(kind_of_part).collect();
    let mut parts = FxHashMap::<(NodeId, TypeId), Vec<NodeId>>::default();
    for above in FxHashSet::from_iter(kinds.iter().map(|kind| kind.0)) {
        for part in
            tree.children(above).map(|at| tree.node(at)).filter(|&it| kinds.contains(&(above, heap.type_id(it))))
        {
            parts.entry((above, heap.type_id(part))).or_default().push(part);
        }
    }
    parts.retain(|&(_, id), parts| 2 * parts.len() as u64 >= holding.entries && view.runtime.is_specific_type(id));
    Region::dominated_by(view.index, parts.into_values().flatten())
}

/// A table in each of several objects of a library is a part of how that library works, if it is minor or its entries are
/// tangled with all the rest. Measuring it would take as long as finding the dominators.
fn is_machinery(view: &View<'_>, candidate: &Candidate<'_>) -> bool {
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

fn is_harmless(view: &View<'_>, candidate: &Candidate<'_>) -> bool {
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

fn members_of<'a>(view: &View<'a>, candidate: &Candidate<'a>) -> Option<Members<'a>> {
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
fn other_holdings<'a>(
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
        rest = match () {
            () if 4 * traces.len() > 3 * samples.len() => Rest::Tangled,
            () if 2 * undecided > samples.len() => Rest::Unknown,
            () if !soft.is_empty() => Rest::Soft,
            () => Rest::Free,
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
fn name_the_cuts<'a>(view: &View<'a>, holdings: &mut Vec<Holding<'a>>, members: &mut Vec<Option<Members<'a>>>) {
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

/// Counts the entries by type, if no one type has most of them.
fn mixture(view: &View<'_>, holding: &Holding<'_>) -> Option<String> {
    let (store, heap) = (holding.level.store, view.heap);
    let first: Vec<NodeId> = match holding.level.kind {
        StoreKind::Collection => view.rules.entries_of_collection(store, MAX_MIXED),
        StoreKind::Array => view.rules.elements(store).take(MAX_MIXED).collect(),
        StoreKind::Chain => return None,
    };
    let (_, most) = commonest(first.iter().map(|&entry| heap.type_id(entry)))?;
    if 4 * most > 3 * first.len() || 5 * most < first.len() || holding.filter == EntryFilter::Dead {
        return None;
    }
    let amounts =
        holding.all_entries(view).into_iter().map(|entry| (heap.type_id(entry), Amount { objects: 1, bytes: 1 }));
    let types = TypeShare::list(heap, amounts);
    let describe = |share: &TypeShare| {
        format!("{} {}", text::count(share.objects), stable_name(view.names.short_name(&share.name)))
    };
    Some(format!("Among them are {}.", text::listed(&Vec::from_iter(types.iter().take(3).map(describe)))))
}

/// In a short list, small entries of another kind would hide the count that the user knows.
fn large_entries(view: &View<'_>, holding: &Holding<'_>) -> Option<String> {
    let is_short = holding.entries <= MAX_SHORT_LIST && holding.chain.is_none() && holding.filter == EntryFilter::All;
    let sizes = Vec::from_iter(is_short.then(|| holding.all_entries(view))?.into_iter().map(|it| view.retained(it)));
    let total: u64 = sizes.iter().sum();
    let large = sizes.iter().filter(|&&size| 10 * size * holding.entries >= total).count() as u64;
    (large < holding.entries && 4 * large > holding.entries).then(|| format!("Nearly all of it is in {large} of them."))
}

/// To the first entry, which has the shortest path.
fn path_to_entry(view: &View<'_>, holding: &Holding<'_>) -> RootPath {
    let (mut route, level) = (holding.place.route.clone(), holding.level);
    if level.container != level.store {
        route.push(level.store);
    }
    let entry = match level.kind {
        StoreKind::Collection => view.rules.entries_of_collection(level.store, 1).pop(),
        StoreKind::Array => view.rules.elements(level.store).next(),
        StoreKind::Chain => None,
    };
    let is_inside = |source, _| {
        source == level.store
            || view.runtime.leads_to_part(level.store, source)
            || view.index.tree.dominates(level.store, source)
    };
    let onward = entry
        .filter(|entry| !route.contains(entry))
        .and_then(|entry| routes::near(view, level.store, entry, is_inside));
    route.extend(onward.into_iter().flatten().skip(1));
    // The browser's records of a listener or a timer have no names, and lead straight to its function.
    let is_record = |node| view.runtime.role(node) == Role::Part && view.heap.type_of(node).kind == Kind::Instance;
    if view.runtime.has_dom() && route.last().is_some_and(|&entry| is_record(entry)) {
        let next = |&node: &NodeId| view.heap.graph().row(node).first().copied().filter(|&it| it != NodeId::ROOT);
        let records: Vec<NodeId> =
            std::iter::successors(route.last().copied(), next).skip(1).take(MAX_RECORDS).collect();
        let function = records.iter().position(|&node| view.heap.type_of(node).kind == Kind::Function);
        route.extend(&records[..function.map_or(0, |at| at + 1)]);
    }
    RootPath::along(view, &route)
}

/// Says what the entries have many of, if most samples lie there.
fn inner_detail(view: &View<'_>, candidate: &Candidate<'_>, region: &Region) -> Option<String> {
    let inner_of = |sample: &Sample<'_>| {
        let (inner, trace) = (sample.inner?, &sample.trace);
        let at = trace.last_field(inner.container_at).filter(|&at| Some(at) > sample.level.map(|it| it.entry_at))?;
        let field = view.runtime.selector_in_code(trace.stops[at - 1].exit, trace.stops[at].slot.as_ref()?)?;
        Some((view.heap.type_id(inner.entry?), field))
    };
    let ((id, field), count) = commonest(candidate.samples.iter().filter_map(inner_of))?;
    if 2 * count < candidate.samples.len() {
        return None;
    }
    let name = view.names.short_name(&view.heap.type_info(id).name);
    let objects = text::count(region.count_of(view.index, id));
    let name = if view.runtime.is_string(id) { "strings" } else { name };
    let field = view.names.display_name(&field);
    let field = field.rsplit_once("}.").map_or(field.clone(), |(_, property)| format!("the property {property}"));
    Some(format!("They hold {objects} {}, mostly in {field}.", text::short_shape(name)))
}
