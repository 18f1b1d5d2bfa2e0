//! Objects that should be gone, such as stopped class loaders, and the references that pin them.
//!
//! On a path to such an object, only the references before the first dead object can be at fault. What lies beyond it,
//! such as the statics of a stopped application, is innocent however large it is.

use heapdom_graph::NodeId;
use heapdom_parsers::{RootKind, Slot};
use rustc_hash::FxHashSet;

use super::rule_on_path::registry_rule;
use super::{Group, GroupKind, Holder, Members};
use crate::common::picking::{commonest, evenly};
use crate::diagnosis::facts::Fact;
use crate::retention::{Blocked, PathBuilder, PathFinder, Place, Start, StepId, View};
use crate::runtime::{EntryFilter, Owner, Selector};

/// So many pins are looked for, on the paths to so many of the objects.
const MAX_PINS: usize = 4;
const PROBES: usize = 16;

/// `fact` is why the objects should be gone.
pub(in crate::diagnosis) fn group<'a>(view: &View<'a>, objects: Vec<NodeId>, fact: Fact<'a>) -> Option<Group<'a>> {
    let dead: FxHashSet<NodeId> = objects.iter().copied().collect();
    let mut facts = vec![fact];
    let mut blocked = Blocked::new(view);
    let mut holders = Vec::<Holder<'a>>::new();
    while holders.len() < MAX_PINS {
        let mut paths = PathBuilder::new(view, Some(&blocked));
        let all = evenly(&objects, PROBES).filter_map(|object| paths.finder.path(object));
        let all = all.map(|path| without_native_root(view, &holders, &path).unwrap_or(path));
        let all = all.filter(|path| !is_behind_other_leak(view, path, &dead));
        let (soft, mut strong): (Vec<_>, Vec<_>) = all.partition(|path| view.rules.is_soft_path(path));
        if strong.is_empty() && holders.is_empty() {
            facts.push(Fact::OnlySoftlyHeld);
            strong = soft;
        }
        let Some(holder) = commonest_pin(view, &mut paths, &strong, &dead) else { break };
        if holders.iter().any(|earlier| earlier.edges == holder.edges) {
            break;
        }
        drop(paths);
        blocked.add(view, &holder.edges);
        let has_cut = !holder.cuts.is_empty();
        holders.push(holder);
        if !has_cut {
            break;
        }
    }

    let classes = classes_of(view, &dead);
    if !classes.is_empty() {
        facts.push(Fact::KeepClasses { count: classes.len() as u64 });
    }
    let pinned = holders.first()?.place.path.target;
    if is_leak_by_itself(view, objects[0]) {
        facts.extend(about_pin(view, &holders[0].place));
    }
    if !dead.contains(&pinned) {
        facts.push(Fact::PinnedThrough(pinned));
    }
    let largest = objects.iter().copied().max_by_key(|&node| view.retained(node))?;
    let is_alike = |&&node: &&NodeId| view.names.type_name(node) == view.names.type_name(largest);
    let mut members = Members::alike(largest, objects.len() as u64);
    members.count_of_type = objects.iter().filter(is_alike).count() as u64;
    let objects = [objects, classes].concat();
    Some(Group { kind: GroupKind::Pinned, members, holders, objects, samples: Vec::new(), facts })
}

/// Native code may let go by itself, and no field shows when. So a path from a field comes first, if there is one.
fn without_native_root(view: &View<'_>, earlier: &[Holder<'_>], path: &[NodeId]) -> Option<Vec<NodeId>> {
    let [_, rooted, .., target] = *path else { return None };
    view.field_between(NodeId::ROOT, rooted).filter(|field| field.slot == Slot::Root(RootKind::JniGlobal))?;
    let from_root = view.heap.graph().edges_of(NodeId::ROOT).filter(|&(_, end)| end == rooted);
    let mut blocked = Blocked::new(view);
    blocked.add(view, &Vec::from_iter(from_root.map(|(edge, _)| edge)));
    for holder in earlier {
        blocked.add(view, &holder.edges);
    }
    PathFinder::new(view, Some(&blocked)).path(target).filter(|other| !view.rules.is_soft_path(other))
}

fn is_leak_by_itself(view: &View<'_>, node: NodeId) -> bool {
    view.rules.state_rule(node).is_some_and(|rule| !rule.alive && rule.fix.is_some())
}

/// The fragments of a destroyed activity go with that, and are no further leak.
fn is_behind_other_leak(view: &View<'_>, path: &[NodeId], dead: &FxHashSet<NodeId>) -> bool {
    let is_strict = path.last().is_some_and(|&node| is_leak_by_itself(view, node));
    is_strict && path.iter().find(|&&node| is_leak_by_itself(view, node)).is_some_and(|first| !dead.contains(first))
}

