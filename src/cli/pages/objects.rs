//! The pages of `why`, `inspect` and `find`.

use heapdom_analysis::names::location_suffix;
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::find::Found;
use heapdom_analysis::questions::inspect::{FieldLine, Inspection, Liveness};
use heapdom_analysis::questions::why::Why;
use heapdom_analysis::text;

use super::{command, full_path, page_of, suspects};
use crate::cli::page::{Cell, Page, faint, id, plain, strong};

pub(in crate::cli) fn why(document: &Document<Why>, live_bytes: u64, top: usize) -> Page {
    let mut page = paths(document, top);
    if !document.body.suspects.is_empty() {
        page.heading("Part of a suspect");
        suspects::unnumbered(&mut page, &document.body.suspects, &document.source, live_bytes);
    }
    page
}

fn paths(Document { source, body: why, .. }: &Document<Why>, top: usize) -> Page {
    let mut page = page_of("why", source);
    let Some(liveness) = why.liveness else {
        page.line(
            0,
            [
                strong(format!("{} live {}", text::count(why.objects), why.target)),
                plain(format!(" retain {}", text::bytes(why.bytes))),
            ],
        );
        merged_paths(&mut page, why, top);
        if why.objects == 0 {
            page.line(
                1,
                [
                    faint("Any that are weakly held, or garbage:  "),
                    command("find", source, [&*why.target, "--unreachable"]),
                ],
            );
        }
        return page;
    };
    let retains =
        if liveness == Liveness::Live { format!(", and retains {}", text::bytes(why.bytes)) } else { String::new() };
    page.line(0, [strong(format!("{} is {}", why.target, liveness.text())), plain(retains)]);
    let headings = match &why.avoided {
        Some(avoided) => [format!("A path without {avoided}"), String::new()],
        None if liveness == Liveness::Live => {
            ["Path", "A second path, which shares only what every path must pass"].map(str::to_owned)
        }
        None => ["A path through a reference that does not hold".to_owned(), String::new()],
    };
    for (heading, path) in headings.into_iter().zip(&why.paths) {
        page.heading(heading);
        full_path(&mut page, 1, path);
    }
    match (&why.avoided, why.paths.len()) {
        _ if liveness != Liveness::Live => {}
        (Some(avoided), 0) => page.line(0, [plain(format!("Every path to it passes {avoided}."))]),
        (None, 1) => page.line(1, [faint("There is no independent second path.")]),
        _ => {}
    }
    page
}

/// A chain of branches that every instance follows takes one level of indentation, not one a step.
fn merged_paths(page: &mut Page, why: &Why, top: usize) {
    // The smallest branches go first, so that what is left is still a tree.
    let mut sizes: Vec<(u64, u64)> = why.tree.iter().map(|branch| (branch.bytes, branch.objects)).collect();
    sizes.sort_unstable();
    let smallest = sizes.into_iter().nth_back(top.max(1) - 1).unwrap_or_default();
    let shown: Vec<_> = why.tree.iter().filter(|branch| (branch.bytes, branch.objects) >= smallest).collect();
    let mut above: Vec<(u64, usize)> = Vec::new();
    let rows: Vec<Vec<Cell>> = shown
        .iter()
        .map(|branch| {
            above.truncate(branch.depth);
            let (is_chain, indent) = above.last().map_or((false, 0), |&(objects, indent)| {
                (objects == branch.objects, indent + usize::from(objects != branch.objects))
            });
            above.push((branch.objects, indent));
            let step = format!(
                "{}{}{}{}",
                "  ".repeat(indent),
                if branch.depth == 0 { "" } else { "-> " },
                branch.reference,
                if branch.repeated { " (repeated)" } else { "" }
            );
            let figures = if is_chain {
                [Cell::text(""), Cell::text("")]
            } else {
                [Cell::bytes(branch.bytes), Cell::count(branch.objects)]
            };
            figures.into_iter().chain([Cell::text(step)]).collect()
        })
        .collect();
    if !rows.is_empty() {
        page.table(&["retained", "objects", "paths"], rows);
    }
    page.more(why.tree.len() as u64, shown.len(), "step");
}

