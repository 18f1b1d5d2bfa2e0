//! The suspects of a series in one list: those in the heap, and the parts of the process outside it.

use std::cmp::Reverse;

use super::Diff;
use crate::diagnosis::{Presentation, Suspect, SuspectGrowth};

pub struct RankedSuspect<'d> {
    /// From 1.
    pub number: usize,
    pub presentation: Presentation<'d>,
    pub signature: &'d str,
    /// `None` for a part of the process outside the heap.
    pub in_heap: Option<&'d Suspect>,
    bytes_gained: u64,
}

impl Diff {
    /// The most bytes gained first.
    pub fn ranked_suspects(&self) -> Vec<RankedSuspect<'_>> {
        let live_bytes = self.live_bytes[self.live_bytes.len() - 1];
        let mut all = Vec::new();
        for suspect in &self.suspects {
            all.push(RankedSuspect {
                number: 0,
                presentation: suspect.presentation(live_bytes),
                signature: &suspect.signature,
                in_heap: Some(suspect),
                bytes_gained: suspect.growth.as_ref().map_or(0, SuspectGrowth::bytes_gained),
            });
        }
        for finding in self.suspects_outside() {
            let Some(presentation) = finding.presentation() else { continue };
            let bytes_gained = finding.growth.gain();
            all.push(RankedSuspect {
                number: 0,
                presentation,
                signature: &finding.signature,
                in_heap: None,
                bytes_gained,
            });
        }
        all.sort_by_key(|suspect| Reverse(suspect.bytes_gained));
        for (at, suspect) in all.iter_mut().enumerate() {
            suspect.number = at + 1;
        }
        all
    }
}
