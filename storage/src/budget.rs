//! How much memory the columns may pin, and where they go beyond that.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::os;

/// How many more bytes of anonymous memory the columns may take. The kernel cannot reclaim such memory, so the budget
/// starts at half of what is available. The other half is left to the dump's pages, the allocator and other programs.
static AVAILABLE: LazyLock<AtomicUsize> = LazyLock::new(|| AtomicUsize::new((os::available_memory() / 2) as usize));

/// A share of the anonymous memory, given back on drop.
pub(crate) struct Reservation(usize);

impl Reservation {
    pub(crate) fn of(bytes: usize) -> Option<Self> {
        AVAILABLE.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).ok().map(|_| Self(bytes))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        AVAILABLE.fetch_add(self.0, Relaxed);
    }
}

/// A column fitted neither in memory nor in the scratch folder.
#[derive(Debug, thiserror::Error)]
#[error("{} MB more do not fit in memory, and {}", .bytes.div_ceil(1_000_000), os::explain_scratch_failure(.cause))]
pub struct OutOfSpace {
    bytes: usize,
    cause: io::Error,
}

impl OutOfSpace {
    pub(crate) fn new(bytes: usize, cause: io::Error) -> Self {
        Self { bytes, cause }
    }

    /// Every algorithm allocates, and none could recover. So this unwinds through them, without a panic message.
    pub(crate) fn unwind(self) -> ! {
        panic::resume_unwind(Box::new(self))
    }
}

/// Runs `work`, and turns a column that found no room into an error.
pub fn catch_out_of_space<T>(work: impl FnOnce() -> T) -> Result<T, OutOfSpace> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast() {
        Ok(out_of_space) => *out_of_space,
        Err(other) => panic::resume_unwind(other),
    })
}
