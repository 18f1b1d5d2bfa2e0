//! What has grown since the baselines: the suspects with their course over time, and then each holder.

use std::cmp::Reverse;

use heapdom_analysis::diagnosis::SuspectGrowth;
use heapdom_analysis::questions::diff::{DiffRequest, Growth, RankedSuspect};
use heapdom_analysis::{Error, Question, Values, View, text};

use super::{Headers, Lister, Listing, Row, RowKind, overview};

/// From low to high.
const LEVELS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// So many characters make a line, however many dumps there are.
const LINE_WIDTH: usize = 20;

pub(super) fn of_series(lister: &Lister<'_>) -> Result<Listing, Error> {
    let view = &lister.view;
    let mut listing = Listing::of_heap(view, "Growth", Vec::new());
    listing.headers = Headers { other_size: "before", size: "now", change: "growth", name: "holder".to_owned() };
    let request = DiffRequest::of(&lister.series);
    let compare = || request.answer(&View::new(view.names, Values::Hidden)).ok();
    let Some(diff) = lister.diff.get_or_init(compare) else { return Ok(listing) };
    let [before, now] = [diff.live_bytes[0], diff.live_bytes[diff.live_bytes.len() - 1]].map(text::bytes);
    listing.title = format!("Growth, from {before} to {now} live");
    let verdict = if diff.has_suspects() { "" } else { "  No leak shows in this series." };
    listing.preface.push(format!("{}  the live heap{verdict}", line(&diff.live_bytes)));

    let findings = diff.process.iter().flat_map(|process| &process.findings);
    for finding in findings.filter(|finding| finding.verdict.is_none()) {
        listing.preface.push(format!("{}  {}. {}", line(&finding.growth.bytes), finding.title(), finding.advice));
    }
    for suspect in diff.ranked_suspects() {
        listing.rows.extend(suspect_rows(view, &suspect)?);
    }
    let mut holders: Vec<Row> = diff.holders.iter().chain(&diff.shrunk).map(|growth| row(view, growth)).collect();
    holders.sort_by_key(|row| Reverse(row.change.unsigned_abs()));
    if !holders.is_empty() {
        listing.rows.push(Row::heading("What each container retains"));
    }
    listing.rows.extend(holders);
    listing.rows.extend(diff.warnings.iter().map(Row::sentence));
    if listing.rows.is_empty() {
        listing.rows.push(Row::sentence("No container grew or shrank."));
    }
    Ok(listing)
}

fn suspect_rows(view: &View<'_>, ranked: &RankedSuspect<'_>) -> Result<Vec<Row>, Error> {
    let shown = &ranked.presentation;
    let title = format!("#{} {}", ranked.number, shown.title());
    let mut rows = Vec::new();
    if let Some(suspect) = ranked.in_heap
        && let Some(growth) = &suspect.growth
    {
        let first = growth.bytes[0];
        let last = growth.bytes[growth.bytes.len() - 1];
        rows.push(overview::suspect_row(view, suspect)?.sized(last, first).with_other_size(first).titled(title));
        rows.push(Row::sentence(format!("{}  {}", line(&growth.bytes), rate(growth))).below(1));
    } else {
        rows.push(Row::of_text(title).of_kind(RowKind::Suspect(shown.verdict)).noted(&shown.size));
    }
    rows.extend(overview::paragraph_rows(view, shown));
    Ok(rows)
}

/// It starts at zero, so what hardly changes looks level.
fn line(sizes: &[u64]) -> String {
    let highest = sizes.iter().copied().max().unwrap_or(0).max(1) as f64;
    let level = |column: usize| {
        let size = sizes[column * sizes.len() / LINE_WIDTH] as f64;
        LEVELS[(size / highest * (LEVELS.len() - 1) as f64).round() as usize]
    };
    (0..LINE_WIDTH).map(level).collect()
}

fn rate(growth: &SuspectGrowth) -> String {
    growth.bytes_per_second.map_or_else(|| growth.text(), |rate| format!("+{}", text::rate(rate)))
}

fn row(view: &View<'_>, growth: &Growth) -> Row {
    // Holders are matched by name between dumps, so a name is all that there is to go by.
    let node = view.names.resolve_object(&growth.name).ok();
    let field = view.names.resolve_reference_name(&growth.name).ok();
    let last = growth.bytes.len() - 1;
    let before = growth.bytes[0];
    let now = growth.bytes[last];
    let path = growth.path.join(" -> ");
    let count = growth.entries.as_ref().unwrap_or(&growth.objects)[last];
    let row = Row { node, ..Row::default() }.sized(now, before).with_other_size(before).counting(count);
    let row = row.titled(&growth.name).of_kind(RowKind::QualifiedName);
    row.explained(vec![path.clone()]).on_path(Some(path)).cutting_field(field)
}
