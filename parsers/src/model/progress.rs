//! How far a long job has come. Workers write it, and whoever draws reads it at its own pace.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use heapdom_storage::memory_budget;

#[derive(Default)]
pub struct Progress {
    phases: Mutex<Vec<(&'static str, Instant)>>,
    done: AtomicU64,
    total: AtomicU64,
    shortage: OnceLock<Shortage>,
}

/// The job needs more memory than there is, in bytes, so it will use scratch files and be slow.
#[derive(Clone, Copy)]
pub struct Shortage {
    pub needed: u64,
    pub spare: u64,
}

impl Progress {
    /// Ends the current phase and starts another. `total` is zero if the phase cannot measure itself.
    pub fn begin(&self, phase: &'static str, total: usize) {
        self.phases().push((phase, Instant::now()));
        self.done.store(0, Relaxed);
        self.total.store(total as u64, Relaxed);
    }

    pub fn advance(&self, amount: usize) {
        self.done.fetch_add(amount as u64, Relaxed);
    }

    /// Tells how many bytes of memory the job will probably need.
    pub fn expect(&self, needed: u64) {
        let spare = memory_budget() as u64;
        if needed > spare {
            let _ = self.shortage.set(Shortage { needed, spare });
        }
    }

    /// Once there is one, it stays the same.
    pub fn shortage(&self) -> Option<Shortage> {
        self.shortage.get().copied()
    }

    /// The current phase, and the share of it that is done if that is known.
    pub fn current(&self) -> (&'static str, Option<f64>) {
        let done = self.done.load(Relaxed);
        let total = self.total.load(Relaxed);
        let phase = self.phases().last().map_or("starting", |&(phase, _)| phase);
        (phase, (total > 0).then(|| (done as f64 / total as f64).min(1.0)))
    }

    /// How long each phase took, the current one until now.
    pub fn timings(&self) -> Vec<(&'static str, Duration)> {
        let phases = self.phases();
        let ends = phases.iter().skip(1).map(|&(_, start)| start).chain([Instant::now()]);
        phases.iter().zip(ends).map(|(&(phase, start), end)| (phase, end - start)).collect()
    }

    fn phases(&self) -> MutexGuard<'_, Vec<(&'static str, Instant)>> {
        self.phases.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
