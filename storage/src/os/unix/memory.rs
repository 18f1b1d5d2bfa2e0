//! The process's memory.

use std::ops::Range;

use memmap2::{MmapRaw, UncheckedAdvice};
use rustix::process::{Resource, getrlimit};

pub(crate) fn data_limit() -> Option<u64> {
    getrlimit(Resource::Data).current
}

pub(crate) fn address_space_limit() -> Option<u64> {
    getrlimit(Resource::As).current
}

/// How much of this process's resident memory is pages of files. `None` if the system does not say.
pub fn mapped_file_bytes() -> Option<u64> {
    let pages: u64 = std::fs::read_to_string("/proc/self/statm").ok()?.split(' ').nth(2)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

/// # Safety
/// The mapping must be of a file and read-only, and `range` must lie within it.
pub(crate) unsafe fn release(map: &MmapRaw, range: Range<usize>) {
    // SAFETY: dropping the pages of such a mapping changes no byte that a borrower sees.
    let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, range.start, range.len()) };
}
