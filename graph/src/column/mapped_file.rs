//! A read-only file as a byte slice.

use std::fs::File;
use std::io;
use std::ops::{Deref, Range};

use memmap2::{Mmap, MmapOptions, UncheckedAdvice};

pub struct MappedFile(Mmap);

impl MappedFile {
    pub fn new(file: &File) -> io::Result<Self> {
        Self::part(file, 0..file.metadata()?.len())
    }

    /// `range` must lie within the file.
    pub fn part(file: &File, range: Range<u64>) -> io::Result<Self> {
        let mut options = MmapOptions::new();
        options.offset(range.start).len((range.end - range.start) as usize);
        // SAFETY: this holds only while no other process changes the file. If one rewrites it we read mixed bytes,
        // which meet the same checks as any damaged input; if one shortens it, the kernel ends us with SIGBUS.
        unsafe { options.map(file) }.map(Self)
    }

    /// Runs `work`, which reads `range` once. The pages are mapped in one call before it and unmapped after it, so
    /// that a scan keeps only a window of the file resident.
    pub fn scan<T>(&self, range: Range<usize>, work: impl FnOnce() -> T) -> T {
        #[cfg(target_os = "linux")]
        if range.len() <= 16 << 20 {
            let _ = self.0.advise_range(memmap2::Advice::PopulateRead, range.start, range.len());
        }
        let result = work();
        self.release(range);
        result
    }

    /// Asks the processor to start loading a byte. Its own prefetching stops at the end of each page.
    #[inline]
    pub fn prefetch(&self, offset: usize) {
        super::prefetch(self.as_ptr().wrapping_add(offset));
    }

    /// Unmaps the pages of `range`. They stay in the page cache, and come back when read.
    pub fn release(&self, range: Range<usize>) {
        if !range.is_empty() && range.end <= self.len() {
            // SAFETY: the mapping is shared and read-only, so dropping its pages changes no byte that a borrower sees.
            let _ = unsafe { self.0.unchecked_advise_range(UncheckedAdvice::DontNeed, range.start, range.len()) };
        }
    }
}

impl Deref for MappedFile {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}
