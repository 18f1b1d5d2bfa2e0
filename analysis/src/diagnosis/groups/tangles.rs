//! A few like entries that are each one large tangle, such as the four programs of a compiler.
//!
//! Paths into a tangle pass some table or other by chance. None of those owns what lies behind it, so the entries tell more.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;

use super::entries::by_place;
use super::store_steps::{PathToStore, StoreChooser};
use crate::common::picking::by_frequency;
use crate::retention::{Path, View};
use crate::runtime::Owner;

/// For each small container of tangles, the samples' paths through it.
pub(in crate::diagnosis) fn find<'a>(
    view: &View<'a>,
    chooser: &mut StoreChooser<'_, 'a>,
    samples: &[&Path<'a>],
    least_samples: usize,
) -> Vec<Vec<PathToStore<'a>>> {
    let mut by_store = BTreeMap::<NodeId, Vec<PathToStore<'a>>>::new();
    for &path in samples {
        if let Some(step) = chooser.with_few_entries(path) {
            by_store.entry(step.store.node).or_default().push(PathToStore { path: path.clone(), step });
        }
    }
    let mut found: Vec<Vec<PathToStore<'a>>> = by_store.into_values().collect();
    found.retain(|paths| has_large_like_entries(view, paths, least_samples) && is_tangle(view, chooser, paths));
    found
}

fn has_large_like_entries(view: &View<'_>, paths: &[PathToStore<'_>], least_samples: usize) -> bool {
    let mut entries = by_frequency(paths.iter().filter_map(PathToStore::entry));
    entries.retain(|&(_, samples)| samples >= least_samples);
    let is_like_first = |&(entry, _): &(NodeId, usize)| view.heap.type_id(entry) == view.heap.type_id(entries[0].0);
    entries.len() > 1 && entries.iter().all(is_like_first)
}

/// Whether most of the bytes are in no pile that a reader could act on.
fn is_tangle<'a>(view: &View<'a>, chooser: &mut StoreChooser<'_, 'a>, paths: &[PathToStore<'a>]) -> bool {
    let to_inner_store =
        |outer: &PathToStore<'a>| Some(PathToStore { step: chooser.outermost(&outer.path)?, path: outer.path.clone() });
    let places = by_place(view, paths.iter().filter_map(to_inner_store).collect());
    let is_in_a_pile = |found: &&PathToStore<'a>| {
        let owner = found.path[found.step.at].source;
        view.index.tree.dominates(found.store(), found.path.target) || view.rules.owner_of(owner) == Owner::Own
    };
    // A library may keep one pile in two tables, and then neither dominates it.
    let is_one_pile = |place: &Vec<PathToStore<'a>>| {
        let is_dominated = |found: &&PathToStore<'a>| {
            found.entry().is_some_and(|entry| view.index.tree.dominates(entry, found.path.target))
        };
        2 * place.iter().filter(is_dominated).count() >= paths.len()
    };
    2 * places.iter().flatten().filter(is_in_a_pile).count() < paths.len() && !places.iter().any(is_one_pile)
}

/// Whether some paths only pass through a library's table, as they do through a compiler's table of symbols. Its entries
/// then own little of what the paths lead to.
pub(in crate::diagnosis) fn is_passed_by_chance(view: &View<'_>, paths: &[PathToStore<'_>]) -> bool {
    let is_owned = |found: &&PathToStore<'_>| {
        let is_users = found.path[found.path.start_for(view, found.step.at)].is_users_field(view);
        let mut owners = found.entry().into_iter().chain([found.store()]);
        is_users || owners.any(|owner| view.index.tree.dominates(owner, found.path.target))
    };
    4 * paths.iter().filter(is_owned).count() < paths.len()
}
