//! Dominators from scratch, by balanced Lengauer-Tarjan.

mod balanced_forest;
mod common_ancestors;
mod gather;
mod hubs;
mod join_tree;
mod lengauer_tarjan;
mod semidominators;

use heapdom_storage::Column;

use crate::{DepthFirst, Flow, Joins, Vertex};
use balanced_forest::BalancedForest;
pub(crate) use lengauer_tarjan::Solution;
use lengauer_tarjan::Wanted;

/// The parts of Lengauer-Tarjan that its relatives share with it.
pub mod link_eval {
    pub use super::balanced_forest::BalancedForest;
    pub use super::gather::Join;
    pub use super::join_tree::{JoinId, JoinTree};
    pub use super::lengauer_tarjan::dominators as lengauer_tarjan;
    pub use super::semidominators::{Forest, Label, Semi, find as find_semidominators};
}

/// The immediate dominator of each vertex. The root is its own.
pub type Dominators = Column<Vertex, Vertex>;

pub trait Algorithm: Sync {
    /// The name on the command line.
    fn name(&self) -> &'static str;

    /// `search` is a search of `flow`.
    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp>;
}

/// An algorithm stopped, because the shape of the graph would have kept it busy far too long.
#[derive(Debug, thiserror::Error)]
#[error("{algorithm} stopped early: {reason}")]
pub struct GaveUp {
    pub algorithm: &'static str,
    pub reason: String,
}

pub struct BalancedLengauerTarjan;

impl BalancedLengauerTarjan {
    /// Also keeps what the two spanning trees are made from.
    pub(crate) fn with_support(flow: Flow<'_, Joins>, search: &DepthFirst) -> Solution {
        lengauer_tarjan::solve::<BalancedForest>(flow.backward, search, Wanted::SupportsToo)
    }
}

impl Algorithm for BalancedLengauerTarjan {
    fn name(&self) -> &'static str {
        "balanced-lt"
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        Ok(lengauer_tarjan::dominators::<BalancedForest>(flow.backward, search))
    }
}

/// About how many bytes of columns it takes to find the dominators of a graph.
pub fn working_set(nodes: usize, edges: usize) -> u64 {
    14 * nodes as u64 + 8 * edges as u64
}
