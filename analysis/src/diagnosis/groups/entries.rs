//! The entries of all containers in one place.

use std::cmp::Reverse;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::TypeId;
use roaring::RoaringBitmap;

use super::members::says_nothing;
pub(in crate::diagnosis) use super::place_key::by_place;
use super::place_key::is_table_of_segment;
use super::rule_on_path::registry_rule;
use super::store_steps::PathToStore;
use super::{Group, GroupKind, Holder, Members, Sample};
use crate::common::picking::{by_frequency, commonest, evenly};
use crate::diagnosis::facts::Fact;
use crate::retention::{Path, PathBuilder, Place, View};
use crate::runtime::EntryFilter;
use crate::structure::Store;

/// So many entries tell what a container has.
const READ_ENTRIES: usize = 64;
/// With fewer sampled entries than this, the container's first entries are read too.
const MIN_SAMPLED_ENTRIES: usize = 4;

/// The stores in one place.
pub(super) struct Stores<'f, 'a> {
    /// To the first of them, which the most paths pass.
    main: &'f PathToStore<'a>,
    all: Vec<Store>,
    /// The object that refers to each.
    owners: Vec<NodeId>,
    sizes: Vec<u64>,
}

/// `found` has paths to one place, and `samples` the paths of all samples by bytes.
pub(in crate::diagnosis) fn group<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    found: &[PathToStore<'a>],
    samples: &[Path<'a>],
) -> Option<Group<'a>> {
    let stores = Stores::of(view, found)?;
    let mut members = stores.members(view, found)?;
    members.count_in_stores(view, &stores.all);
    let mut holder = stores.holder(view, paths, &members.types(view))?;
    let mut objects: Vec<NodeId> = stores.all.iter().map(|store| store.node).collect();
    objects.extend(found.iter().filter_map(PathToStore::entry));

    let group_samples = samples_through(view, &stores, samples);
    members.look_further(view, &group_samples);
    holder.edges = stores.emptying_edges(view);
    Some(Group { samples: group_samples, ..Group::new(GroupKind::Entries, members, holder, objects) })
}

/// The same, with only the dead entries as members. `None` if there are fewer than `least`.
pub(in crate::diagnosis) fn group_of_dead<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    found: &[PathToStore<'a>],
    samples: &[Path<'a>],
    least: u64,
) -> Option<Group<'a>> {
    let stores = Stores::of(view, found)?;
    let (dead, edges) = stores.dead_entries(view);
    let count = dead.len() as u64;
    if count < least {
        return None;
    }
    let examples: Vec<NodeId> = evenly(&dead, READ_ENTRIES).collect();
    let death = commonest(examples.iter().filter_map(|&entry| view.rules.death_of_entry(entry)))?;
    let mut members = Members::of(view, examples, &stores.objects_before(), count)?;
    members.count_in(view, &dead, &[]);
    members.look_beside(view, &other_side(view, &stores.all[0], &members));
    let mut holder = stores.holder(view, paths, &members.types(view))?;
    // A chain cannot be spliced by clearing references, so all of it goes.
    (holder.filter, holder.edges) =
        if edges.is_empty() { (EntryFilter::All, stores.emptying_edges(view)) } else { (EntryFilter::Dead, edges) };

    let mut group_samples = samples_through(view, &stores, samples);
    group_samples.retain(|sample| sample.member().is_some_and(|entry| view.rules.is_dead_entry(entry)));
    members.look_further(view, &group_samples);
    let facts = vec![Fact::Dead { death, count, among: holder.entries }];
    Some(Group { samples: group_samples, facts, ..Group::new(GroupKind::Entries, members, holder, dead) })
}

/// A quick test of what a scan has found: whether a rule gives the store a verdict, or its keys are held weakly.
pub(in crate::diagnosis) fn may_prove(view: &View<'_>, found: &[PathToStore<'_>]) -> bool {
    found.iter().any(|found| {
        let rule = registry_rule(view, &found.path, found.step.at).or_else(|| view.rules.entry_rule(found.entry()?));
        let has_verdict = rule.is_some_and(|rule| rule.verdict.is_some() && rule.is_met_by(found.step.size));
        has_verdict || found.step.store.has_weak_keys(view.rules)
    })
}

