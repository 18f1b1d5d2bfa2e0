//! Dominators that are kept up to date as edges are taken out of a graph and put back.
//!
//! [`Repairer`] is the one that heapdom's cuts use. The others are the papers' algorithms, which check it and which
//! the benchmarks hold it against.

mod dbs;
mod decr;
mod decr_low_high;
mod dsnca;
mod linked_tree;
mod repair;
mod sgl;

pub use dbs::Dbs;
pub use decr::{Decr, Irreducible};
pub use decr_low_high::DecrLowHigh;
pub use dsnca::Dsnca;
pub use repair::Repairer;
pub use sgl::Sgl;

use crate::{EdgeId, NodeId};

pub trait Decremental {
    /// Takes edges out. Those that are out already are passed over.
    fn delete(&mut self, edges: &[EdgeId]);

    /// `None` for a node that is not reachable. The root is its own dominator.
    fn dominator(&self, node: NodeId) -> Option<NodeId>;
}

pub trait Dynamic: Decremental {
    /// Puts edges back. Those that are there are passed over.
    fn insert(&mut self, edges: &[EdgeId]);
}
