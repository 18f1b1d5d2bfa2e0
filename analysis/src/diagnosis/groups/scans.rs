//! Scans of the whole heap for objects that may be proof of a leak. Unlike samples, they find a pile however much
//! healthy data lies beside it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};

use super::store_steps::{PathToStore, StoreChooser};
use crate::common::picking::evenly;
use crate::diagnosis::judge::FEW;
use crate::index::TypeSet;
use crate::knowledge::{RegistryRule, Verdict};
use crate::retention::{Path, View};
use crate::runtime::{Basis, Death};
use crate::structure::{Store, containers_of};

/// Of one rule's objects, only so many of the largest are searched for a store.
const MAX_REGISTRIES: usize = 200;
/// So many of a store's entries, or of a rule's, lead to it.
const SEEDS: usize = 16;
/// The places of so many objects of one kind are looked for at a time.
pub(in crate::diagnosis) const SEEDS_PER_ROUND: usize = 32;
/// A seed is so far into its store that a path to it shows a chain as one.
const SEED_POSITION: usize = 8;

/// What the scans have found. They need no paths, so they can run while those are prepared.
pub(in crate::diagnosis) struct Scans<'a> {
    pub(in crate::diagnosis) dead: Vec<DeadObjects<'a>>,
    /// Each list has entries that may be of one container, which may be proof of a leak.
    pub(in crate::diagnosis) seeds: Vec<Vec<NodeId>>,
}

impl<'a> Scans<'a> {
    pub(in crate::diagnosis) fn of(view: &View<'a>) -> Self {
        let (dead, seeds) = rayon::join(|| dead_objects(view), || seeds(view));
        Self { dead, seeds }
    }
}

fn seeds(view: &View<'_>) -> Vec<Vec<NodeId>> {
    let mut seeds = Vec::new();
    let values = values_holding_their_keys(view);
    if values.len() as u64 >= FEW {
        seeds.push(evenly(&values, SEEDS_PER_ROUND).collect());
    }
    seeds.extend(entries_of_registries(view));
    seeds.push(callbacks_in_lists(view));
    seeds
}

/// Dead objects that are alike.
pub(in crate::diagnosis) struct DeadObjects<'a> {
    pub(in crate::diagnosis) death: Death<'a>,
    /// Ascending.
    pub(in crate::diagnosis) objects: Vec<NodeId>,
}

/// By type, the most first. All that has left a page is one kind.
fn dead_objects<'a>(view: &View<'a>) -> Vec<DeadObjects<'a>> {
    let heap = view.heap;
    let index = view.index;
    let types = index.types_where(|id| view.rules.may_be_dead(id));
    let mut by_type = BTreeMap::<Option<TypeId>, DeadObjects<'a>>::new();
    for (node, death) in index.map_instances(&types, |node| Some((node, view.rules.state(node).death()?))) {
        let id = heap.type_id(node);
        let kind = (!view.runtime.types.is_detached(id)).then(|| heap.namesake(id));
        if !view.rules.is_of_stopped_loader(node) {
            by_type.entry(kind).or_insert(DeadObjects { death, objects: Vec::new() }).objects.push(node);
        }
    }
    let mut found: Vec<DeadObjects<'a>> = by_type.into_values().collect();
    found.retain(|dead| dead.objects.len() as u64 >= FEW || dead.death.basis == Basis::StrictRule);
    found.sort_by_key(|dead| Reverse(dead.objects.len()));
    found
}

/// The weak references that keep their own referent alive, through what they would release with it. An entry of a
/// `WeakHashMap` does so if its value refers to its key.
pub(in crate::diagnosis) fn values_holding_their_keys(view: &View<'_>) -> Vec<NodeId> {
    let heap = view.heap;
    let tree = &view.index.tree;
    let value_of = |&[entry, key]: &[NodeId; 2]| {
        if !tree.reaches(key) || !tree.dominates(entry, key) {
            return None;
        }
        let value = heap.follow(entry, heap.released_field(heap.type_id(entry))?)?;
        (tree.dominates(entry, value) && tree.dominates(value, key)).then_some(value)
    };
    heap.weak_references().iter().filter_map(value_of).collect()
}

