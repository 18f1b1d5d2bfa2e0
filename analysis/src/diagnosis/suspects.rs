//! Finds the suspects, and decides which of them stand out.
//!
//! Objects that say they are dead come first, since their bytes would otherwise be blamed on their contents. Then come
//! the containers in which the samples lie, and last whatever large thing is left. Each sample counts only once.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use rayon::prelude::*;

use super::candidates::{Candidate, Sample, Survey};
use super::detached::DetachedDom;
use super::draft::{Draft, Standing};
use super::sampling::{self, SAMPLES};
use super::suspect::{Fix, Suspect, SuspectKind};
use super::trace::{Trace, Tracer};
use super::{accumulation, known_leaks, large_objects, pinned, rooted, thread_crowds};
use crate::common::text;
use crate::knowledge::Verdict;
use crate::retention::{Region, RetentionPath, View};

pub(crate) const MAX_SUSPECTS: usize = 10;
/// A candidate with fewer samples is very unlikely to have a twentieth of the memory. Fewer will do if many samples are soft.
const MIN_SAMPLES: usize = SAMPLES / 32;
const KB: u64 = 1000;
const MB: u64 = 1000 * KB;

/// Largest first. The view has no cuts.
pub(super) fn find(view: &View<'_>) -> Vec<Suspect> {
    // What is held only softly goes when memory is short, so it must not make a leak look small.
    let whole =
        (view.index.live().bytes - view.index.census.soft_bytes).saturating_add(view.rules.native_memory().bytes());
    let mut drafts = drafts(view, &sampling::of_memory(view), whole);
    drafts.sort_by_key(|draft| Reverse(draft.region.all_bytes(view)));

    // After a crash for want of memory, something is wrong, however modest it looks.
    let has_crashed = view.heap.facts().threads.iter().any(|it| view.runtime.out_of_memory_error(it).is_some());
    let is_first_after_crash = |number| has_crashed && number == 0;
    // What the user's code keeps in several places counts together.
    let own_bytes = drafts.iter().filter(|it| it.standing == Standing::Own).map(|it| it.region.all_bytes(view)).sum();
    let judge = |(number, draft): (usize, &Draft)| {
        let bytes = if draft.standing == Standing::Own && draft.verdict == Verdict::Large {
            own_bytes
        } else {
            draft.region.all_bytes(view)
        };
        is_first_after_crash(number) || stands_out(draft, bytes, whole)
    };
    let stands_out: Vec<bool> = drafts.iter().enumerate().map(judge).collect();
    let has_any = stands_out.contains(&true);
    let is_listed = |(draft, stands_out): &(Draft, bool)| *stands_out || (has_any && draft.standing == Standing::Own);
    let listed: Vec<Draft> =
        drafts.into_iter().zip(stands_out).filter(is_listed).map(|it| it.0).take(MAX_SUSPECTS).collect();

    let mut suspects: Vec<Suspect> = listed.into_par_iter().map(|draft| draft.into_suspect(view)).collect();
    suspects.extend(finalizer_backlog(view));
    suspects.sort_by_key(|suspect| Reverse(suspect.bytes + suspect.native_bytes));
    suspects
}

/// The fixes for some objects, whatever their size.
pub(crate) fn for_objects(view: &View<'_>, objects: &[NodeId]) -> Vec<Suspect> {
    let count = if objects.is_empty() { 0 } else { SAMPLES };
    let samples: Vec<NodeId> = (0..count).map(|number| objects[number * objects.len() / SAMPLES]).collect();
    let holds_any = |draft: &Draft| samples.iter().any(|&node| draft.region.contains(view.index, node));
    drafts(view, &samples, 0).into_iter().filter(holds_any).map(|draft| draft.into_suspect(view)).collect()
}

/// What the user's own code keeps, whether or not it stands out. Largest first.
pub(crate) fn of_own_code(view: &View<'_>) -> Vec<Suspect> {
    let mut drafts = drafts(view, &sampling::of_memory(view), 0);
    drafts.retain(|draft| matches!(draft.standing, Standing::Own | Standing::Bounded));
    drafts.sort_by_key(|draft| Reverse(draft.region.all_bytes(view)));
    drafts.into_iter().map(|draft| draft.into_suspect(view)).collect()
}

