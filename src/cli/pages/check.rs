//! The page of `check`.

use heapdom_analysis::index::Source;
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::check::{Check, Outcome, SeriesOutcome};
use heapdom_analysis::text;

use super::{growth, page_of, suspect};
use crate::cli::page::{Cell, Page, Span, Tone, code, faint, plain, strong};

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
    growth::verdict(page, diff, signature);
    for signature in accepted {
        page.line(0, [faint("Accepted: "), code(signature)]);
    }
}

fn signature(page: &mut Page, signature: &str) {
    page.line(1, [faint(" To accept it, add this to `accept`:  "), code(format!("{signature:?}"))]);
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
            _ if outcome.skipped => Cell::text("absent").toned(Tone::Faint),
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
        for (number, found) in (1..).zip(&outcome.suspects) {
            if number > 1 {
                page.gap();
            }
            suspect(page, Some(number), found, source, live_bytes);
            if outcome.key == "max_leaks" {
                signature(page, &found.signature);
            }
        }
        if !outcome.suspects.is_empty() {
            continue;
        }
        for path in &outcome.paths {
            page.line(1, [faint("held by "), plain(format!("{} -> {}", path.short(), path.target.title()))]);
        }
    }
}
