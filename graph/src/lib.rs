//! Columns, flow graphs and dominators. Internal to heapdom: any release may change this interface.
//!
//! Build an [`Adjacency`], search it with [`DepthFirst`], give both to an [`Algorithm`], and lay out the answer as a
//! [`DominatorTree`]. This crate has never heard of heaps, classes or dumps, and nothing in it recurses over a graph.
//!
//! Comments cite the papers by the short names in `docs/algorithms.md`.

mod adjacency;
mod bits;
mod certificate;
mod column;
mod dominators;
mod dynamic;
pub mod families;
mod flow;
mod index;
mod list;
mod quotient;
mod search;
mod stack;
mod tree;

pub use adjacency::Adjacency;
pub use bits::Bits;
pub use certificate::{LowHighOrder, Rejection, SpanningTrees, check};
pub use column::{
    Column, MappedFile, OutOfSpace, PARALLEL_RUN, Shared, Shelf, Spool, catch_out_of_space, for_each_run, free_disk,
    scratch_file, scratch_folder,
};
pub use dominators::{ALGORITHMS, Algorithm, BalancedLengauerTarjan, Dominators, GaveUp};
pub use dynamic::{Dbs, Decr, DecrLowHigh, Decremental, Dsnca, Dynamic, Irreducible, Repairer, Sgl};
pub use flow::{Edited, Flow, Rows};
pub use index::{EdgeId, Idx, MAX_INDEX, NodeId, Position, Vertex};
pub use quotient::{Lost, Quotient};
pub use search::{BreadthFirst, DepthFirst, Reach};
pub use stack::Stack;
pub use tree::{DominatorTree, Retained};
