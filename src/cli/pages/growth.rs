//! The pages of `diff` and `check`.

use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::check::{Check, Outcome};
use heapdom_analysis::questions::diff::{Diff, Growth};
use heapdom_analysis::text;

use super::{charts, page_of, shares, suspect, suspects};
use crate::cli::page::{Cell, Medium, Page, Span, Tone, code, faint, plain, strong};

pub(in crate::cli) fn diff(diff: &Diff, top: usize) -> Page {
    let files: Vec<&str> = diff.sources.iter().map(|source| &*source.file).collect();
    let mut page = Page::new(format!("heapdom diff {}", files.join(" ")));
    let series = |figures: &[u64], show: fn(u64) -> String| {
        figures.iter().map(|&figure| show(figure)).collect::<Vec<_>>().join(" -> ")
    };
    let growth = diff.live_bytes[files.len() - 1] as i64 - diff.live_bytes[0] as i64;
    page.figure(charts::verdict_on_growth(diff));
    let (change, sizes) = (text::bytes_change(growth), series(&diff.live_bytes, text::bytes));
    page.only_for(Medium::Text, |page| {
        page.line(0, [strong(format!("Live heap {change}")), plain(format!("  {sizes}"))])
    });
    if let Some(native) = diff.native_bytes.iter().copied().collect::<Option<Vec<u64>>>()
        && native[0] != native[native.len() - 1]
    {
        let change = text::bytes_change(native[native.len() - 1] as i64 - native[0] as i64);
        page.line(
            0,
            [strong(format!("Outside the heap {change}")), plain(format!("  {}", series(&native, text::bytes)))],
        );
    }
    if diff.sources.iter().any(|source| source.partial) {
        page.line(0, [Span(Tone::Bad, "A dump is partial, so growth may be only what it lacks.".to_owned())]);
    }
    let trend = |row: &Growth| match row.steady {
        _ if files.len() < 3 || row.growth <= 0 => "",
        true => "steady",
        false => "not steady",
    };

    // Beside the largest change, a few bytes here and there are noise.
    let changes = diff.holders.iter().chain(&diff.shrunk).map(|row| row.growth.unsigned_abs());
    let min_change = changes.max().unwrap_or(0) / 200;
    let is_notable = |row: &&Growth| row.growth.unsigned_abs() >= min_change;
    let list = |page: &mut Page, rows: &[Growth]| {
        for (number, row) in (1..).zip(rows.iter().filter(is_notable).take(top)) {
            let change =
                format!("{number}. {}{}", text::bytes_change(row.growth), if row.at_least { " or more" } else { "" });
            let figures = format!("  {}  {}", series(&row.bytes, text::bytes), trend(row));
            page.line(0, [strong(change), plain("  "), code(&row.name), faint(figures)]);
            page.line(2, [plain(row.path.join(" -> "))]);
        }
    };
    page.figure(charts::growth(diff, &Vec::from_iter(diff.holders.iter().chain(&diff.shrunk).filter(is_notable))));
    if !diff.suspects.is_empty() {
        page.heading("Suspects that grew");
        suspects(&mut page, &diff.suspects, &diff.sources[files.len() - 1], diff.live_bytes[files.len() - 1]);
    }
    page.heading("Growth by holder");
    list(&mut page, &diff.holders);
    if !diff.holders.iter().any(|row| is_notable(&row)) {
        page.line(1, [faint("no field grew")]);
    }
    if diff.shrunk.iter().any(|row| is_notable(&row)) {
        page.heading("Freed by holder");
        list(&mut page, &diff.shrunk);
    }

    page.heading("Growth by type");
    let type_row = |row: &Growth| {
        let objects = Cell::figure(series(&row.objects, text::count), row.objects[files.len() - 1]);
        vec![
            Cell::figure(text::bytes_change(row.growth), row.growth),
            objects,
            Cell::text(&row.name),
            Cell::text(trend(row)).toned(Tone::Faint),
        ]
    };
    let (mut shrunk, grown): (Vec<&Growth>, Vec<&Growth>) = diff.types.iter().partition(|row| row.growth < 0);
    page.table(&["bytes", "objects", "type", ""], grown.iter().copied().take(top).map(type_row));
    page.more(grown.len() as u64, top, "type");
    shrunk.sort_by_key(|row| row.growth);
    if shrunk.first().is_some_and(is_notable) {
        page.heading("Freed by type");
        page.table(&["bytes", "objects", "type", ""], shrunk.iter().copied().take(top).map(type_row));
        page.more(shrunk.len() as u64, top, "type");
    }
    let functions: Vec<&Growth> = diff.functions.iter().filter(is_notable).collect();
    if !functions.is_empty() {
        page.heading("Growth by function");
        page.table(&["retained", "closures", "function", ""], functions.iter().copied().take(top).map(type_row));
        page.more(functions.len() as u64, top, "function");
    }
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

pub(in crate::cli) fn check(Document { source, body: check, .. }: &Document<Check>, live_bytes: u64) -> Page {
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
        for found in &outcome.suspects {
            suspect(&mut page, None, found, source, live_bytes);
            if outcome.key == "max_leaks" {
                page.line(1, [faint(" To accept it, add this to `accept`:  "), code(format!("{:?}", found.signature))]);
            }
        }
        if !outcome.suspects.is_empty() {
            continue;
        }
        for path in &outcome.paths {
            page.line(1, [faint("held by "), plain(format!("{} -> {}", path.short(), path.target.title()))]);
        }
    }
    page
}
