//! How long a repair may go on before it gives way to a recomputation.
//!
//! The limit is a time and not a count. A step costs ten times more on a scattered heap than on a tidy one, and only
//! the recomputation gains from more cores. The answer is the same either way.

use std::time::{Duration, Instant};

/// The share of a recomputation's time that a repair may take.
const SHARE: f64 = 0.38;
/// The clock is read once in so many steps.
const STEPS_PER_READING: usize = 1 << 12;

/// The repair has stopped part-way, so its state is useless.
pub(super) struct GaveWay;

#[derive(Clone, Copy)]
pub(super) enum Limit {
    /// What the first computation took, and how many nodes and edges it had.
    Time {
        recomputation: Duration,
        items: usize,
    },
    Steps(usize),
}

pub(super) struct Allowance {
    limit: Limit,
    start: Instant,
    steps: usize,
    next_check: usize,
}

impl Allowance {
    pub(super) fn new(limit: Limit) -> Self {
        let next_check = match limit {
            Limit::Time { .. } => STEPS_PER_READING,
            Limit::Steps(steps) => steps,
        };
        Self { limit, start: Instant::now(), steps: 0, next_check }
    }

    /// A step is a look at one node or edge.
    #[inline]
    pub(super) fn spend(&mut self, steps: usize) -> Result<(), GaveWay> {
        self.steps += steps;
        if self.steps > self.next_check { self.afford(0) } else { Ok(()) }
    }

    /// Whether there is time left for work that costs as much as recomputing `size` nodes and edges.
    pub(super) fn afford(&mut self, size: usize) -> Result<(), GaveWay> {
        let is_within = match self.limit {
            Limit::Time { recomputation, items } => {
                self.next_check = self.steps + STEPS_PER_READING;
                let share_left = SHARE - size as f64 / items as f64;
                self.start.elapsed().as_secs_f64() <= share_left * recomputation.as_secs_f64()
            }
            Limit::Steps(steps) => self.steps + size <= steps,
        };
        if is_within { Ok(()) } else { Err(GaveWay) }
    }
}
