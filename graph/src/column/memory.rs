//! The bytes behind a column.

use std::io;
use std::sync::Arc;

use memmap2::{MmapOptions, MmapRaw};

use super::budget::{self, OutOfSpace, Reservation};

/// Below this, the allocator is quicker than a system call.
const SMALL: usize = 1 << 20;
const HUGE_PAGE: usize = 2 << 20;

pub(super) struct Memory {
    start: *mut u8,
    _owner: Owner,
}

/// Held only to be dropped.
enum Owner {
    Allocator { _words: Vec<u64> },
    Mapping { _map: Arc<MmapRaw>, _reservation: Option<Reservation> },
}

// SAFETY: `start` points into what the owner holds, and `Column` applies the usual borrowing rules to it.
unsafe impl Send for Memory {}
// SAFETY: as for `Send`.
unsafe impl Sync for Memory {}

impl Memory {
    pub(super) fn zeroed(bytes: usize) -> Self {
        if bytes < SMALL {
            let mut words = vec![0u64; bytes.div_ceil(8)];
            return Self { start: words.as_mut_ptr().cast(), _owner: Owner::Allocator { _words: words } };
        }
        Reservation::of(bytes)
            .and_then(|reservation| Self::anonymous(bytes, reservation).ok())
            .map_or_else(|| Self::in_scratch_file(bytes), Ok)
            .unwrap_or_else(|cause| OutOfSpace::new(bytes, cause).unwind())
    }

    pub(super) fn read_only(map: Arc<MmapRaw>) -> Self {
        Self::mapping(map, None)
    }

    #[inline]
    pub(super) fn start(&self) -> *mut u8 {
        self.start
    }

    fn anonymous(bytes: usize, reservation: Reservation) -> io::Result<Self> {
        // Linux aligns a mapping to a huge page when its length is a multiple of one.
        let map = MmapOptions::new().len(bytes.next_multiple_of(HUGE_PAGE)).no_reserve_swap().map_anon()?;
        // Graph walks miss the TLB on nearly every step with small pages. A refusal only costs speed.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::mapping(Arc::new(map.into()), Some(reservation)))
    }

    fn in_scratch_file(bytes: usize) -> io::Result<Self> {
        let file = budget::scratch_file()?;
        // Claim the blocks now: a write to a sparse mapping on a full disk would be a SIGBUS.
        match rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, bytes as u64) {
            Err(rustix::io::Errno::OPNOTSUPP) if budget::free_disk(&file)? > bytes as u64 => {
                file.set_len(bytes as u64)?
            }
            claimed => claimed?,
        }
        Ok(Self::mapping(Arc::new(MmapOptions::new().len(bytes).map_raw(&file)?), None))
    }

    fn mapping(map: Arc<MmapRaw>, reservation: Option<Reservation>) -> Self {
        Self { start: map.as_mut_ptr(), _owner: Owner::Mapping { _map: map, _reservation: reservation } }
    }
}
