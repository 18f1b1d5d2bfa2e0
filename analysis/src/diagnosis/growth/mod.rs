//! Time as the evidence. `docs/method.md` explains the method.
//!
//! Each dump of a series is reduced to an [`Inventory`], so that only one need be open. `trend` tells how a count went.
//! `candidates` finds what rose in the last dump, and gives it to the judge with that as one more fact.

mod candidates;
mod fingerprints;
mod holders;
mod inventory;
mod rising;
mod series;
pub(super) mod trend;

pub(crate) use candidates::suspects;
pub(super) use holders::MIN_ENTRIES;
pub(crate) use inventory::prepare_inventory;
pub use inventory::{Inventory, Moment};
pub(super) use rising::own_types as rising_own_types;
pub(crate) use series::{HolderSeries, Series};

use super::Suspect;
use crate::knowledge::Verdict;
use crate::retention::View;

/// Makes the suspects of one dump those that have grown since a baseline, and returns the others.
pub(crate) fn set_aside_unchanged(view: &View<'_>, baseline: &Inventory, of_dump: &mut Vec<Suspect>) -> Vec<Suspect> {
    let now = Inventory::of(view);
    let view = &View::new(view.names, view.values);
    let series = Series::new(vec![baseline, &now], None);
    let mut grown = suspects(view, &series).suspects;
    for suspect in grown.iter_mut().filter(|suspect| suspect.verdict == Verdict::Growing) {
        suspect.verdict = Verdict::Large;
    }
    of_dump.retain(|suspect| {
        !grown.iter().any(|it| suspect.internals.region.overlaps_mostly(&it.internals.region, view.index))
    });

    // One more destroyed activity is too little for a trend, and is a change all the same.
    let is_new_proof = |suspect: &Suspect| {
        let totals = series.types.get(&*crate::runtime::stable_name(&suspect.type_name));
        suspect.verdict != Verdict::Large && totals.is_some_and(|totals| totals[0].objects < suspect.objects)
    };
    let (new_proof, unchanged): (Vec<_>, Vec<_>) = std::mem::take(of_dump).into_iter().partition(is_new_proof);
    of_dump.extend(new_proof.into_iter().chain(grown));
    of_dump.sort_by_key(|suspect| suspect.verdict == Verdict::Large);
    unchanged
}
