//! Windows. It refuses to remove or replace a file that is mapped, but renames one, and never lets one be shortened.

mod files;
mod paths;

use std::ops::Range;

pub(super) use files::*;
use memmap2::MmapRaw;
pub use paths::{
    SCRATCH_VARIABLE, create_private_folder, is_in_use, own_scratch_folder, scratch_folder, status, touch,
};
pub(super) use paths::{is_descriptor, open_as_stream, standard_input_status};
use windows_sys::Win32::System::Memory::VirtualUnlock;

/// Nothing here ends the process without a word.
pub fn report_fatal_signals() {}

pub fn survive_shortened_files() {}

pub fn unreadable_pages() -> u64 {
    0
}

pub(super) fn data_limit() -> Option<u64> {
    None
}

pub(super) fn address_space_limit() -> Option<u64> {
    None
}

/// The system does not say.
pub fn mapped_file_bytes() -> Option<u64> {
    None
}

/// # Safety
/// `range` must lie within the mapping.
pub(super) unsafe fn release(map: &MmapRaw, range: Range<usize>) {
    // SAFETY: on pages that are not locked, this only takes them out of the working set.
    unsafe { VirtualUnlock(map.as_ptr().add(range.start).cast(), range.len()) };
}
