//! A dominator tree with depths and lists of children, and what DBS and SGL both do with it.

use heapdom_graph::{Algorithm, BalancedLengauerTarjan, DepthFirst, EdgeId, Edited, Flow, NodeId, ancestors};
use heapdom_storage::Column;

/// Ends a list of children. The root is nobody's child.
const END: NodeId = NodeId::ROOT;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Links {
    parent: NodeId,
    depth: u32,
    first_child: NodeId,
    previous: NodeId,
    next: NodeId,
}

pub(super) struct LinkedTree(Column<NodeId, Links>);

impl LinkedTree {
    pub(super) fn new(flow: Flow<'_>) -> Self {
        let search = DepthFirst::of(flow.forward);
        let idom = BalancedLengauerTarjan.solve(flow.joins(), &search).expect("it never gives up");
        let mut tree =
            Self(Column::filled(flow.nodes(), Links { parent: NodeId::NONE, ..bytemuck::Zeroable::zeroed() }));
        tree.0[NodeId::ROOT].parent = NodeId::ROOT;
        for vertex in idom.indices().skip(1) {
            tree.set_parent(search.node[vertex], Some(search.node[idom[vertex]]));
        }
        tree
    }

    pub(super) fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.0[node].parent.some()
    }

    pub(super) fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        ancestors(node, |below| self.parent(below))
    }

    pub(super) fn depth(&self, node: NodeId) -> u32 {
        self.0[node].depth
    }

    pub(super) fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(self.0[node].first_child), |&child| Some(self.0[child].next))
            .take_while(|&child| child != END)
    }

    /// A node and its descendants, parents first.
    pub(super) fn subtree(&self, top: NodeId) -> Vec<NodeId> {
        let mut nodes = vec![top];
        let mut visited = 0;
        while let Some(&node) = nodes.get(visited) {
            nodes.extend(self.children(node));
            visited += 1;
        }
        nodes
    }

    /// Moves a node with its subtree. Of their depths, only the node's own is updated.
    pub(super) fn set_parent(&mut self, node: NodeId, parent: Option<NodeId>) {
        let Links { parent: old, previous, next, .. } = self.0[node];
        if old != NodeId::NONE {
            *(if previous == END { &mut self.0[old].first_child } else { &mut self.0[previous].next }) = next;
            self.0[next].previous = previous;
        }
        self.0[node].parent = parent.unwrap_or(NodeId::NONE);
        if let Some(parent) = parent {
            let next = std::mem::replace(&mut self.0[parent].first_child, node);
            self.0[next].previous = node;
            self.0[node] = Links { depth: self.depth(parent) + 1, previous: END, next, ..self.0[node] };
        }
    }

    /// `top` is not the root.
    pub(super) fn update_depths(&mut self, top: NodeId) {
        for node in self.subtree(top) {
            self.0[node].depth = self.depth(self.0[node].parent) + 1;
        }
    }

    pub(super) fn common_ancestor(&self, mut one: NodeId, mut other: NodeId) -> NodeId {
        while one != other {
            (one, other) = if self.depth(one) > self.depth(other) {
                (self.0[one].parent, other)
            } else {
                (one, self.0[other].parent)
            };
        }
        one
    }

    /// Whether a node still has an edge from a reachable node outside its own subtree.
    pub(super) fn is_held(&self, flow: Flow<'_>, node: NodeId) -> bool {
        flow.backward.of(node).any(|source| self.parent(source).is_some() && self.common_ancestor(source, node) != node)
    }

    /// Puts an edge back (Dynamic 2.1). Returns the nodes whose dominator is new.
    ///
    /// `affected` gets the edge's head and a depth. It finds the nodes deeper than that which the edge affects.
    pub(super) fn insert(
        &mut self,
        graph: &mut Edited<'_>,
        edge: EdgeId,
        mut affected: impl FnMut(&Self, Flow<'_>, NodeId, u32) -> Vec<NodeId>,
    ) -> Vec<NodeId> {
        let mut changed = Vec::new();
        let mut pending = vec![edge];
        while let Some(edge) = pending.pop() {
            let Some([source, head]) = graph.restore(edge).filter(|&[source, _]| self.parent(source).is_some()) else {
                continue;
            };
            if self.parent(head).is_none() {
                // The edges of a node that comes back count as insertions of their own.
                self.set_parent(head, Some(source));
                changed.push(head);
                let edges: Vec<EdgeId> = graph.flow().forward.edges_of(head).map(|(edge, _)| edge).collect();
                pending.extend(edges.into_iter().filter(|&edge| graph.remove(edge).is_some()));
                continue;
            }
            let common = self.common_ancestor(source, head);
            if self.depth(head) > self.depth(common) + 1 {
                let nodes = affected(self, graph.flow(), head, self.depth(common) + 1);
                for &node in &nodes {
                    self.set_parent(node, Some(common));
                }
                for &node in &nodes {
                    self.update_depths(node);
                }
                changed.extend(nodes);
            }
        }
        changed
    }
}
