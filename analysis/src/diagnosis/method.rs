//! The method: find groups, gather the facts of each, and judge it.
//!
//! Scans for proof come first, since the bytes of dead objects would otherwise be blamed on their contents. Then the
//! samples show what else fills the heap. A sample counts for one group only.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use rustc_hash::FxHashSet;

use super::facts::Fact;
use super::groups::copies::{self, Approach};
use super::groups::other_holders::{self, Order, Remainder};
use super::groups::scans::{self, DeadObjects, SEEDS_PER_ROUND, Scans};
use super::groups::store_steps::{PathToStore, StoreChooser};
use super::groups::{Group, GroupKind, Sample, entries, pinned, sampling, single, tangles, threads};
use super::growth::trend::Pace;
use super::inspectors;
use super::judge::{self, Dismissal, FEW, HEAVY, RAISED_GAIN_ONE_IN, Share};
use super::loaders::{self, Staleness};
use super::measure::{Measurer, Size};
use crate::common::picking::evenly;
use crate::knowledge::Verdict;
use crate::retention::{Path, PathBuilder, Region, View};
use crate::runtime::Basis;

/// With a smaller part of the samples than one in so many, a group is very unlikely to be large.
const LEAST_SAMPLES_ONE_IN: usize = 25;
/// With under three times as many, it is not worth a search of the whole heap unless it looks like a pile.
const MINOR_TIMES_LEAST: usize = 3;
/// Each round finds the places of some dead objects of one kind. Another follows if it has found a leak.
const MAX_ROUNDS: usize = 6;
/// The scans follow no more paths than this in all.
const MAX_SCANNED_PATHS: usize = 3000;
/// No more groups with proof are looked for.
pub(crate) const MAX_LEAKS: usize = 100;

pub(super) struct Judged<'a> {
    pub(super) group: Group<'a>,
    pub(super) size: Size,
    pub(super) outcome: Result<Verdict, Dismissal>,
}

/// Which groups are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// Those with proof, and those that are large.
    WholeHeap,
    /// Whichever the samples lie in, however small.
    Samples,
}

/// The groups with proof, and those that are large. The view has no cuts.
pub(super) fn judge_heap<'a>(view: &View<'a>, scans: Scans<'a>) -> Vec<Judged<'a>> {
    ranked(
        view,
        Method::run(view, &sampling::of_memory(view), Scope::WholeHeap, |method| {
            method.look_for_proof(scans);
            method.follow_samples();
        }),
    )
}

/// Whichever groups the samples lie in, however small. The view has no cuts.
pub(super) fn judge_samples<'a>(view: &View<'a>, samples: &[NodeId]) -> Vec<Judged<'a>> {
    ranked(view, Method::run(view, samples, Scope::Samples, |method| method.follow_samples()))
}

/// Proof first, and then the largest.
fn ranked<'a>(view: &View<'a>, mut judged: Vec<Judged<'a>>) -> Vec<Judged<'a>> {
    judged.sort_by_cached_key(|judged| {
        let rank = judged.outcome.map_or(2, |verdict| usize::from(verdict == Verdict::Large));
        (rank, Reverse(judged.size.region.all_bytes(view)))
    });
    judged
}

pub(super) struct Method<'m, 'a> {
    view: &'m View<'a>,
    pub(super) paths: PathBuilder<'m, 'a>,
    pub(super) chooser: StoreChooser<'m, 'a>,
    measurer: Measurer<'m, 'a>,
    pub(super) samples: &'m [Path<'a>],
    least_samples: usize,
    bytes_per_sample: u64,
    /// What a group's share is of.
    whole: u64,
    scanned_paths: usize,
    /// All that is in a listed group.
    pub(super) listed: Region,
    /// The samples whose paths pass a listed group. Others may share them, so they need not be in it.
    taken_samples: FxHashSet<NodeId>,
    judged: Vec<Judged<'a>>,
}

