//! Columns of numbers that lie near their neighbours, such as offsets, running totals and sizes.
//!
//! Each block of values has a base, and keeps each value as a step from that, in as few bytes as the largest needs.

use std::io;
use std::marker::PhantomData;
use std::ops::Range;

use rayon::prelude::*;

use crate::{Column, Idx, IndexFile, List, PARALLEL_RUN, Persist};

/// So many values share a base.
pub const PACKED_BLOCK: usize = 64;
/// Every step is read and written as eight bytes, so the last one needs so many after it.
const PADDING: usize = 8;
/// So many runs are packed in parallel before they are appended. They stay in the cache meanwhile.
const RUNS_PER_THREAD: usize = 8;

/// A read-only array of `u64`, indexed by `I`.
pub struct Packed<I> {
    blocks: Column<usize, Block>,
    steps: Column<usize, u8>,
    len: usize,
    index: PhantomData<fn(I)>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Block {
    base: u64,
    /// Where its steps start, times 16, plus the bytes in each.
    start_and_width: u64,
}

impl Block {
    #[inline(always)]
    fn width(self) -> usize {
        self.start_and_width as usize % 16
    }

    #[inline(always)]
    fn place(self, index: usize) -> usize {
        self.start_and_width as usize / 16 + index % PACKED_BLOCK * self.width()
    }

    #[inline(always)]
    fn value(self, steps: &[u8], index: usize) -> u64 {
        let bytes = steps[self.place(index)..][..8].try_into().expect("eight bytes");
        // Two shifts, since one by 64 is not allowed.
        let mask = (1u64 << (4 * self.width()) << (4 * self.width())).wrapping_sub(1);
        self.base + (u64::from_le_bytes(bytes) & mask)
    }
}

impl<I: Idx> Packed<I> {
    /// Calls `value` for each index, in parallel.
    pub fn from_fn(len: usize, value: impl Fn(I) -> u64 + Sync) -> Self {
        Self::from_runs(len, |start, run| {
            for (index, slot) in (start..).zip(run) {
                *slot = value(I::new(index));
            }
        })
    }

    /// Calls `fill` with each run of the values and the index at which it starts, in parallel.
    pub fn from_runs(len: usize, fill: impl Fn(usize, &mut [u64]) + Sync) -> Self {
        let mut packer = Packer::default();
        packer.extend(len, fill);
        packer.finish()
    }

