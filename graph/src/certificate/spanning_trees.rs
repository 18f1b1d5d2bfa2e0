//! A blue and a red spanning tree in which a node's two paths share only its dominators (Georgiadis 5.4).

use heapdom_storage::Column;

use super::{COLOURS, VertexTrees};
use crate::{BalancedLengauerTarjan, DepthFirst, Flow, Joins, NodeId, Vertex, ancestors};

pub struct SpanningTrees {
    pub(crate) node: Column<Vertex, NodeId>,
    pub(crate) vertex: Column<NodeId, Vertex>,
    pub(crate) by_vertex: VertexTrees,
}

impl SpanningTrees {
    pub fn new(flow: Flow<'_, Joins>) -> Self {
        let search = DepthFirst::of(flow.forward);
        let solution = BalancedLengauerTarjan::with_support(flow, &search);
        Self { node: search.node, vertex: search.vertex, by_vertex: VertexTrees::new(search.parent, solution) }
    }

    /// A node's parent in each tree. The edges from those are the fault-tolerant reachability subgraph, which has the
    /// same dominators as the whole graph. `None` for the root, and for a node that is not reachable.
    pub fn parents(&self, node: NodeId) -> Option<[NodeId; 2]> {
        let vertex = Some(self.vertex[node]).filter(|&vertex| vertex != Vertex::NONE && vertex != Vertex::ROOT)?;
        Some(self.by_vertex.parents(vertex).map(|parent| self.node[parent]))
    }

    /// A node's two paths from the root. `None` if it is not reachable.
    pub fn paths(&self, node: NodeId) -> Option<[Vec<NodeId>; 2]> {
        let last = Some(self.vertex[node]).filter(|&vertex| vertex != Vertex::NONE)?;
        Some(COLOURS.map(|colour| {
            let up = ancestors(last, |below| Some(self.by_vertex.parents(below)[colour]));
            let mut path: Vec<NodeId> = up.map(|vertex| self.node[vertex]).collect();
            path.reverse();
            path
        }))
    }

    /// A path from the root to `node` without `avoided`. There is one unless `avoided` dominates `node`.
    pub fn path_avoiding(&self, node: NodeId, avoided: NodeId) -> Option<Vec<NodeId>> {
        self.paths(node)?.into_iter().filter(|path| !path.contains(&avoided)).min_by_key(Vec::len)
    }
}
