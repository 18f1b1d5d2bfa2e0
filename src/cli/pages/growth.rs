//! The pages of `diff` and `check`.

use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::check::{Check, Outcome};
use heapdom_analysis::questions::diff::{Diff, Growth};
use heapdom_analysis::text;

use super::{page_of, shares};
use crate::cli::page::{Cell, Page, Span, Tone, code, faint, plain, strong};

pub(in crate::cli) fn diff(diff: &Diff, top: usize) -> Page {
    let files: Vec<&str> = diff.sources.iter().map(|source| &*source.file).collect();
    let mut page = Page::new(format!("heapdom diff {}", files.join(" ")));
    let series = |figures: &[u64], show: fn(u64) -> String| {
        figures.iter().map(|&figure| show(figure)).collect::<Vec<_>>().join(" -> ")
    };
    let growth = diff.live_bytes[files.len() - 1] as i64 - diff.live_bytes[0] as i64;
    page.line(
        0,
        [
            strong(format!("Live heap {}", text::bytes_change(growth))),
            plain(format!("  {}", series(&diff.live_bytes, text::bytes))),
        ],
    );
    if diff.sources.iter().any(|source| source.partial) {
        page.line(0, [Span(Tone::Bad, "A dump is partial, so growth may be only what it lacks.".to_owned())]);
    }
    let trend = |row: &Growth| match row.steady {
        _ if files.len() < 3 || row.growth <= 0 => "",
        true => "steady",
        false => "not steady",
    };

    page.heading("Growth by holder");
    // Beside the leak, a few bytes here and there are noise.
    let min_growth = diff.holders.iter().map(|row| row.growth).max().unwrap_or(0) / 200;
    let shown: Vec<&Growth> = diff.holders.iter().filter(|row| row.growth >= min_growth).take(top).collect();
    for (number, row) in (1..).zip(&shown) {
        let figures = format!("  {}  {}", series(&row.bytes, text::bytes), trend(row));
        page.line(
            0,
            [
                strong(format!("{number}. {}", text::bytes_change(row.growth))),
                plain("  "),
                code(&row.name),
                faint(figures),
            ],
        );
        page.line(2, [plain(row.path.join(" -> "))]);
    }
    if shown.is_empty() {
        page.line(1, [faint("no field grew")]);
    }

    page.heading("Growth by type");
    let rows = diff.types.iter().take(top).map(|row| {
        let objects = Cell::figure(series(&row.objects, text::count), row.objects[files.len() - 1]);
        vec![
            Cell::figure(text::bytes_change(row.growth), row.growth),
            objects,
            Cell::text(&row.name),
            Cell::text(trend(row)).toned(Tone::Faint),
        ]
    });
    page.table(&["bytes", "objects", "type", ""], rows);
    page.more(diff.types.len() as u64, top, "type");
    if let Some(born) = &diff.born {
        page.heading(format!(
            "Born after the first snapshot and still alive: {} in {}",
            text::bytes(born.bytes),
            text::counted(born.objects, "object")
        ));
        shares(&mut page, &born.types, top);
    }
    page
}

pub(in crate::cli) fn check(Document { source, body: check, .. }: &Document<Check>) -> Page {
    let mut page = page_of("check", source);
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
        outcome.paths.iter().for_each(|path| {
            page.line(1, [faint("held by "), plain(format!("{} -> {}", path.short(), path.target.title()))])
        });
    }
    page
}
