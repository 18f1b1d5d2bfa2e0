//! Safe text, and styles. The colours are the terminal's own, and those that read well on light and dark alike.

use heapdom_analysis::text::printable;
use ratatui::style::Style;
use ratatui::text::Span;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub(super) const PLAIN: Style = Style::new();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const FAINT: Style = Style::new().dim();
pub(super) const ACCENT: Style = Style::new().cyan();
pub(super) const GOOD: Style = Style::new().green();
pub(super) const WARNING: Style = Style::new().red();

pub(super) fn span(text: &str, style: Style) -> Span<'static> {
    Span::styled(printable(text).into_owned(), style)
}

/// The end of a text, in at most `width` columns.
pub(super) fn tail(text: &str, width: usize) -> String {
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