fn classes_of(view: &View<'_>, loaders: &FxHashSet<NodeId>) -> Vec<NodeId> {
    let defined = view.heap.types().filter(|(_, info)| info.loader.is_some_and(|loader| loaders.contains(&loader)));
    defined.filter_map(|(_, info)| info.class_object).filter(|&class| view.is_live(class)).collect()
}

fn about_pin<'a>(view: &View<'a>, place: &Place<'a>) -> Vec<Fact<'a>> {
    let steps = place.path.steps_from(place.start_at);
    let rule = steps.iter().find_map(|step| view.rules.pin_rule(step.source, step.slot.as_ref()));
    let is_of_platform =
        steps.iter().all(|step| step.source == NodeId::ROOT || view.rules.owner_of(step.source) == Owner::Runtime);
    let of_platform = (is_of_platform && !place.starts_with_user(view)).then_some(Fact::HeldByPlatform);
    of_platform.into_iter().chain(rule.map(Fact::Pins)).collect()
}

fn commonest_pin<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    to_dead: &[Vec<NodeId>],
    dead: &FxHashSet<NodeId>,
) -> Option<Holder<'a>> {
    // A view of a destroyed activity is dead too, and its reference to that is innocent.
    let is_strict = to_dead.first()?.last().is_some_and(|&node| is_leak_by_itself(view, node));
    let is_dead = |node: &NodeId| {
        dead.contains(node)
            || view.rules.loader_of(*node).is_some_and(|it| dead.contains(&it))
            || is_strict && view.rules.state_rule(*node).is_some_and(|rule| !rule.alive)
    };
    let is_shared = |store: NodeId| to_dead.iter().filter(|path| path.contains(&store)).count() > 1;
    let mut pins = Vec::new();
    for path in to_dead {
        let first_dead = path.iter().position(is_dead)?;
        let place = Place::along(view, paths, path[..=first_dead].to_vec())?;
        pins.push(Pin::of(view, place, is_shared));
    }
    let usual = commonest(pins.iter().map(|pin| pin.cut.clone()))?;
    Some(pins.into_iter().find(|pin| pin.cut == usual)?.into_holder(view))
}

struct Pin<'a> {
    holder: Holder<'a>,
    cut: Option<Selector>,
}

impl<'a> Pin<'a> {
    /// The place is that of the first dead object on a path. A store is shared if the paths to others pass it too.
    fn of(view: &View<'a>, place: Place<'a>, is_shared: impl Fn(NodeId) -> bool) -> Self {
        let dead_entries = |owners: Selector| Selector::Entries(Box::new(owners), EntryFilter::Dead);
        let mut holder = Holder::at(place);
        let place = &holder.place;
        if let Start::ThreadLocal(key) = &place.start {
            return Self { cut: key.clone().map(dead_entries), holder };
        }
        if let Some(thread) = pinning_thread(view, place) {
            let cut = view.names.thread_pattern(thread).map(|pattern| Selector::Threads(pattern, EntryFilter::Dead));
            return Self { cut, holder };
        }
        let is_table = |&at: &StepId| at < place.end() && (place.path[at].is_collection() || place.path[at].is_array());
        let mut tables = place.start_at.to(place.end()).rev().filter(is_table);
        let table = tables.clone().find(|&at| is_shared(place.path[at].object)).or_else(|| tables.next());
        let cut = match table {
            Some(at) => place.path.last_field(at).and_then(|field| place.field_at(view, field)).map(dead_entries),
            None => place.users_field().cloned(),
        };
        holder.rule = registry_rule(view, &place.path, table.unwrap_or(place.end()));
        holder.stores.extend(table.and_then(|at| holder.place.path[at].as_store()));
        Self { cut, holder }
    }

    /// Keeps the cut if it breaks the path. If the entry does not say that it is dead, all entries have to go.
    fn into_holder(self, view: &View<'_>) -> Holder<'a> {
        let Self { mut holder, cut } = self;
        let all_entries = match &cut {
            Some(Selector::Entries(owners, _)) if holder.place.starts_with_user(view) => {
                Some(Selector::Entries(owners.clone(), EntryFilter::All))
            }
            _ => None,
        };
        for cut in cut.into_iter().chain(all_entries) {
            holder.set_cuts(view, [cut]);
            let is_cut = |&[source, target]: &[NodeId; 2]| {
                let mut edges = view.heap.graph().edges_of(source);
                edges.any(|(edge, end)| end == target && holder.edges.binary_search(&edge).is_ok())
            };
            if holder.place.objects.array_windows().any(is_cut) {
                return holder;
            }
        }
        holder.set_cuts(view, []);
        holder
    }
}

/// The thread that holds a place with no named field in between.
pub(in crate::diagnosis) fn pinning_thread(view: &View<'_>, place: &Place<'_>) -> Option<NodeId> {
    if !matches!(place.start, Start::Local { .. } | Start::Static | Start::Root) {
        return None;
    }
    let steps = place.path.between(place.start_at.back(1), place.end());
    steps.iter().rev().map(|step| step.last).find(|&node| view.index.is_thread(node))
}
