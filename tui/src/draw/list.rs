//! A listing as a table with size bars. Only the rows in sight are looked at.

use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::names::Names;
use heapdom_analysis::text::{bytes, bytes_change, count, percent};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;

use super::text::{clipped, first_lines, fitted, last_parts, span, wrapped};
use super::theme::{ACCENT, CAUTION, FAINT, GOOD, PLAIN, SELECTED, STRONG, WARNING};
use crate::Explorer;
use crate::explorer::ClickTarget;
use crate::listing::{Listing, Request, Row, RowKind, Sort};

const COUNT_HEADER: &str = "objects";

/// A listing at one width.
struct Table<'a> {
    listing: &'a Listing,
    names: &'a Names,
    live_bytes: u64,
    width: usize,
}

/// What stands before a row's name.
#[derive(Default)]
struct Figures {
    other_size: Span<'static>,
    size: Span<'static>,
    share: Span<'static>,
    bar: Span<'static>,
    change: Span<'static>,
    count: Span<'static>,
}

impl Explorer {
    pub(super) fn draw_list(&mut self, frame: &mut Frame<'_>, area: Rect) {
        let Some((analysis, listing)) = self.analysis.clone().zip(self.screen().listing.clone()) else { return };
        let names = &analysis.names;
        let live_bytes = analysis.index.live().bytes;
        let width = area.width.into();
        let table = Table { listing: &listing, names, live_bytes, width };

        let preface = listing.preface.iter().flat_map(|sentence| wrapped(&[span(sentence, FAINT)], width));
        let mut top = first_lines(preface.collect(), width, usize::from(area.height) / 3);
        top.push(table.header(&self.screen().request));
        let [above, mut rest] =
            Layout::vertical([Constraint::Length(top.len() as u16), Constraint::Fill(1)]).areas(area);
        frame.render_widget(Paragraph::new(top), above);
        if listing.rows.is_empty() {
            let is_filtered = !self.screen().request.filter.is_empty();
            let hint =
                if is_filtered { "No row passes. Esc clears the filter." } else { "Nothing here. Esc goes back." };
            return frame.render_widget(fitted(vec![span(hint, FAINT)], width), rest);
        }

        self.page = rest.height.into();
        self.screen_mut().scroll_into(rest.height.into(), |index| table.height(index));
        let first = self.screen().first;
        let selected = self.screen().selected;
        for index in first..listing.rows.len() {
            if index > first && table.has_gap_before(index) {
                take_lines(&mut rest, 1);
            }
            if rest.is_empty() {
                break;
            }
            let lines = first_lines(table.lines(&listing.rows[index]), width, rest.height.into());
            let place = take_lines(&mut rest, lines.len() as u16);
            frame.render_widget(Paragraph::new(lines), place);
            if index == selected {
                frame.buffer_mut().set_style(place, SELECTED);
            }
            self.click_targets.push((place, ClickTarget::Row(index)));
        }
    }
}

/// Splits them off the top.
fn take_lines(area: &mut Rect, lines: u16) -> Rect {
    let taken = Rect { height: lines.min(area.height), ..*area };
    area.y += taken.height;
    area.height -= taken.height;
    taken
}