pub(in crate::cli) fn inspect(Document { source, body: found, .. }: &Document<Inspection>, top: usize) -> Page {
    let mut page = page_of("inspect", source);
    let object = &found.object;
    let length = found.length.map(|length| format!(", {}", text::counted(length, "element"))).unwrap_or_default();
    page.line(0, [id(&object.id), plain("  "), strong(object.title()), plain(length)]);
    page.line(
        0,
        [plain(format!(
            "{}, {} itself, retains {}",
            found.liveness.text(),
            text::bytes(object.shallow),
            text::bytes(object.retained)
        ))],
    );
    if let Some(location) = &found.location {
        page.line(0, [faint("defined at "), plain(location)]);
    }
    if let Some(above) = &found.dominator {
        page.line(0, [faint("dominated by "), id(&above.id), plain(format!(" {}", above.title()))]);
    }
    if let Some(text) = &found.text {
        page.line(0, [plain(format!("{text:?}")), faint(if found.text_truncated { "... (cut short)" } else { "" })]);
    }
    if let Some(value) = &found.value {
        page.line(0, [plain(value)]);
    }
    // The value of an array of bytes or characters says more than its elements, one a line.
    let is_told_by_value = found.value.is_some() && found.length.is_some() && found.entries.is_empty();
    let mut fields = if is_told_by_value { Vec::new() } else { found.fields.clone() };
    let mut field_count = found.field_count;
    if fields.iter().any(|field| field.is_entry) {
        fields.retain(|field| !field.is_entry);
        field_count = field_count.saturating_sub(found.entry_count);
    }
    let lists = [
        ("Fields", "field", &fields, field_count),
        ("Contents", "element", &found.entries, found.entry_count),
        ("Referrers", "referrer", &found.referrers, found.referrer_count),
    ];
    for (heading, noun, lines, count) in lists.into_iter().filter(|(_, _, lines, _)| !lines.is_empty()) {
        page.heading(heading);
        page.table(&["name", "retained", "object", "value"], lines.iter().take(top).map(line));
        page.more(if lines.len() > top { count.max(lines.len() as u64) } else { 0 }, top, noun);
    }
    page
}

fn line(line: &FieldLine) -> Vec<Cell> {
    let name = format!("{}{}", line.name, if line.weak { " (weak)" } else { "" });
    let value = line.value.as_deref().unwrap_or_default();
    match &line.object {
        Some(object) => vec![
            Cell::text(name),
            Cell::bytes(object.retained),
            Cell::id(&object.id),
            Cell::text(format!("{} {value}", object.title())),
        ],
        None => vec![Cell::text(name), Cell::text(""), Cell::text(""), Cell::text(value)],
    }
}

pub(in crate::cli) fn find(Document { source, body: found, .. }: &Document<Found>, top: usize) -> Page {
    let mut page = page_of("find", source);
    page.line(
        0,
        [
            strong(format!("{} {}", text::count(found.objects), found.type_name)),
            plain(format!(", {} in all", text::bytes(found.bytes))),
        ],
    );
    let rows = found.matches.iter().take(top).map(|found| {
        let object = &found.object;
        let value = found.value.as_deref().unwrap_or_default();
        // The chosen fields take the place of the value.
        let value = if found.fields.is_empty() { value } else { "" };
        let title = format!("{}{} {value}", object.title(), location_suffix(found.location.as_deref()));
        let cells = [
            Cell::bytes(object.retained),
            Cell::bytes(object.shallow),
            Cell::id(&object.id),
            Cell::text(title.trim_end()),
        ];
        cells
            .into_iter()
            .chain(found.fields.iter().map(|field| Cell::text(field.as_deref().unwrap_or_default())))
            .collect()
    });
    if found.objects > 0 {
        let headers =
            ["retained", "shallow", "object", "type"].into_iter().chain(found.columns.iter().map(String::as_str));
        page.table(&Vec::from_iter(headers), rows);
    }
    page.more(found.objects, top, "object");
    if let Some(note) = &found.note {
        page.line(0, [faint(format!("But {note}."))]);
    }
    if let Some(reason) = &found.undecided_reason {
        page.line(
            0,
            [plain(format!("{} might match too, but {reason}.", text::counted(found.undecided, "more object")))],
        );
    }
    page
}
