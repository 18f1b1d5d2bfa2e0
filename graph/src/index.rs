//! One type for each index space, so that a mixed-up index does not compile.

/// What a [`Column`](crate::Column) can be indexed by.
pub trait Idx: Copy + Send + Sync + 'static {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

impl Idx for usize {
    #[inline]
    fn new(index: usize) -> Self {
        index
    }

    #[inline]
    fn index(self) -> usize {
        self
    }
}

/// Declares a four-byte index type. The calling crate needs `bytemuck` and `serde`.
#[macro_export]
macro_rules! index_type {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(bytemuck::Pod, bytemuck::Zeroable, serde::Serialize, serde::Deserialize)]
        #[repr(transparent)]
        $visibility struct $name(pub u32);

        impl $crate::Idx for $name {
            #[inline]
            fn new(index: usize) -> Self {
                debug_assert!(index <= u32::MAX as usize);
                Self(index as u32)
            }

            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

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

impl NodeId {
    /// Where every path starts.
    pub const ROOT: Self = Self(0);
    /// Stands for no node in a column, where an `Option` would double the size.
    pub const NONE: Self = Self(u32::MAX);

    #[inline]
    pub fn some(self) -> Option<Self> {
        (self != Self::NONE).then_some(self)
    }
}

impl Vertex {
    pub const ROOT: Self = Self(0);
    pub const NONE: Self = Self(u32::MAX);
}

impl Position {
    pub const ROOT: Self = Self(0);
    pub const NONE: Self = Self(u32::MAX);
}
