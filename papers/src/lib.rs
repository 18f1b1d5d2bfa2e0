//! The papers' algorithms that heapdom's own are tested and measured against, and their worst-case graphs. Internal to
//! heapdom: any release may change this interface.
//!
//! Comments cite the papers by the short names in `docs/algorithms.md`.

pub mod dynamic;
pub mod families;
mod statics;

pub use statics::{ALGORITHMS, Linear};
