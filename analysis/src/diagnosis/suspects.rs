//! What other questions ask of the diagnosis.

use heapdom_graph::NodeId;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;

use super::groups::sampling::{self, SAMPLES};
use super::groups::scans::Scans;
use super::method::{Judged, judge_heap, judge_samples};
use super::suspect::Suspect;
use super::{describe, finalizers, words};
use crate::knowledge::Verdict;
use crate::retention::View;

/// Twenty groups could each have a twentieth of the heap, but nobody reads so many.
const MAX_LARGE: usize = 10;

/// A group that the diagnosis has looked at.
#[derive(Serialize, JsonSchema)]
pub struct ConsideredGroup {
    /// For people: what it is, and where.
    pub headline: String,
    /// On the heap and outside it. For one that is dismissed at any size, only what it dominates.
    pub bytes: u64,
    /// For people: all that was seen of it, in whole sentences.
    pub facts: Vec<String>,
    /// Absent if it was dismissed.
    pub verdict: Option<Verdict>,
    /// For people: why it was listed or dismissed.
    pub reason: String,
}

/// Those with proof first, and each kind the largest first. The view has no cuts.
pub(super) fn find<'a>(view: &View<'a>, scans: Scans<'a>) -> Vec<Suspect> {
    let mut judged = judge_heap(view, scans);
    let with_proof =
        judged.iter().filter(|judged| judged.outcome.is_ok_and(|verdict| verdict != Verdict::Large)).count();
    judged.truncate(with_proof + MAX_LARGE);
    let mut suspects = describe_listed(view, judged);
    if let Some(backlog) = finalizers::suspect(view) {
        let is_before = |other: &Suspect| other.verdict != Verdict::Large && other.bytes >= backlog.bytes;
        suspects.insert(suspects.partition_point(is_before), backlog);
    }
    suspects
}

/// In the order of the suspects, and then those that were dismissed. The view has no cuts.
pub(crate) fn explain(view: &View<'_>) -> Vec<ConsideredGroup> {
    let explain_one = |Judged { group, size, outcome }: Judged<'_>| ConsideredGroup {
        headline: words::headline(view, &group),
        bytes: size.region.all_bytes(view),
        facts: words::all_facts(view, &group),
        verdict: outcome.ok(),
        reason: words::outcome(outcome).to_owned(),
    };
    let judged = judge_heap(view, Scans::of(view));
    let mut groups: Vec<ConsideredGroup> = judged.into_iter().map(explain_one).collect();
    if let Some(Suspect { headline, bytes, evidence, verdict, .. }) = finalizers::suspect(view) {
        let reason = words::outcome(Ok(verdict)).to_owned();
        groups.insert(0, ConsideredGroup { headline, bytes, facts: evidence, verdict: Some(verdict), reason });
    }
    groups
}

/// The groups that some objects are in, whatever their size.
pub(crate) fn for_objects(view: &View<'_>, objects: &[NodeId]) -> Vec<Suspect> {
    if objects.is_empty() {
        return Vec::new();
    }
    let samples: Vec<NodeId> = (0..SAMPLES).map(|number| objects[number * objects.len() / SAMPLES]).collect();
    let mut judged = judge_samples(view, &samples);
    judged.retain(|judged| samples.iter().any(|&node| judged.size.region.contains(view.index, node)));
    describe_listed(view, judged)
}

/// What the user's own code keeps, whether or not it is large. The largest first.
pub(crate) fn of_own_code(view: &View<'_>) -> Vec<Suspect> {
    let mut judged = judge_samples(view, &sampling::of_memory(view));
    judged.retain(|Judged { group, .. }| {
        let place = &group.holder().place;
        place.is_kept_by_user(view) || place.starts_with_user(view) && group.members.has_users_objects(view)
    });
    describe_listed(view, judged)
}

fn describe_listed(view: &View<'_>, judged: Vec<Judged<'_>>) -> Vec<Suspect> {
    let describe = |Judged { group, size, outcome }| Some(describe::suspect(view, &group, size, outcome.ok()?));
    judged.into_par_iter().filter_map(describe).collect()
}
