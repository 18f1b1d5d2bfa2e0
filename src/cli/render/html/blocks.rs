//! Lines and tables, within limits.

use std::collections::HashSet;

use heapdom_analysis::text;
use maud::{Markup, html};

use crate::cli::figure::Anchor;
use crate::cli::page::{Block, Cell, Medium, Page, Span, Table, Tone, Unit};

/// A command is not cut short, or it could not be pasted. One that is longer than this is shown as plain code.
const MAX_COMMAND_BYTES: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// For each list: of blocks, of rows, or of boxes.
    pub(super) items: usize,
    text_bytes: usize,
}

impl Limits {
    pub(super) const FULL: Self = Self { items: 4096, text_bytes: 1024 };

    /// Text is cut short only when the lists are short already. `None` if nothing is left to halve.
    pub(super) fn halved(self) -> Option<Self> {
        let items = self.items / 2;
        (items > 0).then(|| Self { items, text_bytes: self.text_bytes.min(16 * items) })
    }

    pub(super) fn text(self, text: &str) -> String {
        let kept = &text[..text.floor_char_boundary(self.text_bytes)];
        format!("{}{}", text::printable(kept), if kept.len() < text.len() { "…" } else { "" })
    }
}

pub(super) struct Writer<'a> {
    pub(super) limits: Limits,
    /// The places that the file has.
    pub(super) anchors: &'a HashSet<Anchor>,
}

impl Writer<'_> {
    pub(super) fn page(&self, page: &Page) -> Markup {
        self.blocks(&Vec::from_iter(page.blocks(Medium::Browser)))
    }

    pub(super) fn blocks(&self, blocks: &[&Block]) -> Markup {
        html! {
            @for block in blocks.iter().take(self.limits.items) {
                @match block {
                    Block::Heading(text) => h3 { (self.limits.text(text)) },
                    Block::Line(_, spans) if spans.is_empty() => {},
                    Block::Line(depth, spans) => p class=[(*depth > 0).then(|| format!("in{depth}"))] { (self.spans(spans)) },
                    Block::Gap => {},
                    Block::Table(table) => (self.table(table)),
                    Block::Figure(figure) => (self.figure(figure)),
                }
            }
            (self.left_out(blocks.len(), "line"))
        }
    }

    fn left_out(&self, all: usize, noun: &str) -> Markup {
        html! { @if all > self.limits.items {
            p.faint { "And " (text::counted((all - self.limits.items) as u64, &format!("more {noun}"))) ", in the JSON." }
        } }
    }

    pub(super) fn spans(&self, spans: &[Span]) -> Markup {
        html! { @for Span(tone, text) in spans { (self.toned(*tone, text)) } }
    }

    fn toned(&self, tone: Tone, text: &str) -> Markup {
        let shown = self.limits.text(text);
        html! { @match tone {
            Tone::Plain => (shown),
            Tone::Strong => b { (shown) },
            Tone::Faint => span.faint { (shown) },
            Tone::Command if text.len() <= MAX_COMMAND_BYTES => code.command { (text::printable(text)) },
            Tone::Code | Tone::Command | Tone::Place(_) => code { (shown) },
            Tone::Id(_) => (self.linked(Some(&Anchor::Object(text.to_owned())), html! { code { (shown) } })),
            Tone::Good => b.good { (shown) },
            Tone::Bad => b.bad { (shown) },
        } }
    }

    pub(super) fn linked(&self, target: Option<&Anchor>, content: Markup) -> Markup {
        match target.filter(|target| self.anchors.contains(target)) {
            Some(target) => html! { a href={ "#" (fragment(target)) } { (content) } },
            None => content,
        }
    }

    fn table(&self, table: &Table) -> Markup {
        let (body, footer) = table.rows.split_at(table.rows.len() - table.footer);
        let classes = Vec::from_iter((0..table.headers.len()).map(|column| table.is_figures(column).then_some("n")));
        let body_row = |cells: &[Cell]| {
            html! { tr { @for (cell, class) in cells.iter().zip(&classes) {
                td class=[class] data-n=[cell.number] { (self.toned(cell.tone, &cell.text)) }
            } } }
        };
        // With the units, `tables.js` adds up the rows that it folds away.
        let footer_row = |cells: &[Cell]| {
            html! { tr { @for (cell, class) in cells.iter().zip(&classes) {
                @let whole = if let Some(Unit::ShareOf(whole)) = cell.unit { Some(whole) } else { None };
                td class=[class] data-n=[cell.number] data-unit=[cell.unit.map(unit_name)] data-whole=[whole] {
                    (self.toned(cell.tone, &cell.text))
                }
            } } }
        };
        html! {
            .table { table {
                thead { tr { @for (header, class) in table.headers.iter().zip(&classes) {
                    th class=[class] { @if !header.is_empty() { button { (self.limits.text(header)) } } }
                } } }
                tbody { @for cells in body.iter().take(self.limits.items) { (body_row(cells)) } }
                tfoot { @for cells in footer { (footer_row(cells)) } }
            } }
            (self.left_out(body.len(), "row"))
        }
    }
}

fn unit_name(unit: Unit) -> &'static str {
    match unit {
        Unit::Bytes => "bytes",
        Unit::Count => "count",
        Unit::ShareOf(_) => "share",
    }
}

pub(super) fn fragment(anchor: &Anchor) -> String {
    match anchor {
        Anchor::Suspect(number) => format!("suspect-{number}"),
        Anchor::Object(id) => {
            format!("object-{}", id.replace(|character: char| !character.is_ascii_alphanumeric(), ""))
        }
    }
}