impl<'a> Method<'_, 'a> {
    /// Returns all that `find_groups` has had judged.
    pub(super) fn run(
        view: &View<'a>,
        samples: &[NodeId],
        scope: Scope,
        find_groups: impl FnOnce(&mut Method<'_, 'a>),
    ) -> Vec<Judged<'a>> {
        let own_bytes = view.index.live().bytes - view.index.shared_bytes();
        let all_bytes = own_bytes.saturating_add(view.rules.native_memory().bytes().all());
        let mut paths = PathBuilder::new(view, None);
        let samples: Vec<Path<'a>> = samples.iter().filter_map(|&sample| paths.quick_path(sample)).collect();
        // What is held only softly goes when memory is short, so it must not make the rest look small.
        let strong_samples = samples.iter().filter(|path| !path.is_soft()).count();
        let mut method = Method {
            view,
            paths,
            chooser: StoreChooser::new(view, &samples),
            measurer: Measurer::new(view),
            samples: &samples,
            least_samples: (strong_samples / LEAST_SAMPLES_ONE_IN).max(2),
            bytes_per_sample: all_bytes / samples.len().max(1) as u64,
            whole: if scope == Scope::WholeHeap {
                all_bytes.saturating_sub(view.index.census.soft_bytes).max(1)
            } else {
                0
            },
            scanned_paths: 0,
            listed: Region::default(),
            taken_samples: FxHashSet::default(),
            judged: Vec::new(),
        };
        find_groups(&mut method);
        method.judged
    }
}

// Finding groups.
impl<'m, 'a> Method<'m, 'a> {
    fn look_for_proof(&mut self, scans: Scans<'a>) {
        let view = self.view;
        self.consider_loaders(Staleness::Stopped);
        for dead in scans.dead {
            self.consider_dead(dead);
        }
        for seeds in scans.seeds {
            self.consider_seeds(seeds);
        }
        for group in threads::crowds(view, &mut self.paths) {
            self.consider(group);
        }
    }

    fn consider_loaders(&mut self, wanted: Staleness) {
        let mut stale = loaders::stale(self.view);
        stale.retain(|(_, staleness)| std::mem::discriminant(staleness) == std::mem::discriminant(&wanted));
        let loaders: Vec<NodeId> = stale.into_iter().map(|(loader, _)| loader).collect();
        let is_of_one = |node| loaders.binary_search(&self.view.rules.loader_of(node).unwrap_or(node)).is_ok();
        let is_small =
            || self.open_samples().filter(|path| path.find(is_of_one).is_some()).count() < self.least_samples;
        if loaders.is_empty() || wanted != Staleness::Stopped && is_small() {
            return;
        }
        let fact = loaders::fact(self.view, &loaders);
        if let Some(group) = pinned::group(self.view, loaders, fact) {
            self.consider(group);
        }
    }

    fn consider_dead(&mut self, DeadObjects { death, mut objects }: DeadObjects<'a>) {
        let view = self.view;
        if death.basis == Basis::StrictRule {
            let count = objects.len() as u64;
            if let Some(group) = pinned::group(view, objects, Fact::Dead { death, count, among: count }) {
                self.consider(group);
            }
            return;
        }
        // Only a rule is believed deep inside an entry. There, a flag called `closed` could mean anything.
        let may_be_deep = death.basis == Basis::Rule
            && Region::dominated_by(view.index, objects.iter().copied()).bytes(view.index) >= HEAVY;
        for _ in 0..MAX_ROUNDS {
            objects.retain(|&node| !self.listed.contains(view.index, node));
            let leaks_before = self.leaks();
            for found in self.places_of(evenly(&objects, SEEDS_PER_ROUND).collect()) {
                let has_dead_entry = found.iter().filter_map(PathToStore::entry).any(|it| view.rules.is_dead_entry(it));
                let group = if has_dead_entry {
                    entries::group_of_dead(view, &mut self.paths, &found, self.samples, FEW)
                } else if may_be_deep {
                    entries::group(view, &mut self.paths, &found, self.samples)
                } else {
                    None
                };
                self.consider_for_proof(group);
            }
            if self.leaks() == leaks_before {
                break;
            }
        }
    }

    fn consider_seeds(&mut self, mut seeds: Vec<NodeId>) {
        seeds.retain(|&seed| !self.listed.contains(self.view.index, seed));
        for found in self.places_of(seeds) {
            if entries::may_prove(self.view, &found) {
                let group = entries::group(self.view, &mut self.paths, &found, self.samples);
                self.consider_for_proof(group);
            }
        }
    }

