//! What a search has seen, and how it got there.

use heapdom_graph::{NodeId, ancestors};
use heapdom_storage::Column;
use rustc_hash::FxHashMap;

const MAX_SPARSE: usize = 1 << 16;

/// For each object that a search has seen, the object from which it came. A start is its own parent.
///
/// Most searches are small. One that is not moves to a column, which is dense and obeys the memory budget.
pub(super) enum ParentMap {
    Sparse {
        parents: FxHashMap<NodeId, NodeId>,
        nodes: usize,
    },
    /// Each parent's bits are inverted, so that zero means unseen.
    Dense(Column<NodeId, u32>),
}

impl ParentMap {
    pub(super) fn new(nodes: usize) -> Self {
        Self::Sparse { parents: FxHashMap::default(), nodes }
    }

    /// Returns whether `node` is new. One that is not keeps its parent.
    #[inline]
    pub(super) fn insert(&mut self, node: NodeId, parent: NodeId) -> bool {
        if self.get(node).is_some() {
            return false;
        }
        match self {
            Self::Dense(column) => column[node] = !parent.0,
            Self::Sparse { parents, .. } if parents.len() < MAX_SPARSE => {
                parents.insert(node, parent);
            }
            Self::Sparse { parents, nodes } => {
                let mut column = Column::zeroed(*nodes);
                for (node, parent) in parents.drain().chain([(node, parent)]) {
                    column[node] = !parent.0;
                }
                *self = Self::Dense(column);
            }
        }
        true
    }

    #[inline]
    pub(super) fn get(&self, node: NodeId) -> Option<NodeId> {
        match self {
            Self::Sparse { parents, .. } => parents.get(&node).copied(),
            Self::Dense(column) => NodeId(!column[node]).some(),
        }
    }

    /// From a node that was seen to where the search began.
    pub(super) fn back_from(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        ancestors(node, |node| self.get(node))
    }
}
