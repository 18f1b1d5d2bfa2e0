//! From the counts that rose to groups in the last dump.
//!
//! One cause makes many counts rise: those of a list, of its entries' types, and of the lists inside its entries. So the
//! likeliest cause is judged first, and whatever lies in its group is then explained.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::Thread;

use super::fingerprints::Fingerprinter;
use super::rising::{self, RisingHolder, RisingType, is_specific};
use super::series::{HolderSeries, Series};
use super::trend::{OldEntries, Pace, Trend};
use crate::common::picking::evenly;
use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::store_steps::PathToStore;
use crate::diagnosis::groups::{Group, Sample, copies, entries, pinned, sampling, threads};
use crate::diagnosis::judge::{Dismissal, RAISED_GAIN_ONE_IN};
use crate::diagnosis::method::{Judged, Method, Scope};
use crate::diagnosis::suspect::{MinorGrowth, Suspect};
use crate::diagnosis::{describe, inspectors, loaders};
use crate::index::TypeSet;
use crate::retention::{Path, Region, View};

/// Of each kind of count, so many that are not explained yet are looked at, and so many of those are measured.
/// Those with the most bytes come first.
const MAX_LOOKED_AT: usize = 24;
const MAX_MEASURED: usize = 12;
/// So many objects of a type show where its new ones are.
const SAMPLED_OBJECTS: usize = 32;
/// Where new objects cannot be told from old ones, samples find them only if they are one in so many of their type.
const MIN_NEW_ONE_IN: u64 = 3;
/// An object belongs to an entry that is at most so many steps before it, as a listener's closure does to its record.
const MAX_STEPS_FROM_ENTRY: usize = 3;
/// A holder that gains less than one part in so many of the heap is not even mentioned.
const MENTIONED_ONE_IN: u64 = 1000;
const MAX_MENTIONED: usize = 3;

#[derive(Default)]
pub(crate) struct GrownSuspects {
    /// The most bytes gained first.
    pub(crate) suspects: Vec<Suspect>,
    /// What rose and is no suspect.
    pub(crate) minor: Vec<MinorGrowth>,
    /// The same as suspects, for a caller to whom any growth matters.
    pub(crate) unraised: Vec<Suspect>,
}

/// The view is of the series' last dump, and has no cuts.
pub(crate) fn suspects(view: &View<'_>, series: &Series<'_>) -> GrownSuspects {
    let holders = rising::holders(view, series);
    let types = rising::types(view, series);
    if holders.is_empty() && types.is_empty() {
        return GrownSuspects::default();
    }
    let mut judged = Method::run(view, &sampling::of_memory(view), Scope::WholeHeap, |method| {
        let is_of_one_process = |dump: &&super::Inventory| dump.is_of_same_process(view, series.last());
        let is_comparable = series.dumps.first().is_some_and(is_of_one_process);
        let mut search =
            Search { view, series, method, is_comparable, explained: Region::default(), keepers: Vec::new() };
        let (secondary, primary): (Vec<_>, Vec<_>) = holders.into_iter().partition(|rising| rising.is_secondary);
        search.follow_up(primary, Search::holder);
        search.follow_samples(&types);
        search.follow_up(types, Search::type_);
        search.follow_up(secondary, Search::holder);
    });

    let gained =
        |judged: &Judged<'_>| judged.group.trend().map_or(0, |it| it.bytes_gained(judged.size.region.all_bytes(view)));
    judged.sort_by_cached_key(|judged| Reverse(gained(judged)));
    let mut found = GrownSuspects::default();
    for judged in judged {
        let is_notable =
            gained(&judged) >= view.index.live().bytes / MENTIONED_ONE_IN && found.minor.len() < MAX_MENTIONED;
        match judged.outcome {
            Ok(verdict) => found.suspects.push(describe::suspect(view, &judged.group, judged.size, verdict)),
            Err(dismissal @ (Dismissal::FillsUp | Dismissal::HasLimit | Dismissal::GrowsLittle)) if is_notable => {
                let suspect = describe::suspect(view, &judged.group, judged.size, crate::knowledge::Verdict::Large);
                found.minor.extend(MinorGrowth::of(&suspect, dismissal));
                found.unraised.push(suspect);
            }
            Err(_) => {}
        }
    }
    found
}

