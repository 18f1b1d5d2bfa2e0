//! From a candidate to a suspect: many entries in one kind of container, and whatever else holds the same entries.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::candidates::{Candidate, Sample};
use super::draft::{Draft, Standing};
use super::evidence::{inner_detail, large_entries, mixture};
use super::harmless::{is_harmless, is_machinery};
use super::headline::{headline, is_spread};
use super::holding::Holding;
use super::holdings::{Holdings, Rest, members_of, name_the_cuts, other_holdings};
use super::insides;
use super::members::Members;
use super::place::Anchor;
use super::reasons::Reasons;
use super::sampling::{MIN_MAJOR_SAMPLES, SAMPLES};
use super::trace::Tracer;
use crate::common::text;
use crate::knowledge::Verdict;
use crate::retention::{Region, RootPath, View, routes};
use crate::runtime::{EntryFilter, Role, State, StoreKind};

const MAX_RECORDS: usize = 5;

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
    let nearest = (0..holdings.len()).min_by_key(|&at| distance_from_user(view, &holdings[at]))?;
    if nearest > 0 {
        members = others.swap_remove(nearest - 1).unwrap_or(members);
        holdings[..=nearest].rotate_right(1);
    }
    let main = &holdings[0];
    if main.rule.and_then(|rule| rule.min_entries).is_some_and(|least| main.entries < least) {
        return None;
    }

    let mut reasons = reasons_for(view, &holdings, &members);
    let mut draft = Draft::new(reasons.verdict, headline(view, main, &members), members.examples[0], main.entries);
    draft.signature = format!("{} in {}", members.signature(view), main.place.name(view));
    draft.location = members.location(view);
    draft.standing = standing(view, main, &members, &reasons);
    let entries = candidate.samples.iter().filter_map(|sample| sample.level?.entry);
    draft.region =
        Region::dominated_by(view.index, holdings.iter().flat_map(|it| it.containers.clone()).chain(entries));
    add_cuts(view, &holdings, &mut draft);
    draft.may_be_soft = rest == Rest::Soft;
    if is_measured {
        draft.measure(view);
    }
    widen_region(view, candidate, main, &mut draft);
    draft.evidence.extend(large_entries(view, main).or_else(|| mixture(view, main)));
    if nearest == 0 {
        draft.evidence.extend(inner_detail(view, candidate, &draft.region));
    }
    let inside: Vec<_> = candidate.samples.iter().filter_map(|it| Some((&it.trace, it.level?.entry_at))).collect();
    insides::add(view, &inside, &draft.region, &mut reasons);
    draft.set_reasons(reasons);
    draft.evidence.extend(other_places(view, &holdings));
    Some(draft)
}

/// It only serves to put holdings in order.
fn distance_from_user(view: &View<'_>, holding: &Holding<'_>) -> impl Ord + use<> {
    let is_anchored = matches!(holding.place.anchor, Anchor::Field(_) | Anchor::ThreadLocal(_));
    // A field that leads to one link of a chain may only have that entry, while the chain is another's.
    let is_one_link = holding.chain.is_some() && holding.level.container == holding.level.store;
    (is_one_link, !holding.is_in_reach(view), !is_anchored, holding.place.end() - holding.place.anchor_at)
}

fn is_users(view: &View<'_>, holding: &Holding<'_>) -> bool {
    holding.is_in_reach(view) || matches!(holding.place.anchor, Anchor::Field(_))
}

/// Those of the first holding. Functions that are merely many there may be a known leak in another.
fn reasons_for<'a>(view: &View<'a>, holdings: &[Holding<'a>], members: &Members<'a>) -> Reasons {
    let reasons = Reasons::for_container(view, &holdings[0], members);
    let is_unexplained = holdings[0].rule.is_none() && reasons.verdict == Verdict::Large;
    match holdings.iter().filter_map(|it| it.rule).find(|rule| rule.verdict == Some(Verdict::Leak)) {
        Some(rule) if is_unexplained && members.are_functions(view) => Reasons::of_rule(rule),
        _ => reasons,
    }
}

fn standing(view: &View<'_>, main: &Holding<'_>, members: &Members<'_>, reasons: &Reasons) -> Standing {
    if reasons.is_at_its_limit {
        Standing::Bounded
    } else if members.has_own_objects() || main.place.is_direct(view) {
        Standing::Own
    } else if main.rule.is_some() {
        Standing::Registry
    } else {
        Standing::Library
    }
}

fn add_cuts(view: &View<'_>, holdings: &[Holding<'_>], draft: &mut Draft) {
    let main = &holdings[0];
    for (number, holding) in holdings.iter().enumerate() {
        let holder_of = |it: &Holding<'_>| it.place.route.iter().nth_back(1).copied();
        let is_named = number == 0 || is_users(view, holding) || holder_of(holding) == holder_of(main);
        draft.add_way(&holding.place.anchor, path_to_entry(view, holding));
        draft.add_cut(if is_named { holding.cuts.clone() } else { Vec::new() }, holding.edges.clone());
    }
    draft.action = match (holdings.len(), main.filter, is_spread(main)) {
        (_, EntryFilter::Dead, _) => "Removing them",
        (1, _, false) => "Emptying it",
        (2, ..) => "Emptying both",
        _ => "Emptying them",
    };
}

/// If emptying the containers frees little, then what their entries retain is the better measure.
fn widen_region(view: &View<'_>, candidate: &Candidate<'_>, main: &Holding<'_>, draft: &mut Draft) {
    let expected = view.index.live().bytes / SAMPLES as u64 * candidate.samples.len() as u64;
    if 2 * draft.region.all_bytes(view) < expected {
        draft.region = draft.region.union(&Region::dominated_by(view.index, main.all_entries(view)));
    }
    if 2 * draft.region.all_bytes(view) < expected && candidate.samples.len() >= MIN_MAJOR_SAMPLES {
        draft.region = draft.region.union(&tangled_parts(view, candidate, main));
    }
}

/// A sentence that names the holdings after the first.
fn other_places(view: &View<'_>, holdings: &[Holding<'_>]) -> Option<String> {
    let name = |it: &Holding<'_>| if is_users(view, it) { it.place.name(view) } else { it.place.innermost_name(view) };
    let mut names: Vec<String> =
        holdings[1..].iter().map(name).filter(|it| *it != holdings[0].place.name(view)).collect();
    names.sort_unstable();
    names.dedup();
    (!names.is_empty()).then(|| format!("They are also in {}.", text::listed(&names)))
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