fn samples_through<'a>(view: &View<'a>, stores: &Stores<'_, 'a>, samples: &[Path<'a>]) -> Vec<Sample<'a>> {
    let mut nodes: Vec<NodeId> = stores.all.iter().map(|store| store.node).collect();
    let steps_to_entry = stores.main.step.entry_at.steps_after(stores.main.step.at);
    nodes.sort_unstable();
    let mut owners = stores.owners.clone();
    owners.sort_unstable();
    let through = |path: &Path<'a>| {
        let is_store = |&id: &_| {
            let step: &crate::retention::Step<'_> = &path[id];
            // A path may enter a chain at either end.
            let is_other_end = step.store == Some(stores.all[0].kind.clone()) && step.is_chain();
            nodes.binary_search(&step.object).is_ok() || is_other_end && owners.binary_search(&step.source).is_ok()
        };
        let store_at = path.ids().find(is_store)?;
        let member_at = (0..steps_to_entry).fold(store_at, |at, _| at.next());
        // In a bundle, any listener leads to the scope of the whole module, and so to variables that are not its own.
        (path.after_loaded_code(view) <= member_at).then(|| Sample { path: path.clone(), member_at })
    };
    samples.iter().filter_map(through).collect()
}

impl<'f, 'a> Stores<'f, 'a> {
    pub(super) fn of(view: &View<'a>, found: &'f [PathToStore<'a>]) -> Option<Self> {
        // All references from one object into a chain lead to the same store.
        let identity = |found: &PathToStore<'_>| match found.step.store.chain() {
            Some(_) => found.path[found.step.at].source,
            None => found.step.store.node,
        };
        let mut ranked = Vec::new();
        for (wanted, paths) in by_frequency(found.iter().map(identity)) {
            let to_store = found.iter().filter(|found| identity(found) == wanted);
            ranked.extend(to_store.max_by_key(|found| found.step.size).map(|found| (paths, found)));
        }
        ranked.sort_by_key(|&(paths, found)| Reverse((paths, found.step.size)));
        let mut stores = Self { main: ranked.first()?.1, all: Vec::new(), owners: Vec::new(), sizes: Vec::new() };
        for (_, found) in &ranked {
            stores.add(found.step.store.clone(), found.path[found.step.at].source, found.step.size);
        }
        if ranked.len() > 1 {
            stores.add_siblings(view);
        }
        Some(stores)
    }

    fn add(&mut self, store: Store, owner: NodeId, size: u64) {
        self.all.push(store);
        self.owners.push(owner);
        self.sizes.push(size);
    }

    /// The stores that no path has met, in the same field or the same outer store, and under the same dominator.
    fn add_siblings(&mut self, view: &View<'_>) {
        let heap = view.heap;
        let index = view.index;
        let path = &self.main.path;
        let at = self.main.step.at;
        let step = &path[at];
        let owners = index.types_where(|id| id == heap.type_id(step.source));
        let mut siblings: Vec<[NodeId; 2]> = if is_table_of_segment(path, at) {
            let tables_of = |owner| heap.graph().row(owner).iter().map(move |&table| [table, owner]);
            index.instances(&owners).into_iter().flat_map(tables_of).collect()
        } else if let Some(field) = step.field_name() {
            index.map_instances(&owners, |owner| Some([heap.follow(owner, field)?, owner]))
        } else if let Some(outer) = path.before(at).and_then(|before| before.as_store()) {
            outer.entries(view.rules, &mut RoaringBitmap::new()).into_iter().map(|node| [node, outer.node]).collect()
        } else {
            return;
        };
        siblings.sort_unstable();
        siblings.dedup_by_key(|[node, _]| *node);

        let kind = self.all[0].kind.clone();
        let known = self.all.iter().map(|store| store.node).collect::<Vec<_>>();
        let known_owners = if step.is_chain() { self.owners.clone() } else { Vec::new() };
        let top = index.tree.above_all(known.iter().copied());
        let mut seen = RoaringBitmap::new();
        for [node, owner] in siblings {
            let is_alike = heap.type_id(node) == heap.type_id(step.object) && index.tree.dominates(top, node);
            if is_alike && !known.contains(&node) && !known_owners.contains(&owner) {
                let store = Store { node, kind: kind.clone() };
                let size = store.size(view.rules, &mut seen);
                if size > 0 {
                    self.add(store, owner, size);
                }
            }
        }
    }

