//! Columns, flow graphs and dominators. Internal to heapdom: any release may change this interface.
//!
//! Build an [`Adjacency`], search it with [`DepthFirst`], give both to an [`Algorithm`], and lay out the answer as a
//! [`DominatorTree`]. This crate has never heard of heaps, classes or dumps, and nothing in it recurses over a graph.
//!
//! Comments cite the papers by the short names in `docs/algorithms.md`.

mod adjacency;
mod bits;
mod column;
mod dominators;
mod flow;
mod index;
mod search;
mod stack;
mod tree;

pub use adjacency::Adjacency;
pub use bits::Bits;
pub use column::{
    Column, MappedFile, OutOfSpace, PARALLEL_RUN, Shared, Shelf, Spool, catch_out_of_space, for_each_run, free_disk,
    scratch_file, scratch_folder,
};
pub use dominators::{ALGORITHMS, Algorithm, BalancedLengauerTarjan, Dominators, GaveUp};
pub use flow::{Edited, Flow, Rows};
pub use index::{EdgeId, Idx, MAX_INDEX, NodeId, Position, Vertex};
pub use search::{BreadthFirst, DepthFirst, Reach};
pub use stack::Stack;
pub use tree::{DominatorTree, Retained};
