//! A listing as rows with size bars. Only the rows in sight are looked at.

use heapdom_analysis::names::Names;
use heapdom_analysis::text::{bytes, bytes_change, count};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::text::{ACCENT, FAINT, GOOD, PLAIN, STRONG, WARNING, span};
use crate::Explorer;
use crate::explorer::ClickTarget;
use crate::listing::Row;

/// The columns that the rows in sight need.
struct Columns {
    whole: u64,
    bar: usize,
    has_sizes: bool,
    has_changes: bool,
    count: usize,
}

impl Explorer {
    pub(super) fn draw_list(&mut self, frame: &mut Frame<'_>, area: Rect) {
        self.screen_mut().scroll_into(area.height.into());
        let screen = self.screen();
        let Some((analysis, listing)) = self.analysis.clone().zip(screen.listing.clone()) else { return };
        let (first, selected) = (screen.first, screen.selected);
        let rows =
            &listing.rows[first.min(listing.rows.len())..listing.rows.len().min(first + usize::from(area.height))];
        if listing.rows.is_empty() {
            frame.render_widget(span(" Nothing here. Esc goes back.", FAINT), area);
        }
        let columns = Columns {
            whole: listing.whole.max(1),
            bar: if area.width >= 100 { 10 } else { 5 },
            has_sizes: rows.iter().any(|row| row.bytes.is_some()),
            has_changes: rows.iter().any(|row| row.change != 0),
            count: rows.iter().filter_map(Row::count).map(|it| count(it).len()).max().unwrap_or(0),
        };
        for ((index, row), place) in (first..).zip(rows).zip(area.rows()) {
            let mut line = line(row, &columns, &analysis.names);
            if index == selected {
                // One plain bar reads better than inverted colours.
                line.spans.iter_mut().for_each(|span| span.style = PLAIN);
                line.style = PLAIN.reversed();
            }
            frame.render_widget(line, place);
            self.click_targets.push((place, ClickTarget::Row(index)));
        }
    }
}

fn line(row: &Row, columns: &Columns, names: &Names) -> Line<'static> {
    let text = row.text.as_deref().cloned().unwrap_or_default();
    let [label, description, id] = row.texts(names);
    if text.is_heading {
        return Line::from(span(&label, STRONG.underlined()));
    }
    let is_freed = row.bytes == Some(0) && row.change < 0;
    let mut spans = Vec::new();
    if columns.has_sizes {
        let size = if is_freed { "freed".to_owned() } else { row.bytes.map(bytes).unwrap_or_default() };
        spans.push(span(&format!("{size:>7} "), if is_freed { GOOD } else { PLAIN }));
        spans.push(span(&bar(row.bytes.unwrap_or(0), columns), ACCENT));
    }
    if columns.has_changes {
        let change = if row.change == 0 { String::new() } else { bytes_change(row.change) };
        spans.push(span(&format!("{change:>8}"), if row.change < 0 { GOOD } else { WARNING }));
    }
    if columns.count > 0 {
        spans.push(span(&format!(" {:>1$}", text.count.map(count).unwrap_or_default(), columns.count), PLAIN));
    }
    spans.push(span(&" ".repeat(1 + 2 * usize::from(row.depth)), PLAIN));
    let mut add = |text: &str, style: Style| {
        spans.extend((!text.is_empty()).then(|| span(&format!("{text} "), if is_freed { FAINT } else { style })))
    };
    add(if text.is_cut { "[cut]" } else { "" }, GOOD.bold());
    add(&label, if description.is_empty() { PLAIN } else { ACCENT });
    add(&description, PLAIN);
    add(&id, FAINT);
    add(&text.note, FAINT);
    Line::from(spans)
}

fn bar(bytes: u64, columns: &Columns) -> String {
    let eighths = (8.0 * columns.bar as f64 * (bytes as f64 / columns.whole as f64).min(1.0)).round() as usize;
    let part = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8];
    format!("{:<1$}", "█".repeat(eighths / 8) + part, columns.bar)
}