    /// Of the numbers that `fill` gives, the sum before each index. One more entry has the sum of all.
    pub fn running_totals(len: usize, fill: impl Fn(usize, &mut [u64]) + Sync) -> Self {
        let mut packer = Packer::default();
        let mut before = 0;
        let add_up = |start: usize, run: &mut [u64]| {
            let given = run.len().min(len - start);
            run[given..].fill(0);
            fill(start, &mut run[..given]);
            crate::prefix_sum(run)
        };
        in_runs(len + 1, add_up, |mut run, sum| {
            for block in &mut run.blocks {
                block.base += before;
            }
            packer.append(&run);
            before += sum;
        });
        packer.finish()
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn get(&self, index: I) -> u64 {
        debug_assert!(index.index() < self.len);
        self.blocks[index.index() / PACKED_BLOCK].value(self.steps.as_slice(), index.index())
    }

    /// Copies the values from `start` on. That is quicker than a [`Self::get`] for each.
    pub fn read(&self, mut start: usize, mut values: &mut [u64]) {
        while let Some(part) = values.split_off_mut(..values.len().min(PACKED_BLOCK - start % PACKED_BLOCK))
            && !part.is_empty()
        {
            let block = self.blocks[start / PACKED_BLOCK];
            let steps = &self.steps.as_slice()[block.place(start)..];
            match block.width() {
                1 => {
                    for (slot, &step) in part.iter_mut().zip(steps) {
                        *slot = block.base + u64::from(step);
                    }
                }
                2 => {
                    for (slot, &step) in part.iter_mut().zip(steps.as_chunks().0) {
                        *slot = block.base + u64::from(u16::from_le_bytes(step));
                    }
                }
                _ => {
                    for (at, slot) in (start..).zip(&mut *part) {
                        *slot = block.value(self.steps.as_slice(), at);
                    }
                }
            }
            start += part.len();
        }
    }

    /// Replaces the contents of `values` with those of a range.
    pub fn read_into(&self, range: Range<usize>, values: &mut Vec<u64>) {
        values.resize(range.len(), 0);
        self.read(range.start, values);
    }

    /// The first of two steps that bring a value into the cache.
    #[inline]
    pub fn prefetch_block(&self, index: I) {
        self.blocks.prefetch(index.index() / PACKED_BLOCK);
    }

    /// The second step, some time after [`Self::prefetch_block`].
    #[inline]
    pub fn prefetch(&self, index: I) {
        self.steps.prefetch(self.blocks[index.index() / PACKED_BLOCK].place(index.index()));
    }
}

impl<I> Persist for Packed<I> {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        index.save_value(&format!("{name}.len"), &self.len)?;
        self.blocks.save(index, &format!("{name}.blocks"))?;
        self.steps.save(index, &format!("{name}.steps"))
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        Ok(Self {
            len: index.load_value(&format!("{name}.len"))?,
            blocks: Column::load(index, &format!("{name}.blocks"))?,
            steps: Column::load(index, &format!("{name}.steps"))?,
            index: PhantomData,
        })
    }
}

/// Some values, packed and ready for a [`Packer`].
pub struct PackedRun {
    blocks: Vec<Block>,
    steps: Vec<u8>,
    len: usize,
}

impl PackedRun {
    pub fn of(values: &[u64]) -> Self {
        let mut blocks = Vec::new();
        let mut steps = Vec::with_capacity(2 * values.len());
        let mut buffer = [0; 8 * PACKED_BLOCK + PADDING];
        for values in values.chunks(PACKED_BLOCK) {
            let (base, width) = base_and_width(values);
            match width {
                0 => {}
                1 => {
                    for (step, &value) in buffer.iter_mut().zip(values) {
                        *step = (value - base) as u8;
                    }
                }
                2 => {
                    for (step, &value) in buffer.as_chunks_mut().0.iter_mut().zip(values) {
                        *step = ((value - base) as u16).to_le_bytes();
                    }
                }
                // Each store overwrites the zeroes that the one before it left.
                _ => {
                    for (index, &value) in values.iter().enumerate() {
                        buffer[index * width % (8 * PACKED_BLOCK)..][..8]
                            .copy_from_slice(&(value - base).to_le_bytes());
                    }
                }
            }
            blocks.push(Block { base, start_and_width: (16 * steps.len() + width) as u64 });
            steps.extend_from_slice(&buffer[..values.len() * width]);
        }
        Self { blocks, steps, len: values.len() }
    }
}

/// A base for the values of a block, and the bytes in their largest step from it.
#[inline]
fn base_and_width(values: &[u64]) -> (u64, usize) {
    let with_width = |base: u64| {
        let bits = values.iter().fold(0, |bits, &value| bits | value.wrapping_sub(base));
        (base, 8 - bits.leading_zeros() as usize / 8)
    };
    // Finding the least value takes longer than all the rest. Offsets ascend and sizes are small, so a guess mostly does.
    match with_width(if values[0] >> 16 == 0 { 0 } else { values[0] }) {
        (base, width @ ..=2) if base.checked_add(1 << 16).is_some() => (base, width),
        _ => with_width(values.iter().fold(u64::MAX, |least, &value| least.min(value))),
    }
}

/// Makes a [`Packed`] from the first value to the last.
#[derive(Default)]
pub struct Packer {
    blocks: List<Block>,
    steps: List<u8>,
    len: usize,
}

impl Packer {
    /// Returns the indices that the values get. They start at a multiple of [`PACKED_BLOCK`], and any indices that this
    /// skips must not be read.
    pub fn append(&mut self, run: &PackedRun) -> Range<usize> {
        let start = self.blocks.len() * PACKED_BLOCK;
        let moved_by = 16 * self.steps.len() as u64;
        self.blocks.extend(run.blocks.iter().map(|it| Block { start_and_width: it.start_and_width + moved_by, ..*it }));
        self.steps.extend_from_slice(&run.steps);
        self.len = start + run.len;
        start..self.len
    }

    /// Appends `count` values. `fill` is called in parallel, with each run of them and where among them it starts.
    pub fn extend(&mut self, count: usize, fill: impl Fn(usize, &mut [u64]) + Sync) {
        in_runs(count, fill, |run, ()| _ = self.append(&run));
    }

    pub fn finish<I>(mut self) -> Packed<I> {
        self.steps.extend_from_slice(&[0; PADDING]);
        Packed { blocks: self.blocks.into_column(), steps: self.steps.into_column(), len: self.len, index: PhantomData }
    }
}

/// Fills and packs runs in parallel, and gives them to `take` in order, each with what `fill` returned.
fn in_runs<T: Send>(len: usize, fill: impl Fn(usize, &mut [u64]) -> T + Sync, mut take: impl FnMut(PackedRun, T)) {
    let pack = |values: &mut Vec<u64>, start: usize| {
        values.resize(PARALLEL_RUN.min(len - start), 0);
        let outcome = fill(start, values);
        (PackedRun::of(values), outcome)
    };
    let wave = PARALLEL_RUN * RUNS_PER_THREAD * rayon::current_num_threads();
    for first in (0..len).step_by(wave) {
        let starts = (first..len.min(first + wave)).into_par_iter().step_by(PARALLEL_RUN);
        let runs: Vec<(PackedRun, T)> = starts.map_init(Vec::new, pack).collect();
        for (run, outcome) in runs {
            take(run, outcome);
        }
    }
}
