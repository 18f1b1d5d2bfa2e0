//! Algorithms that keep a dominator tree right while edges come and go.

mod dbs;
mod decr;
mod decr_low_high;
mod dsnca;
mod linked_tree;
mod sgl;

pub use dbs::Dbs;
pub use decr::{Decr, Irreducible};
pub use decr_low_high::DecrLowHigh;
pub use dsnca::Dsnca;
pub use sgl::Sgl;
