//! The edges of a spanning tree that do not come from their target's dominator, in the order of their sources.
//!
//! A subtree is a range of positions, so the edges that leave it lie together, and are found without walking it.

use std::ops::Range;

use heapdom_storage::{Column, Idx, prefix_sum};
use rayon::prelude::*;

use crate::certificate::VertexTrees;
use crate::{Position, Vertex};

/// So many positions share an entry in `starts`, and so many edges one in `min_level`.
const BLOCK: usize = 64;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct TreeEdge {
    source: Position,
    pub(super) target: Position,
    /// The target's first dominator.
    pub(super) level: Position,
}

impl TreeEdge {
    /// The edges of one colour. `joins` is `trees.joins()`.
    pub(super) fn list(
        trees: &VertexTrees,
        colour: usize,
        joins: &Column<usize, Vertex>,
        position: &Column<Vertex, Position>,
    ) -> Column<usize, Self> {
        Column::from_fn(joins.len(), |index| {
            let target = joins[index];
            let source = trees.parents(joins[index])[colour];
            Self { source: position[source], target: position[target], level: position[trees.idom[target]] }
        })
    }

    fn block(&self) -> usize {
        self.source.index() / BLOCK
    }

    fn ends(&self) -> (Position, Position) {
        (self.source, self.target)
    }
}

pub(super) struct TreeEdges {
    /// By source, then target.
    edges: Column<usize, TreeEdge>,
    /// Where the edges from each block of positions start.
    starts: Column<usize, u32>,
    /// The lowest level in each block of edges.
    min_level: Column<usize, Position>,
}

impl TreeEdges {
    pub(super) fn new(list: Column<usize, TreeEdge>, positions: usize) -> Self {
        const AHEAD: usize = 16;
        // A counting sort by block. The entry after a block's own counts its edges, and then points at its next free
        // place. Once the block is full, that is where the following block starts.
        let mut starts = Column::<usize, u32>::zeroed(positions / BLOCK + 2);
        for edge in list.as_slice() {
            starts[edge.block() + 1] += 1;
        }
        prefix_sum(starts.as_mut_slice());
        let mut edges = Column::zeroed(list.len());
        for (index, &edge) in list.as_slice().iter().enumerate() {
            if let Some(ahead) = list.as_slice().get(index + AHEAD) {
                edges.prefetch(starts[ahead.block() + 1] as usize);
            }
            edges[starts[edge.block() + 1] as usize] = edge;
            starts[edge.block() + 1] += 1;
        }
        let blocks = edges.as_mut_slice().par_chunk_by_mut(|one, other| one.block() == other.block());
        blocks.for_each(|block| block.sort_unstable_by_key(TreeEdge::ends));
        let min_level = Column::from_fn(edges.len().div_ceil(BLOCK), |block: usize| {
            edges.as_slice()[block * BLOCK..].iter().take(BLOCK).map(|edge| edge.level).fold(Position::NONE, Ord::min)
        });
        Self { edges, starts, min_level }
    }

    pub(super) fn between(&self, source: Position, target: Position) -> Option<TreeEdge> {
        let edges = &self.edges.as_slice()[self.near(source.index())];
        edges.binary_search_by_key(&(source, target), TreeEdge::ends).ok().map(|found| edges[found])
    }

    /// Calls `visit` with the edges that leave a subtree. Returns how many edges and blocks it looked at.
    #[inline]
    pub(super) fn leaving(&self, subtree: Range<usize>, mut visit: impl FnMut(&TreeEdge)) -> usize {
        let edges = self.edges.as_slice();
        let near = self.near(subtree.start);
        let mut next = near.start + edges[near].partition_point(|edge| edge.source.index() < subtree.start);
        let mut steps = 1;
        while let Some(edge) = edges.get(next).filter(|edge| edge.source.index() < subtree.end) {
            if edge.level.index() < subtree.start {
                visit(edge);
            }
            let is_inner = next.is_multiple_of(BLOCK) && self.min_level[next / BLOCK].index() >= subtree.start;
            next += if is_inner { BLOCK } else { 1 };
            steps += 1;
        }
        steps
    }

    /// Starts loading the edges from a position.
    #[inline]
    pub(super) fn prefetch(&self, source: Position) {
        self.edges.prefetch(self.near(source.index()).start);
    }

    /// The edges from the block that has this position.
    #[inline]
    fn near(&self, position: usize) -> Range<usize> {
        self.starts[position / BLOCK] as usize..self.starts[position / BLOCK + 1] as usize
    }
}
