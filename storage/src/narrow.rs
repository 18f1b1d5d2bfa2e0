//! A column of numbers below a known bound, each in two bytes if that is enough.

use std::io;

use crate::{Column, Idx, IndexFile, Persist, for_each_run};

/// An array of `T`, indexed by `I`. Unlike a [`Packed`](crate::Packed), it finds a value with one load.
pub struct Narrow<I, T> {
    /// One of the two is empty.
    short: Column<I, u16>,
    long: Column<I, T>,
}

impl<I: Idx, T: Idx + bytemuck::Pod> Narrow<I, T> {
    /// For values below `bound`.
    pub fn zeroed(len: usize, bound: usize) -> Self {
        let short = if bound <= 1 << 16 { len } else { 0 };
        Self { short: Column::zeroed(short), long: Column::zeroed(len - short) }
    }

    /// Calls `value` for each index, in parallel. It must give less than `bound`.
    pub fn from_fn(len: usize, bound: usize, value: impl Fn(I) -> T + Sync) -> Self {
        let mut narrow = Self::zeroed(len, bound);
        narrow.short.update(|index, _| value(index).index() as u16);
        narrow.long.update(|index, _| value(index));
        narrow
    }

    /// Sets the values from `start` on, in parallel.
    pub fn write(&mut self, start: usize, values: &[T]) {
        if self.short.is_empty() {
            return self.long.as_mut_slice()[start..][..values.len()].copy_from_slice(values);
        }
        for_each_run(&mut self.short.as_mut_slice()[start..][..values.len()], |first, run| {
            for (slot, value) in run.iter_mut().zip(&values[first..]) {
                *slot = value.index() as u16;
            }
        });
    }

    /// Where a value occurs, ascending.
    pub fn positions_of(&self, value: T) -> impl Iterator<Item = I> {
        // A test of a whole block is vectorised, and few blocks pass it.
        const BLOCK: usize = 256;
        let blocks = (0..).step_by(BLOCK).zip(self.short.as_slice().chunks(BLOCK));
        let likely =
            blocks.filter(move |(_, block)| block.iter().fold(false, |any, &it| any | (it == value.index() as u16)));
        let indices = likely.flat_map(|(first, block)| first..first + block.len()).chain(0..self.long.len());
        indices.map(I::new).filter(move |&index| self.get(index).index() == value.index())
    }

    pub fn indices(&self) -> impl Iterator<Item = I> + use<I, T> {
        (0..self.short.len() + self.long.len()).map(I::new)
    }

    #[inline(always)]
    pub fn get(&self, index: I) -> T {
        match self.short.as_slice().get(index.index()) {
            Some(&value) => T::new(value.into()),
            None => self.long[index],
        }
    }

    #[inline]
    pub fn prefetch(&self, index: I) {
        if self.short.is_empty() { self.long.prefetch(index) } else { self.short.prefetch(index) }
    }
}

impl<I: Idx, T: Idx + bytemuck::Pod> Persist for Narrow<I, T> {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        self.short.save(index, &format!("{name}.short"))?;
        self.long.save(index, &format!("{name}.long"))
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        let short = format!("{name}.short");
        let long = format!("{name}.long");
        Ok(Self { short: Column::load(index, &short)?, long: Column::load(index, &long)? })
    }
}
