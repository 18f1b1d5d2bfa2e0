//! Holds what was measured against each limit of a budget.

use rayon::prelude::*;

use super::measure::{self, Measured};
use super::{Check, Outcome, accepted};
use crate::common::Error;
use crate::diagnosis::{self, Inventory, Series, Suspect};
use crate::knowledge::Verdict;
use crate::retention::View;
use crate::stored::{Budget, Cap, GrowthCap, Limit, Subject};

/// A budget with what its limits are measured against.
pub(super) struct Limits<'a> {
    pub(super) budget: &'a Budget,
    pub(super) baseline: Option<&'a Inventory>,
    pub(super) accept: &'a [String],
}

/// One limit, while its caps are checked.
struct Checked<'a, 'v> {
    view: &'a View<'v>,
    budget: &'a Budget,
    limit: &'a Limit,
    /// `None` if the limit is optional, and the dump does not know its name.
    measured: Option<Measured>,
}

impl Limits<'_> {
    pub(super) fn add_results(&self, view: &View<'_>, check: &mut Check) -> Result<(), Error> {
        let budget = self.budget;
        if self.baseline.is_none() {
            budget.refuse_growth_limits()?;
        }
        let limits: Vec<&Limit> = budget.limits.iter().collect();
        let measured = measure::all(view, &limits);
        let doubt_of = |(limit, measured): (&&Limit, &Result<Measured, Error>)| {
            Some(budget.error(limit.line, measured.as_ref().ok()?.doubt.clone()?).to_string())
        };
        check.doubts = limits.iter().zip(&measured).filter_map(doubt_of).collect();
        let measured = limits.par_iter().zip(measured).with_max_len(1);
        let outcomes: Vec<_> = measured.map(|(limit, measured)| self.outcomes(view, limit, measured)).collect();
        for of_one_limit in outcomes {
            check.results.extend(of_one_limit?);
        }
        Ok(())
    }

    /// One outcome for each cap of a limit, in the order of their lines.
    fn outcomes(
        &self,
        view: &View<'_>,
        limit: &Limit,
        measured: Result<Measured, Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let measured = match measured {
            Ok(measured) => Some(measured),
            Err(Error::Unknown { .. }) if limit.optional => None,
            Err(error @ Error::Unknown { .. }) => {
                let problem = format!("{error}. Add `optional = true` if it may be absent");
                return Err(self.budget.error(limit.line, problem));
            }
            Err(error) => return Err(self.budget.error(limit.line, error.to_string())),
        };
        let now = measured.as_ref().map(|measured| measured.figures.clone()).unwrap_or_default();
        let checked = Checked { view, budget: self.budget, limit, measured };

        let mut outcomes = Vec::new();
        outcomes.extend(limit.max_objects.map(|cap| checked.outcome("max_objects", cap, now.objects as i64)));
        outcomes.extend(limit.max_bytes.map(|cap| checked.outcome("max_bytes", cap, now.bytes as i64)));
        outcomes.extend(limit.max_retained.map(|cap| checked.outcome("max_retained", cap, now.retained as i64)));
        if let Some((cap, baseline)) = limit.max_growth.zip(self.baseline) {
            outcomes.push(checked.growth(cap, baseline, now.retained)?);
        }
        if let Some(cap) = limit.max_native {
            outcomes.push(checked.native(cap)?);
        }
        if let Some(cap) = limit.max_leaks {
            outcomes.push(checked.leaks(cap, self.accept)?);
        }
        if let Some(cap) = limit.max_detached {
            outcomes.push(checked.detached(cap)?);
        }
        outcomes.sort_by_key(|outcome| (outcome.line, outcome.key));
        checked.explain_failures(&mut outcomes);
        Ok(outcomes)
    }
}

impl Checked<'_, '_> {
    fn outcome(&self, key: &'static str, cap: Cap<u64>, value: i64) -> Outcome {
        Outcome {
            subject: self.limit.subject.to_string(),
            key,
            line: cap.line,
            limit: cap.value,
            value,
            passed: i128::from(value) <= cap.value.into(),
            skipped: self.measured.is_none(),
            paths: Vec::new(),
            suspects: Vec::new(),
        }
    }

