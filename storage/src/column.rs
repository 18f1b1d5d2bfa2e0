//! Flat arrays backed by mappings.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;

use crate::Idx;
use crate::memory::Memory;

/// Shorter runs are not worth handing to another thread.
pub const PARALLEL_RUN: usize = 1 << 15;

/// A fixed-length array of `T`, indexed by `I`.
///
/// It lives in anonymous huge pages while there is room, in a scratch file when there is not, or read-only in an
/// [`IndexFile`](crate::IndexFile). Pages that are never written cost nothing, so a column may be sized for the worst
/// case.
pub struct Column<I, T> {
    memory: Memory,
    len: usize,
    /// Zero for a read-only column, so that the ordinary bounds check also stops writes.
    writable_len: usize,
    types: PhantomData<fn(I) -> T>,
}

impl<I: Idx, T: Pod + Send + Sync> Column<I, T> {
    /// Unwinds if neither memory nor disk has room; see [`catch_out_of_space`](crate::catch_out_of_space).
    pub fn zeroed(len: usize) -> Self {
        const { assert!(align_of::<T>() <= 8) };
        let memory = Memory::zeroed(len.saturating_mul(size_of::<T>()));
        Self { memory, len, writable_len: len, types: PhantomData }
    }

    /// Like [`Self::zeroed`], but all threads fault the pages in now, so that a later serial pass does not have to.
    pub fn resident(len: usize) -> Self {
        let mut column = Self::zeroed(len);
        let touch = |run: &mut [T]| {
            for value in run.iter_mut().step_by(4096 / size_of::<T>()) {
                *value = std::hint::black_box(T::zeroed());
            }
        };
        for_each_run(column.as_mut_slice(), |_, run| touch(run));
        column
    }

    pub fn filled(len: usize, value: T) -> Self {
        Self::from_fn(len, |_| value)
    }

    /// Calls `value` for each index, in parallel.
    pub fn from_fn(len: usize, value: impl Fn(I) -> T + Sync) -> Self {
        let mut column = Self::zeroed(len);
        column.update(|index, _| value(index));
        column
    }

    /// Replaces each value with what `change` makes of it, in parallel.
    pub fn update(&mut self, change: impl Fn(I, T) -> T + Sync) {
        for_each_run(self.as_mut_slice(), |start, run| {
            for (index, slot) in (start..).zip(run) {
                *slot = change(I::new(index), *slot);
            }
        });
    }

    pub fn from_slice(values: &[T]) -> Self {
        let mut column = Self::zeroed(values.len());
        column.as_mut_slice().copy_from_slice(values);
        column
    }

    pub(crate) fn read_only(memory: Memory, len: usize) -> Self {
        Self { memory, len, writable_len: 0, types: PhantomData }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.writable_len = self.writable_len.min(len);
        self.memory.resize(self.len * size_of::<T>());
    }

    /// Makes room for at least `len` values, and keeps the first `kept`. The others are unspecified.
    #[cold]
    pub(crate) fn grow(&mut self, len: usize, kept: usize) {
        // Growing in place is cheap, so it takes small steps and leaves little of the budget unused.
        let in_place = len.max(self.len + self.len / 8);
        if self.memory.resize(in_place.saturating_mul(size_of::<T>())) {
            self.len = in_place;
            self.writable_len = in_place;
        } else {
            let mut larger = Self::zeroed(len.max(2 * self.len).max(8));
            larger.as_mut_slice()[..kept].copy_from_slice(&self.as_slice()[..kept]);
            *self = larger;
        }
    }

    /// The first `len` values, with their bits taken as another type and under another kind of index.
    pub fn cast<J: Idx, U: Pod + Send + Sync>(mut self, len: usize) -> Column<J, U> {
        const { assert!(size_of::<U>() == size_of::<T>() && align_of::<U>() <= 8) };
        self.truncate(len);
        Column { memory: self.memory, len: self.len, writable_len: self.writable_len, types: PhantomData }
    }

    /// The same pages as a column of another kind, with unspecified values. That spares the kernel clearing new ones.
    pub fn recycle<J: Idx, U: Pod + Send + Sync>(self, len: usize) -> Column<J, U> {
        const { assert!(align_of::<U>() <= 8) };
        let Self { mut memory, writable_len, .. } = self;
        let bytes = len.saturating_mul(size_of::<U>());
        if memory.resize(bytes) || bytes <= writable_len * size_of::<T>() {
            return Column { memory, len, writable_len: len, types: PhantomData };
        }
        drop(memory);
        Column::zeroed(len)
    }

