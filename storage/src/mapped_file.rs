//! A read-only file as a byte slice.

use std::collections::VecDeque;
use std::io;
use std::ops::{Deref, Range};
use std::sync::{Mutex, PoisonError};

use crate::os::{File, HUGE_PAGE, Mapping};

/// Mapping a longer range at once would make all of it resident.
const MAX_TOUCHED: usize = 16 << 20;
/// Linux maps at least so many bytes around each that is read, and up to a huge page.
const FAULT_AROUND: usize = 64 << 10;
const SCANS_KEPT: usize = 4;

pub struct MappedFile {
    map: Mapping,
    file: File,
    /// Where in the file the mapping starts.
    start: u64,
    /// The ranges of the latest scans, which are still mapped.
    scanned: Mutex<VecDeque<Range<usize>>>,
}

impl MappedFile {
    pub fn new(file: &File) -> io::Result<Self> {
        Self::part(file, 0..file.status()?.bytes)
    }

    /// `range` must lie within the file.
    pub fn part(file: &File, range: Range<u64>) -> io::Result<Self> {
        let start = range.start;
        let map = Mapping::read_only(file, range)?;
        Ok(Self { map, file: file.duplicate()?, start, scanned: Mutex::default() })
    }

    /// Runs `work`, which reads `range` once. A pass of such calls keeps only a window of the file resident.
    pub fn scan<T>(&self, range: Range<usize>, work: impl FnOnce() -> T) -> T {
        // A prefetch does nothing for a page that is not mapped.
        let touched = self.get(range.clone()).filter(|bytes| bytes.len() <= MAX_TOUCHED).unwrap_or_default();
        for &byte in touched.iter().step_by(FAULT_AROUND) {
            std::hint::black_box(byte);
        }
        let result = work();

        // The pages around the range came with it, and must go too. The next scans probably need them, so that waits.
        let mut scanned = self.scanned.lock().unwrap_or_else(PoisonError::into_inner);
        scanned.push_back(range);
        let oldest = (scanned.len() > SCANS_KEPT).then(|| scanned.pop_front()).flatten();
        drop(scanned);
        if let Some(Range { start, end }) = oldest {
            self.release(start - start % HUGE_PAGE..end.next_multiple_of(HUGE_PAGE).min(self.len()));
        }
        result
    }

    /// Reads a few bytes that lie far from any others that are needed. Mapping them would bring in all around them.
    pub fn peek<const N: usize>(&self, offset: usize) -> Option<[u8; N]> {
        let mapped = self.get(offset..)?.first_chunk()?;
        let mut bytes = [0; N];
        Some(self.file.read_at(&mut bytes, self.start + offset as u64).map_or_else(|_| *mapped, |()| bytes))
    }

    /// Asks the processor to start loading a byte. Its own prefetching stops at the end of each page.
    #[inline]
    pub fn prefetch(&self, offset: usize) {
        crate::prefetch(self, offset);
    }

    /// Unmaps the pages of `range`. They stay in the page cache, and come back when read.
    pub fn release(&self, range: Range<usize>) {
        self.map.release(range);
    }
}

impl Deref for MappedFile {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: this holds only while no other process changes the file. If one rewrites it we read mixed bytes,
        // which meet the same checks as any damaged input; if one shortens it, the kernel ends us with SIGBUS.
        unsafe { std::slice::from_raw_parts(self.map.start(), self.map.len()) }
    }
}
