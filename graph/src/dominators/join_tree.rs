//! The depth-first tree, contracted to its joins.
//!
//! A vertex with one predecessor has that as its semidominator and as its dominator, so it needs no place in the
//! link-eval forest. On a path of the tree, all such vertices together offer only the vertex from which the path hangs.

use std::hint::select_unpredictable;

use heapdom_storage::{Bits, Column, Idx, RankedBits};

use super::common_ancestors::CommonAncestors;
use crate::{DepthFirst, Joins, Vertex};

heapdom_storage::index_type!(
    /// The root or a reachable join, by its place among those in depth-first preorder.
    pub JoinId
);

impl JoinId {
    pub const ROOT: Self = Self(0);
}

pub struct JoinTree<'a> {
    pub(super) search: &'a DepthFirst,
    /// With the root.
    pub vertices: RankedBits<Vertex>,
    /// [`Self::top`] for the vertices that are no joins, from 1. Entry 0 has no meaning.
    tops: Column<usize, JoinId>,
    pub(super) ancestors: CommonAncestors<'a>,
}

impl<'a> JoinTree<'a> {
    pub fn new(joins: &Joins, search: &'a DepthFirst) -> Self {
        let is_join = |vertex| joins.contains(search.node[vertex]) | (vertex == Vertex::ROOT);
        let vertices = Bits::from_fn(search.reached(), is_join).ranked();
        let tops = || {
            let mut tops = Column::zeroed(search.reached() - vertices.count() + 1);
            for (place, vertex) in (1..).zip(vertices.absent(search.reached())) {
                tops[place] = top(&vertices, &tops, search.parent[vertex]);
            }
            tops
        };
        let ancestors = || CommonAncestors::new(search.parent.as_slice());
        let is_large = search.reached() > heapdom_storage::PARALLEL_RUN;
        let (tops, ancestors) = if is_large { rayon::join(tops, ancestors) } else { (tops(), ancestors()) };
        Self { search, vertices, tops, ancestors }
    }

    pub fn joins(&self) -> usize {
        self.vertices.count()
    }

    /// The nearest join at or above a vertex.
    #[inline]
    pub fn top(&self, vertex: Vertex) -> JoinId {
        top(&self.vertices, &self.tops, vertex)
    }

    #[inline]
    pub(super) fn prefetch_top(&self, vertex: Vertex) {
        let (rank, is_join) = self.vertices.rank(vertex);
        self.tops.prefetch(select_unpredictable(is_join, 0, vertex.index() + 1 - rank));
    }

    /// The last join in preorder that does not come after a vertex.
    #[inline]
    pub(super) fn last_up_to(&self, vertex: Vertex) -> JoinId {
        JoinId::new(self.vertices.up_to(vertex) - 1)
    }

    /// A column by vertex with `of_join` for each join, and the parent for any other vertex.
    pub(super) fn into_column(self, of_join: impl Fn(JoinId) -> Vertex + Sync) -> Column<Vertex, Vertex> {
        let Self { search, vertices, tops, .. } = self;
        let mut column = tops.recycle(search.reached());
        column.update(|vertex, _| {
            let own = of_join(JoinId::new(vertices.up_to(vertex) - 1));
            select_unpredictable(vertices.contains(vertex), own, search.parent[vertex])
        });
        column
    }
}

#[inline]
fn top(joins: &RankedBits<Vertex>, tops: &Column<usize, JoinId>, vertex: Vertex) -> JoinId {
    let (rank, is_join) = joins.rank(vertex);
    let listed = tops[select_unpredictable(is_join, 0, vertex.index() + 1 - rank)];
    select_unpredictable(is_join, JoinId::new(rank - 1), listed)
}
