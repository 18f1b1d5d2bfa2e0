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
pub(super) mod suspects;
pub(super) mod tables;
mod threads;

use heapdom_analysis::index::{Source, TypeShare};
use heapdom_analysis::retention::{RetentionPath, RootPath};
use heapdom_analysis::text;

use super::page::{Cell, LongList, Page, Span, Tone, code, faint, id, pasteable, plain};
use super::shell;
pub(super) use threads::Stacks;

/// A page that names its dump, and says at once if that is partial.
fn page_of(command: &str, source: &Source) -> Page {
    let mut page = Page::new(format!("heapdom {command} {}", source.file));
    if source.partial {
        page.line(0, [Span(Tone::Bad, "This dump is partial: every figure may be too low.".to_owned())]);
    }
    page
}

fn command<'a>(name: &str, source: &Source, arguments: impl IntoIterator<Item = &'a str>) -> Span {
    pasteable(command_line(name, source, arguments))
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
    let row = |share: &TypeShare| vec![Cell::bytes(share.bytes), Cell::count(share.objects), Cell::text(&share.name)];
    let list = LongList { headers: &["bytes", "objects", "type"], items: shares, top, row: &row };
    page.long_table_with_footer(&list, |rest| {
        if rest.is_empty() {
            return Vec::new();
        }
        let bytes = rest.iter().map(|share| share.bytes).sum();
        let objects = rest.iter().map(|share| share.objects).sum();
        vec![vec![
            Cell::bytes(bytes),
            Cell::count(objects),
            Cell::faint(text::counted(rest.len() as u64, "other type")),
        ]]
    });
}
