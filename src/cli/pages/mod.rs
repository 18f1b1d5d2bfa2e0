//! Each result as a page: what is said, and in which order.

pub(super) mod analyze;
mod android;
pub(super) mod capture;
mod charts;
pub(super) mod check;
pub(super) mod cuts;
mod diagrams;
pub(super) mod growth;
pub(super) mod objects;
pub(super) mod portraits;
mod process;
pub(super) mod redact;
mod sections;
pub(super) mod tables;
mod threads;

use heapdom_analysis::diagnosis::Suspect;
use heapdom_analysis::index::{Source, TypeShare};
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::retention::{RetentionPath, RootPath};
use heapdom_analysis::text;

use super::figure::{Card, Figure};
use super::page::{Cell, Medium, Page, Span, Tone, code, faint, id, plain, strong};
use super::shell;
pub(super) use threads::Stacks;

/// JSON has all the ways in which a suspect is held.
const MAX_WAYS: usize = 3;

/// A page that names its dump, and says at once if that is partial.
fn page_of(command: &str, source: &Source) -> Page {
    let mut page = Page::new(format!("heapdom {command} {}", source.file));
    if source.partial {
        page.line(0, [Span(Tone::Bad, "This dump is partial: every figure may be too low.".to_owned())]);
    }
    page
}

fn command<'a>(name: &str, source: &Source, arguments: impl IntoIterator<Item = &'a str>) -> Span {
    code(command_line(name, source, arguments))
}

/// A command line that a shell reads back as it is meant.
pub(super) fn command_line<'a>(name: &str, source: &Source, arguments: impl IntoIterator<Item = &'a str>) -> String {
    let dump = if source.file == "standard input" { "-" } else { &source.file };
    let words: Vec<String> = [dump]
        .into_iter()
        .chain(arguments.into_iter().map(|word| word as &str))
        .chain(source.option_words.iter().map(String::as_str))
        .map(shell::quote)
        .collect();
    format!("heapdom {name} {}", words.join(" "))
}

fn suspects(page: &mut Page, suspects: &[Suspect], source: &Source, live_bytes: u64) {
    for (number, found) in suspects.iter().enumerate() {
        if number > 0 {
            page.gap();
        }
        suspect(page, None, found, source, live_bytes);
    }
}

/// Every command that tells of a suspect does so in these words.
fn suspect(page: &mut Page, number: Option<usize>, suspect: &Suspect, source: &Source, live_bytes: u64) {
    let source = suspect.dump.as_ref().unwrap_or(source);
    let (size, evidence) = (suspect.size_text(live_bytes), suspect.evidence.join(" "));
    // That a root holds it says nothing.
    let mut ways = Vec::from_iter(suspect.ways.iter().filter(|way| way.path.steps.len() > 1));
    ways.dedup_by_key(|way| way.path.brief());
    ways.truncate(MAX_WAYS);
    let cut = || command("cut", source, suspect.fix.arguments.iter().map(String::as_str));
    let next_step = |indent: &str| match (suspect.fix.effect(), suspect.verdict) {
        // What is large may be wanted, so its cut is a question and no advice.
        (Some(_), Verdict::Large) => Some([plain(format!("{indent}See what it keeps:  ")), cut()]),
        (None, Verdict::Large) => None,
        (Some(effect), _) => Some([plain(format!("{indent}{effect}:  ")), cut()]),
        (None, _) => {
            Some([plain(format!("{indent}Look closer:  ")), command("why", source, [&*suspect.object.id.name])])
        }
    };
    let advice = &suspect.fix.advice;
    page.only_for(Medium::Text, |page| {
        let number = number.map(|number| format!("{number}. ")).unwrap_or_default();
        page.line(0, [strong(format!("{number}{size}")), plain("  "), strong(suspect.title())]);
        if !evidence.is_empty() {
            page.line(1, [plain(format!(" {evidence}"))]);
        }
        for way in &ways {
            page.line(1, [faint(format!(" {}", way.path.brief()))]);
        }
        about_code(page, 1, " ", suspect);
        if !advice.is_empty() {
            page.line(1, [plain(format!(" {advice}"))]);
        }
        if let Some(line) = next_step(" ") {
            page.line(1, line);
        }
    });

    let mut body = Page::default();
    body.line(0, [plain(evidence)]);
    for way in &ways {
        body.figure(diagrams::to_suspect(suspect, way));
    }
    about_code(&mut body, 0, "", suspect);
    let label = if suspect.verdict == Verdict::Large { "" } else { "Fix: " };
    body.line(0, [Span(Tone::Good, label.to_owned()), plain(advice)]);
    if let Some(line) = next_step("") {
        body.line(0, line);
    }
    body.line(0, [faint(if suspect.objects > 1 { "One of them: " } else { "The object: " }), id(&suspect.object.id)]);
    page.figure(Figure::Card(Card {
        number,
        verdict: suspect.verdict,
        size,
        headline: suspect.headline.clone(),
        body,
    }));
}

fn about_code(page: &mut Page, depth: usize, indent: &str, suspect: &Suspect) {
    for phrases in [suspect.code_phrases()].into_iter().chain(suspect.stack_phrases()).filter(|it| !it.is_empty()) {
        let spans = page.phrases(phrases);
        page.line(depth, [plain(indent)].into_iter().chain(spans));
    }
}

/// From the GC root down, one step a line.
fn full_path(page: &mut Page, depth: usize, path: &RootPath) {
    for (number, step) in path.steps.iter().enumerate() {
        let origin = if number == 0 { String::new() } else { format!("  in {}", step.from) };
        page.line(depth, [faint(if number == 0 { "" } else { "-> " }), plain(step.text()), faint(origin)]);
    }
    page.line(depth, [faint("-> "), plain(path.target.title()), faint("  "), id(&path.target.id)]);
}

/// Each way in a line, and if there are several, what clearing its holder frees.
fn ways(page: &mut Page, depth: usize, ways: &[RetentionPath]) {
    for way in ways {
        page.line(depth, [plain(way.path.short())]);
        match (&way.argument, way.frees) {
            (Some(_), _) if ways.len() == 1 => {}
            (Some(argument), Some(frees)) => page.line(
                depth + 1,
                [faint("clearing "), code(argument), faint(" alone frees "), plain(text::bytes(frees))],
            ),
            _ => page.line(depth + 1, [faint(way.advice.clone().unwrap_or_default())]),
        }
    }
}

/// A shortened list still adds up: the rest gets a row of its own.
fn shares(page: &mut Page, shares: &[TypeShare], top: usize) {
    let (shown, rest) = shares.split_at(top.min(shares.len()));
    let row = |bytes, objects, name: Cell| vec![Cell::bytes(bytes), Cell::count(objects), name];
    let name = Cell::text(text::counted(rest.len() as u64, "other type")).toned(Tone::Faint);
    let others = (!rest.is_empty())
        .then(|| row(rest.iter().map(|it| it.bytes).sum(), rest.iter().map(|it| it.objects).sum(), name));
    page.table_with_footer(
        &["bytes", "objects", "type"],
        shown.iter().map(|it| row(it.bytes, it.objects, Cell::text(&it.name))),
        others,
    );
}
