//! Algorithms that find the dominators of a graph once.

mod effort;
mod iterative;
mod linear;
mod parallel_bfs;
mod semi_nca;
mod simple_forest;

use heapdom_graph::{Algorithm, BalancedLengauerTarjan};

pub(crate) use effort::StepBudget;
use iterative::Iterative;
pub use linear::Linear;
use parallel_bfs::ParallelBfs;
use semi_nca::SemiNca;
pub(crate) use semi_nca::Semidominators;
use simple_forest::SimpleLengauerTarjan;

/// Every algorithm, heapdom's own first.
pub const ALGORITHMS: [&dyn Algorithm; 7] = [
    &BalancedLengauerTarjan,
    &SimpleLengauerTarjan,
    &SemiNca,
    &Linear::AS_IN_THE_PAPER,
    &Iterative::DepthFirst,
    &Iterative::BreadthFirst,
    &ParallelBfs,
];
