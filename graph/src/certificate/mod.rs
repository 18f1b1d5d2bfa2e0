//! Proof that a dominator tree is right: two spanning trees, the low-high order made from them, and its checker.

mod check;
mod low_high;
mod order_list;
mod spanning_trees;
mod vertex_trees;

pub use check::{Rejection, check};
pub use low_high::LowHighOrder;
pub use order_list::OrderList;
pub use spanning_trees::SpanningTrees;
pub(crate) use vertex_trees::{COLOURS, DIRECT, VertexTrees};
