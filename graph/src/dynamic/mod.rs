//! Dominators that are kept up to date as edges are taken out of a graph and put back.
//!
//! [`Repairer`] serves cuts that come one after another, and the papers' algorithms in `heapdom-papers` have the same
//! interface. [`Recut`] serves one batch that is known in advance.

mod recut;
mod repair;

pub use recut::Recut;
pub use repair::Repairer;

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
