//! What is said of a series: by `diff`, by `watch`, and by `check` of several dumps.

use heapdom_analysis::diagnosis::{ENOUGH_DUMPS, Inventory, MinorGrowth};
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::questions::diff::{Diff, Growth};
use heapdom_analysis::text;

use super::{charts, process, shares, suspects};
use crate::cli::figure::{Banner, Figure, Ink};
use crate::cli::page::{Cell, LongList, Medium, Page, Span, Tone, faint, plain, strong};

/// A table is shown if one of its rows has changed by one part in so many of the heap. Less is noise.
const NOTABLE_ONE_IN: u64 = 100;
/// Its other rows are shown down to one part in so many of that row.
const LEAST_ROW_ONE_IN: u64 = 200;
/// What slows down is still filling up if its last interval added one part in so many of the heap.
const STILL_FILLING_ONE_IN: u64 = 50;

pub(in crate::cli) fn diff(diff: &Diff, top: usize) -> Page {
    let mut files: Vec<&str> = diff.sources.iter().map(|source| &*source.file).collect();
    files.dedup();
    let mut page = Page::new(format!("heapdom diff {}", files.join(" ")));
    verdict(&mut page, diff, &[], |_, _| {});
    tables(&mut page, diff, top);
    page
}

/// The answer, and the suspects. `after_each` gets the signature of each, and may add lines to it. `accepted`
/// are the signatures of those that `check` has taken out.
pub(super) fn verdict(page: &mut Page, diff: &Diff, accepted: &[String], after_each: impl Fn(&mut Page, &str)) {
    let last = diff.sources.len() - 1;
    let answer = answer(diff, accepted);
    page.figure(banner(diff, answer.clone()));
    page.only_for(Medium::Text, |page| {
        let tone = if diff.has_suspects() { Tone::Bad } else { Tone::Good };
        page.line(0, [Span(tone, answer), plain(format!(" {}", heap_sentence(diff)))]);
    });
    remarks(page, diff);
    page.figure(charts::series(diff));

    for suspect in diff.ranked_suspects() {
        page.gap();
        suspects::of_series(page, &suspect, &diff.sources[last]);
        after_each(page, suspect.signature);
    }
    if verdicts(diff).any(|verdict| verdict == Verdict::Growing) && diff.sources.len() < ENOUGH_DUMPS {
        page.gap();
        let more = text::counted((ENOUGH_DUMPS - diff.sources.len()) as u64, "more dump");
        page.line(0, [plain(format!("A cache that warms up grows too. Take {more} to tell."))]);
    }
    if let Some(whole) = &diff.process {
        process::of_series(page, whole);
    }
    minor_growth(page, diff);
}

/// What else the dumps show as wholes.
fn remarks(page: &mut Page, diff: &Diff) {
    let last = diff.sources.len() - 1;
    for worker in &diff.workers {
        let sizes = text::series(&worker.live_bytes, text::bytes);
        page.line(0, [plain(format!("The live heap of {} went {sizes}.", worker.name))]);
    }
    if let Some(native) = diff.native_bytes.iter().copied().collect::<Option<Vec<u64>>>()
        && native[0].abs_diff(native[last]) >= diff.live_bytes[last] / NOTABLE_ONE_IN
    {
        let change = text::bytes_change(native[last] as i64 - native[0] as i64);
        page.line(
            0,
            [strong(format!("Outside the heap {change}")), plain(format!("  {}", text::series(&native, text::bytes)))],
        );
    }
    if let Some((seconds, limit)) = diff.seconds_to_limit.zip(diff.limit_bytes) {
        let limit = text::bytes(limit);
        let time = text::duration(seconds);
        page.line(0, [plain(format!("At this rate, the heap reaches its limit of {limit} in about {time}."))]);
    }
    if let Some((seconds, container)) = diff.process.as_ref().and_then(|it| it.seconds_to_limit.zip(it.container)) {
        let limit = text::bytes(container.limit_bytes);
        let time = text::duration(seconds);
        page.line(0, [plain(format!("At this rate, the container reaches its limit of {limit} in about {time}."))]);
    }
    if diff.sources.iter().any(|source| source.partial) {
        page.line(0, [Span(Tone::Bad, "A dump is partial, so growth may be only what it lacks.".to_owned())]);
    }
}

fn minor_growth(page: &mut Page, diff: &Diff) {
    if !diff.minor.is_empty() {
        page.heading("Rose, but is no suspect");
    }
    for minor in &diff.minor {
        let rate = match minor.growth.bytes_per_second {
            Some(rate) if minor.is_steady => format!(" That is {}.", text::rate(rate)),
            _ => String::new(),
        };
        page.line(1, [strong(minor.growth.text()), plain(format!("  {}", minor.headline))]);
        page.line(2, [faint(format!("{}. {}{rate}", text::series(&minor.growth.entries, text::count), minor.reason))]);
    }
}

fn banner(diff: &Diff, sentence: String) -> Figure {
    let first = diff.live_bytes[0];
    let last = diff.live_bytes[diff.live_bytes.len() - 1];
    let ink = verdicts(diff).min().map_or(Ink::Healthy, Ink::Suspect);
    let tiles = vec![(text::bytes(first), "at first"), (text::bytes(last), "at last")];
    let mut detail = heap_sentence(diff);
    if let Some(first) = diff.ranked_suspects().first() {
        detail = format!("{}: {}. {detail}", first.presentation.size, first.presentation.headline);
    }
    Figure::Banner(Banner { ink, sentence, detail, tiles })
}