impl Table<'_> {
    fn has_gap_before(&self, index: usize) -> bool {
        let rows = &self.listing.rows;
        let starts_paragraph = matches!(rows[index].text().kind, RowKind::Suspect(_) | RowKind::Heading);
        starts_paragraph && index > 0 && rows[index - 1].wraps()
    }

    fn height(&self, index: usize) -> usize {
        let row = &self.listing.rows[index];
        usize::from(self.has_gap_before(index)) + if row.wraps() { self.lines(row).len() } else { 1 }
    }

    fn bar_width(&self) -> usize {
        if self.width >= 100 { 10 } else { 5 }
    }

    fn header(&self, request: &Request) -> Line<'static> {
        let headers = &self.listing.headers;
        let plain = FAINT.bold();
        let header = |text: &str, sort: Sort| match request.sort == sort {
            true if request.inverted == (sort == Sort::Name) => span(&format!("{text}↓"), ACCENT.bold()),
            true => span(&format!("{text}↑"), ACCENT.bold()),
            false => span(text, plain),
        };
        let mut spans = self.aligned(Figures {
            other_size: span(headers.other_size, plain),
            size: header(headers.size, Sort::Size),
            share: span("heap", plain),
            bar: Span::default(),
            change: header(headers.change, Sort::Change),
            count: header(COUNT_HEADER, Sort::Count),
        });
        spans.push(header(&headers.name, Sort::Name));
        fitted(spans, self.width)
    }

    /// Those that this listing has, each in its column.
    fn aligned(&self, figures: Figures) -> Vec<Span<'static>> {
        let columns = &self.listing.columns;
        let count_width = columns.count_width.map(|width| width.max(COUNT_HEADER.len() + 1) + 1);
        let cells = [
            (figures.other_size, columns.has_other_sizes.then_some(7)),
            (figures.size, columns.has_sizes.then_some(self.listing.headers.size.len().max(6) + 1)),
            (figures.share, columns.has_sizes.then_some(5)),
            (figures.bar, columns.has_sizes.then_some(self.bar_width() + 1)),
            (figures.change, columns.has_changes.then_some(8)),
            (figures.count, count_width),
        ];
        let pad =
            |(cell, width): (Span<'_>, Option<usize>)| Some(span(&format!("{:>1$}", cell.content, width?), cell.style));
        cells.into_iter().filter_map(pad).chain([span(" ", PLAIN)]).collect()
    }

    fn lines(&self, row: &Row) -> Vec<Line<'static>> {
        if row.is_heading() {
            return vec![fitted(vec![span(row.label(), STRONG)], self.width)];
        }
        let is_freed = row.bytes == Some(0) && row.change < 0;
        let mut start = self.aligned(self.figures(row, is_freed));
        start.push(span(&"  ".repeat(row.depth.into()), PLAIN));
        let indent: usize = start.iter().map(Span::width).sum();
        let room = self.width.saturating_sub(indent);
        let mut words = self.words(row, room);
        if is_freed {
            for word in &mut words {
                word.style = FAINT;
            }
        }
        if !row.wraps() {
            return vec![fitted([start, words].concat(), self.width)];
        }
        let mut lines = wrapped(&words, room);
        for line in &mut lines {
            line.spans.splice(0..0, std::mem::replace(&mut start, vec![span(&" ".repeat(indent), PLAIN)]));
        }
        lines
    }

    fn figures(&self, row: &Row, is_freed: bool) -> Figures {
        let cell = |text: Option<String>, style| span(&text.unwrap_or_default(), style);
        let size = if is_freed { None } else { row.bytes };
        let ink = if let RowKind::Suspect(verdict) = row.text().kind { verdict_style(verdict) } else { ACCENT };
        Figures {
            other_size: cell(row.text().other_bytes.map(bytes), FAINT),
            size: if is_freed { span("freed", GOOD) } else { cell(size.map(bytes), PLAIN) },
            share: cell(size.map(|size| share(size, self.live_bytes)), FAINT),
            bar: span(&bar(size.unwrap_or(0), self.listing.whole, self.bar_width()), ink),
            change: cell(
                (row.change != 0).then(|| bytes_change(row.change)),
                if row.change < 0 { GOOD } else { WARNING },
            ),
            count: cell(row.count().map(count), PLAIN),
        }
    }

    /// What stands in the last column, which is `room` wide.
    fn words(&self, row: &Row, room: usize) -> Vec<Span<'static>> {
        let text = row.text();
        let [label, description, id] = row.texts(self.names);
        let mut words = Vec::new();
        let mut add = |text: &str, style: Style| {
            if !text.is_empty() {
                words.push(span(&format!("{text} "), style));
            }
        };
        add(if row.is_cut() { "[cut]" } else { "" }, GOOD.bold());
        match text.kind {
            RowKind::Suspect(verdict) => {
                let (verdict_part, headline) = label.split_at(label.find(": ").map_or(0, |colon| colon + 1));
                add(verdict_part, verdict_style(verdict).bold());
                add(headline.trim_start(), STRONG);
            }
            RowKind::Cuts(word) => {
                add(word, GOOD.bold());
                add(&label, PLAIN);
            }
            RowKind::Alarm => add(&label, WARNING.bold()),
            RowKind::Path => add(&label, ACCENT),
            RowKind::QualifiedName => add(&last_parts(&label, room), PLAIN),
            // A long key must leave room for its value.
            _ if row.entry.is_some() => add(&clipped(&label, room * 2 / 3), ACCENT),
            _ => add(&label, if description.is_empty() { PLAIN } else { ACCENT }),
        }
        add(&description, PLAIN);
        add(&id, FAINT);
        add(&text.note, if matches!(text.kind, RowKind::Cuts(_)) { GOOD } else { FAINT });
        words
    }
}

fn verdict_style(verdict: Verdict) -> Style {
    if verdict == Verdict::Large { CAUTION } else { WARNING }
}

/// Nothing if it would round to zero, or if the bytes lie outside the heap.
fn share(bytes: u64, live_bytes: u64) -> String {
    if (live_bytes / 2000 + 1..=live_bytes).contains(&bytes) { percent(bytes, live_bytes) } else { String::new() }
}

fn bar(bytes: u64, whole: u64, width: usize) -> String {
    let eighths = (8.0 * width as f64 * (bytes as f64 / whole.max(1) as f64).min(1.0)).round() as usize;
    let part = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8];
    format!("{:<width$}", "█".repeat(eighths / 8) + part)
}
