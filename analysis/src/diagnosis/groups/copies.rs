//! Many objects of one type that are in no container: compilations that hold one another, the values of a thread-local,
//! or handles that the runtime holds.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::rule_on_path::registry_rule;
use super::store_steps::StoreChooser;
use super::{Group, GroupKind, Holder, Members, Sample};
use crate::common::picking::{commonest, evenly};
use crate::diagnosis::facts::Fact;
use crate::diagnosis::judge::FEW;
use crate::retention::{Path, PathBuilder, Place, Start, StepId, View};
use crate::runtime::{EntryFilter, ReferenceKind, Role, Selector};

/// The samples must pass so many objects of a type to show that there are copies.
const MIN_SEEN: usize = 6;
/// Each copy keeps at least this much. Smaller objects are the parts of something else, such as a syntax tree's nodes.
const MIN_BYTES_EACH: u64 = 20_000;
const READ_MEMBERS: usize = 32;
/// So many references of an object are searched for one back to its handle.
const MAX_FIELDS: usize = 32;

/// A sample's path, as far as it comes before any container with many entries.
pub(in crate::diagnosis) struct Approach<'p, 'a> {
    path: &'p Path<'a>,
    /// The step to that container.
    until: Option<StepId>,
}

impl<'p, 'a> Approach<'p, 'a> {
    pub(in crate::diagnosis) fn new(view: &View<'a>, chooser: &mut StoreChooser<'_, 'a>, path: &'p Path<'a>) -> Self {
        Self { path, until: chooser.first_from(path, path.after_loaded_code(view)).map(|store| store.at) }
    }
}

#[derive(Default)]
struct Sightings {
    /// Each path's number, and the first step on it to the type.
    steps: Vec<(usize, StepId)>,
    objects: FxHashSet<NodeId>,
    held_by_runtime: usize,
}

/// The samples for each type that has copies. No sample is given twice.
pub(in crate::diagnosis) fn find<'a>(
    view: &View<'a>,
    approaches: &[Approach<'_, 'a>],
    bytes_per_sample: u64,
    least_samples: usize,
) -> Vec<Vec<Sample<'a>>> {
    let totals: FxHashMap<&str, _> = view.index.types().iter().map(|total| (&*total.name, total)).collect();
    let mut candidates = Vec::new();
    for (id, seen) in sightings(view, approaches) {
        let Some(total) = totals.get(&*view.heap.type_info(id).name) else { continue };
        let is_each_large = seen.steps.len() as u64 * bytes_per_sample >= MIN_BYTES_EACH * total.objects;
        let are_handles = 2 * seen.held_by_runtime > seen.steps.len();
        if total.objects >= FEW && seen.objects.len() >= MIN_SEEN && (is_each_large || are_handles) {
            candidates.push((total.retained, id, seen));
        }
    }
    // Where the paths pass several such types, as a compilation and its parser, the one that retains most is the whole.
    let most = candidates.iter().map(|(.., seen)| seen.steps.len()).max().unwrap_or(0);
    candidates.sort_by_key(|(retained, id, seen)| std::cmp::Reverse((2 * seen.steps.len() > most, *retained, *id)));

    let mut taken = FxHashSet::default();
    let mut found = Vec::new();
    for (.., mut seen) in candidates {
        let before = seen.steps.len();
        seen.steps.retain(|(number, _)| !taken.contains(number));
        if seen.steps.len() >= least_samples && 2 * seen.steps.len() > before {
            taken.extend(seen.steps.iter().map(|&(number, _)| number));
            let sample =
                |(number, member_at): (usize, StepId)| Sample { path: approaches[number].path.clone(), member_at };
            found.push(seen.steps.into_iter().map(sample).collect());
        }
    }
    found
}

fn sightings(view: &View<'_>, approaches: &[Approach<'_, '_>]) -> FxHashMap<TypeId, Sightings> {
    let mut by_type = FxHashMap::<TypeId, Sightings>::default();
    for (number, &Approach { path, until }) in approaches.iter().enumerate() {
        let handle = held_by_runtime(view, path);
        for at in path.after_loaded_code(view).to(path.end()).take_while(|&at| until.is_none_or(|until| at < until)) {
            let object = path[at].last;
            let is_fixed = view.rules.fixed_cost(view.rules.code_of(object)).is_some();
            if is_fixed || path[at].reference == ReferenceKind::Soft || path[at].thread_local(view).is_some() {
                break;
            }
            if !may_be_copy(view, object) {
                continue;
            }
            let seen = by_type.entry(view.heap.type_id(object)).or_default();
            seen.objects.insert(object);
            if seen.steps.last().is_none_or(|&(last, _)| last != number) {
                seen.steps.push((number, at));
                seen.held_by_runtime += usize::from(handle == Some(at));
            }
        }
    }
    by_type
}

