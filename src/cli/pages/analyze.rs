//! The first screen. It leads with the answer.

use heapdom_analysis::diagnosis::{NO_LEAK, OwnerShare, Summary, Suspect, Totals};
use heapdom_analysis::index::{Source, TypeTotal};
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::analyze::Report;
use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::retention::HeldObject;
use heapdom_analysis::runtime::Owner;
use heapdom_analysis::text;

use super::{Stacks, android, charts, command, page_of, process, sections, shares, suspects};
use crate::cli::figure::Figure;
use crate::cli::page::{Cell, LongList, Medium, Page, Span, Tone, faint, plain, strong};

/// Of the leaks, and again of what is large, however few rows the tables get.
const MIN_SUSPECTS_SHOWN: usize = 5;
/// A function with fewer closures is in no way remarkable.
const MANY_CLOSURES: u64 = 100;
/// A part of the totals gets a line if it is one in so many bytes.
const NOTABLE_SHARE: u64 = 100;

pub(in crate::cli) fn page(
    document: &Document<Report>,
    picture: Option<MergedTree>,
    stacks: Stacks,
    top: usize,
) -> Page {
    let Document { source, body: report, .. } = document;
    let summary = &report.summary;
    let mut page = page_of("analyze", source);
    page.figure(charts::verdict(summary));
    page.line(0, [strong(&source.file), faint(format!("  {}", about_the_dump(document)))]);
    totals(&mut page, &summary.totals);
    detached_dom(&mut page, summary);
    if let Some(crash) = &summary.out_of_memory {
        page.gap();
        page.line(0, [Span(Tone::Bad, crash.sentence())]);
    }

    page.figure(charts::suspects_and_owners(summary));
    page.only_for(Medium::Browser, |page| page.heading("Suspects"));
    leaks_and_large(&mut page, summary, source, top);
    for unchanged in report.unchanged.iter().filter(|unchanged| !unchanged.is_empty()) {
        page.heading("Set aside, since it has not grown");
        for found in unchanged.iter().take(top) {
            page.line(1, [faint(format!("{}  {}", found.size_text(summary.totals.live_bytes), found.title()))]);
        }
    }
    if let Some(whole) = &report.process {
        process::of_dump(&mut page, whole, source);
    }
    android::bitmaps(&mut page, &summary.bitmaps, top);
    process::handles(&mut page, &summary.handles);
    if let Some(tree) = picture {
        page.only_for(Medium::Browser, |page| page.heading("Retained size"));
        page.figure(Figure::Picture(tree));
    }

    if let Some(garbage) = &summary.garbage {
        page.heading(format!("Garbage, {}", text::bytes(garbage.bytes)));
        page.line(1, [faint("If the dump followed a full collection, something that it does not record holds this.")]);
        shares(&mut page, &garbage.types[..garbage.types.len().min(top)], top);
    }
    owners(&mut page, summary, top);
    biggest(&mut page, &summary.biggest, top);
    page.heading("Types");
    types(&mut page, &report.types, top);
    functions(&mut page, &report.functions, summary.totals.live_bytes, top);
    sections::add(&mut page, report, stacks, top);
    page
}

fn about_the_dump(document: &Document<Report>) -> String {
    let mut about = document.source.description.clone();
    if document.rules != "collector" {
        about += &format!(", counted with --rules {}", document.rules);
    }
    if let Some(time) = &document.body.summary.time {
        about += &format!(", taken {}", time.replace('T', " ").replace('Z', " UTC"));
    }
    about
}

fn detached_dom(page: &mut Page, summary: &Summary) {
    let Some(dom) = summary.detached_dom.as_ref().filter(|dom| dom.nodes > 0) else { return };
    let is_notable = dom.bytes >= summary.totals.live_bytes / NOTABLE_SHARE;
    let held = match &dom.path {
        Some(path) if is_notable => format!(", mostly through {}", path.brief()),
        _ => String::new(),
    };
    page.line(0, [plain(dom.sentence()), faint(held)]);
}

fn biggest(page: &mut Page, objects: &[HeldObject], top: usize) {
    let row = |HeldObject { object, held_by }: &HeldObject| {
        vec![Cell::bytes(object.retained), Cell::id(&object.id), Cell::text(object.title()), Cell::text(held_by)]
    };
    page.heading("Biggest objects");
    page.table(&["retained", "object", "type", "held by"], objects.iter().take(top).map(row));
}

/// The leaks, or that there are none. Then what fills the heap.
fn leaks_and_large(page: &mut Page, summary: &Summary, source: &Source, top: usize) {
    let with_proof = summary.suspects.partition_point(|found| found.verdict != Verdict::Large);
    let (leaks, large) = summary.suspects.split_at(with_proof);
    let list = |page: &mut Page, suspects: &[Suspect], first_number: usize, noun: &str| {
        let shown = &suspects[..suspects.len().min(top.max(MIN_SUSPECTS_SHOWN))];
        for (number, found) in (first_number..).zip(shown) {
            page.gap();
            suspects::one(page, Some(number), found, source, summary.totals.live_bytes);
        }
        if shown.len() < suspects.len() {
            page.gap();
            page.more(suspects.len() as u64, shown.len(), noun);
        }
    };
    list(page, leaks, 1, "leak");
    if leaks.is_empty() {
        page.gap();
        page.line(
            0,
            [Span(Tone::Good, format!("{NO_LEAK}.")), plain(" One dump cannot tell wanted data from a slow leak.")],
        );
        page.line(0, [plain("A later one can:  "), command("diff", source, ["LATER"])]);
    } else if !large.is_empty() {
        page.gap();
        page.line(0, [faint("What else fills the heap, with no proof of a leak:")]);
    }
    list(page, large, with_proof + 1, "suspect");
}