/// For each rule whose containers are proof by their size, some entries of each container that it may be about.
fn entries_of_registries(view: &View<'_>) -> Vec<Vec<NodeId>> {
    let has_proof = |rule: &RegistryRule| rule.verdict.is_some_and(|verdict| verdict != Verdict::Large);
    let all_rules = view.index.knowledge.rules(|it| &it.registry);
    let rules: Vec<&RegistryRule> = all_rules.filter(|rule| has_proof(rule) && !rule.class.fits_any()).collect();
    let types = view.rules.types_of_each(rules.iter().map(|rule| &rule.class));
    let instances = view.index.instances_of_each(&types);
    (0..rules.len()).map(|at| entries_of_registry(view, rules[at], &types[at], &instances[at])).collect()
}

/// `types` and `instances` are those of the rule's class.
fn entries_of_registry(view: &View<'_>, rule: &RegistryRule, types: &TypeSet, instances: &[NodeId]) -> Vec<NodeId> {
    let heap = view.heap;
    let index = view.index;
    let least = rule.min_entries.unwrap_or(FEW);
    let mut objects = index.read_each(instances, |node| {
        // Each entry takes at least four bytes.
        let may_be_full = rule.entry || index.retained(node) >= 4 * least;
        (may_be_full && view.rules.holds(node, &rule.when)).then_some(node)
    });
    if rule.entry {
        return if objects.len() as u64 >= least { evenly(&objects, SEEDS).collect() } else { Vec::new() };
    }
    if let Some(field) = &rule.field {
        let classes = heap.types().filter(|&(id, _)| types.contains(id)).filter_map(|(_, info)| info.class_object);
        objects.extend(classes.filter(|&class| view.is_live(class)));
        objects = objects.into_iter().filter_map(|owner| view.rules.follow(owner, field)).collect();
    }
    objects.sort_by_cached_key(|&node| Reverse(index.retained(node)));
    objects.truncate(MAX_REGISTRIES);

    let mut stores = Vec::new();
    let mut around_stores = Vec::new();
    for object in objects {
        match Store::at(view.rules, object) {
            Some(store) => stores.push(store),
            None => around_stores.push(object),
        }
    }
    for container in containers_of(view.rules, &around_stores) {
        stores.extend(container.stores().take(SEEDS).cloned());
    }
    stores.iter().filter_map(|store| seed_in(view, store, least)).collect()
}

fn seed_in(view: &View<'_>, store: &Store, least: u64) -> Option<NodeId> {
    let enough = least.min(SEED_POSITION as u64 * 2) as usize;
    // The values of a set, or of a map that serves as one, are all one object.
    let mut entries = store.first_keys(view.rules, enough);
    if entries.len() < enough {
        entries = store.first_entries(view.rules, enough);
    }
    (entries.len() >= enough).then(|| entries[enough / 2])
}

/// For the rules that fit any class, such as the one for an emitter's `_events`: a function from each long list of them.
fn callbacks_in_lists(view: &View<'_>) -> Vec<NodeId> {
    let heap = view.heap;
    if heap.facts().sources.is_empty() {
        return Vec::new();
    }
    let is_function = |node: NodeId| heap.type_of(node).kind == Kind::Function;
    view.index.map_objects(|node| {
        let row = heap.graph().row(node);
        let middle = row.get(row.len() / 2..)?.first_chunk::<{ FEW as usize / 2 }>()?;
        let is_one_function = middle.iter().all(|&next| heap.type_id(next) == heap.type_id(middle[0]));
        let is_list = is_one_function && is_function(middle[0]) && view.runtime.containers.is_collection(node);
        (is_list && view.is_live(node)).then_some(middle[0])
    })
}

/// The store that has a seed, or the first dead object on the path to it.
pub(in crate::diagnosis) fn store_of<'a>(
    view: &View<'a>,
    chooser: &mut StoreChooser<'_, 'a>,
    path: Path<'a>,
) -> Option<PathToStore<'a>> {
    let is_dead = |at: &_| view.rules.state(path[*at].last).death().is_some();
    let object_at = path.after_loaded_code(view).to(path.end()).find(is_dead).unwrap_or(path.end());
    Some(PathToStore { step: chooser.innermost(&path, object_at)?, path })
}