/// Of all suspects, in the heap and outside it.
fn verdicts(diff: &Diff) -> impl Iterator<Item = Verdict> {
    diff.suspects.iter().map(|found| found.verdict).chain(diff.suspects_outside().filter_map(|found| found.verdict))
}

/// Such as `2 leaks.`
fn answer(diff: &Diff, accepted: &[String]) -> String {
    let count = |verdict| verdicts(diff).filter(|&found| found == verdict).count() as u64;
    let kinds = [(Verdict::Leak, "leak"), (Verdict::Backlog, "backlog"), (Verdict::Growing, "growing holder")];
    let found = kinds.into_iter().filter(|&(verdict, _)| count(verdict) > 0);
    let found: Vec<String> = found.map(|(verdict, noun)| text::counted(count(verdict), noun)).collect();
    match diff.idle {
        _ if !found.is_empty() => format!("{}.", text::listed(&found)),
        _ if !accepted.is_empty() => "Each suspect is one that you have accepted.".to_owned(),
        _ if !diff.is_judged => "Only a dump, and no saved baseline, can show suspects.".to_owned(),
        _ if diff.process.as_ref().is_some_and(|process| !process.findings.is_empty()) => {
            "No leak shows in this series, although the process grows.".to_owned()
        }
        Some(true) => "The process was idle, so this says nothing of leaks.".to_owned(),
        None if diff.is_nearly_unchanged() => {
            "Nothing grows, and hardly anything changed: the process may have been idle.".to_owned()
        }
        _ if diff.minor.is_empty() => "Nothing grows.".to_owned(),
        _ if diff.minor.iter().any(|minor| is_still_filling(minor, diff)) => {
            "No leak shows so far, but something is still filling up. A longer series would show whether it stops."
                .to_owned()
        }
        _ => "No leak shows in this series.".to_owned(),
    }
}

fn is_still_filling(minor: &MinorGrowth, diff: &Diff) -> bool {
    let [.., before, last] = minor.growth.bytes[..] else { return false };
    !minor.is_steady && last.saturating_sub(before) >= diff.live_bytes[diff.live_bytes.len() - 1] / STILL_FILLING_ONE_IN
}

fn heap_sentence(diff: &Diff) -> String {
    let time = diff.seconds.as_ref().and_then(|seconds| seconds.last()).map(|&seconds| text::duration(seconds));
    let whose = if diff.times_are_of_files { ", going by the files' times" } else { "" };
    let time = time.map(|time| format!(" in {time}{whose}")).unwrap_or_default();
    let of_process = diff.process.as_ref().filter(|process| process.has_changed).map(|process| {
        let [first, last] = [0, diff.sources.len() - 1].map(|at| text::bytes(process.resident_bytes[at]));
        format!(" The process went from {first} to {last}.")
    });
    format!(
        "The live heap went {}{time}.{}",
        text::series(&diff.live_bytes, text::bytes),
        of_process.unwrap_or_default()
    )
}

/// One line for each dump that `watch` has taken. `diff` is of all so far.
pub(in crate::cli) fn progress(dumps: &[Inventory], diff: Option<&Diff>) -> String {
    let sizes: Vec<u64> = dumps.iter().map(|dump| dump.baseline.totals.live_bytes).collect();
    let mut line = format!("{} live", text::series(&sizes, text::bytes));
    if let Some(first) = diff.and_then(|diff| diff.ranked_suspects().into_iter().next()) {
        line += &format!("; {}  {}", first.presentation.size, first.presentation.title());
    }
    line
}

fn tables(page: &mut Page, diff: &Diff, top: usize) {
    let least = diff.live_bytes[diff.live_bytes.len() - 1] / NOTABLE_ONE_IN;
    let mut table = |heading: &str, columns: [&'static str; 3], mut rows: Vec<&Growth>| {
        let most = rows.iter().map(|row| row.growth.unsigned_abs()).max().unwrap_or(0);
        if most < least.max(1) {
            return;
        }
        rows.retain(|row| row.growth.unsigned_abs() >= most / LEAST_ROW_ONE_IN);
        let [.., noun] = columns;
        page.heading(heading);
        page.long_table(&LongList { headers: &columns, items: &rows, top, row: &|row| cells(row) }, noun);
    };
    // The holders inside a suspect's entries grow with it, and would only repeat it.
    if diff.suspects.is_empty() {
        table("Growth by holder", ["retained", "entries", "holder"], diff.holders.iter().collect());
    }
    table("Freed by holder", ["retained", "entries", "holder"], diff.shrunk.iter().collect());
    let (mut shrunk, grown): (Vec<&Growth>, Vec<&Growth>) = diff.types.iter().partition(|row| row.growth < 0);
    shrunk.sort_by_key(|row| row.growth);
    table("Growth by type", ["bytes", "objects", "type"], grown);
    table("Freed by type", ["bytes", "objects", "type"], shrunk);
    table("Growth by function", ["retained", "closures", "function"], diff.functions.iter().collect());

    if let Some(born) = diff.born.as_ref().filter(|born| born.bytes >= least && !diff.suspects.is_empty()) {
        let bytes = text::bytes(born.bytes);
        let objects = text::counted(born.objects, "object");
        page.heading(format!("Born after the first snapshot and still alive: {bytes} in {objects}"));
        shares(page, &born.types, top);
    }
}

fn cells(row: &Growth) -> Vec<Cell> {
    let counts = row.entries.as_ref().unwrap_or(&row.objects);
    let or_more = if row.at_least { " or more" } else { "" };
    vec![
        Cell::figure(format!("{}{or_more}", text::bytes_change(row.growth)), row.growth),
        Cell::figure(text::series(counts, text::count), counts[counts.len() - 1]),
        Cell::text(&row.name),
    ]
}
