//! Is it within its budget? A budget has limits on the heap, on a type or on a field.
//!
//! A check that cannot fail is worse than none, so whatever would make a limit meaningless is an error.

mod accepted;
mod limits;
mod measure;

use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::diff::{Diff, DiffRequest};
use crate::common::{Error, text};
use crate::diagnosis::{Garbage, Inventory, Suspect};
use crate::index::Source;
use crate::retention::{RootPath, View};
use crate::stored::{Budget, Limit, LimitFigures, Subject};
use limits::Limits;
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
        let [value, limit] = self.figures();
        let relation = if self.passed { "within" } else { "over" };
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