    /// The paths to the stores that have some objects, by place, without those that are judged already.
    fn places_of(&mut self, seeds: Vec<NodeId>) -> Vec<Vec<PathToStore<'a>>> {
        let mut found = Vec::new();
        for seed in seeds.into_iter().take(MAX_SCANNED_PATHS - self.scanned_paths) {
            self.scanned_paths += 1;
            let path = self.paths.quick_path(seed);
            found.extend(path.and_then(|path| scans::store_of(self.view, &mut self.chooser, path)));
        }
        found.retain(|found| !self.judged.iter().any(|judged| judged.group.has_store(found.store())));
        entries::by_place(self.view, found)
    }

    fn follow_samples(&mut self) {
        let view = self.view;
        self.consider_loaders(Staleness::Copy(0));
        let open: Vec<&Path<'a>> = self.open_samples().collect();
        for samples in self.samples_of_copies() {
            self.consider_samples(samples, copies::group);
        }

        for found in tangles::find(view, &mut self.chooser, &open, self.least_samples) {
            self.consider_entries(found);
        }
        let with_store =
            |path: &Path<'a>| Some(PathToStore { step: self.chooser.outermost(path)?, path: path.clone() });
        for found in entries::by_place(view, open.into_iter().filter_map(with_store).collect()) {
            self.consider_entries(found);
        }

        let open: Vec<&Path<'a>> = self.open_samples().collect();
        for samples in copies::in_thread_locals(view, &open) {
            self.consider_samples(samples, copies::group_of_thread_local);
        }

        let mut open: Vec<&Path<'a>> = self.open_samples().collect();
        open.retain(|path| !path.is_soft() && inspectors::fixed_cost(view, path, path.end(), 0).is_none());
        for found in single::find(view, &open, self.least_samples) {
            if let Some(group) = single::group(view, &mut self.paths, found) {
                self.consider(group);
            }
        }
    }

    /// For each type whose copies fill the heap, the open samples that pass them.
    fn samples_of_copies(&mut self) -> Vec<Vec<Sample<'a>>> {
        let open: Vec<&Path<'a>> = self.open_samples().collect();
        let approaches: Vec<_> = open.iter().map(|path| Approach::new(self.view, &mut self.chooser, path)).collect();
        copies::find(self.view, &approaches, self.bytes_per_sample, self.least_samples)
    }

    /// The copies and the chains that the open samples pass. They are not judged yet.
    pub(super) fn groups_without_tables(&mut self) -> Vec<Group<'a>> {
        let view = self.view;
        let mut groups = Vec::new();
        for samples in self.samples_of_copies() {
            groups.extend(copies::group(view, &mut self.paths, samples));
        }
        let open: Vec<&Path<'a>> = self.open_samples().collect();
        let with_chain = |path: &Path<'a>| {
            let step = self.chooser.outermost(path).filter(|step| path[step.at].is_chain())?;
            Some(PathToStore { step, path: path.clone() })
        };
        for found in entries::by_place(view, open.into_iter().filter_map(with_chain).collect()) {
            if found.len() >= self.least_samples {
                groups.extend(entries::group(view, &mut self.paths, &found, self.samples));
            }
        }
        groups.sort_by_key(|group| Reverse(group.samples.len()));
        groups
    }

    fn consider_entries(&mut self, mut found: Vec<PathToStore<'a>>) {
        let before = found.len();
        found.retain(|found| self.is_open(&found.path));
        let is_minor = found.len() < MINOR_TIMES_LEAST * self.least_samples;
        if self.is_enough(found.len(), before)
            && !(is_minor && tangles::is_passed_by_chance(self.view, &found))
            && let Some(group) = entries::group(self.view, &mut self.paths, &found, self.samples)
        {
            self.consider(group);
        }
    }

    fn consider_samples(
        &mut self,
        mut samples: Vec<Sample<'a>>,
        make_group: impl Fn(&View<'a>, &mut PathBuilder<'m, 'a>, Vec<Sample<'a>>) -> Option<Group<'a>>,
    ) {
        let before = samples.len();
        samples.retain(|sample| self.is_open(&sample.path));
        if self.is_enough(samples.len(), before)
            && let Some(group) = make_group(self.view, &mut self.paths, samples)
        {
            self.consider(group);
        }
    }

    fn open_samples(&self) -> impl Iterator<Item = &'m Path<'a>> {
        self.samples.iter().filter(|path| self.is_open(path))
    }

    fn is_open(&self, sample: &Path<'_>) -> bool {
        !self.listed.contains(self.view.index, sample.target) && !self.taken_samples.contains(&sample.target)
    }

    /// Whether enough of a group's samples are in no listed group.
    fn is_enough(&self, open: usize, all: usize) -> bool {
        open >= self.least_samples && 2 * open > all
    }

    fn leaks(&self) -> usize {
        self.judged.iter().filter(|judged| judged.outcome.is_ok_and(|verdict| verdict != Verdict::Large)).count()
    }
}

