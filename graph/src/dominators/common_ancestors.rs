//! Nearest common ancestors in a tree that is numbered in preorder.
//!
//! That of two vertices is the least parent of all vertices after the first, up to the second. A table has the least
//! parent in every run of a power of two of blocks, so only the two ends of such a range are read one by one.

use heapdom_storage::{Column, Idx, Processor};

use crate::Vertex;

const BLOCK: usize = 128;

pub(super) struct CommonAncestors<'a> {
    parents: &'a [Vertex],
    /// `least[level][block]` covers `2^level` blocks.
    least: Vec<Column<usize, Vertex>>,
    processor: Processor,
}

impl<'a> CommonAncestors<'a> {
    pub(super) fn new(parents: &'a [Vertex]) -> Self {
        let processor = Processor::detect();
        let of_block =
            |block: usize| least_of(processor, &parents[block * BLOCK..parents.len().min((block + 1) * BLOCK)]);
        let mut least = vec![Column::from_fn(parents.len().div_ceil(BLOCK), of_block)];
        let mut half = 1;
        while let Some(below) = least.last().filter(|below| below.len() > half) {
            least.push(Column::from_fn(below.len() - half, |block: usize| below[block].min(below[block + half])));
            half *= 2;
        }
        Self { parents, least, processor }
    }

    /// The earlier of `bound` and the nearest common ancestor of two vertices. `first` comes before `second`.
    #[inline]
    pub(super) fn at_most(&self, first: Vertex, second: Vertex, mut bound: Vertex) -> Vertex {
        let start = first.index() + 1;
        let end = second.index() + 1;
        let low = start / BLOCK;
        let high = second.index() / BLOCK;
        if high - low > 1 {
            let level = (high - low - 1).ilog2();
            let least = &self.least[level as usize];
            bound = bound.min(least[low + 1]).min(least[high - (1 << level)]);
        }
        if self.least[0][low] < bound {
            bound = bound.min(least_of(self.processor, &self.parents[start..end.min((low + 1) * BLOCK)]));
        }
        if self.least[0][high] < bound && high > low {
            bound = bound.min(least_of(self.processor, &self.parents[high * BLOCK..end]));
        }
        bound
    }

    #[inline]
    pub(super) fn prefetch(&self, first: Vertex, second: Vertex) {
        let low = (first.index() + 1) / BLOCK;
        let high = second.index() / BLOCK;
        let level = high.saturating_sub(low + 1).max(1).ilog2();
        self.least[0].prefetch(high);
        self.least[level as usize].prefetch(high.wrapping_sub(1 << level));
    }
}

#[inline]
fn least_of(processor: Processor, vertices: &[Vertex]) -> Vertex {
    Vertex(processor.least(bytemuck::cast_slice(vertices)))
}
