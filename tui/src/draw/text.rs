//! Safe text, and making it fit. Whatever is left out leaves an ellipsis.

use std::ops::Range;

use heapdom_analysis::text::printable;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use textwrap::{Options, WordSplitter};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub(super) fn span(text: &str, style: Style) -> Span<'static> {
    Span::styled(printable(text).into_owned(), style)
}

/// The end of a text, in at most `width` columns.
pub(crate) fn tail(text: &str, width: usize) -> String {
    let text = printable(text);
    if text.width() <= width {
        return text.into_owned();
    }
    let mut used = 1;
    let start = text.char_indices().rev().take_while(|&(_, character)| {
        used += character.width().unwrap_or(0);
        used <= width
    });
    start.last().map(|(start, _)| format!("…{}", &text[start..])).unwrap_or_default()
}

/// The same for a name with dots, of which only whole parts are kept if the last one fits.
pub(super) fn last_parts(name: &str, width: usize) -> String {
    let end = tail(name, width);
    match end.strip_prefix('…').and_then(|rest| rest.split_once('.')) {
        Some((_, parts)) => format!("…{parts}"),
        None => end,
    }
}

/// The start of a text, in at most `width` columns.
pub(crate) fn clipped(text: &str, width: usize) -> String {
    fitted(vec![span(text, Style::new())], width).to_string()
}

/// The start of a line, in at most `width` columns.
pub(super) fn fitted(spans: Vec<Span<'static>>, width: usize) -> Line<'static> {
    let whole = joined(&spans);
    if whole.trim_end().width() <= width { Line::from(spans) } else { with_ellipsis(&spans, width) }
}

/// For a line that more would follow.
pub(super) fn with_ellipsis(spans: &[Span<'static>], width: usize) -> Line<'static> {
    let whole = joined(spans);
    let mut used = 1;
    let is_beyond = |character: char| {
        used += character.width().unwrap_or(0);
        used > width
    };
    let mut kept = sliced(spans, 0..whole.find(is_beyond).unwrap_or(whole.len()));
    kept.push(Span::styled("…", kept.last().map(|last| last.style).unwrap_or_default()));
    Line::from(kept)
}

/// At least one line.
pub(super) fn wrapped(spans: &[Span<'static>], width: usize) -> Vec<Line<'static>> {
    let whole = joined(spans);
    let mut end = 0;
    let options = Options::new(width.max(1)).word_splitter(WordSplitter::NoHyphenation);
    let styled = |line: &str| {
        let start = end + whole[end..].find(line).unwrap_or(0);
        end = start + line.len();
        Line::from(sliced(spans, start..end))
    };
    textwrap::wrap(&whole, options).iter().map(|line| &**line).map(styled).collect()
}

/// The first lines, with an ellipsis if that leaves some out.
pub(super) fn first_lines(mut lines: Vec<Line<'static>>, width: usize, height: usize) -> Vec<Line<'static>> {
    if lines.len() > height {
        lines.truncate(height);
        if let Some(last) = lines.last_mut() {
            *last = with_ellipsis(&last.spans, width).style(last.style);
        }
    }
    lines
}

fn joined(spans: &[Span<'_>]) -> String {
    spans.iter().map(|span| &*span.content).collect()
}

/// `bytes` is a range in the joined text.
fn sliced(spans: &[Span<'static>], bytes: Range<usize>) -> Vec<Span<'static>> {
    let mut parts = Vec::new();
    let mut offset = 0;
    for span in spans {
        let [start, end] = [bytes.start, bytes.end].map(|at| at.saturating_sub(offset).min(span.content.len()));
        if start < end {
            parts.push(Span::styled(span.content[start..end].to_owned(), span.style));
        }
        offset += span.content.len();
    }
    parts
}
