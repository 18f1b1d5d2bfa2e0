//! The first screen. It leads with the answer.

use heapdom_analysis::diagnosis::{Suspect, SuspectKind, Totals};
use heapdom_analysis::index::{Source, TypeTotal};
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::analyze::Report;
use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::text;

use super::{command, page_of, sections, shares, ways};
use crate::cli::page::{Block, Cell, Page, Tone, faint, plain, strong};

pub(in crate::cli) fn page(document: &Document<Report>, picture: Option<MergedTree>, top: usize) -> Page {
    let Document { source, body: report, .. } = document;
    let (summary, mut page) = (&report.summary, page_of("analyze", source));
    let rules = if document.rules == "collector" { String::new() } else { format!(", {} rules", document.rules) };
    page.line(0, [strong(&source.file), faint(format!("  {}{rules}", source.description))]);
    totals(&mut page, &summary.totals);

    let shown = &summary.suspects[..summary.suspects.len().min(top.max(5))];
    let mut last_lead = String::new();
    for (number, found) in (1..).zip(shown) {
        page.gap();
        suspect(&mut page, number, found, source, summary.totals.live_bytes, &mut last_lead);
    }
    if shown.is_empty() {
        page.gap();
        page.line(0, [plain("No suspect: outside the runtime itself, nothing holds even 1% of the heap.")]);
    }
    page.more(summary.suspects.len() as u64, shown.len(), "suspect");
    page.blocks.extend(picture.map(Block::Picture));

    if let Some(garbage) = &summary.garbage {
        page.heading(format!("Garbage, {}", text::bytes(garbage.bytes)));
        page.line(1, [faint("If the dump followed a full collection, something that it does not record holds this.")]);
        shares(&mut page, &garbage.types[..garbage.types.len().min(top)], top);
    }
    page.heading("Biggest objects");
    let biggest = summary.biggest.iter().take(top).map(|held| {
        let object = &held.object;
        vec![
            Cell::bytes(object.retained),
            Cell::text(&object.id.name).toned(Tone::Code),
            Cell::text(object.title()),
            Cell::text(&held.held_by),
        ]
    });
    page.table(&["retained", "object", "type", "held by"], biggest);
    page.heading("Types");
    types(&mut page, &report.types, top);
    sections::add(&mut page, report, top);
    page
}

fn totals(page: &mut Page, totals: &Totals) {
    page.line(0, [plain(totals.headline())]);
    let notes = [
        (totals.soft_bytes, "of the live bytes is held only softly"),
        (totals.filler_bytes, "of the garbage looks like the collector's own filler"),
        (totals.unassigned_bytes, "more is native memory that belongs to no object"),
    ];
    for (bytes, note) in notes.into_iter().filter(|&(bytes, _)| bytes > 0) {
        page.line(0, [faint(format!("{} {note}", text::bytes(bytes)))]);
    }
}

fn suspect(
    page: &mut Page,
    number: usize,
    suspect: &Suspect,
    source: &Source,
    live_bytes: u64,
    last_lead: &mut String,
) {
    let share = match suspect.kind {
        SuspectKind::FinalizerBacklog => "beside the live heap".to_owned(),
        SuspectKind::Single | SuspectKind::Crowd => text::percent(suspect.bytes, live_bytes),
    };
    let size = format!("{number}. {} ({share})", text::bytes(suspect.bytes));
    page.line(0, [strong(size), plain("  "), strong(suspect.headline())]);
    if suspect.only_field().is_none_or(|field| field != suspect.ways[0].path.short()) {
        ways(page, 2, &suspect.ways);
    }
    // How a GC root reaches the class is mostly the same for all, and is then said once.
    let lead = suspect.ways.first().map(|way| way.path.lead()).unwrap_or_default();
    if lead.len() > "GC root".len() && std::mem::replace(last_lead, lead.clone()) != lead {
        page.line(2, [faint(format!("from {lead}"))]);
    }

    let arguments: Vec<&str> = suspect.ways.iter().filter_map(|way| way.argument.as_deref()).collect();
    let invitation = match arguments.len() {
        0 => return page.line(1, [plain(" Look closer:  "), command("why", source, [&*suspect.object.id.name])]),
        1 => "Clear it".to_owned(),
        2 => "Clear both".to_owned(),
        count => format!("Clear all {count}"),
    };
    page.line(
        1,
        [plain(format!(" {invitation} to free {}:  ", text::bytes(suspect.frees))), command("cut", source, arguments)],
    );
}

/// Retained sizes overlap, so they are not added up.
fn types(page: &mut Page, types: &[TypeTotal], top: usize) {
    let (shown, rest) = types.split_at(top.min(types.len()));
    let sum = |types: &[TypeTotal], name: String| {
        let (bytes, objects) = (types.iter().map(|it| it.bytes).sum(), types.iter().map(|it| it.objects).sum());
        vec![Cell::text(""), Cell::bytes(bytes), Cell::count(objects), Cell::text(name).toned(Tone::Faint)]
    };
    let others = (!rest.is_empty()).then(|| sum(rest, text::counted(rest.len() as u64, "other type")));
    let rows = shown
        .iter()
        .map(|it| vec![Cell::bytes(it.retained), Cell::bytes(it.bytes), Cell::count(it.objects), Cell::text(&it.name)]);
    page.table_with_footer(
        &["retained", "shallow", "objects", "type"],
        rows,
        others.into_iter().chain([sum(types, "all live".to_owned())]),
    );
}
