//! Leak budgets: limits on the heap, on a type or on a field.
//!
//! A check that cannot fail is worse than none, so whatever would make a limit meaningless is an error.

mod file;
mod init;
mod measure;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;

pub use file::Budget;
pub use init::initial_budget;

use crate::growth::{Baseline, Measure};
use crate::{Analysis, Error, Path, text};
use file::{Allowance, Limit};

#[derive(Serialize, JsonSchema)]
pub struct Check {
    /// Whether every limit is kept.
    pub passed: bool,
    /// The budget file, as it was given.
    pub budget: String,
    /// One for each `max_` key, in the order of the file.
    pub results: Vec<Outcome>,
}

#[derive(Serialize, JsonSchema)]
pub struct Outcome {
    /// `heap`, `type NAME` or `field NAME`.
    pub subject: String,
    /// `max_objects`, `max_bytes`, `max_retained` or `max_growth`.
    pub key: &'static str,
    /// Of the key in the budget file.
    pub line: usize,
    /// In objects or bytes. A percentage is turned into bytes.
    pub limit: u64,
    /// Below zero if it shrank.
    pub value: i64,
    pub passed: bool,
    /// Whether the limit is optional and the dump does not know its name.
    pub skipped: bool,
    /// For a limit that is exceeded: what holds the objects.
    pub paths: Vec<Path>,
}

impl Outcome {
    /// The value and the limit, as people read them.
    pub fn figures(&self) -> [String; 2] {
        let value = self.value.unsigned_abs();
        match self.key {
            "max_objects" => [text::count(value), text::count(self.limit)],
            "max_growth" => [text::bytes_change(self.value), text::bytes_change(self.limit as i64)],
            // Rounding must not make a failure look like a tie.
            _ if !self.passed && text::bytes(value) == text::bytes(self.limit) => {
                [value, self.limit].map(|it| format!("{} B", text::count(it)))
            }
            _ => [text::bytes(value), text::bytes(self.limit)],
        }
    }

    pub fn message(&self) -> String {
        let [value, limit] = self.figures();
        match self.skipped {
            true => format!("{} is not in this dump, and its limit is optional", self.subject),
            false => format!(
                "{}: {value} is {} {} = {limit}",
                self.subject,
                if self.passed { "within" } else { "over" },
                self.key
            ),
        }
    }
}

impl Budget {
    /// Call this before any dump is opened, so that the mistake shows at once.
    pub fn expect_baseline(&self, has_baseline: bool) -> Result<(), Error> {
        match self.limits.iter().find_map(|limit| limit.max_growth.as_ref()) {
            Some((line, _)) if !has_baseline => {
                Err(self.error(*line, "max_growth needs --baseline DUMP_OR_REPORT".to_owned()))
            }
            _ => Ok(()),
        }
    }

    /// What each limit measures, for a baseline. A name that the dump does not know yet measures nothing.
    pub fn measures(&self, analysis: &Analysis, growth_only: bool) -> Result<Vec<Measure>, Error> {
        let measure = |(limit, measured): (&&Limit, Result<measure::Measured, Error>)| match measured {
            Ok(measured) => Ok(measured.figures),
            Err(Error::Unknown { .. }) => Ok(Measure { subject: limit.subject.to_string(), ..Measure::default() }),
            Err(error) => Err(self.error(limit.line, error.to_string())),
        };
        let limits: Vec<&Limit> =
            self.limits.iter().filter(|limit| !growth_only || limit.max_growth.is_some()).collect();
        let subjects: Vec<_> = limits.iter().map(|limit| &limit.subject).collect();
        limits.iter().zip(measure::take(analysis, &subjects)).map(measure).collect()
    }

    pub fn check(&self, analysis: &Analysis, baseline: Option<&Baseline>, show_values: bool) -> Result<Check, Error> {
        self.expect_baseline(baseline.is_some())?;
        let document = analysis.document(());
        for source in [Some(&document.source), baseline.map(|baseline| &baseline.source)].into_iter().flatten() {
            refuse_partial(source)?;
        }
        baseline.map_or(Ok(()), |baseline| baseline.check_comparable(&document.source, document.rules))?;
        let subjects: Vec<_> = self.limits.iter().map(|limit| &limit.subject).collect();
        let outcomes: Vec<_> = self
            .limits
            .par_iter()
            .zip(measure::take(analysis, &subjects))
            .with_max_len(1)
            .map(|(limit, measured)| self.judge(limit, measured, analysis, baseline, show_values))
            .collect();
        let results: Vec<Outcome> =
            outcomes.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
        Ok(Check { passed: results.iter().all(|outcome| outcome.passed), budget: self.file.clone(), results })
    }

    fn judge(
        &self,
        limit: &Limit,
        measured: Result<measure::Measured, Error>,
        analysis: &Analysis,
        baseline: Option<&Baseline>,
        show_values: bool,
    ) -> Result<Vec<Outcome>, Error> {
        let measured = match measured {
            Ok(measured) => Some(measured),
            Err(Error::Unknown { .. }) if limit.optional => None,
            Err(error @ Error::Unknown { .. }) => {
                return Err(self.error(limit.line, format!("{error}. Add `optional = true` if it may be absent")));
            }
            Err(error) => return Err(self.error(limit.line, error.to_string())),
        };
        let now = measured.as_ref().map(|measured| measured.figures.clone()).unwrap_or_default();
        let caps = [
            ("max_objects", limit.max_objects, now.objects),
            ("max_bytes", limit.max_bytes, now.bytes),
            ("max_retained", limit.max_retained, now.retained),
        ];
        let mut rows: Vec<_> = caps
            .into_iter()
            .filter_map(|(key, cap, value)| cap.map(|(line, cap)| (line, key, cap, value as i64)))
            .collect();
        if let Some(((line, allowance), baseline)) = limit.max_growth.zip(baseline) {
            let before = measured.as_ref().map_or(Some(0), |measured| measured.retained_in(baseline));
            let advice =
                "the baseline has no figure for this limit; save it again with --save-baseline and this budget";
            let before = before.ok_or_else(|| self.error(line, advice.to_owned()))?;
            let cap = match allowance {
                Allowance::Bytes(bytes) => bytes,
                Allowance::Percent(percent) => (before as f64 * percent / 100.0) as u64,
            };
            rows.push((line, "max_growth", cap, (now.retained as i64).saturating_sub_unsigned(before)));
        }
        rows.sort_unstable();
        let is_kept = |cap: u64, value: i64| i128::from(value) <= cap.into();
        let is_broken = rows.iter().any(|&(_, _, cap, value)| !is_kept(cap, value));
        let paths = measured
            .as_ref()
            .filter(|_| is_broken)
            .map(|measured| measured.paths(analysis, show_values))
            .unwrap_or_default();
        let outcome = |(line, key, cap, value)| {
            let (passed, subject) = (is_kept(cap, value), limit.subject.to_string());
            Outcome {
                subject,
                key,
                line,
                limit: cap,
                value,
                passed,
                skipped: measured.is_none(),
                paths: if passed { Vec::new() } else { paths.clone() },
            }
        };
        Ok(rows.into_iter().map(outcome).collect())
    }
}

/// What is missing from a partial dump could be the leak.
pub fn refuse_partial(source: &crate::Source) -> Result<(), Error> {
    if source.partial {
        return Err(Error::Refused(format!(
            "{} is partial, so it cannot show that a budget is kept; take the dump again",
            source.file
        )));
    }
    Ok(())
}
