//! The order in which the sources of a node's edges are tried, in search of two that meet at its dominator.
//!
//! A class can have millions of sources, and neighbours in its row tend to have the same owner. So a long row is
//! sampled. The two of the sample that lie furthest apart in the tree go first, then the sample, then the whole row.

use super::tree::Tree;
use crate::{NodeId, Position};

const SAMPLE: usize = 64;

#[inline]
pub(super) fn is_long(row: &[NodeId]) -> bool {
    row.len() > 4
}

pub(super) struct RowOrder {
    /// Places in the row.
    extremes: [u32; 2],
}

impl RowOrder {
    #[inline]
    pub(super) fn new(row: &[NodeId], tree: &Tree) -> Self {
        if !is_long(row) {
            return Self { extremes: [0; 2] };
        }
        let mut sources = [Position::NONE; SAMPLE];
        let size = row.len().min(SAMPLE);
        let place = |index: usize| if size < SAMPLE { index } else { index * row.len() / SAMPLE };
        // A loop of its own, so that the cache misses overlap.
        for (index, source) in sources[..size].iter_mut().enumerate() {
            *source = tree.position[row[place(index)]];
        }
        let mut first = (Position::NONE, 0);
        let mut last = (Position::ROOT, 0);
        for (index, &source) in sources[..size].iter().enumerate() {
            if (source < first.0 || source > last.0) && source != Position::NONE && tree.is_alive(source) {
                first = first.min((source, index));
                last = last.max((source, index));
            }
        }
        Self { extremes: [first, last].map(|(_, index)| place(index) as u32) }
    }

    #[inline]
    pub(super) fn place(&self, index: usize, row: &[NodeId]) -> Option<usize> {
        let extremes = if is_long(row) { 2 } else { 0 };
        let sample = if row.len() > SAMPLE { SAMPLE } else { 0 };
        match index.checked_sub(extremes) {
            None => Some(self.extremes[index] as usize),
            Some(index) if index < sample => Some(index * row.len() / SAMPLE),
            Some(index) => Some(index - sample).filter(|&place| place < row.len()),
        }
    }
}
