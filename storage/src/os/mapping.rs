//! Memory mappings.

use std::io;
use std::ops::Range;

use memmap2::{MmapOptions, MmapRaw};

use super::limits::explain_refused_mapping;
use super::{File, system};

pub(crate) const HUGE_PAGE: usize = 2 << 20;

pub(crate) struct Mapping {
    map: MmapRaw,
    is_read_only: bool,
}

impl Mapping {
    /// At least so many zeroes, in huge pages where the system has them.
    pub(crate) fn anonymous(bytes: usize) -> io::Result<Self> {
        // Linux aligns a mapping to a huge page when its length is a multiple of one.
        let map = MmapOptions::new().len(bytes.next_multiple_of(HUGE_PAGE)).no_reserve_swap().map_anon()?;
        // Graph walks miss the TLB on nearly every step with small pages. A refusal only costs speed.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { map: map.into(), is_read_only: false })
    }

    /// Changes the length of an anonymous mapping, which may move. Its pages are kept, and new ones are zeroes.
    pub(crate) fn resize(&mut self, bytes: usize) -> io::Result<()> {
        let bytes = bytes.max(1).next_multiple_of(HUGE_PAGE);
        #[cfg(target_os = "linux")]
        // SAFETY: no file lies behind it, and the exclusive borrow shows that nothing points into it.
        return unsafe { self.map.remap(bytes, memmap2::RemapOptions::new().may_move(true)) };
        #[cfg(not(target_os = "linux"))]
        if bytes <= self.len() { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) }
    }

    /// The first `bytes` of a file, which must be at least that long.
    pub(crate) fn writable(file: &File, bytes: usize) -> io::Result<Self> {
        Ok(Self {
            map: MmapOptions::new().len(bytes).map_raw(&file.0).map_err(explain_refused_mapping)?,
            is_read_only: false,
        })
    }

    /// `range` must lie within the file.
    pub(crate) fn read_only(file: &File, range: Range<u64>) -> io::Result<Self> {
        let mut options = MmapOptions::new();
        options.offset(range.start).len((range.end - range.start) as usize);
        Ok(Self { map: options.map_raw_read_only(&file.0).map_err(explain_refused_mapping)?, is_read_only: true })
    }

    #[inline]
    pub(crate) fn start(&self) -> *mut u8 {
        self.map.as_mut_ptr()
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.map.len()
    }

    /// Unmaps the pages of a range, if the mapping is read-only. They stay in the page cache, and come back when read.
    pub(crate) fn release(&self, range: Range<usize>) {
        if self.is_read_only && !range.is_empty() && range.end <= self.len() {
            // SAFETY: only mappings of files are read-only, and the range has been checked.
            unsafe { system::release(&self.map, range) };
        }
    }
}
