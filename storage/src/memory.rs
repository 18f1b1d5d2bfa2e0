//! The bytes behind a column.

use std::io;
use std::sync::Arc;

use crate::budget::{OutOfSpace, Reservation};
use crate::os::{File, Mapping};

/// Below this, the allocator is quicker than a system call.
const SMALL: usize = 1 << 20;

pub(crate) struct Memory {
    start: *mut u8,
    _owner: Owner,
}

/// Held only to be dropped.
enum Owner {
    Allocator { _words: Vec<u64> },
    Mapping { _map: Arc<Mapping>, _reservation: Option<Reservation> },
}

// SAFETY: `start` points into what the owner holds, and `Column` applies the usual borrowing rules to it.
unsafe impl Send for Memory {}
// SAFETY: as for `Send`.
unsafe impl Sync for Memory {}

impl Memory {
    pub(crate) fn zeroed(bytes: usize) -> Self {
        if bytes < SMALL {
            let mut words = vec![0u64; bytes.div_ceil(8)];
            return Self { start: words.as_mut_ptr().cast(), _owner: Owner::Allocator { _words: words } };
        }
        Reservation::of(bytes)
            .and_then(|reservation| Self::anonymous(bytes, reservation).ok())
            .map_or_else(|| Self::in_scratch_file(bytes), Ok)
            .unwrap_or_else(|cause| OutOfSpace::new(bytes, cause).unwind())
    }

    pub(crate) fn read_only(map: Arc<Mapping>) -> Self {
        Self::mapping(map, None)
    }

    #[inline]
    pub(crate) fn start(&self) -> *mut u8 {
        self.start
    }

    fn anonymous(bytes: usize, reservation: Reservation) -> io::Result<Self> {
        Ok(Self::mapping(Arc::new(Mapping::anonymous(bytes)?), Some(reservation)))
    }

    fn in_scratch_file(bytes: usize) -> io::Result<Self> {
        let file = File::scratch()?;
        file.allocate(bytes as u64)?;
        Ok(Self::mapping(Arc::new(Mapping::writable(&file, bytes)?), None))
    }

    fn mapping(map: Arc<Mapping>, reservation: Option<Reservation>) -> Self {
        Self { start: map.start(), _owner: Owner::Mapping { _map: map, _reservation: reservation } }
    }
}