struct Search<'s, 'm, 'a> {
    view: &'s View<'a>,
    series: &'s Series<'s>,
    method: &'s mut Method<'m, 'a>,
    /// Whether the dumps are of one process, so that an entry can be known again.
    is_comparable: bool,
    /// All that is in a group whose growth has been judged.
    explained: Region,
    /// The libraries that hold the suspects so far.
    keepers: Vec<&'a str>,
}

impl<'a> Search<'_, '_, 'a> {
    fn follow_up<C>(&mut self, counts: Vec<C>, find_group: fn(&mut Self, C) -> Option<Group<'a>>) {
        let mut measured = 0;
        let mut looked_at = 0;
        for count in counts {
            let Some(group) = find_group(self, count) else { continue };
            let judged = self.consider(group);
            measured += usize::from(judged.size.is_measured);
            looked_at += usize::from(judged.outcome != Err(Dismissal::Recorded));
            if measured == MAX_MEASURED || looked_at == MAX_LOOKED_AT {
                break;
            }
        }
    }

    fn consider(&mut self, group: Group<'a>) -> &Judged<'a> {
        let keeper = self.keeper_of(&group);
        let judged = self.method.consider_growth(group);
        self.explained = self.explained.union(&judged.size.region);
        if judged.outcome.is_ok() {
            self.keepers.extend(keeper);
        }
        judged
    }

    /// `None` if its path starts in the user's code.
    fn keeper_of(&self, group: &Group<'_>) -> Option<&'a str> {
        let view = self.view;
        let place = &group.holder().place;
        let origin = view.runtime.origins.origin(view.rules.code_of(place.path[place.start_at].source));
        (!place.starts_with_user(view)).then_some(&origin.name)
    }

    fn holder(&mut self, rising: RisingHolder<'_>) -> Option<Group<'a>> {
        let RisingHolder { holder, stores, mut trend, is_secondary, has_dead_entries } = rising;
        let view = self.view;
        // A cache that only fills up may have a leak inside one of its entries.
        let known = if is_secondary { &self.explained } else { &self.method.listed };
        if stores.iter().all(|&store| known.contains(view.index, store)) {
            return None;
        }
        let mut found: Vec<PathToStore<'a>> = stores.iter().filter_map(|&store| self.path_to_store(store)).collect();
        found.retain(|found| !self.passes_a_suspect(&found.path));
        let mut places = entries::by_place(view, found);
        places.sort_by_key(|paths| Reverse(paths.iter().map(|found| found.step.size).sum::<u64>()));
        let found = places.first()?;
        let of_dead = if has_dead_entries { self.group_of_dead(found, &trend) } else { None };
        let mut group = of_dead.or_else(|| self.group_of_entries(found))?;
        if is_secondary && self.has_keeper_of_a_suspect(&group) {
            return None;
        }
        if trend.pace == Pace::Steady {
            trend.old_entries = self.old_entries_of(&holder, &stores);
        }
        group.facts.insert(0, Fact::Grew(trend));
        Some(group)
    }

    /// A library's leak leaves parts all over that library, which no one cut frees. Those are no further suspects.
    fn has_keeper_of_a_suspect(&self, group: &Group<'_>) -> bool {
        self.keeper_of(group).is_some_and(|keeper| self.keepers.contains(&keeper))
    }

    /// Goes by the earliest dump in which the holder had entries to follow.
    fn old_entries_of(&self, holder: &HolderSeries<'_>, stores: &[NodeId]) -> Option<OldEntries> {
        if !self.is_comparable {
            return None;
        }
        let earlier = self.series.dumps.iter().zip(&holder.rows).take(self.series.dumps.len() - 1);
        let mut followed =
            earlier.filter_map(|(dump, rows)| Some(&dump.marks.as_ref()?.holders[*rows.first()?].fingerprints));
        let followed = followed.find(|fingerprints| !fingerprints.is_empty())?;
        // The store that was followed may be among those that were not kept.
        let has_all_stores = holder.figures[holder.figures.len() - 1].stores == stores.len() as u64;
        let outcome = Fingerprinter::new(self.view).what_became_of(followed, stores);
        (has_all_stores || outcome == OldEntries::Stay).then_some(outcome)
    }

    /// The groups that fill the heap and have no counted holder, such as chains and copies, if their number rises.
    fn follow_samples(&mut self, types: &[RisingType]) {
        let view = self.view;
        if 2 * self.series.intervals.heap_gain < view.index.live().bytes / RAISED_GAIN_ONE_IN {
            return;
        }
        for mut group in self.method.groups_without_tables() {
            let members = [group.members.example, group.members.entries[0]].map(|node| view.heap.type_id(node));
            let counts_them = |rising: &&RisingType| {
                members.iter().any(|&id| rising.types.contains(id)) && is_about_as_many(&group, &rising.trend)
            };
            let Some(RisingType { types, trend }) = types.iter().find(counts_them).filter(|it| !self.is_explained(it))
            else {
                continue;
            };
            let is_open = |sample: &&Sample<'a>| !self.passes_a_suspect(&sample.path);
            if 2 * group.samples.iter().filter(is_open).count() > group.samples.len()
                && !self.has_keeper_of_a_suspect(&group)
            {
                let old_entries = self.old_entries_among(&view.index.instances(types), trend);
                group.facts.insert(0, Fact::Grew(Trend { old_entries, ..trend.clone() }));
                self.consider(group);
            }
        }
    }

    fn is_explained(&self, RisingType { types, trend }: &RisingType) -> bool {
        2 * self.explained.instances(self.view.index, |id| types.contains(id)).len() as u64 >= trend.gain()
    }

    /// Where ids last, an object's id tells whether the first dump had it. `objects` are all that the trend counts.
    fn old_entries_among(&self, objects: &[NodeId], trend: &Trend) -> Option<OldEntries> {
        let highest = self.highest_old_id()?;
        let ids = objects.iter().map(|&node| self.view.heap.id(node));
        // The browser's own objects have ids from another counter.
        let (old, all) = ids
            .filter(|&id| self.view.runtime.ids.is_counted(id))
            .fold((0, 0), |(old, all), id| (old + u64::from(id <= highest), all + 1));
        let outcome = if 2 * old >= trend.counts[0] { OldEntries::Stay } else { OldEntries::Leave };
        (2 * all > objects.len()).then_some(outcome)
    }

    fn highest_old_id(&self) -> Option<u64> {
        if self.is_comparable { self.series.dumps[0].highest_id() } else { None }
    }

    /// For what no holder explains: a chain, copies in no container, threads, or the entries of many small lists.
    fn type_(&mut self, rising: RisingType) -> Option<Group<'a>> {
        let view = self.view;
        if self.is_explained(&rising) {
            return None;
        }
        let RisingType { types, mut trend } = rising;
        let mut objects = view.index.instances(&types);
        trend.old_entries = self.old_entries_among(&objects, &trend);
        objects.retain(|&node| !self.explained.contains(view.index, node));
        if let Some(highest) = self.highest_old_id()
            && trend.old_entries.is_some()
        {
            objects.retain(|&node| view.heap.id(node) > highest);
        } else if MIN_NEW_ONE_IN * trend.gain() < objects.len() as u64 {
            return None;
        }

        let sampled_objects = evenly(&objects, SAMPLED_OBJECTS);
        let mut paths: Vec<Path<'a>> = sampled_objects.filter_map(|node| self.method.paths.quick_path(node)).collect();
        let sampled = paths.len();
        let is_excused = |path: &Path<'a>| {
            let is_recorded = trend.intervals.loops.is_some() && inspectors::recorder(view, path).is_some();
            path.is_soft()
                || is_recorded
                || self.passes_a_suspect(path)
                || inspectors::fixed_cost(view, path, path.end(), 0).is_some()
        };
        paths.retain(|path| !is_excused(path));
        if 2 * paths.len() <= sampled {
            return None;
        }
        let mut group = self.group_of(paths, &types, &trend).filter(|group| !self.has_keeper_of_a_suspect(group))?;
        group.facts.insert(0, Fact::Grew(trend));
        Some(group)
    }

    fn group_of(&mut self, paths: Vec<Path<'a>>, types: &TypeSet, trend: &Trend) -> Option<Group<'a>> {
        let view = self.view;
        let objects: Vec<NodeId> = paths.iter().map(|path| path.target).collect();
        if let Some(group) = self.threads_or_loaders_with(&objects) {
            return Some(group);
        }
        let is_enough = |group: &Group<'_>| is_about_as_many(group, trend);
        let place = self.places_near(&paths).into_iter().next().filter(|found| 2 * found.len() > paths.len());
        if let Some(group) = place.and_then(|found| self.group_of_entries(&found)).filter(is_enough) {
            return Some(group);
        }
        // Strings and literals are all over a heap, and are no group by their type alone.
        let example = view.heap.type_id(objects[0]);
        let is_group = is_specific(view, example) || 2 * trend.gain() >= trend.last();
        let as_sample = |path: Path<'a>| {
            let member_at = path.ids().find(|&at| types.contains(view.heap.type_id(path[at].last)))?;
            Some(Sample { path, member_at })
        };
        let samples = paths.into_iter().filter_map(as_sample).collect();
        is_group.then(|| copies::group(view, &mut self.method.paths, samples))?
    }

    /// What hangs on a suspect's entries grows with them, even if something else holds it too.
    fn passes_a_suspect(&self, path: &Path<'_>) -> bool {
        let steps = path.steps_from(path.after_loaded_code(self.view));
        steps.iter().any(|step| self.method.listed.contains(self.view.index, step.last))
    }

    /// `None` unless dead entries account for the rise.
    fn group_of_dead(&mut self, found: &[PathToStore<'a>], trend: &Trend) -> Option<Group<'a>> {
        entries::group_of_dead(self.view, &mut self.method.paths, found, self.method.samples, trend.gain() / 2 + 1)
    }

    fn path_to_store(&mut self, store: NodeId) -> Option<PathToStore<'a>> {
        let path = self.method.paths.quick_path(store)?;
        Some(PathToStore { step: self.method.chooser.passed(&path, store)?, path })
    }

    fn group_of_entries(&mut self, found: &[PathToStore<'a>]) -> Option<Group<'a>> {
        entries::group(self.view, &mut self.method.paths, found, self.method.samples)
    }

    /// The places that have the ends of some paths as their entries, or just inside those. The most paths come first.
    fn places_near(&mut self, paths: &[Path<'a>]) -> Vec<Vec<PathToStore<'a>>> {
        let with_store = |path: &Path<'a>| {
            let step = self.method.chooser.innermost(path, path.end())?;
            let found = PathToStore { step, path: path.clone() };
            let is_near = path.end().steps_after(found.step.entry_at) <= MAX_STEPS_FROM_ENTRY;
            let is_owned = found.entry().is_some_and(|entry| self.view.index.tree.dominates(entry, path.target));
            (is_near && (is_owned || path[found.step.at].is_chain())).then_some(found)
        };
        entries::by_place(self.view, paths.iter().filter_map(with_store).collect())
    }

    fn threads_or_loaders_with(&mut self, objects: &[NodeId]) -> Option<Group<'a>> {
        let view = self.view;
        if view.index.is_thread(objects[0]) {
            let sampled = |threads: &Vec<&Thread>| threads.iter().filter(|it| objects.contains(&it.object)).count();
            let crowd = threads::by_stack(view).into_iter().max_by_key(sampled)?;
            return threads::group(view, &mut self.method.paths, &crowd);
        }
        let stale: Vec<NodeId> = loaders::stale(view).into_iter().map(|(loader, _)| loader).collect();
        let is_of_stale = |&&node: &&NodeId| {
            stale.contains(&node) || view.rules.loader_of(node).is_some_and(|it| stale.contains(&it))
        };
        let are_most = 2 * objects.iter().filter(is_of_stale).count() > objects.len();
        are_most.then(|| pinned::group(view, stale.clone(), loaders::fact(view, &stale)))?
    }
}

/// Whether a group can be what the count of a type has counted. Each member may have a few objects of that type.
fn is_about_as_many(group: &Group<'_>, trend: &Trend) -> bool {
    const MAX_EACH: u64 = 4;
    MAX_EACH * group.members.count >= trend.gain() && group.members.count <= 2 * trend.last()
}
