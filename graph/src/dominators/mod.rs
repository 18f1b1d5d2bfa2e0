//! Static dominator algorithms. Each turns a depth-first search into the immediate dominator of every vertex.

mod balanced_forest;
mod common_ancestors;
mod effort;
mod gather;
mod hubs;
mod iterative;
mod join_tree;
mod lengauer_tarjan;
mod parallel_bfs;
mod semi_nca;
mod semidominators;
mod simple_forest;

use heapdom_storage::Column;

use balanced_forest::BalancedForest;

#[cfg(feature = "baselines")]
pub(crate) use effort::StepBudget;
use iterative::Iterative;
pub(crate) use lengauer_tarjan::Solution;
use parallel_bfs::ParallelBfs;
use semi_nca::SemiNca;
#[cfg(feature = "baselines")]
pub(crate) use semi_nca::Semidominators;
use simple_forest::SimpleForest;

use crate::{DepthFirst, Flow, Joins, Vertex};
use lengauer_tarjan::Wanted;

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
    algorithm: &'static str,
    reason: String,
}

/// Every algorithm, the default first.
pub const ALGORITHMS: [&dyn Algorithm; 6] = [
    &BalancedLengauerTarjan,
    &SimpleLengauerTarjan,
    &SemiNca,
    &Iterative::DepthFirst,
    &Iterative::BreadthFirst,
    &ParallelBfs,
];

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
        Ok(lengauer_tarjan::solve::<BalancedForest>(flow.backward, search, Wanted::Dominators).idom)
    }
}

struct SimpleLengauerTarjan;

impl Algorithm for SimpleLengauerTarjan {
    fn name(&self) -> &'static str {
        "simple-lt"
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        Ok(lengauer_tarjan::solve::<SimpleForest>(flow.backward, search, Wanted::Dominators).idom)
    }
}

/// About how many bytes of columns it takes to find the dominators of a graph.
pub fn working_set(nodes: usize, edges: usize) -> u64 {
    14 * nodes as u64 + 8 * edges as u64
}