/// Those that have a twentieth of `whole`, or are wrong at any size.
fn drafts<'a>(view: &View<'a>, samples: &[NodeId], whole: u64) -> Vec<Draft> {
    let mut tracer = Tracer::new(view, None);
    let traces: Vec<Trace<'a>> = samples.iter().filter_map(|&sample| tracer.trace(sample)).collect();
    let soft = Vec::from_iter(traces.iter().filter(|trace| trace.is_soft()).map(|trace| trace.sample));
    let min_samples = (MIN_SAMPLES * (traces.len() - soft.len()) / traces.len().max(1)).max(2);
    let mut found = Drafts { view, whole, min_samples, soft, drafts: Vec::new() };
    for draft in pinned::find(view, &traces).into_iter().chain(thread_crowds::find(view, &mut tracer)) {
        found.offer(Some(draft));
    }

    let mut survey = Survey::new(view, &traces);
    let open = traces.into_iter().filter(|trace| !found.has(trace.sample));
    let placed: Vec<Sample<'a>> = open.map(|trace| survey.place(trace)).collect();
    for mut candidate in Candidate::by_container(view, placed.iter().cloned()) {
        if found.is_still_open(&mut candidate) {
            found.offer(accumulation::examine(view, &mut tracer, &candidate));
        }
    }

    for mut candidate in Candidate::group(view, placed.iter().cloned(), |sample| rooted::focus(view, sample)) {
        if found.is_still_open(&mut candidate) {
            found.offer(rooted::examine(view, &mut tracer, &candidate));
        }
    }

    let focus = |sample: &Sample<'a>| large_objects::focus(view, &survey, sample);
    for mut candidate in Candidate::group(view, placed, focus) {
        if found.is_still_open(&mut candidate) {
            found.offer(large_objects::examine(view, &mut tracer, &candidate, focus));
        }
    }
    found.offer(DetachedDom::draft(view));
    found.drafts
}

struct Drafts<'v, 'a> {
    view: &'v View<'a>,
    whole: u64,
    min_samples: usize,
    /// The samples that are held only softly.
    soft: Vec<NodeId>,
    drafts: Vec<Draft>,
}

impl Drafts<'_, '_> {
    fn has(&self, node: NodeId) -> bool {
        self.drafts.iter().any(|draft| draft.region.contains(self.view.index, node))
    }

    /// Takes out the samples that are accounted for. Returns whether most are left, and enough.
    fn is_still_open(&self, candidate: &mut Candidate<'_>) -> bool {
        let before = candidate.samples.len();
        candidate.samples.retain(|sample| !self.has(sample.trace.sample));
        candidate.samples.len() >= self.min_samples && 2 * candidate.samples.len() > before
    }

    fn offer(&mut self, draft: Option<Draft>) {
        self.view.index.release_if_much();
        let Some(draft) = draft else { return };
        let (view, bytes) = (self.view, draft.region.all_bytes(self.view));
        let soft_samples = self.soft.iter().filter(|&&sample| draft.region.contains(view.index, sample)).count();
        let is_mostly_soft = 2 * soft_samples as u64 * (view.index.live().bytes / SAMPLES as u64) > bytes;
        if is_mostly_soft && self.whole > 0 && matches!(draft.standing, Standing::Library | Standing::Diffuse) {
            return;
        }
        let new = self.drafts.iter().fold(draft.region.clone(), |rest, earlier| rest.without(&earlier.region));
        if 2 * new.all_bytes(view) > bytes && (draft.standing == Standing::Certain || 20 * bytes >= self.whole) {
            self.drafts.push(draft);
        }
    }
}

/// Each pair is a share of the memory in percent, and a size. Reaching both numbers of any pair is enough.
fn stands_out(draft: &Draft, bytes: u64, whole: u64) -> bool {
    let bars: &[(u64, u64)] = match (draft.standing, draft.verdict) {
        (Standing::Certain, _) => &[(0, 0)],
        (Standing::Own | Standing::Registry, Verdict::Leak | Verdict::Backlog) => &[(5, 250 * KB)],
        (Standing::Own, _) => &[(25, MB), (10, 16 * MB), (5, 100 * MB)],
        (Standing::Registry, _) | (Standing::Library, Verdict::Leak | Verdict::Backlog) => {
            &[(20, 2 * MB), (5, 100 * MB)]
        }
        (Standing::Library, _) => &[(30, 4 * MB), (10, 100 * MB)],
        (Standing::Bounded | Standing::Diffuse, _) => &[(30, 100 * MB)],
    };
    bars.iter().any(|&(percent, least)| bytes >= least && bytes as f64 * 100.0 >= percent as f64 * whole as f64)
}

fn finalizer_backlog(view: &View<'_>) -> Option<Suspect> {
    let backlog =
        known_leaks::finalizer_backlog(view).filter(|backlog| 20 * backlog.bytes >= view.index.live().bytes)?;
    let way = RetentionPath::without_holder(backlog.path?, backlog.reason);
    let (object, kind) = (way.path.target.clone(), view.names.short_name(&way.path.target.type_name));
    Some(Suspect {
        kind: SuspectKind::FinalizerBacklog,
        verdict: Verdict::Backlog,
        headline: format!("{} wait for finalize(), such as {kind}", text::counted(backlog.objects, "dead object")),
        evidence: vec!["The finalizer thread is blocked or too slow.".to_owned()],
        signature: "dead objects that wait for finalize()".to_owned(),
        bytes: backlog.bytes,
        native_bytes: 0,
        objects: backlog.objects,
        type_name: object.type_name.clone(),
        object,
        location: None,
        contents: Vec::new(),
        holders: Vec::new(),
        ways: vec![way],
        frees: 0,
        fix: Fix { advice: "Close them yourself, or use a Cleaner.".to_owned(), ..Fix::default() },
        region: Region::default(),
    })
}
