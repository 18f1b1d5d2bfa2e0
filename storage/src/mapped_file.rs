//! A read-only file as a byte slice.

use std::io;
use std::ops::{Deref, Range};

use crate::os::{File, Mapping};

/// Mapping a longer range at once would make all of it resident.
const MAX_POPULATED: usize = 16 << 20;

pub struct MappedFile(Mapping);

impl MappedFile {
    pub fn new(file: &File) -> io::Result<Self> {
        Self::part(file, 0..file.status()?.bytes)
    }

    /// `range` must lie within the file.
    pub fn part(file: &File, range: Range<u64>) -> io::Result<Self> {
        Mapping::read_only(file, range).map(Self)
    }

    /// Runs `work`, which reads `range` once. The pages are mapped in one call before it and unmapped after it, so
    /// that a scan keeps only a window of the file resident.
    pub fn scan<T>(&self, range: Range<usize>, work: impl FnOnce() -> T) -> T {
        if range.len() <= MAX_POPULATED {
            self.0.populate(range.clone());
        }
        let result = work();
        self.release(range);
        result
    }

    /// Asks the processor to start loading a byte. Its own prefetching stops at the end of each page.
    #[inline]
    pub fn prefetch(&self, offset: usize) {
        crate::prefetch(self, offset);
    }

    /// Unmaps the pages of `range`. They stay in the page cache, and come back when read.
    pub fn release(&self, range: Range<usize>) {
        self.0.release(range);
    }
}

impl Deref for MappedFile {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: this holds only while no other process changes the file. If one rewrites it we read mixed bytes,
        // which meet the same checks as any damaged input; if one shortens it, the kernel ends us with SIGBUS.
        unsafe { std::slice::from_raw_parts(self.0.start(), self.0.len()) }
    }
}
