//! How long a repair may go on before it falls back to a recomputation.
//!
//! The limit is a time and not a count. A step costs ten times more on a scattered heap than on a tidy one, and only
//! the recomputation gains from more cores. The answer is the same either way.

use std::time::{Duration, Instant};

/// The share of a recomputation's time that a deletion may take before it falls back.
const SHARE: f64 = 0.38;
/// What the repair itself always gets. Otherwise the setting up that follows one recomputation could cause the next.
const MIN_SHARE: f64 = 0.05;
/// The clock is read once in so many steps.
const STEPS_PER_READING: usize = 1 << 12;

/// The repair has stopped part-way, so its state is useless.
pub(super) struct OutOfTime;

#[derive(Clone, Copy)]
pub(super) enum RepairLimit {
    /// What the last recomputation took, and about how many nodes and edges it reached.
    Time {
        recomputation: Duration,
        items: usize,
    },
    Steps(usize),
}

pub(super) struct Deadline {
    limit: RepairLimit,
    start: Instant,
    /// What the deletion took before the repair could start.
    setting_up: Duration,
    steps: usize,
    next_check: usize,
}

impl Deadline {
    pub(super) fn new(limit: RepairLimit, setting_up: Duration) -> Self {
        let next_check = match limit {
            RepairLimit::Time { .. } => STEPS_PER_READING,
            RepairLimit::Steps(steps) => steps,
        };
        Self { limit, start: Instant::now(), setting_up, steps: 0, next_check }
    }

    /// A step is a look at one node or edge.
    #[inline]
    pub(super) fn spend(&mut self, steps: usize) -> Result<(), OutOfTime> {
        self.spend_towards(steps, 0)
    }

    /// For steps that pile up later work, of `size` so far. It falls back as soon as that work would no longer fit.
    #[inline]
    pub(super) fn spend_towards(&mut self, steps: usize, size: usize) -> Result<(), OutOfTime> {
        self.steps += steps;
        if self.steps > self.next_check { self.afford(size) } else { Ok(()) }
    }

    /// Whether there is time left for work that costs as much as recomputing `size` nodes and edges.
    pub(super) fn afford(&mut self, size: usize) -> Result<(), OutOfTime> {
        let is_within = match self.limit {
            RepairLimit::Time { recomputation, items } => {
                self.next_check = self.steps + STEPS_PER_READING;
                let share = MIN_SHARE.max(SHARE - self.setting_up.div_duration_f64(recomputation));
                self.start.elapsed().div_duration_f64(recomputation) + size as f64 / items as f64 <= share
            }
            RepairLimit::Steps(steps) => self.steps + size <= steps,
        };
        if is_within { Ok(()) } else { Err(OutOfTime) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So long that the time which the test takes does not count.
    const RECOMPUTATION: Duration = Duration::from_secs(100_000);

    fn affords(setting_up: Duration, size: usize) -> bool {
        Deadline::new(RepairLimit::Time { recomputation: RECOMPUTATION, items: 100 }, setting_up).afford(size).is_ok()
    }

    #[test]
    fn steps_fail_once_the_work_that_they_pile_up_would_not_fit() {
        let mut deadline =
            Deadline::new(RepairLimit::Time { recomputation: RECOMPUTATION, items: 100 }, Duration::ZERO);
        assert!(deadline.spend_towards(2 * STEPS_PER_READING, 30).is_ok());
        assert!(deadline.spend_towards(2 * STEPS_PER_READING, 50).is_err());
    }

    #[test]
    fn setting_up_counts_but_leaves_room_for_a_small_repair() {
        assert!(affords(Duration::ZERO, 30) && !affords(Duration::ZERO, 50));
        assert!(!affords(RECOMPUTATION / 4, 30));
        assert!(affords(RECOMPUTATION, 1));
    }
}