fn totals(page: &mut Page, totals: &Totals) {
    let limit = totals.limit_bytes.map(|bytes| format!(", of at most {}", text::bytes(bytes))).unwrap_or_default();
    page.only_for(Medium::Text, |page| page.line(0, [plain(totals.headline()), faint(limit)]));
    if let Some(sentence) = totals.sentence_on_heaps() {
        page.line(0, [plain(sentence)]);
    }
    if totals.native_bytes >= totals.live_bytes / NOTABLE_SHARE && totals.native_bytes > 0 {
        let size = text::bytes(totals.native_bytes);
        let kinds = text::listed(&totals.native_kinds);
        page.line(0, [plain(format!("{size} more is outside the heap, in {kinds}"))]);
    }
    let notes = [
        (totals.soft_bytes, "of the live bytes is held only softly"),
        (totals.filler_bytes, "of the garbage looks like the collector's own filler"),
        (totals.unassigned_bytes, "more is native memory that belongs to no object"),
    ];
    for (bytes, note) in notes.into_iter().filter(|&(bytes, _)| bytes > totals.bytes / NOTABLE_SHARE) {
        page.line(0, [faint(format!("{} {note}", text::bytes(bytes)))]);
    }
}

fn owners(page: &mut Page, summary: &Summary, top: usize) {
    const MAX_OWN_NAMES: usize = 3;
    page.heading("Memory by library");
    let live = summary.totals.live_bytes;
    let mut own_code = summary.own_code.clone();
    if own_code.len() > MAX_OWN_NAMES {
        let more = own_code.split_off(MAX_OWN_NAMES - 1).len();
        own_code.push(format!("{more} more"));
    }
    // The user's own share is of interest however small it is.
    let is_shown = |&(rank, share): &(usize, &OwnerShare)| {
        share.owner == Owner::Own || (rank < top && share.bytes >= live / NOTABLE_SHARE)
    };
    let (shown, rest): (Vec<_>, Vec<_>) = summary.owners.iter().enumerate().partition(is_shown);
    let row = |bytes, name: Cell| vec![Cell::bytes(bytes), Cell::share(bytes, live), name];
    let rows = shown.into_iter().map(|(_, share)| match share.owner {
        Owner::Own if !own_code.is_empty() => {
            row(share.bytes, Cell::text(format!("{}: {} (--own changes that)", share.name, own_code.join(", "))))
        }
        _ => row(share.bytes, Cell::text(&share.name)),
    });
    let others = Cell::faint(text::counted(rest.len() as u64, "other"));
    let footer = (!rest.is_empty()).then(|| row(rest.iter().map(|(_, share)| share.bytes).sum(), others));
    page.table_with_footer(&["bytes", "share", "whose"], rows, footer);
}

/// By their own sizes, since a thread or a class retains everything and tells nothing. Retained sizes overlap, so they
/// are not added up.
fn types(page: &mut Page, types: &[TypeTotal], top: usize) {
    let mut types = types.to_vec();
    types.sort_by_key(|total| std::cmp::Reverse(total.bytes));
    let row = |total: &TypeTotal| {
        vec![Cell::bytes(total.bytes), Cell::count(total.objects), Cell::bytes(total.retained), Cell::text(&total.name)]
    };
    let sum = |types: &[&TypeTotal], name: String| {
        let bytes = types.iter().map(|total| total.bytes).sum();
        let objects = types.iter().map(|total| total.objects).sum();
        vec![Cell::bytes(bytes), Cell::count(objects), Cell::text(""), Cell::faint(name)]
    };
    let list = LongList { headers: &["bytes", "objects", "retained", "type"], items: &types, top, row: &row };
    page.long_table_with_footer(&list, |rest| {
        let mut footer = Vec::new();
        if !rest.is_empty() {
            footer.push(sum(rest, text::counted(rest.len() as u64, "other type")));
        }
        footer.push(sum(&Vec::from_iter(&types), "all live".to_owned()));
        footer
    });
}

fn functions(page: &mut Page, functions: &[TypeTotal], live_bytes: u64, top: usize) {
    let mut many: Vec<&TypeTotal> =
        functions.iter().filter(|total| total.objects >= MANY_CLOSURES && total.retained >= live_bytes / 20).collect();
    if many.is_empty() {
        return;
    }
    many.sort_by_key(|total| std::cmp::Reverse(total.retained));
    page.heading("Functions with many closures");
    let row = |it: &&TypeTotal| vec![Cell::count(it.objects), Cell::bytes(it.retained), Cell::text(&it.name)];
    page.table(&["closures", "retained", "function"], many.iter().take(top).map(row));
}
