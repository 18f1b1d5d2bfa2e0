//! The bytes behind a column.

use std::io;
use std::sync::Arc;

use crate::budget::{OutOfSpace, Reservation};
use crate::os::{File, Mapping};

/// Below this, the allocator is quicker than a system call.
const SMALL: usize = 1 << 20;

pub(crate) struct Memory {
    start: *mut u8,
    owner: Owner,
}

/// Mostly held only to be dropped.
enum Owner {
    Allocator { _words: Vec<u64> },
    Anonymous { map: Mapping, reservation: Reservation },
    File { _map: Arc<Mapping> },
}

// SAFETY: `start` points into what the owner holds, and `Column` applies the usual borrowing rules to it.
unsafe impl Send for Memory {}
// SAFETY: as for `Send`.
unsafe impl Sync for Memory {}

impl Memory {
    pub(crate) fn zeroed(bytes: usize) -> Self {
        if bytes < SMALL {
            let mut words = vec![0u64; bytes.div_ceil(8)];
            return Self { start: words.as_mut_ptr().cast(), owner: Owner::Allocator { _words: words } };
        }
        Self::anonymous(bytes)
            .map_or_else(|| Self::in_scratch_file(bytes), Ok)
            .unwrap_or_else(|cause| OutOfSpace::new(bytes, cause).unwind())
    }

    pub(crate) fn of_file(map: Arc<Mapping>) -> Self {
        Self { start: map.start(), owner: Owner::File { _map: map } }
    }

    #[inline]
    pub(crate) fn start(&self) -> *mut u8 {
        self.start
    }

    /// Changes the size without a copy, and returns whether that was possible. The start may move.
    pub(crate) fn resize(&mut self, bytes: usize) -> bool {
        let Owner::Anonymous { map, reservation } = &mut self.owner else { return false };
        let before = reservation.bytes();
        if !reservation.resize(bytes) {
            return false;
        } else if map.resize(bytes).is_err() {
            reservation.resize(before);
            return false;
        }
        self.start = map.start();
        true
    }

    fn anonymous(bytes: usize) -> Option<Self> {
        let reservation = Reservation::of(bytes)?;
        let map = Mapping::anonymous(bytes).ok()?;
        Some(Self { start: map.start(), owner: Owner::Anonymous { map, reservation } })
    }

    fn in_scratch_file(bytes: usize) -> io::Result<Self> {
        let file = File::scratch()?;
        file.allocate(bytes as u64)?;
        Ok(Self::of_file(Arc::new(Mapping::writable(&file, bytes)?)))
    }
}
