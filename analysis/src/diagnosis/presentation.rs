//! What is said of a suspect, and in which order. The terminal, the report, the explorer and CI all follow this.

use heapdom_code::Line;

use super::process::{Part, ProcessFinding};
use super::stacks::SeenStack;
use super::suspect::{Fix, Suspect};
use super::words::lines::{self, Phrase};
use crate::common::text;
use crate::knowledge::Verdict;
use crate::names::Object;
use crate::retention::RetentionPath;

/// JSON has all the ways in which a suspect is held.
const MAX_PATHS: usize = 3;

pub struct Presentation<'s> {
    pub verdict: Verdict,
    /// Such as `27 MB (94%)`, or in a series `+4.5 MB an interval`.
    pub size: String,
    pub headline: String,
    pub paragraphs: Vec<Paragraph<'s>>,
}

pub enum Paragraph<'s> {
    Evidence(String),
    Path(&'s Suspect, &'s RetentionPath),
    Code {
        lines: &'s [Line],
        note: Option<&'s str>,
    },
    Stack(&'s SeenStack),
    Advice {
        /// Empty if there is only a next step.
        advice: &'s str,
        next: Option<NextStep<'s>>,
    },
}

/// What the reader could ask next. Each front end has its own way to offer that.
pub enum NextStep<'s> {
    /// With what the cuts free, such as `Emptying it frees 27 MB`.
    Cut(&'s Fix, String),
    Why(&'s Object),
    Threads,
    Loaders,
}

impl Presentation<'_> {
    /// Such as `leak: 900 closed Session in Shop.sessions`.
    pub fn title(&self) -> String {
        format!("{}: {}", self.verdict.name(), self.headline)
    }
}

impl<'s> Paragraph<'s> {
    /// In words alone, and without the next step. A front end may show more than this, such as a path as a diagram.
    pub fn phrases(&self) -> Vec<Phrase<'s>> {
        match *self {
            Self::Evidence(ref sentences) => vec![Phrase::Words(sentences.clone())],
            Self::Path(_, way) => vec![Phrase::Words(way.path.brief())],
            Self::Code { lines, note } => {
                let mut phrases = lines::phrases(lines);
                let space = if phrases.is_empty() { "" } else { " " };
                phrases.extend(note.map(|note| Phrase::Words(format!("{space}{note}"))));
                phrases
            }
            Self::Stack(stack) => lines::stack(stack),
            Self::Advice { advice, .. } => vec![Phrase::Words(advice.to_owned())],
        }
    }

    pub fn text(&self) -> String {
        lines::joined(self.phrases())
    }
}

impl NextStep<'_> {
    /// The words that lead to it.
    pub fn invitation(&self, verdict: Verdict) -> &str {
        match self {
            // What is large may be wanted, so its cut is a question and no advice.
            Self::Cut(..) if verdict == Verdict::Large => "See what it keeps",
            Self::Cut(_, effect) => effect,
            Self::Why(_) | Self::Threads | Self::Loaders => "Look closer",
        }
    }
}

impl Suspect {
    pub fn presentation(&self, live_bytes: u64) -> Presentation<'_> {
        let mut paragraphs = Vec::new();
        if !self.evidence.is_empty() {
            paragraphs.push(Paragraph::Evidence(self.evidence.join(" ")));
        }
        for way in self.telling_ways() {
            paragraphs.push(Paragraph::Path(self, way));
        }
        if !self.lines.is_empty() || self.note_on_code.is_some() {
            paragraphs.push(Paragraph::Code { lines: &self.lines, note: self.note_on_code.as_deref() });
        }
        paragraphs.extend(self.stacks.iter().map(Paragraph::Stack));
        let next = self.next_step();
        if !self.fix.advice.is_empty() || next.is_some() {
            paragraphs.push(Paragraph::Advice { advice: &self.fix.advice, next });
        }
        let size = self.size_text(live_bytes);
        Presentation { verdict: self.verdict, size, headline: self.headline.clone(), paragraphs }
    }

    fn telling_ways(&self) -> Vec<&RetentionPath> {
        // A path of one step says only that a root holds it.
        let mut ways: Vec<&RetentionPath> = self.ways.iter().filter(|way| way.path.steps.len() > 1).collect();
        ways.dedup_by_key(|way| way.path.brief());
        ways.truncate(MAX_PATHS);
        ways
    }

    fn next_step(&self) -> Option<NextStep<'_>> {
        match self.fix.effect() {
            Some(effect) => Some(NextStep::Cut(&self.fix, effect)),
            None if self.verdict == Verdict::Large => None,
            None => Some(NextStep::Why(&self.object)),
        }
    }
}

impl ProcessFinding {
    /// `None` if it is no suspect.
    pub fn presentation(&self) -> Option<Presentation<'_>> {
        let mut evidence = vec![format!("It went {}.", text::series(&self.growth.bytes, text::bytes))];
        evidence.extend(self.evidence.iter().cloned());
        let next = match self.growth.part {
            Part::Stacks => Some(NextStep::Threads),
            Part::ClassData => Some(NextStep::Loaders),
            _ => None,
        };
        Some(Presentation {
            verdict: self.verdict?,
            size: self.size_text(),
            headline: self.headline(),
            paragraphs: vec![Paragraph::Evidence(evidence.join(" ")), Paragraph::Advice { advice: &self.advice, next }],
        })
    }

    /// Such as `+4.5 MB an interval`.
    pub fn size_text(&self) -> String {
        text::gain_each(self.growth.gain(), self.growth.bytes.len() as u64 - 1)
    }
}
