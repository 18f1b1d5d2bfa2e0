//! Flow graphs and dominators. Internal to heapdom: any release may change this interface.
//!
//! Build an [`Adjacency`], search it with [`DepthFirst`], give both to an [`Algorithm`], and lay out the answer as a
//! [`DominatorTree`]. This crate has never heard of heaps, classes or dumps, and nothing in it recurses over a graph.
//!
//! Comments cite the papers by the short names in `docs/algorithms.md`.

mod adjacency;
mod certificate;
mod dominators;
mod dynamic;
mod flow;
mod ids;
mod predecessors;
mod quotient;
mod search;
mod tree;

pub use adjacency::Adjacency;
pub use certificate::{LowHighOrder, OrderList, Rejection, SpanningTrees, check};
pub use dominators::{Algorithm, BalancedLengauerTarjan, Dominators, GaveUp, link_eval, working_set};
pub use dynamic::{Decremental, Dynamic, Recut, Repairer};
pub use flow::{Edited, Flow, RowSource, Rows};
pub use ids::{EdgeId, MAX_INDEX, NodeId, Position, Vertex};
pub use predecessors::{Joins, Predecessors};
pub use quotient::{Lost, Quotient};
pub use search::{BreadthFirst, DepthFirst, Reach, SearchTree};
pub use tree::{DominatorTree, Retained, Subtree, ancestors};