fn may_be_copy(view: &View<'_>, node: NodeId) -> bool {
    let runtime = view.runtime;
    let is_named = runtime.types.role(node) == Role::Class
        && !runtime.roles.is_infrastructure(node)
        && !view.index.is_thread(node);
    let is_bare_root =
        view.index.is_root(node) && !runtime.roles.is_infrastructure(node) && !view.index.is_thread(node);
    let owns_native_memory = view.rules.native_memory().is_owner(node);
    is_named || is_bare_root || owns_native_memory || runtime.types.is_realm(view.heap.type_id(node))
}

/// The step to the first object that a program would know, if nothing but the runtime comes before it.
fn held_by_runtime(view: &View<'_>, path: &Path<'_>) -> Option<StepId> {
    let runtime = view.runtime;
    let first = path.find(|node| !runtime.roles.is_infrastructure(node) && runtime.types.role(node) != Role::Part)?;
    let is_direct = path.between(StepId::FIRST, first).iter().all(|step| {
        let has_no_name = step.slot.as_ref().is_none_or(|slot| slot.name().is_none() && *slot != Slot::WeakMapValue);
        // In a tangle, a path may leap from a dominator to an object.
        has_no_name && step.reference == ReferenceKind::Field && view.flow().has_edge(step.source, step.object)
    });
    // A native handle refers to the object that the program has for it.
    let has_code = |at: StepId| path.get(at).is_some_and(|step| view.heap.type_of(step.object).site.is_some());
    let is_handle =
        !has_code(first) && has_code(first.next()) && runtime.types.role(path[first.next()].object) == Role::Class;
    is_direct.then_some(if is_handle { first.next() } else { first })
}

/// All live objects of the type that the samples pass. If those are roots, only the roots among them.
pub(in crate::diagnosis) fn group<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    samples: Vec<Sample<'a>>,
) -> Option<Group<'a>> {
    let example = commonest(samples.iter().filter_map(Sample::member))?;
    let first = samples.iter().find(|sample| sample.member() == Some(example))?;
    let mut objects = view.index.instances(&view.index.types_where(|id| id == view.heap.type_id(example)));
    let mut facts = Vec::new();
    if view.index.is_root(example) {
        objects.retain(|&node| view.index.is_root(node));
        if let Some(Slot::Root(kind)) = view.field_between(NodeId::ROOT, example).map(|field| field.slot) {
            facts.push(Fact::Rooted(kind));
        }
    } else if view.rules.native_memory().is_owner(example) {
        objects.retain(|&node| view.rules.native_memory().is_owner(node));
    }
    let rule_from = |at| registry_rule(view, &first.path, at);
    let rule = view.rules.entry_rule(example).or_else(|| rule_from(first.member_at));

    let count = objects.len() as u64;
    let mut members = Members::unwrapped(view, evenly(&objects, READ_MEMBERS).collect(), count)?;
    members.look_further(view, &samples);
    let place = Place::of(view, paths, example, &members.types(view))?;
    let rule = rule.filter(|rule| rule.is_met_by(count));
    let holder = Holder { rule, entries: count, most_entries: count, ..Holder::at(place) };
    if held_by_runtime(view, &first.path) == Some(first.member_at) {
        objects.extend(handles_of(view, &objects));
    }
    Some(Group { samples, facts, ..Group::new(GroupKind::Copies, members, holder, objects) })
}

/// A handle and its object refer to each other, so neither need dominate what they keep together.
fn handles_of(view: &View<'_>, objects: &[NodeId]) -> Vec<NodeId> {
    let targets = |node| view.heap.graph().row(node).iter().copied().take(MAX_FIELDS);
    let mut handles = Vec::new();
    for &object in objects {
        handles
            .extend(targets(object).filter(|&next| next != NodeId::ROOT && targets(next).any(|back| back == object)));
    }
    handles
}

/// For each thread-local that samples pass, those samples.
pub(in crate::diagnosis) fn in_thread_locals<'a>(view: &View<'a>, paths: &[&Path<'a>]) -> Vec<Vec<Sample<'a>>> {
    let mut by_key = std::collections::BTreeMap::<NodeId, Vec<Sample<'a>>>::new();
    for &path in paths {
        if let Some((member_at, key)) = path.ids().find_map(|at| Some((at, path[at].thread_local(view)??))) {
            by_key.entry(key).or_default().push(Sample { path: path.clone(), member_at });
        }
    }
    by_key.into_values().collect()
}

/// The values of one thread-local on all threads.
pub(in crate::diagnosis) fn group_of_thread_local<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    samples: Vec<Sample<'a>>,
) -> Option<Group<'a>> {
    let to_value = paths.finder.path(samples.first()?.member()?)?;
    let mut holder = Holder::at(Place::along(view, paths, to_value)?);
    let Start::ThreadLocal(Some(key)) = holder.place.start.clone() else { return None };
    let values = Selector::Entries(Box::new(key), EntryFilter::All);
    let mut objects = view.names.targets(&values);
    objects.retain(|&value| view.is_live(value));
    holder.set_cuts(view, [values]);
    let mut members = Members::of(view, evenly(&objects, READ_MEMBERS).collect(), &[], objects.len() as u64)?;
    members.count_in(view, &objects, &[]);
    Some(Group { samples, ..Group::new(GroupKind::Copies, members, holder, objects) })
}
