//! The page of `check`.

use heapdom_analysis::index::Source;
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::check::{Check, Outcome, SeriesOutcome};
use heapdom_analysis::text;

use super::{growth, page_of, suspects};
use crate::cli::page::{Cell, Page, Span, Tone, code, faint, pasteable, plain, strong};

pub(in crate::cli) fn page(Document { source, body: check, .. }: &Document<Check>, live_bytes: u64) -> Page {
    let mut page = page_of("check", source);
    if let Some(outcome) = &check.series {
        series(&mut page, outcome);
    }
    if !check.results.is_empty() {
        if check.series.is_some() {
            page.gap();
        }
        limits(&mut page, check, source, live_bytes);
    }
    page
}

fn series(page: &mut Page, SeriesOutcome { diff, accepted, .. }: &SeriesOutcome) {
    growth::verdict(page, diff, accepted, signature);
    for signature in accepted {
        page.line(0, [faint("Accepted: "), code(signature)]);
    }
}

pub(in crate::cli) fn signature(page: &mut Page, signature: &str) {
    page.line(
        1,
        [plain(suspects::INDENT), faint("To accept it, add this to `accept`:  "), pasteable(format!("{signature:?}"))],
    );
}

fn limits(page: &mut Page, check: &Check, source: &Source, live_bytes: u64) {
    let failures: Vec<&Outcome> = check.results.iter().filter(|outcome| !outcome.passed).collect();
    let limits = text::counted(check.results.len() as u64, "limit");
    let verdict = match failures.len() {
        0 => Span(Tone::Good, format!("Within budget: {limits} kept")),
        failed => Span(Tone::Bad, format!("Over budget: {failed} of {limits} exceeded")),
    };
    page.line(0, [verdict]);
    let rows = check.results.iter().map(|outcome| {
        let result = match outcome.passed {
            _ if outcome.skipped => Cell::faint("absent"),
            true => Cell::text("ok").toned(Tone::Good),
            false => Cell::text("FAIL").toned(Tone::Bad),
        };
        let [value, limit] = outcome.figures();
        vec![
            result,
            Cell::figure(value, outcome.value),
            Cell::figure(limit, outcome.limit),
            Cell::text(outcome.key),
            Cell::text(&outcome.subject),
        ]
    });
    page.table(&["", "value", "limit", "key", "of"], rows);
    for outcome in failures {
        page.gap();
        page.line(0, [faint(format!("{}:{}: ", check.budget, outcome.line)), strong(outcome.message())]);
        culprits(page, outcome, source, live_bytes);
    }
}

/// What `analyze` says of the objects that exceed a limit, or else their paths.
pub(in crate::cli) fn culprits(page: &mut Page, outcome: &Outcome, source: &Source, live_bytes: u64) {
    for (at, suspect) in outcome.suspects.iter().enumerate() {
        if at > 0 {
            page.gap();
        }
        suspects::one(page, Some(at + 1), suspect, source, live_bytes);
        if outcome.key == "max_leaks" {
            signature(page, &suspect.signature);
        }
    }
    if outcome.suspects.is_empty() {
        for path in &outcome.paths {
            page.line(1, [faint("held by "), plain(format!("{} -> {}", path.short(), path.target.title()))]);
        }
    }
}