    fn growth(
        &self,
        Cap { line, value: allowed }: Cap<GrowthCap>,
        baseline: &Inventory,
        now: u64,
    ) -> Result<Outcome, Error> {
        let before = self.measured.as_ref().map_or(Some(0), |measured| measured.retained_in(&baseline.baseline));
        let before = before.ok_or_else(|| Error::NotInBaseline { file: self.budget.file.clone(), line })?;
        let value = match allowed {
            GrowthCap::Bytes(bytes) => bytes,
            GrowthCap::Percent(percent) => (before as f64 * percent / 100.0) as u64,
        };
        let mut outcome = self.outcome("max_growth", Cap { line, value }, (now as i64).saturating_sub_unsigned(before));
        if let Some(measured) = &self.measured
            && !outcome.passed
        {
            outcome.suspects = measured.among(self.view, what_grew(self.view, baseline));
        }
        Ok(outcome)
    }

    fn native(&self, cap: Cap<u64>) -> Result<Outcome, Error> {
        if !self.view.runtime.process.shows_native_memory() {
            return Err(self.budget.error(cap.line, "this dump tells of no memory outside the heap".to_owned()));
        }
        let bytes = self.measured.as_ref().map_or(0, |measured| measured.native_bytes(self.view));
        Ok(self.outcome("max_native", cap, bytes as i64))
    }

    fn leaks(&self, cap: Cap<u64>, also_accepted: &[String]) -> Result<Outcome, Error> {
        if cap.value >= diagnosis::MAX_LEAKS as u64 {
            let problem = format!("at most {} leaks are looked for, so this could never fail", diagnosis::MAX_LEAKS);
            return Err(self.budget.error(cap.line, problem));
        }
        let leaks = unaccepted_leaks(self.view, &[&self.limit.accept, also_accepted].concat());
        let mut outcome = self.outcome("max_leaks", cap, leaks.len() as i64);
        if !outcome.passed {
            outcome.suspects = leaks;
        }
        Ok(outcome)
    }

    fn detached(&self, cap: Cap<u64>) -> Result<Outcome, Error> {
        let view = self.view;
        let Some(dom) = diagnosis::summary(view).detached_dom else {
            return Err(self.budget.error(cap.line, "max_detached needs a snapshot of a web page".to_owned()));
        };
        let mut outcome = self.outcome("max_detached", cap, dom.nodes as i64);
        if !outcome.passed {
            let types = view.index.types_where(|id| view.runtime.types.is_detached_dom_node(id));
            outcome.paths.extend(dom.path);
            outcome.suspects = diagnosis::suspects_with(view, &view.index.instances(&types));
        }
        Ok(outcome)
    }

    /// Gives each failure that has no explanation yet the paths and suspects of the limit's subject.
    fn explain_failures(&self, outcomes: &mut [Outcome]) {
        let is_unexplained = |outcome: &Outcome| {
            // The largest holders of a heap need not be those that grew.
            let would_mislead = outcome.key == "max_growth" && matches!(self.limit.subject, Subject::Heap);
            !outcome.passed && outcome.suspects.is_empty() && outcome.paths.is_empty() && !would_mislead
        };
        let Some(measured) = &self.measured else { return };
        if !outcomes.iter().any(is_unexplained) {
            return;
        }
        let paths = measured.paths(self.view);
        let suspects = measured.suspects(self.view);
        for outcome in outcomes.iter_mut().filter(|outcome| is_unexplained(outcome)) {
            outcome.paths = paths.clone();
            outcome.suspects = suspects.clone();
        }
    }
}

/// However little. The most bytes first.
fn what_grew(view: &View<'_>, baseline: &Inventory) -> Vec<Suspect> {
    let now = Inventory::of(view);
    let grown = diagnosis::grown_suspects(view, &Series::new(vec![baseline, &now], None));
    if grown.suspects.is_empty() { grown.unraised } else { grown.suspects }
}

fn unaccepted_leaks(view: &View<'_>, patterns: &[String]) -> Vec<Suspect> {
    let mut suspects = diagnosis::summary(view).suspects;
    suspects.retain(|suspect| suspect.verdict == Verdict::Leak && !accepted::is_accepted(view, suspect, patterns));
    suspects
}
