//! Columns and sets that remember what they overwrote, so that changes can be taken back.

use std::ops::{Index, Range};

use bytemuck::Pod;
use heapdom_storage::{Column, Idx, List, set_bits, word_masks};

use crate::Position;

pub(super) struct Journaled<I, T> {
    values: Column<I, T>,
    /// Where each change was, and what it overwrote.
    places: List<I>,
    overwritten: List<T>,
}

impl<I: Idx + Pod, T: Pod + Send + Sync> Journaled<I, T> {
    pub(super) fn new(values: Column<I, T>) -> Self {
        Self { values, places: List::new(), overwritten: List::new() }
    }

    #[inline]
    pub(super) fn set(&mut self, index: I, value: T) {
        self.places.push(index);
        self.overwritten.push(std::mem::replace(&mut self.values[index], value));
    }

    #[inline]
    pub(super) fn prefetch(&self, index: I) {
        self.values.prefetch(index);
    }

    /// A point to which [`Self::rewind`] can return.
    pub(super) fn mark(&self) -> usize {
        self.overwritten.len()
    }

    pub(super) fn rewind(&mut self, mark: usize) {
        for (&index, &value) in self.places[mark..].iter().zip(&self.overwritten[mark..]).rev() {
            self.values[index] = value;
        }
        self.places.truncate(mark);
        self.overwritten.truncate(mark);
    }
}

impl<I: Idx + Pod, T: Pod + Send + Sync> Index<I> for Journaled<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, index: I) -> &T {
        &self.values[index]
    }
}

/// A set of positions that only grows, until it is rewound.
pub(super) type JournaledSet = Journaled<usize, u64>;

impl JournaledSet {
    pub(super) fn empty(positions: usize) -> Self {
        Self::new(Column::zeroed(positions.div_ceil(64)))
    }

    #[inline]
    pub(super) fn contains(&self, position: Position) -> bool {
        self[position.index() / 64] >> (position.index() % 64) & 1 != 0
    }

    #[inline]
    pub(super) fn prefetch_bit(&self, position: Position) {
        self.prefetch(position.index() / 64);
    }

    /// Returns whether the position is new.
    #[inline]
    pub(super) fn insert(&mut self, position: Position) -> bool {
        self.add_bits(position.index() / 64, 1 << (position.index() % 64))
    }

    pub(super) fn insert_range(&mut self, range: Range<usize>) {
        for (word, bits) in word_masks(range) {
            self.add_bits(word, bits);
        }
    }

    /// The members in a range, ascending.
    pub(super) fn within(&self, range: Range<usize>) -> impl Iterator<Item = Position> {
        word_masks(range).flat_map(|(word, bits)| set_bits(word, self[word] & bits))
    }

    #[inline]
    fn add_bits(&mut self, word: usize, bits: u64) -> bool {
        let is_new = self[word] & bits != bits;
        if is_new {
            self.set(word, self[word] | bits);
        }
        is_new
    }
}
