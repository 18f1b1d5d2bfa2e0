//! What heapdom's own algorithms are tested and benchmarked against: the papers' dynamic algorithms, and their
//! worst-case graphs. The `baselines` feature turns this on, and the product is built without it.

mod dbs;
mod decr;
mod decr_low_high;
mod dsnca;
pub mod families;
mod linked_tree;
mod sgl;

pub use dbs::Dbs;
pub use decr::{Decr, Irreducible};
pub use decr_low_high::DecrLowHigh;
pub use dsnca::Dsnca;
pub use sgl::Sgl;
