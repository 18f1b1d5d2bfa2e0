//! A dense set of indices, for marks in inner loops.

use std::io;
use std::marker::PhantomData;
use std::ops::Range;

use rayon::prelude::*;

use crate::{Column, Idx, IndexFile, Persist, Processor, prefix_sum};

const WORDS_PER_RUN: usize = 1 << 12;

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
        let word = &mut self.words[index.index() / 64];
        let bit = 1 << (index.index() % 64);
        let new = *word & bit == 0;
        *word |= bit;
        new
    }

    pub fn insert_range(&mut self, range: Range<usize>) {
        for (word, bits) in word_masks(range) {
            self.words[word] |= bits;
        }
    }

    #[inline]
    pub fn remove(&mut self, index: I) {
        self.words[index.index() / 64] &= !(1 << (index.index() % 64));
    }

    /// Both have room for the same indices.
    pub fn union(mut self, other: Self) -> Self {
        self.words.update(|word, bits| bits | other.words[word]);
        self
    }

    /// Both have room for the same indices.
    pub fn without(mut self, other: &Self) -> Self {
        self.words.update(|word, bits| bits & !other.words[word]);
        self
    }

    pub fn count(&self) -> usize {
        self.words.as_slice().iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The indices below `len` that are not members, ascending.
    pub fn absent(&self, len: usize) -> impl Iterator<Item = I> {
        word_masks(0..len).flat_map(|(word, mask)| set_bits(word, !self.words[word] & mask))
    }

    /// The members, ascending.
    pub fn iter(&self) -> impl Iterator<Item = I> {
        self.words.as_slice().iter().enumerate().flat_map(|(word, &bits)| set_bits(word, bits))
    }

    /// Takes the members within a range out of two sets, in runs for several threads. The runs ascend, and so does each.
    /// Both sets have room for the same indices, and the range's ends are multiples of 64.
    pub fn par_drain_with<'a>(
        &'a mut self,
        other: &'a mut Self,
        range: Range<usize>,
    ) -> impl IndexedParallelIterator<Item = impl Iterator<Item = I>> {
        let first = range.start / 64;
        let end = self.words.len().min(range.end / 64);
        let [own, other] = [self, other].map(|set| set.words.as_mut_slice()[first..end].par_chunks_mut(WORDS_PER_RUN));
        own.zip(other).enumerate().map(move |(number, (own, other))| {
            let words = (first + number * WORDS_PER_RUN..).zip(own.iter_mut().zip(other));
            let in_use = words.filter(|(_, (own, other))| **own | **other != 0);
            in_use.flat_map(|(word, (own, other))| set_bits(word, std::mem::take(own) | std::mem::take(other)))
        })
    }

    /// The members in runs, for several threads. The runs ascend, and so does each.
    pub fn par_runs(&self) -> impl IndexedParallelIterator<Item = impl Iterator<Item = I>> {
        self.words
            .as_slice()
            .par_chunks(WORDS_PER_RUN)
            .enumerate()
            .map(|(number, words)| (number * WORDS_PER_RUN..).zip(words).flat_map(|(word, &bits)| set_bits(word, bits)))
    }

    pub fn ranked(self) -> RankedBits<I> {
        let mut words = Column::from_fn(2 * self.words.len(), |half: usize| {
            let bits = (self.words[half / 2] >> (half % 2 * 32)) as u32;
            RankedWord { bits, before: bits.count_ones() }
        });
        prefix_sum(words.as_mut_slice().iter_mut().map(|word| &mut word.before));
        RankedBits { words, processor: Processor::detect(), index: PhantomData }
    }
}

impl<I> Clone for Bits<I> {
    fn clone(&self) -> Self {
        Self { words: Column::from_slice(self.words.as_slice()), index: PhantomData }
    }
}

impl<I> Persist for Bits<I> {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        self.words.save(index, name)
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        Ok(Self { words: Column::load(index, name)?, index: PhantomData })
    }
}

/// The words that a range of indices touches, each with the range's bits in it.
#[inline]
pub fn word_masks(range: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (range.start / 64..range.end.div_ceil(64)).map(move |word| {
        let low = range.start.max(word * 64) % 64;
        let high = range.end.min(word * 64 + 64) - word * 64;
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
    words: Column<usize, RankedWord>,
    processor: Processor,
    index: PhantomData<fn(I)>,
}

/// The bits and their count lie together, so that a rank takes one load.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(8))]
struct RankedWord {
    bits: u32,
    before: u32,
}

impl<I: Idx> RankedBits<I> {
    #[inline]
    pub fn contains(&self, index: I) -> bool {
        self.words[index.index() / 32].bits >> (index.index() % 32) & 1 != 0
    }

    /// How many members are at most `index`.
    #[inline]
    pub fn up_to(&self, index: I) -> usize {
        self.rank(index).0
    }

    /// [`Self::up_to`] and [`Self::contains`] together.
    #[inline]
    pub fn rank(&self, index: I) -> (usize, bool) {
        let word = self.words[index.index() / 32];
        let up_to = word.bits << (31 - index.index() % 32);
        ((word.before + self.processor.count_ones(up_to)) as usize, up_to >> 31 != 0)
    }

    #[inline]
    pub fn prefetch(&self, index: I) {
        self.words.prefetch(index.index() / 32);
    }

    pub fn count(&self) -> usize {
        self.words.as_slice().last().map_or(0, |word| (word.before + word.bits.count_ones()) as usize)
    }

    /// The members within a range, ascending.
    pub fn within(&self, range: Range<usize>) -> impl Iterator<Item = I> {
        word_masks(range).flat_map(|(word, mask)| set_bits(word, self.whole_word(word) & mask))
    }

    /// The indices below `len` that are not members, ascending.
    pub fn absent(&self, len: usize) -> impl Iterator<Item = I> {
        word_masks(0..len).flat_map(|(word, mask)| set_bits(word, !self.whole_word(word) & mask))
    }

    #[inline]
    fn whole_word(&self, word: usize) -> u64 {
        u64::from(self.words[2 * word].bits) | u64::from(self.words[2 * word + 1].bits) << 32
    }
}

impl<I> Persist for RankedBits<I> {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        self.words.save(index, name)
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        Ok(Self { words: Column::load(index, name)?, processor: Processor::detect(), index: PhantomData })
    }
}
