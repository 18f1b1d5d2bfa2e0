//! A dense set of indices, for marks in inner loops.

use std::marker::PhantomData;
use std::ops::Range;

use crate::{Column, Idx, prefix_sum};

pub struct Bits<I> {
    words: Column<usize, u64>,
    index: PhantomData<fn(I)>,
}

impl<I: Idx> Bits<I> {
    /// An empty set with room for indices below `len`.
    pub fn new(len: usize) -> Self {
        Self { words: Column::zeroed(len.div_ceil(64)), index: PhantomData }
    }

    /// The indices below `len` that pass `test`, tried in parallel.
    pub fn from_fn(len: usize, test: impl Fn(I) -> bool + Sync) -> Self {
        let word = |word: usize| {
            let indices = word * 64..len.min(word * 64 + 64);
            indices.fold(0, |bits, index| bits | u64::from(test(I::new(index))) << (index % 64))
        };
        Self { words: Column::from_fn(len.div_ceil(64), word), index: PhantomData }
    }

    #[inline]
    pub fn contains(&self, index: I) -> bool {
        self.words[index.index() / 64] >> (index.index() % 64) & 1 != 0
    }

    #[inline]
    pub fn prefetch(&self, index: I) {
        self.words.prefetch(index.index() / 64);
    }

    /// Returns whether the index is new.
    #[inline]
    pub fn insert(&mut self, index: I) -> bool {
        let (word, bit) = (&mut self.words[index.index() / 64], 1 << (index.index() % 64));
        let new = *word & bit == 0;
        *word |= bit;
        new
    }

    pub fn insert_range(&mut self, range: Range<usize>) {
        word_masks(range).for_each(|(word, bits)| self.words[word] |= bits);
    }

    #[inline]
    pub fn remove(&mut self, index: I) {
        self.words[index.index() / 64] &= !(1 << (index.index() % 64));
    }

    pub fn count(&self) -> usize {
        self.words.as_slice().iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The members, ascending.
    pub fn iter(&self) -> impl Iterator<Item = I> {
        self.words.as_slice().iter().enumerate().flat_map(|(word, &bits)| set_bits(word, bits))
    }

    pub fn ranked(self) -> RankedBits<I> {
        let mut before = Column::from_fn(self.words.len(), |word: usize| self.words[word].count_ones());
        prefix_sum(before.as_mut_slice());
        RankedBits { bits: self, before }
    }
}

/// The words that a range of indices touches, each with the range's bits in it.
#[inline]
pub fn word_masks(range: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (range.start / 64..range.end.div_ceil(64)).map(move |word| {
        let (low, high) = (range.start.max(word * 64) % 64, range.end.min(word * 64 + 64) - word * 64);
        (word, u64::MAX >> (64 - high) & u64::MAX << low)
    })
}

/// The indices that some bits of a word stand for, ascending.
#[inline]
pub fn set_bits<I: Idx>(word: usize, mut bits: u64) -> impl Iterator<Item = I> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(I::new(word * 64 + bit))
    })
}

/// A set that can also count its members up to any index.
pub struct RankedBits<I> {
    pub bits: Bits<I>,
    before: Column<usize, u32>,
}

impl<I: Idx> RankedBits<I> {
    /// How many members are at most `index`.
    #[inline]
    pub fn up_to(&self, index: I) -> usize {
        let word = index.index() / 64;
        (self.before[word] + (self.bits.words[word] << (63 - index.index() % 64)).count_ones()) as usize
    }
}
