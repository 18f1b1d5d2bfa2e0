//! The index spaces of a graph.

use heapdom_storage::index_type;

index_type!(
    /// A node of a graph.
    pub NodeId
);
index_type!(
    /// An edge, by its place in the rows of an [`Adjacency`](crate::Adjacency).
    pub EdgeId
);
index_type!(
    /// A reachable node, by its place in depth-first preorder.
    pub Vertex
);
index_type!(
    /// A reachable node, by its place in a preorder of the dominator tree.
    pub Position
);

/// The most nodes, and the most edges, that a graph can have.
pub const MAX_INDEX: u64 = u32::MAX as u64 - 1;

macro_rules! with_root_and_none {
    ($($index:ident),+) => {$(
        impl $index {
            /// Where every path starts.
            pub const ROOT: Self = Self(0);
            /// Stands for no node in a column, where an `Option` would double the size.
            pub const NONE: Self = Self(u32::MAX);

            #[inline]
            pub fn some(self) -> Option<Self> {
                (self != Self::NONE).then_some(self)
            }
        }
    )+};
}

with_root_and_none!(NodeId, Vertex, Position);
