//! A dense set of indices, for marks in inner loops.

use std::marker::PhantomData;
use std::ops::Range;

use crate::{Column, Idx};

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

    /// Returns whether the index is new.
    #[inline]
    pub fn insert(&mut self, index: I) -> bool {
        let (word, bit) = (&mut self.words[index.index() / 64], 1 << (index.index() % 64));
        let new = *word & bit == 0;
        *word |= bit;
        new
    }

    pub fn insert_range(&mut self, range: Range<usize>) {
        for word in range.start / 64..range.end.div_ceil(64) {
            let (low, high) = (range.start.max(word * 64) % 64, range.end.min(word * 64 + 64) - word * 64);
            self.words[word] |= u64::MAX >> (64 - high) & u64::MAX << low;
        }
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
        self.words.as_slice().iter().enumerate().flat_map(|(number, &word)| {
            let mut rest = word;
            std::iter::from_fn(move || {
                let bit = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
                rest &= rest - 1;
                Some(I::new(number * 64 + bit))
            })
        })
    }

    pub(crate) fn ranked(self) -> RankedBits<I> {
        let mut before = Column::zeroed(self.words.len());
        let mut count = 0;
        for number in self.words.indices() {
            before[number] = count;
            count += self.words[number].count_ones();
        }
        RankedBits { bits: self, before }
    }
}

/// A set that can also count its members up to any index.
pub(crate) struct RankedBits<I> {
    pub(crate) bits: Bits<I>,
    before: Column<usize, u32>,
}

impl<I: Idx> RankedBits<I> {
    /// How many members are at most `index`.
    #[inline]
    pub(crate) fn up_to(&self, index: I) -> usize {
        let word = index.index() / 64;
        (self.before[word] + (self.bits.words[word] << (63 - index.index() % 64)).count_ones()) as usize
    }
}