    pub fn indices(&self) -> impl DoubleEndedIterator<Item = I> + ExactSizeIterator + use<I, T> {
        (0..self.len).map(I::new)
    }

    #[inline]
    pub fn as_slice(&self) -> &[T] {
        // SAFETY: the memory holds `len` values, is aligned to 8 and lives as long as `self`; any bytes are a valid `T`.
        unsafe { std::slice::from_raw_parts(self.memory.start().cast(), self.len) }
    }

    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: as in `as_slice`; the borrow is exclusive, and the length is zero unless the memory is writable.
        unsafe { std::slice::from_raw_parts_mut(self.memory.start().cast(), self.writable_len) }
    }

    /// Asks the processor to start loading a value. An index out of range is harmless.
    #[inline]
    pub fn prefetch(&self, index: I) {
        prefetch(self.as_slice(), index.index());
    }

    /// A view through which several threads can write at scattered places.
    pub fn shared(&mut self) -> SharedColumn<'_, I, T> {
        SharedColumn::new(self.as_mut_slice())
    }

    /// A view from which several threads can append to the column, starting at its first place.
    pub fn appender(&mut self) -> Appender<'_, T> {
        Appender(Mutex::new(self.as_mut_slice()))
    }
}

/// Asks the processor to start loading a value. An index out of range is harmless.
#[inline]
pub fn prefetch<T>(values: &[T], index: usize) {
    prefetch_address(values.as_ptr().wrapping_add(index));
}

#[inline]
fn prefetch_address<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint; it never faults, and every x86-64 has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Calls `work` with each run of `values` and the index at which it starts, in parallel if there are several.
pub fn for_each_run<T: Send>(values: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
    if values.len() <= PARALLEL_RUN {
        return work(0, values);
    }
    values.par_chunks_mut(PARALLEL_RUN).enumerate().for_each(|(number, run)| work(number * PARALLEL_RUN, run));
}

impl<I: Idx, T: Pod + Send + Sync> Index<I> for Column<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, index: I) -> &T {
        &self.as_slice()[index.index()]
    }
}

impl<I: Idx, T: Pod + Send + Sync> IndexMut<I> for Column<I, T> {
    #[inline]
    fn index_mut(&mut self, index: I) -> &mut T {
        &mut self.as_mut_slice()[index.index()]
    }
}

/// See [`Column::shared`].
pub struct SharedColumn<'a, I, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<(&'a mut [T], I)>,
}

// SAFETY: the values are only reached through atomic operations.
unsafe impl<I, T> Sync for SharedColumn<'_, I, T> {}

impl<'a, I: Idx, T: Pod> SharedColumn<'a, I, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        const { assert!(size_of::<T>() == align_of::<T>() && matches!(size_of::<T>(), 4 | 8)) };
        Self { start: values.as_mut_ptr(), len: values.len(), borrow: PhantomData }
    }

    #[inline]
    pub fn prefetch(&self, index: I) {
        prefetch_address(self.start.wrapping_add(index.index()));
    }

    #[inline]
    pub fn set(&self, index: I, value: T) {
        assert!(index.index() < self.len);
        // SAFETY: the place is in bounds, has the atomic's size and alignment, and is borrowed by this view alone.
        unsafe {
            let place = self.start.add(index.index());
            if size_of::<T>() == 4 {
                AtomicU32::from_ptr(place.cast()).store(bytemuck::cast(value), Relaxed);
            } else {
                AtomicU64::from_ptr(place.cast()).store(bytemuck::cast(value), Relaxed);
            }
        }
    }
}

impl<I: Idx> SharedColumn<'_, I, u32> {
    /// For updates that read as well as write.
    #[inline]
    pub fn atomic(&self, index: I) -> &AtomicU32 {
        assert!(index.index() < self.len);
        // SAFETY: as in `set`.
        unsafe { AtomicU32::from_ptr(self.start.add(index.index())) }
    }
}

/// See [`Column::appender`].
pub struct Appender<'a, T>(Mutex<&'a mut [T]>);

impl<'a, T: Copy> Appender<'a, T> {
    /// Copies `values` into the column. `None` if it is full.
    pub fn append(&self, values: &[T]) -> Option<&'a [T]> {
        let place = self.0.lock().unwrap_or_else(PoisonError::into_inner).split_off_mut(..values.len())?;
        place.copy_from_slice(values);
        Some(place)
    }
}
