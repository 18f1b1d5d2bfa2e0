//! The files that users store. Every later release must read what this one does; `tests/stored/` has a sample of each.

mod baseline;
mod budget;
pub mod cut_list;

pub(crate) use baseline::MAX_HOLDERS;
pub use baseline::{Baseline, HolderTotal, LimitFigures, LiveTotals};
pub use budget::Budget;
pub(crate) use budget::{Cap, GrowthCap, Limit, Subject};

/// The version of all JSON documents. It changes only if a key has to change its meaning, and not for a new key.
pub const SCHEMA: u32 = 1;
