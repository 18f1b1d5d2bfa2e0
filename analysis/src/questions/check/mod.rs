//! Is it within its budget? A budget has limits on the heap, on a type or on a field.
//!
//! A check that cannot fail is worse than none, so whatever would make a limit meaningless is an error.

mod accepted;
mod measure;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::diff::{Diff, DiffRequest};
use crate::common::{Error, text};
use crate::diagnosis::{self, Garbage, Inventory, Series, Suspect};
use crate::index::Source;
use crate::knowledge::Verdict;
use crate::retention::{RootPath, View};
use crate::stored::{Budget, Cap, GrowthCap, Limit, LimitFigures, Subject};
use measure::Measured;

/// It checks the heap before any cut.
pub struct CheckRequest<'a> {
    /// A series needs none.
    pub budget: Option<&'a Budget>,
    /// What limits on growth are measured against.
    pub baseline: Option<&'a Inventory>,
    /// It fails if anything in it is a suspect.
    pub series: Option<DiffRequest<'a>>,
    /// Signatures that do not count, beside those of the budget.
    pub accept: &'a [String],
}

/// A budget with what its limits are measured against.
struct Limits<'a> {
    budget: &'a Budget,
    baseline: Option<&'a Inventory>,
    accept: &'a [String],
}

#[derive(Serialize, JsonSchema)]
pub struct Check {
    /// Whether every limit is kept.
    pub passed: bool,
    /// The budget file, as it was given. Empty for a series without one.
    pub budget: String,
    /// One for each `max_` key, in the order of the file.
    pub results: Vec<Outcome>,
    /// Absent unless a tenth of the dump is garbage that is not filler. No limit counts it.
    pub garbage: Option<Garbage>,
    /// Absent unless several dumps were checked.
    pub series: Option<SeriesOutcome>,
    /// Why some limits may have measured nothing.
    #[serde(skip)]
    pub doubts: Vec<String>,
}

/// What `diff` says of the dumps, without the suspects that are accepted.
#[derive(Serialize, JsonSchema)]
pub struct SeriesOutcome {
    pub passed: bool,
    /// The signatures of those.
    pub accepted: Vec<String>,
    #[serde(flatten)]
    pub diff: Diff,
}

#[derive(Serialize, JsonSchema)]
pub struct Outcome {
    /// `heap`, `type NAME` or `field NAME`.
    pub subject: String,
    /// `max_objects`, `max_bytes`, `max_retained`, `max_growth`, `max_native`, `max_leaks` or `max_detached`.
    pub key: &'static str,
    /// Of the key in the budget file.
    pub line: usize,
    /// In objects, bytes, leaks or DOM nodes. A percentage is turned into bytes.
    pub limit: u64,
    /// Below zero if it shrank.
    pub value: i64,
    pub passed: bool,
    /// Whether the limit is optional and the dump does not know its name.
    pub skipped: bool,
    /// For a limit that is exceeded: what holds the objects.
    pub paths: Vec<RootPath>,
    /// For a limit that is exceeded: what `analyze` says of the objects.
    pub suspects: Vec<Suspect>,
}

impl Outcome {
    /// The value and the limit, as people read them.
    pub fn figures(&self) -> [String; 2] {
        let value = self.value.unsigned_abs();
        match self.key {
            "max_objects" | "max_leaks" | "max_detached" => [text::count(value), text::count(self.limit)],
            "max_growth" => [text::bytes_change(self.value), text::bytes_change(self.limit as i64)],
            // Rounding must not make a failure look like a tie.
            _ if !self.passed && text::bytes(value) == text::bytes(self.limit) => {
                [value, self.limit].map(|bytes| format!("{} B", text::count(bytes)))
            }
            _ => [text::bytes(value), text::bytes(self.limit)],
        }
    }

    pub fn message(&self) -> String {
        if self.skipped {
            return format!("{} is not in this dump, and its limit is optional", self.subject);
        }
        let ([value, limit], relation) = (self.figures(), if self.passed { "within" } else { "over" });
        format!("{}: {value} is {relation} {} = {limit}", self.subject, self.key)
    }
}

