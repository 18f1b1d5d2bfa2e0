//! A result laid out for people, in no particular format. All its text is raw: each renderer does its own escaping.

mod table;

use heapdom_analysis::diagnosis::{Line, Phrase};
use heapdom_analysis::names::ObjectId;
use heapdom_analysis::{NodeId, text};

use super::figure::Figure;
pub(super) use table::{Cell, LongList, Table, Unit};

/// Ends each line that says how many rows were left out.
pub(super) const HOW_TO_SEE_MORE: &str = "--top shows them";

#[derive(Default)]
pub(super) struct Page {
    pub(super) title: String,
    /// Each with the one medium that it is for, if it is not for both.
    blocks: Vec<(Block, Option<Medium>)>,
    /// The lines of code that its spans name.
    pub(super) places: Vec<Line>,
    /// The full names of the types that it may name without their packages. A browser's search finds those too.
    pub(super) type_names: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Medium {
    Text,
    Browser,
}

pub(super) enum Block {
    Heading(String),
    /// With its depth of indentation.
    Line(usize, Vec<Span>),
    Gap,
    Table(Table),
    Figure(Figure),
}

pub(super) struct Span(pub(super) Tone, pub(super) String);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tone {
    Plain,
    Strong,
    Faint,
    /// A name from the program.
    Code,
    /// What is meant to be pasted. A browser gives it a button to copy it.
    Command,
    /// An object's id, which a browser shows as a link.
    Id(NodeId),
    /// A line of code, with its number among the page's places. A terminal shows it as a link.
    Place(usize),
    Good,
    Bad,
}

impl Page {
    pub(super) fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    pub(super) fn with_type_names(self, type_names: Vec<String>) -> Self {
        Self { type_names, ..self }
    }

    pub(super) fn blocks(&self, medium: Medium) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(move |(_, only)| only.is_none_or(|only| only == medium)).map(|(block, _)| block)
    }

    /// What `add` adds is left out in the other medium.
    pub(super) fn only_for(&mut self, medium: Medium, add: impl FnOnce(&mut Self)) {
        let start = self.blocks.len();
        add(self);
        for (_, only) in &mut self.blocks[start..] {
            only.get_or_insert(medium);
        }
    }

    pub(super) fn figure(&mut self, figure: Figure) {
        self.blocks.push((Block::Figure(figure), Some(Medium::Browser)));
    }

    fn push(&mut self, block: Block) {
        self.blocks.push((block, None));
    }

    /// The objects whose ids a browser shows, in their order on the page. One may come several times.
    pub(super) fn objects(&self) -> Vec<NodeId> {
        let node = |tone: Tone| if let Tone::Id(node) = tone { Some(node) } else { None };
        let in_line = |spans: &[Span]| Vec::from_iter(spans.iter().filter_map(|span| node(span.0)));
        let in_block = |block: &Block| match block {
            Block::Line(_, spans) => in_line(spans),
            Block::Table(table) => table.rows.iter().flatten().filter_map(|cell| node(cell.tone)).collect(),
            Block::Figure(Figure::Card(card)) => card.body.objects(),
            Block::Figure(Figure::Fold(fold)) => [in_line(&fold.summary), fold.body.objects()].concat(),
            _ => Vec::new(),
        };
        self.blocks(Medium::Browser).flat_map(in_block).collect()
    }

    pub(super) fn heading(&mut self, text: impl Into<String>) {
        self.push(Block::Heading(text.into()));
    }

    pub(super) fn line(&mut self, depth: usize, spans: impl IntoIterator<Item = Span>) {
        self.push(Block::Line(depth, spans.into_iter().filter(|span| !span.1.is_empty()).collect()));
    }

    pub(super) fn phrases(&mut self, phrases: Vec<Phrase<'_>>) -> Vec<Span> {
        let span = |phrase| match phrase {
            Phrase::Words(words) => plain(words),
            Phrase::Place(line, text) => {
                self.places.push(line.clone());
                Span(Tone::Place(self.places.len() - 1), text)
            }
        };
        phrases.into_iter().map(span).collect()
    }

    pub(super) fn gap(&mut self) {
        self.push(Block::Gap);
    }

    /// Says how many items a list left out, if any.
    pub(super) fn more(&mut self, all: u64, shown: usize, noun: &str) {
        if let Some(more @ 1..) = all.checked_sub(shown as u64) {
            self.line(1, [faint(format!("and {}; {HOW_TO_SEE_MORE}", text::counted(more, &format!("more {noun}"))))]);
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

pub(super) fn pasteable(text: impl Into<String>) -> Span {
    Span(Tone::Command, text.into())
}

pub(super) fn id(id: &ObjectId) -> Span {
    Span(Tone::Id(id.value), id.name.clone())
}
