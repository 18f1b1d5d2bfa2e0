//! The other containers that have the same entries. Emptying only one of them would free nothing.

use heapdom_graph::NodeId;

use super::entries::{Stores, by_place};
use super::store_steps::{PathToStore, StoreChooser};
use super::{Group, Holder, Members};
use crate::common::picking::evenly;
use crate::diagnosis::judge::FEW;
use crate::retention::{Blocked, Path, PathBuilder, Start, View};
use crate::runtime::EntryFilter;
use crate::structure::Store;

/// So many places are looked for, by finding new paths to so many objects of the group.
const MAX_HOLDERS: usize = 4;
const PROBES: usize = 16;
/// With fewer samples than this, the members themselves are the probes.
const MIN_PROBES: usize = 4;
/// A container that is so many times larger or smaller holds other things, which only share some parts.
const MAX_SIZE_RATIO: u64 = 6;
/// An emitter with more is keyed by data, such as ids.
const MAX_EVENTS: usize = 64;

/// What becomes of most of a group without its holders.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::diagnosis) enum Remainder {
    /// Its containers dominate it.
    Dominated,
    Freed,
    SoftlyHeld,
    /// It is held in more ways than were looked for.
    StillHeld,
    /// The searches gave up.
    Unknown,
}

/// Adds the holders, and names the cuts.
pub(in crate::diagnosis) fn complete<'a>(view: &View<'a>, group: &mut Group<'a>, order: Order) -> Remainder {
    let (others, remainder) = find(view, group);
    let mut other_members = vec![None];
    for (holder, members) in others {
        group.holders.push(holder);
        other_members.push(members);
    }
    if order == Order::NearestToUser
        && let Some(nearest) = (0..group.holders.len()).min_by_key(|&at| distance_from_user(view, &group.holders[at]))
        && let Some(mut members) = other_members.swap_remove(nearest)
    {
        group.holders[..=nearest].rotate_right(1);
        members.count_in_stores(view, &group.holder().stores);
        group.members = members;
    }
    if remainder != Remainder::StillHeld {
        name_the_cuts(view, &mut group.holders);
    }
    remainder
}

/// Which holder the headline names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::diagnosis) enum Order {
    AsFound,
    NearestToUser,
}

/// Does without one holder after another, until the probes have no path left.
fn find<'a>(view: &View<'a>, group: &Group<'a>) -> (Vec<(Holder<'a>, Option<Members>)>, Remainder) {
    let first = group.holder();
    let mut probes: Vec<NodeId> = group.samples.iter().map(|sample| sample.path.target).collect();
    if probes.len() < MIN_PROBES {
        probes.extend(&group.members.entries);
    }
    let probes: Vec<NodeId> = evenly(&probes, PROBES).collect();
    let is_dominated = |&probe: &NodeId| first.stores.iter().any(|store| view.index.tree.dominates(store.node, probe));
    let mut others = listeners_for_other_events(view, first);
    let is_alone = others.is_empty() && first.filter == EntryFilter::All && first.stores[0].chain().is_none();
    if is_alone && probes.iter().all(is_dominated) {
        return (Vec::new(), Remainder::Dominated);
    }

    let mut blocked = Blocked::new(view);
    blocked.add(view, &first.edges);
    for (holder, _) in &others {
        blocked.add(view, &holder.edges);
    }
    let most_others = others.len() + MAX_HOLDERS - 1;
    loop {
        let mut paths = PathBuilder::new(view, Some(&blocked));
        let (soft, strong): (Vec<Path<'a>>, _) =
            probes.iter().filter_map(|&probe| paths.quick_path(probe)).partition(Path::is_soft);
        let remainder = if 4 * strong.len() > 3 * probes.len() {
            Remainder::StillHeld
        } else if 2 * paths.finder.searches_given_up > probes.len() {
            Remainder::Unknown
        } else if soft.is_empty() {
            Remainder::Freed
        } else {
            Remainder::SoftlyHeld
        };
        let may_have_more = others.len() < most_others && 4 * strong.len() >= probes.len();
        let next = if may_have_more { next_holder(view, &mut paths, group, strong) } else { None };
        let is_known = |holder: &Holder<'_>| {
            holder.edges == first.edges || others.iter().any(|(other, _)| other.edges == holder.edges)
        };
        let Some((holder, members)) = next.filter(|(holder, _)| !is_known(holder)) else { return (others, remainder) };
        drop(paths);
        blocked.add(view, &holder.edges);
        others.push((holder, members));
    }
}