impl Question for CheckRequest<'_> {
    type Answer = Check;

    fn answer(self, view: &View<'_>) -> Result<Check, Error> {
        let view = &View::new(view.names, view.values);
        let earlier = self.series.iter().flat_map(|series| series.dumps).chain(self.baseline);
        for dump in earlier {
            refuse_partial(&dump.baseline.source)?;
            dump.baseline.check_comparable_with(view.index)?;
        }
        refuse_partial(&view.names.source())?;
        let mut check = Check {
            passed: true,
            budget: self.budget.map(|budget| budget.file.clone()).unwrap_or_default(),
            results: Vec::new(),
            garbage: Garbage::of(view),
            series: None,
            doubts: Vec::new(),
        };
        if let Some(budget) = self.budget {
            let baseline = self.baseline.or(self.series.as_ref().map(|series| &series.dumps[0]));
            Limits { budget, baseline, accept: self.accept }.add_results(view, &mut check)?;
        }
        let of_budget = self.budget.iter().flat_map(|budget| &budget.limits).flat_map(|limit| &limit.accept);
        let accept: Vec<String> = of_budget.chain(self.accept).cloned().collect();
        check.series = self.series.map(|series| SeriesOutcome::of(view, series, &accept)).transpose()?;
        check.passed = check.results.iter().all(|it| it.passed) && check.series.as_ref().is_none_or(|it| it.passed);
        Ok(check)
    }
}

impl SeriesOutcome {
    fn of(view: &View<'_>, series: DiffRequest<'_>, accept: &[String]) -> Result<Self, Error> {
        let mut diff = series.answer(view)?;
        // Backwards, a leak shrinks, and would pass.
        if let Some(warning) = diff.out_of_order.take() {
            return Err(Error::Refused(warning));
        }
        let accepted = diff.suspects.extract_if(.., |suspect| accepted::is_accepted(view, suspect, accept));
        let mut accepted: Vec<String> = accepted.map(|suspect| suspect.signature).collect();
        if let Some(process) = &mut diff.process {
            let is_accepted = |signature: &str| accept.iter().any(|pattern| accepted::fits(pattern, signature));
            let outside = process.findings.extract_if(.., |it| it.verdict.is_some() && is_accepted(&it.signature));
            accepted.extend(outside.map(|finding| finding.signature));
        }
        Ok(Self { passed: !diff.has_suspects(), accepted, diff })
    }
}

