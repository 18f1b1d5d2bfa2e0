//! A limit on the steps of an algorithm that is quadratic or worse on some graphs.

use heapdom_graph::{Flow, GaveUp, Joins};

/// Steps allowed for each node and edge. The near-linear algorithms take fewer than ten.
const STEPS_PER_ITEM: u64 = 100;
/// About a second's worth, so that a small graph of any shape is solved.
const FREE_STEPS: u64 = 300_000_000;

pub(crate) struct StepBudget {
    algorithm: &'static str,
    left: u64,
}

impl StepBudget {
    pub(super) fn allowed(algorithm: &'static str, flow: Flow<'_, Joins>) -> Self {
        Self { algorithm, left: FREE_STEPS + STEPS_PER_ITEM * (flow.nodes() + flow.forward.all.edges()) as u64 }
    }

    pub(crate) fn unlimited() -> Self {
        Self { algorithm: "", left: u64::MAX }
    }

    /// `reason` says what about the graph makes it slow.
    #[inline]
    pub(super) fn spend(&mut self, steps: u64, reason: impl FnOnce() -> String) -> Result<(), GaveUp> {
        self.left =
            self.left.checked_sub(steps).ok_or_else(|| GaveUp { algorithm: self.algorithm, reason: reason() })?;
        Ok(())
    }
}