    pub(super) fn entries(&self) -> u64 {
        self.sizes.iter().sum()
    }

    fn objects_before(&self) -> Vec<NodeId> {
        let path = &self.main.path;
        let step = &self.main.step;
        let before = path.ids().take_while(|&id| id < step.entry_at);
        before.map(|id| path[id].last).collect()
    }

    /// They are not yet counted by type.
    pub(super) fn members(&self, view: &View<'a>, found: &[PathToStore<'a>]) -> Option<Members> {
        let store = &self.all[0];
        let mut entries: Vec<NodeId> = found.iter().filter_map(PathToStore::entry).collect();
        entries.sort_unstable();
        entries.dedup();
        let values = store.first_entries(view.rules, READ_ENTRIES);
        let keys = store.first_keys(view.rules, READ_ENTRIES);
        // The keys of a map may have more bytes than its values, but a string says less than any other type.
        let tells = |nodes: &[NodeId]| nodes.iter().any(|&node| node != nodes[0] && !says_nothing(view, node));
        if tells(&values) || tells(&keys) {
            entries.retain(|&entry| !says_nothing(view, entry));
        }
        if entries.len() < MIN_SAMPLED_ENTRIES {
            entries.extend(if tells(&values) || keys.is_empty() { &values } else { &keys });
        }
        let mut members = Members::of(view, entries, &self.objects_before(), self.entries())?;
        members.look_beside(view, &other_side(view, store, &members));
        Some(members)
    }

    /// Without its cut.
    pub(super) fn holder(
        &self,
        view: &View<'a>,
        paths: &mut PathBuilder<'_, 'a>,
        member_types: &[TypeId],
    ) -> Option<Holder<'a>> {
        let store = &self.all[0];
        let main = self.main;
        let link_types = store.chain().map_or(&[][..], |chain| &chain.link_types);
        let place = Place::of(view, paths, store.node, &[member_types, link_types].concat())?;
        let rule = registry_rule(view, &main.path, main.step.at)
            .or_else(|| registry_rule(view, &place.path, place.end()))
            .or_else(|| view.rules.entry_rule(main.entry()?))
            .filter(|rule| rule.is_met_by(self.entries()));
        Some(Holder {
            stores: self.all.clone(),
            owners: sorted(self.owners.clone()).len() as u64,
            entries: self.entries(),
            most_entries: self.sizes.iter().copied().max().unwrap_or(0),
            rule,
            ..Holder::at(place)
        })
    }

    /// Ascending.
    pub(super) fn emptying_edges(&self, view: &View<'_>) -> Vec<EdgeId> {
        let mut edges = Vec::new();
        for (store, &owner) in self.all.iter().zip(&self.owners) {
            let Some(chain) = store.chain() else {
                edges.extend(store.emptying_edges(view.rules));
                continue;
            };
            // The owner may have the tail too. A module's scope may also have a function like those in the links.
            let is_link = |target| view.heap.type_id(target) == chain.link_types[0];
            let into_chain = view.heap.graph().edges_of(owner).filter(|&(_, target)| is_link(target));
            let mut into_chain: Vec<EdgeId> = into_chain.map(|(edge, _)| edge).collect();
            view.runtime.add_duplicate_edges(&mut into_chain);
            edges.extend(into_chain);
        }
        sorted(edges)
    }

    /// The dead entries, and the edges that removing them clears, ascending.
    pub(super) fn dead_entries(&self, view: &View<'_>) -> (Vec<NodeId>, Vec<EdgeId>) {
        let mut objects = Vec::new();
        let mut edges = Vec::new();
        for store in &self.all {
            let dead = store.dead_entries(view.rules);
            objects.extend(dead.objects);
            edges.extend(dead.edges);
        }
        view.runtime.add_duplicate_edges(&mut edges);
        (sorted(objects), sorted(edges))
    }
}

/// The first keys of a map if the members are its values, and else its first values.
fn other_side(view: &View<'_>, store: &Store, members: &Members) -> Vec<NodeId> {
    let keys = store.first_keys(view.rules, READ_ENTRIES);
    let is_like_members = |&key: &NodeId| view.names.type_name(key) == view.names.type_name(members.entries[0]);
    if keys.iter().any(is_like_members) { store.first_entries(view.rules, READ_ENTRIES) } else { keys }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
