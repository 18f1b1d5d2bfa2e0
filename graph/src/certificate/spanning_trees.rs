//! A blue and a red spanning tree in which a node's two paths share only its dominators (Georgiadis 5.4).

use std::sync::{Mutex, PoisonError};

use crate::dominators::Solution;
use crate::{BalancedLengauerTarjan, Bits, Column, DepthFirst, Dominators, Flow, Idx, NodeId, Vertex, for_each_run};

/// Blue and red, as indices.
pub(crate) const COLOURS: [usize; 2] = [0, 1];
/// In place of both siblings of a vertex that has an edge from its dominator. The root is nobody's sibling.
pub(crate) const DIRECT: Vertex = Vertex::ROOT;

pub struct SpanningTrees {
    pub(crate) node: Column<Vertex, NodeId>,
    pub(crate) vertex: Column<NodeId, Vertex>,
    pub(crate) idom: Dominators,
    /// Each vertex has its depth-first parent in one tree, and its support in the other.
    parent: Column<Vertex, Vertex>,
    support: Column<Vertex, Vertex>,
    /// The vertices whose support is their red parent.
    red: Bits<Vertex>,
}

impl SpanningTrees {
    pub fn new(flow: Flow<'_>) -> Self {
        let search = DepthFirst::of(flow.forward);
        let Solution { idom, support, red } = BalancedLengauerTarjan::with_support(flow, &search);
        Self { node: search.node, vertex: search.vertex, idom, parent: search.parent, support, red }
    }

    /// Each vertex's node, and its dominator.
    pub(crate) fn into_dominators(self) -> (Column<Vertex, NodeId>, Dominators) {
        (self.node, self.idom)
    }

    /// Whether a vertex has an edge from its dominator. Both trees then use that.
    #[inline]
    pub(crate) fn is_direct(&self, vertex: Vertex) -> bool {
        self.support[vertex] == self.idom[vertex]
    }

    /// The vertices that have no edge from their dominator.
    pub(crate) fn joins(&self) -> Column<usize, Vertex> {
        let joins = Bits::from_fn(self.idom.len(), |vertex| !self.is_direct(vertex));
        let mut list = Column::zeroed(joins.count());
        list.as_mut_slice().iter_mut().zip(joins.iter()).for_each(|(slot, vertex)| *slot = vertex);
        list
    }

    /// A vertex's parent in each tree.
    #[inline]
    pub(crate) fn parents(&self, vertex: Vertex) -> [Vertex; 2] {
        match (self.support[vertex], self.parent[vertex]) {
            (support, _) if self.is_direct(vertex) => [support; 2],
            (support, parent) if self.red.contains(vertex) => [parent, support],
            (support, parent) => [support, parent],
        }
    }

    /// A node's two paths from the root. `None` if it is not reachable.
    pub fn paths(&self, node: NodeId) -> Option<[Vec<NodeId>; 2]> {
        let last = Some(self.vertex[node]).filter(|&vertex| vertex != Vertex::NONE)?;
        Some(COLOURS.map(|colour| {
            let up = std::iter::successors(Some(last), |&vertex| {
                (vertex != Vertex::ROOT).then(|| self.parents(vertex)[colour])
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
        const SHORT_CLIMB: usize = 16;
        let (mut siblings, unfinished) = (Column::zeroed(self.idom.len()), Mutex::new(Vec::new()));
        for_each_run(siblings.as_mut_slice(), |first, run| {
            let mut long = Vec::new();
            for (vertex, slot) in (first..).map(Vertex::new).zip(run) {
                if let Some(&ahead) = self.support.as_slice().get(vertex.index() + 16) {
                    self.idom.prefetch(ahead);
                }
                let dominator = self.idom[vertex];
                let climb = |from: Vertex| {
                    let mut path = std::iter::successors(Some(from), |&it| Some(self.idom[it])).take(SHORT_CLIMB);
                    path.find(|&it| self.idom[it] == dominator).unwrap_or(Vertex::NONE)
                };
                *slot = if self.is_direct(vertex) { [DIRECT; 2] } else { self.parents(vertex).map(climb) };
                long.extend(slot.contains(&Vertex::NONE).then_some([dominator, vertex]));
            }
            unfinished.lock().unwrap_or_else(PoisonError::into_inner).append(&mut long);
        });
        self.finish_climbs(unfinished.into_inner().unwrap_or_else(PoisonError::into_inner), &mut siblings);
        siblings
    }

    /// Climbs with path compression. The lowest dominators go first, so that no shortcut leads past a later goal.
    fn finish_climbs(&self, mut climbs: Vec<[Vertex; 2]>, siblings: &mut Column<Vertex, [Vertex; 2]>) {
        climbs.sort_unstable();
        let mut shortcut = Column::<Vertex, Vertex>::zeroed(if climbs.is_empty() { 0 } else { self.idom.len() });
        let mut path = Vec::new();
        for [dominator, vertex] in climbs.into_iter().rev() {
            siblings[vertex] = self.parents(vertex).map(|mut place| {
                while self.idom[place] != dominator {
                    path.push(place);
                    place = if shortcut[place] == Vertex::ROOT { self.idom[place] } else { shortcut[place] };
                }
                path.drain(..).for_each(|below| shortcut[below] = place);
                place
            });
        }
    }
}