// Judging them.
impl<'a> Method<'_, 'a> {
    fn consider(&mut self, group: Group<'a>) {
        let judged = self.examine(group, Order::NearestToUser);
        self.record(judged);
    }

    pub(super) fn consider_growth(&mut self, group: Group<'a>) -> &Judged<'a> {
        let judged =
            if self.may_be_raised(&group) { self.examine(group, Order::AsFound) } else { self.glance_at(group) };
        self.record(judged);
        &self.judged[self.judged.len() - 1]
    }

    /// Measuring can take long, and in a healthy program many large tables gain a few entries.
    fn may_be_raised(&self, group: &Group<'a>) -> bool {
        let by_samples = (group.samples.len() as u64 + 1) * self.bytes_per_sample;
        let dominated = Size::dominated_by(self.view, group);
        let size = dominated.region.all_bytes(self.view).max(by_samples);
        let has_handles = inspectors::open_handles(self.view, group, &dominated).is_some();
        let has_verdict = group.holder().rule.is_some_and(|rule| rule.verdict.is_some());
        let may_have_proof =
            has_verdict || has_handles || group.facts.iter().any(|fact| matches!(fact, Fact::Dead { .. }));
        group.trend().is_some_and(|trend| {
            let is_much = 2 * trend.bytes_gained(size) >= self.whole / RAISED_GAIN_ONE_IN;
            trend.pace == Pace::Steady && (is_much || may_have_proof || trend.gains_with_each_loop())
        })
    }

    /// Judges a group by what it dominates.
    fn glance_at(&mut self, mut group: Group<'a>) -> Judged<'a> {
        inspectors::before_measuring(self.view, &mut group);
        let size = Size::dominated_by(self.view, &group);
        let outcome = judge::judge(&group.facts, Share { bytes: size.region.all_bytes(self.view), whole: self.whole });
        Judged { group, size, outcome }
    }

    /// A group that a scan has found is not listed for its size. The samples find the one that tells that best.
    fn consider_for_proof(&mut self, group: Option<Group<'a>>) {
        let Some(group) = group else { return };
        if self.leaks() >= MAX_LEAKS {
            return;
        }
        let mut judged = self.examine(group, Order::AsFound);
        if matches!(judged.outcome, Ok(Verdict::Large) | Err(Dismissal::Small)) {
            judged.outcome = Err(Dismissal::NoProof);
        }
        self.record(judged);
    }

    fn examine(&mut self, mut group: Group<'a>, order: Order) -> Judged<'a> {
        let view = self.view;
        view.index.release_if_much();
        inspectors::before_measuring(view, &mut group);
        // Measuring can take long, and some groups are dismissed at any size.
        if let Err(dismissal) = judge::judge(&group.facts, Share { bytes: u64::MAX, whole: 0 }) {
            return Judged { size: Size::dominated_by(view, &group), group, outcome: Err(dismissal) };
        }
        let remainder = match group.kind {
            GroupKind::Entries => other_holders::complete(view, &mut group, order),
            _ => Remainder::Unknown,
        };
        let size = self.measurer.measure(&mut group, remainder);
        inspectors::after_measuring(view, &mut self.chooser, &mut group, &size);

        let bytes = size.region.all_bytes(view);
        let mut outcome = judge::judge(&group.facts, Share { bytes, whole: self.whole });
        let new_bytes = size.region.without(&self.listed).all_bytes(view);
        if outcome.is_ok() && 2 * new_bytes < bytes {
            outcome = Err(Dismissal::Overlaps);
        }
        Judged { group, size, outcome }
    }

    fn record(&mut self, judged: Judged<'a>) {
        if judged.outcome.is_ok() {
            self.listed = self.listed.union(&judged.size.region);
            self.taken_samples.extend(judged.group.samples.iter().map(|sample| sample.path.target));
        }
        self.judged.push(judged);
    }
}
