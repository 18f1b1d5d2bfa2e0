//! All sentences about a group. Nothing reads them back.

mod advice;
mod evidence;
mod growth;
mod headline;
pub(super) mod lines;
pub(super) mod names;
pub(super) mod process;

pub(super) use advice::{action, advice};
pub(super) use evidence::{all_facts, evidence};
pub(super) use headline::{headline, threads_and_name};

use super::judge::Dismissal;
use crate::knowledge::{LeakShape, Verdict};

/// What every front end says if no suspect has proof.
pub const NO_LEAK: &str = "No leak shows in this dump";

pub(super) fn outcome(outcome: Result<Verdict, Dismissal>) -> &'static str {
    match outcome {
        Ok(Verdict::Large) => "It is large, and no fact is proof of a leak.",
        Ok(_) => "A fact is proof.",
        Err(Dismissal::FixedCost) => "Every user of that code pays for it.",
        Err(Dismissal::OnlySoftlyHeld) => "The collector frees it when memory is short.",
        Err(Dismissal::Small) => "It is not large, and no fact is proof of a leak.",
        Err(Dismissal::NoProof) => "A scan found it, but its facts fall short of proof.",
        Err(Dismissal::Recorded) => "A test's tools keep it.",
        Err(Dismissal::HasLimit) => "It has a limit.",
        Err(Dismissal::FillsUp) => "It grows more and more slowly, or has stopped.",
        Err(Dismissal::GrowsLittle) => "It gained under a hundredth of the heap.",
        Err(Dismissal::Overlaps) => "Most of it is in a suspect already.",
    }
}

impl LeakShape {
    pub fn title(self) -> &'static str {
        match self {
            Self::ThreadLocalOnPoolThread => "thread-locals left on idle pool threads",
            Self::FinalizerBacklog => "objects waiting for finalize()",
            Self::WeakMapValueHoldsKey => "values of weak maps that hold their own key",
            Self::DirectBuffers => "direct buffers and other owners of memory outside the heap",
            Self::DestroyedActivity => "destroyed activities",
            Self::DetachedDom => "detached DOM nodes",
            Self::DeadObjects => "dead objects that are still held",
            Self::Registry => "entries of a registry",
            Self::Backlog => "work that waits",
        }
    }
}

/// What a shape means where it falls short of proof.
pub(super) fn reason_of_sign(shape: LeakShape) -> &'static str {
    match shape {
        LeakShape::ThreadLocalOnPoolThread => {
            "A pool's threads never end, so a value stays until remove() is called. It may be kept for reuse."
        }
        LeakShape::WeakMapValueHoldsKey => "The map holds its values strongly, so these keys never die.",
        LeakShape::DirectBuffers => "These bytes are freed only when the small objects that own them are collected.",
        LeakShape::DetachedDom => "They have left the document, but a script still holds them. It may put them back.",
        _ => "Too few of them are left to be proof of a leak.",
    }
}
