//! A blue and a red spanning tree in which a node's two paths share only its dominators (Georgiadis 5.4).

use crate::dominators::Solution;
use crate::{BalancedLengauerTarjan, Column, DepthFirst, Dominators, Flow, Idx, NodeId, Vertex, for_each_run};

/// Blue and red, as indices.
pub(crate) const COLOURS: [usize; 2] = [0, 1];
/// In place of both siblings of a vertex that has an edge from its dominator. The root is nobody's sibling.
pub(crate) const DIRECT: Vertex = Vertex::ROOT;

pub struct SpanningTrees {
    pub(crate) node: Column<Vertex, NodeId>,
    pub(crate) vertex: Column<NodeId, Vertex>,
    pub(crate) idom: Dominators,
    /// Each vertex's parent in each tree. If it has an edge from its dominator, both trees use that.
    pub(crate) parents: Column<Vertex, [Vertex; 2]>,
}

impl SpanningTrees {
    pub fn new(flow: Flow<'_>) -> Self {
        let search = DepthFirst::of(flow.forward);
        let Solution { idom, support, red } = BalancedLengauerTarjan::with_support(flow, &search);
        let parents = Column::from_fn(idom.len(), |vertex| match (support[vertex], search.parent[vertex]) {
            (support, _) if support == idom[vertex] => [support; 2],
            (support, parent) if red.contains(vertex) => [parent, support],
            (support, parent) => [support, parent],
        });
        Self { node: search.node, vertex: search.vertex, idom, parents }
    }

    /// A node's two paths from the root. `None` if it is not reachable.
    pub fn paths(&self, node: NodeId) -> Option<[Vec<NodeId>; 2]> {
        let last = Some(self.vertex[node]).filter(|&vertex| vertex != Vertex::NONE)?;
        Some(COLOURS.map(|colour| {
            let up = std::iter::successors(Some(last), |&vertex| {
                (vertex != Vertex::ROOT).then(|| self.parents[vertex][colour])
            });
            let mut path: Vec<NodeId> = up.map(|vertex| self.node[vertex]).collect();
            path.reverse();
            path
        }))
    }

    /// A path from the root to `node` without `avoided`. There is one unless `avoided` dominates `node`.
    pub fn path_avoiding(&self, node: NodeId, avoided: NodeId) -> Option<Vec<NodeId>> {
        self.paths(node)?.into_iter().filter(|path| !path.contains(&avoided)).min_by_key(Vec::len)
    }

    /// For each vertex and colour, the sibling in the dominator tree that dominates the parent: the tail of the
    /// derived edge (Georgiadis 4.2). These make two such trees among the children of every vertex.
    pub(crate) fn siblings(&self) -> Column<Vertex, [Vertex; 2]> {
        let links = self.jump_links();
        let mut siblings = Column::zeroed(self.idom.len());
        for_each_run(siblings.as_mut_slice(), |first, run| {
            for (vertex, slot) in (first..).map(Vertex::new).zip(run) {
                if let Some(&[blue, red]) = self.parents.as_slice().get(vertex.index() + 8) {
                    links.prefetch(blue);
                    links.prefetch(red);
                }
                let dominator = self.idom[vertex];
                // An ancestor has a lower number, so the climb can tell whether a jump would go too far.
                let climb = |mut from: Vertex| {
                    while links[from].parent != dominator {
                        from = if links[from].jump > dominator { links[from].jump } else { links[from].parent };
                    }
                    from
                };
                *slot =
                    if self.parents[vertex][0] == dominator { [DIRECT; 2] } else { self.parents[vertex].map(climb) };
            }
        });
        siblings
    }

    /// Skew-binary jumps up the dominator tree, which bound any climb by O(log n).
    fn jump_links(&self) -> Column<Vertex, Link> {
        let mut links = Column::<Vertex, Link>::zeroed(self.idom.len());
        for vertex in self.idom.indices().skip(1) {
            let parent = self.idom[vertex];
            let (near, far) = (links[parent], links[links[parent].jump]);
            links[vertex] = if near.length == far.length {
                Link { parent, jump: far.jump, length: 2 * near.length + 1 }
            } else {
                Link { parent, jump: parent, length: 1 }
            };
        }
        links
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Link {
    parent: Vertex,
    jump: Vertex,
    /// How many levels the jump climbs.
    length: u32,
}
