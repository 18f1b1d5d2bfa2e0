//! A result laid out for people, in no particular format. All its text is raw: each renderer does its own escaping.

use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::text;

#[derive(Default)]
pub(super) struct Page {
    pub(super) title: String,
    pub(super) blocks: Vec<Block>,
}

pub(super) enum Block {
    Heading(String),
    /// With its depth of indentation.
    Line(usize, Vec<Span>),
    Gap,
    Table(Table),
    /// Only HTML can draw it.
    Picture(MergedTree),
}

pub(super) struct Span(pub(super) Tone, pub(super) String);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tone {
    Plain,
    Strong,
    Faint,
    /// A name or a command that can be pasted.
    Code,
    Good,
    Bad,
}

pub(super) struct Table {
    pub(super) headers: Vec<String>,
    pub(super) rows: Vec<Vec<Cell>>,
    /// How many rows at the end, such as a total, stay there when the table is sorted.
    pub(super) footer: usize,
}

pub(super) struct Cell {
    pub(super) text: String,
    /// What a figure sorts by. Figures stand to the right.
    pub(super) number: Option<i128>,
    pub(super) tone: Tone,
}

impl Page {
    pub(super) fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    pub(super) fn heading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Heading(text.into()));
    }

    pub(super) fn line(&mut self, depth: usize, spans: impl IntoIterator<Item = Span>) {
        self.blocks.push(Block::Line(depth, spans.into_iter().filter(|span| !span.1.is_empty()).collect()));
    }

    pub(super) fn gap(&mut self) {
        self.blocks.push(Block::Gap);
    }

    pub(super) fn table(&mut self, headers: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) {
        self.table_with_footer(headers, rows, []);
    }

    pub(super) fn table_with_footer(
        &mut self,
        headers: &[&str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
        footer: impl IntoIterator<Item = Vec<Cell>>,
    ) {
        let mut rows: Vec<_> = rows.into_iter().collect();
        let body = rows.len();
        rows.extend(footer);
        let headers = headers.iter().map(|&header| header.to_owned()).collect();
        self.blocks.push(Block::Table(Table { headers, footer: rows.len() - body, rows }));
    }

    /// Says how many items a list left out, if any.
    pub(super) fn more(&mut self, all: u64, shown: usize, noun: &str) {
        if let Some(more @ 1..) = all.checked_sub(shown as u64) {
            self.line(1, [faint(format!("and {}; --top shows them", text::counted(more, &format!("more {noun}"))))]);
        }
    }
}

pub(super) fn plain(text: impl Into<String>) -> Span {
    Span(Tone::Plain, text.into())
}

pub(super) fn strong(text: impl Into<String>) -> Span {
    Span(Tone::Strong, text.into())
}

pub(super) fn faint(text: impl Into<String>) -> Span {
    Span(Tone::Faint, text.into())
}

pub(super) fn code(text: impl Into<String>) -> Span {
    Span(Tone::Code, text.into())
}

impl Cell {
    pub(super) fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), number: None, tone: Tone::Plain }
    }

    pub(super) fn figure(text: impl Into<String>, number: impl Into<i128>) -> Self {
        Self { number: Some(number.into()), ..Self::text(text) }
    }

    pub(super) fn bytes(bytes: u64) -> Self {
        Self::figure(text::bytes(bytes), bytes)
    }

    pub(super) fn count(count: u64) -> Self {
        Self::figure(text::count(count), count)
    }

    pub(super) fn toned(self, tone: Tone) -> Self {
        Self { tone, ..self }
    }
}

impl Table {
    pub(super) fn is_figures(&self, column: usize) -> bool {
        self.rows.iter().any(|row| row[column].number.is_some())
    }
}