impl Limits<'_> {
    fn add_results(&self, view: &View<'_>, check: &mut Check) -> Result<(), Error> {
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
        let outcome = |key, Cap { line, value: cap }: Cap<u64>, value: i64| Outcome {
            subject: limit.subject.to_string(),
            key,
            line,
            limit: cap,
            value,
            passed: i128::from(value) <= cap.into(),
            skipped: measured.is_none(),
            paths: Vec::new(),
            suspects: Vec::new(),
        };
        let now = measured.as_ref().map(|measured| measured.figures.clone()).unwrap_or_default();
        let mut outcomes = Vec::new();
        outcomes.extend(limit.max_objects.map(|cap| outcome("max_objects", cap, now.objects as i64)));
        outcomes.extend(limit.max_bytes.map(|cap| outcome("max_bytes", cap, now.bytes as i64)));
        outcomes.extend(limit.max_retained.map(|cap| outcome("max_retained", cap, now.retained as i64)));
        if let Some((Cap { line, value: growth }, baseline)) = limit.max_growth.zip(self.baseline) {
            let before = measured.as_ref().map_or(Some(0), |measured| measured.retained_in(&baseline.baseline));
            let before = before.ok_or_else(|| Error::NotInBaseline { file: self.budget.file.clone(), line })?;
            let value = match growth {
                GrowthCap::Bytes(bytes) => bytes,
                GrowthCap::Percent(percent) => (before as f64 * percent / 100.0) as u64,
            };
            let mut grown =
                outcome("max_growth", Cap { line, value }, (now.retained as i64).saturating_sub_unsigned(before));
            if let Some(measured) = measured.as_ref().filter(|_| !grown.passed) {
                grown.suspects = measured.among(view, what_grew(view, baseline));
            }
            outcomes.push(grown);
        }
        if let Some(cap) = limit.max_native {
            if !view.runtime.process.shows_native_memory() {
                return Err(self.budget.error(cap.line, "this dump tells of no memory outside the heap".to_owned()));
            }
            outcomes.push(outcome("max_native", cap, measured.as_ref().map_or(0, |it| it.native_bytes(view)) as i64));
        }
        if let Some(cap) = limit.max_leaks {
            if cap.value >= diagnosis::MAX_LEAKS as u64 {
                let problem =
                    format!("at most {} leaks are looked for, so this could never fail", diagnosis::MAX_LEAKS);
                return Err(self.budget.error(cap.line, problem));
            }
            let leaks = unaccepted_leaks(view, &[&limit.accept, self.accept].concat());
            let counted = outcome("max_leaks", cap, leaks.len() as i64);
            outcomes.push(Outcome { suspects: if counted.passed { Vec::new() } else { leaks }, ..counted });
        }
        if let Some(cap) = limit.max_detached {
            let problem = || self.budget.error(cap.line, "max_detached needs a snapshot of a web page".to_owned());
            let dom = diagnosis::summary(view).detached_dom.ok_or_else(problem)?;
            let mut counted = outcome("max_detached", cap, dom.nodes as i64);
            if !counted.passed {
                let nodes =
                    view.index.instances(&view.index.types_where(|id| view.runtime.types.is_detached_dom_node(id)));
                (counted.paths, counted.suspects) = (Vec::from_iter(dom.path), diagnosis::suspects_with(view, &nodes));
            }
            outcomes.push(counted);
        }
        outcomes.sort_by_key(|outcome| (outcome.line, outcome.key));

        let is_unexplained = |outcome: &Outcome| {
            !outcome.passed && outcome.suspects.is_empty() && outcome.paths.is_empty()
 // The largest holders of a heap need not be those that grew.
 && !(outcome.key == "max_growth" && matches!(limit.subject, Subject::Heap))
        };
        if let Some(measured) = &measured
            && outcomes.iter().any(is_unexplained)
        {
            let (paths, suspects) = (measured.paths(view), measured.suspects(view));
            for outcome in outcomes.iter_mut().filter(|outcome| is_unexplained(outcome)) {
                (outcome.paths, outcome.suspects) = (paths.clone(), suspects.clone());
            }
        }
        Ok(outcomes)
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

/// The live instances of a type, as a limit counts them.
pub(super) fn count_instances(view: &View<'_>, type_name: &str) -> Result<u64, Error> {
    Ok(measure::resolve(view, &Subject::Type(type_name.to_owned()))?.figures.objects)
}

/// What some limits of a budget measure, for a baseline. A name that the dump does not know yet measures zero.
pub(super) fn figures(
    view: &View<'_>,
    budget: &Budget,
    wanted: fn(&Limit) -> bool,
) -> Result<Vec<LimitFigures>, Error> {
    let limits: Vec<&Limit> = budget.limits.iter().filter(|limit| wanted(limit)).collect();
    let figures = |(limit, measured): (&&Limit, Result<Measured, Error>)| match measured {
        Ok(measured) => Ok(measured.figures),
        Err(Error::Unknown { .. }) => {
            Ok(LimitFigures { subject: limit.subject.to_string(), ..LimitFigures::default() })
        }
        Err(error) => Err(budget.error(limit.line, error.to_string())),
    };
    limits.iter().zip(measure::all(view, &limits)).map(figures).collect()
}

/// What is missing from a partial dump could be the leak.
pub(super) fn refuse_partial(source: &Source) -> Result<(), Error> {
    if source.partial {
        let file = &source.file;
        return Err(Error::Refused(format!(
            "{file} is partial, so it cannot show that a budget is kept; take the dump again"
        )));
    }
    Ok(())
}
