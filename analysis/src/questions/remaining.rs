//! How much of a suspect is left after the cuts?

use super::Question;
use crate::common::Error;
use crate::diagnosis::Suspect;
use crate::retention::View;

pub struct RemainingRequest<'a> {
    pub suspect: &'a Suspect,
}

impl Question for RemainingRequest<'_> {
    /// Bytes on the heap.
    type Answer = u64;

    fn answer(self, view: &View<'_>) -> Result<u64, Error> {
        Ok(if view.has_cuts() { self.suspect.region.live_bytes(view) } else { self.suspect.bytes })
    }
}