/// One `pipe()` adds a listener for each of five events. Lists of one length on one emitter have one cause.
fn listeners_for_other_events<'a>(view: &View<'a>, first: &Holder<'a>) -> Vec<(Holder<'a>, Option<Members>)> {
    let [.., table, list] = first.place.objects[..] else { return Vec::new() };
    if first.stores.len() > 1 || first.place.event(view).is_none() {
        return Vec::new();
    }
    let mut paths = PathBuilder::new(view, None);
    let mut chooser = StoreChooser::new(view, &[]);
    let holder_of = |&other: &NodeId| {
        if other == list {
            return None;
        }
        let entry = Store::table(view.rules, other)?.first_entries(view.rules, 1).pop()?;
        let to_table = &first.place.objects[..first.place.objects.len() - 1];
        let path = paths.along(&[to_table, &[other, entry]].concat())?;
        let step = chooser.innermost(&path, path.end())?;
        if step.store.node != other || step.size.abs_diff(first.entries) >= FEW {
            return None;
        }
        let found = [PathToStore { path, step }];
        let stores = Stores::of(view, &found)?;
        let holder = Holder { edges: stores.emptying_edges(view), ..stores.holder(view, &mut paths, &[])? };
        Some((holder, None))
    };
    view.heap.graph().row(table).iter().take(MAX_EVENTS).filter_map(holder_of).collect()
}

fn next_holder<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    group: &Group<'a>,
    to_probes: Vec<Path<'a>>,
) -> Option<(Holder<'a>, Option<Members>)> {
    let first = group.holder();
    let least_paths = to_probes.len().div_ceil(4);
    let mut chooser = StoreChooser::new(view, &to_probes);
    let with_store = |path| Some(PathToStore { step: chooser.outermost(&path)?, path });
    let found = by_place(view, to_probes.into_iter().filter_map(with_store).collect()).into_iter().next()?;
    let is_alike = |size: u64| size.max(first.entries) <= MAX_SIZE_RATIO * size.min(first.entries);
    if found.len() < least_paths || found[0].step.size > MAX_SIZE_RATIO * first.entries {
        return None;
    }
    let stores = Stores::of(view, &found).filter(|stores| is_alike(stores.entries()))?;
    let members = stores.members(view, &found);
    let mut types = group.members.types(view);
    types.extend(members.iter().flat_map(|members| members.types(view)));
    let mut holder = stores.holder(view, paths, &types)?;
    if first.filter == EntryFilter::Dead {
        (_, holder.edges) = stores.dead_entries(view);
    }
    if holder.edges.is_empty() {
        holder.edges = stores.emptying_edges(view);
    } else {
        holder.filter = EntryFilter::Dead;
    }
    Some((holder, members))
}

/// It only serves to put holders in order.
fn distance_from_user(view: &View<'_>, holder: &Holder<'_>) -> impl Ord + use<> {
    let place = &holder.place;
    let is_in_reach = holder.rule.is_some() || place.is_kept_by_user(view);
    let has_name = matches!(place.start, Start::UsersField(_) | Start::ThreadLocal(_));
    // A field that leads to one link of a chain may only have that entry, while the chain is another's.
    let is_one_link = holder.stores[0].chain().is_some() && place.start_at == place.end();
    (is_one_link, !is_in_reach, !has_name, place.end().steps_after(place.start_at))
}

/// One name may empty several holders, as the table and the queue of a cache. The later ones are dropped. The cut of a
/// library's own list gets no name, since no change of the user's would empty just that.
fn name_the_cuts(view: &View<'_>, holders: &mut Vec<Holder<'_>>) {
    let owner_of = |holder: &Holder<'_>| holder.place.path[holder.place.end()].source;
    let first_owner = owner_of(&holders[0]);
    let mut named = Vec::<Holder<'_>>::new();
    for mut holder in std::mem::take(holders) {
        let is_cut = |edge| named.iter().any(|earlier| earlier.edges.binary_search(edge).is_ok());
        if !named.is_empty() && holder.edges.iter().all(is_cut) {
            continue;
        }
        let is_in_reach = holder.rule.is_some() || holder.place.starts_with_user(view);
        if is_in_reach || owner_of(&holder) == first_owner {
            holder.name_the_cut(view);
        }
        named.push(holder);
    }
    *holders = named;
}
