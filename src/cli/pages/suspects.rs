//! A suspect's presentation as lines of text, and as a card in a browser.

use heapdom_analysis::diagnosis::{NextStep, Paragraph, Presentation, Suspect};
use heapdom_analysis::index::Source;
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::questions::diff::RankedSuspect;

use super::{command, diagrams};
use crate::cli::figure::{Card, Figure};
use crate::cli::page::{Medium, Page, Span, Tone, faint, id, plain, strong};

/// With this, a suspect's lines start under the text after its number.
pub(super) const INDENT: &str = " ";

pub(super) fn unnumbered(page: &mut Page, suspects: &[Suspect], source: &Source, live_bytes: u64) {
    for (at, suspect) in suspects.iter().enumerate() {
        if at > 0 {
            page.gap();
        }
        one(page, None, suspect, source, live_bytes);
    }
}

pub(in crate::cli) fn one(page: &mut Page, number: Option<usize>, suspect: &Suspect, source: &Source, live_bytes: u64) {
    add(page, number, &suspect.presentation(live_bytes), Some(suspect), source);
}

/// `source` is the last dump of the series.
pub(in crate::cli) fn of_series(page: &mut Page, suspect: &RankedSuspect<'_>, source: &Source) {
    add(page, Some(suspect.number), &suspect.presentation, suspect.in_heap, source);
}

fn add(page: &mut Page, number: Option<usize>, shown: &Presentation<'_>, in_heap: Option<&Suspect>, source: &Source) {
    let source = in_heap.and_then(|suspect| suspect.dump.as_ref()).unwrap_or(source);
    page.only_for(Medium::Text, |page| as_text(page, number, shown, source));

    let mut body = card_body(shown, source);
    if let Some(suspect) = in_heap {
        let label = if suspect.objects > 1 { "One of them: " } else { "The object: " };
        body.line(0, [faint(label), id(&suspect.object.id)]);
    }
    let card =
        Card { number, verdict: shown.verdict, size: shown.size.clone(), headline: shown.headline.clone(), body };
    page.figure(Figure::Card(card));
}

fn as_text(page: &mut Page, number: Option<usize>, shown: &Presentation<'_>, source: &Source) {
    let number = number.map(|number| format!("{number}. ")).unwrap_or_default();
    page.line(0, [strong(format!("{number}{}", shown.size)), plain("  "), strong(shown.title())]);
    for paragraph in &shown.paragraphs {
        let spans = match paragraph {
            Paragraph::Path(..) => vec![faint(paragraph.text())],
            Paragraph::Advice { advice: "", .. } => Vec::new(),
            _ => page.phrases(paragraph.phrases()),
        };
        for line in [spans, next_step(paragraph, shown.verdict, source)] {
            if !line.is_empty() {
                page.line(1, [plain(INDENT)].into_iter().chain(line));
            }
        }
    }
}

fn card_body(shown: &Presentation<'_>, source: &Source) -> Page {
    let mut body = Page::default();
    for paragraph in &shown.paragraphs {
        match paragraph {
            Paragraph::Path(suspect, way) => body.figure(diagrams::to_suspect(suspect, way)),
            Paragraph::Advice { advice, .. } => {
                let label = if shown.verdict == Verdict::Large || advice.is_empty() { "" } else { "Fix: " };
                body.line(0, [Span(Tone::Good, label.to_owned()), plain(*advice)]);
                body.line(0, next_step(paragraph, shown.verdict, source));
            }
            _ => {
                let spans = body.phrases(paragraph.phrases());
                body.line(0, spans);
            }
        }
    }
    body
}

/// Empty if the paragraph has none.
fn next_step(paragraph: &Paragraph<'_>, verdict: Verdict, source: &Source) -> Vec<Span> {
    let Paragraph::Advice { next: Some(next), .. } = paragraph else { return Vec::new() };
    let command = match next {
        NextStep::Cut(fix, _) => command("cut", source, fix.arguments.iter().map(String::as_str)),
        NextStep::Why(object) => command("why", source, [&*object.id.name]),
        NextStep::Threads => command("analyze", source, ["--threads"]),
        NextStep::Loaders => command("analyze", source, ["--loaders"]),
    };
    vec![plain(format!("{}:  ", next.invitation(verdict))), command]
}
