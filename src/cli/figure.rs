//! The parts of a page that only a browser can show. Their text is raw, like all of a page's.

use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::runtime::Owner;

use super::page::{Page, Span};

pub(super) enum Figure {
    Banner(Banner),
    /// Side by side, where there is room.
    Charts(Vec<Chart>),
    Timeline(Timeline),
    Card(Card),
    Path(Vec<Step>),
    Fold(Fold),
    Picture(MergedTree),
}

/// The answer in a sentence, and the main figures.
pub(super) struct Banner {
    pub(super) ink: Ink,
    pub(super) sentence: String,
    pub(super) detail: String,
    /// Each is a figure and what it measures.
    pub(super) tiles: Vec<(String, &'static str)>,
}

/// What a colour stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ink {
    Suspect(Verdict),
    Code(Owner),
    Healthy,
    WholeHeap,
    OffHeap,
}

pub(super) struct Chart {
    pub(super) title: &'static str,
    /// What a full bar stands for, unless one is longer.
    pub(super) whole: u64,
    pub(super) bars: Vec<Bar>,
}

pub(super) struct Bar {
    pub(super) label: String,
    pub(super) figure: String,
    /// In bytes, from left to right.
    pub(super) parts: Vec<(Ink, u64)>,
    pub(super) leads_to: Option<Anchor>,
}

/// Sizes over a series of dumps.
pub(super) struct Timeline {
    /// When each dump was taken, from zero on.
    pub(super) moments: Vec<f64>,
    /// What the last moment is called.
    pub(super) end: String,
    pub(super) lines: Vec<Line>,
}

pub(super) struct Line {
    pub(super) label: String,
    pub(super) rate: String,
    pub(super) ink: Ink,
    /// In each dump.
    pub(super) bytes: Vec<u64>,
    pub(super) leads_to: Option<Anchor>,
}

/// A place that a link can lead to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Anchor {
    Suspect(usize),
    /// By id.
    Object(String),
}

pub(super) struct Card {
    pub(super) number: Option<usize>,
    pub(super) verdict: Verdict,
    pub(super) size: String,
    pub(super) headline: String,
    pub(super) body: Page,
}

/// One box of a path.
pub(super) struct Step {
    pub(super) role: StepRole,
    pub(super) text: String,
    pub(super) note: String,
}

#[derive(Clone, Copy)]
pub(super) enum StepRole {
    Plain,
    /// It stands for several steps. Its note names them, and is shown only if a search finds something there.
    Folded,
    /// The field of the user's own code.
    Holder,
    End,
}

/// A line that unfolds.
pub(super) struct Fold {
    pub(super) anchor: Option<Anchor>,
    pub(super) summary: Vec<Span>,
    pub(super) is_open: bool,
    pub(super) body: Page,
}

impl Figure {
    pub(super) fn anchor(&self) -> Option<Anchor> {
        match self {
            Self::Card(card) => card.number.map(Anchor::Suspect),
            Self::Fold(fold) => fold.anchor.clone(),
            _ => None,
        }
    }
}
