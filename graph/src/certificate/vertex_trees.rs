//! The two spanning trees by vertex, and the trees that they make among the children of each dominator.

use std::sync::{Mutex, PoisonError};

use heapdom_storage::{Bits, Column, Idx, List, for_each_run};

use crate::dominators::Solution;
use crate::{Dominators, Vertex, ancestors};

/// Blue and red, as indices.
pub(crate) const COLOURS: [usize; 2] = [0, 1];
/// In place of both siblings of a vertex that has an edge from its dominator. The root is nobody's sibling.
pub(crate) const DIRECT: Vertex = Vertex::ROOT;

pub(crate) struct VertexTrees {
    pub(crate) idom: Dominators,
    /// Each vertex has its depth-first parent in one tree, and its support in the other.
    parent: Column<Vertex, Vertex>,
    support: Column<Vertex, Vertex>,
    /// The vertices whose support is their red parent.
    red: Bits<Vertex>,
}

impl VertexTrees {
    pub(super) fn new(parent: Column<Vertex, Vertex>, Solution { idom, support, red }: Solution) -> Self {
        Self { idom, parent, support, red }
    }

    /// Whether a vertex has an edge from its dominator. Both trees then use that.
    #[inline]
    fn is_direct(&self, vertex: Vertex) -> bool {
        self.support[vertex] == self.idom[vertex]
    }

    /// The vertices that have no edge from their dominator.
    pub(crate) fn joins(&self) -> Column<usize, Vertex> {
        let joins = Bits::from_fn(self.idom.len(), |vertex| !self.is_direct(vertex));
        let mut list = Column::zeroed(joins.count());
        for (slot, vertex) in list.as_mut_slice().iter_mut().zip(joins.iter()) {
            *slot = vertex;
        }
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

    /// For each vertex and colour, the sibling in the dominator tree that dominates the parent: the tail of the
    /// derived edge (Georgiadis 4.2). These make two such trees among the children of every vertex.
    pub(crate) fn siblings(&self) -> Column<Vertex, [Vertex; 2]> {
        const SHORT_CLIMB: usize = 16;
        let mut siblings = Column::zeroed(self.idom.len());
        let unfinished = Mutex::new(List::new());
        for_each_run(siblings.as_mut_slice(), |first, run| {
            let mut long = Vec::new();
            for (vertex, slot) in (first..).map(Vertex::new).zip(run) {
                if let Some(&ahead) = self.support.as_slice().get(vertex.index() + 16) {
                    self.idom.prefetch(ahead);
                }
                let dominator = self.idom[vertex];
                let climb = |from: Vertex| {
                    let mut path = ancestors(from, |below| Some(self.idom[below])).take(SHORT_CLIMB);
                    path.find(|&it| self.idom[it] == dominator).unwrap_or(Vertex::NONE)
                };
                *slot = if self.is_direct(vertex) { [DIRECT; 2] } else { self.parents(vertex).map(climb) };
                if slot.contains(&Vertex::NONE) {
                    long.push([dominator, vertex]);
                }
            }
            unfinished.lock().unwrap_or_else(PoisonError::into_inner).extend(long);
        });
        self.finish_climbs(unfinished.into_inner().unwrap_or_else(PoisonError::into_inner), &mut siblings);
        siblings
    }

    /// Climbs with path compression. The dominators go in reverse preorder, so that no shortcut leads past a later goal.
    fn finish_climbs(&self, mut climbs: List<[Vertex; 2]>, siblings: &mut Column<Vertex, [Vertex; 2]>) {
        climbs.sort_unstable();
        let mut shortcut = Column::<Vertex, Vertex>::zeroed(if climbs.is_empty() { 0 } else { self.idom.len() });
        let mut path = List::new();
        for &[dominator, vertex] in climbs.iter().rev() {
            siblings[vertex] = self.parents(vertex).map(|mut place| {
                while self.idom[place] != dominator {
                    path.push(place);
                    place = if shortcut[place] == Vertex::ROOT { self.idom[place] } else { shortcut[place] };
                }
                for below in std::iter::from_fn(|| path.pop()) {
                    shortcut[below] = place;
                }
                place
            });
        }
    }
}
