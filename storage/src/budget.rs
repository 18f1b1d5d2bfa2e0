//! How much memory the columns may pin, and where they go beyond that.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::os;

/// What is left to the allocator, to the pages of files and to other programs: a quarter of the available memory, but
/// this much if that is no more than half.
const MIN_SPARE: u64 = 512 << 20;

/// How much anonymous memory the columns may take in all. The kernel cannot reclaim such memory.
static BUDGET: LazyLock<usize> = LazyLock::new(|| {
    let available = os::available_memory();
    (available - (available / 4).max(MIN_SPARE.min(available / 2))) as usize
});
static TAKEN: AtomicUsize = AtomicUsize::new(0);

/// How many bytes the columns may take before further ones go to scratch files.
pub fn memory_budget() -> usize {
    *BUDGET
}

/// A share of the anonymous memory, given back on drop.
pub(crate) struct Reservation(usize);

impl Reservation {
    pub(crate) fn of(bytes: usize) -> Option<Self> {
        let mut reservation = Self(0);
        reservation.resize(bytes).then_some(reservation)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0
    }

    /// Returns whether the budget allows it. Less is always allowed.
    pub(crate) fn resize(&mut self, bytes: usize) -> bool {
        let change = |taken: usize| (taken - self.0).checked_add(bytes).filter(|&total| total <= *BUDGET);
        TAKEN.fetch_update(Relaxed, Relaxed, change).map(|_| self.0 = bytes).is_ok()
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        TAKEN.fetch_sub(self.0, Relaxed);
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
