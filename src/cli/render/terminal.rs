//! A page as plain or coloured text.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use heapdom_analysis::diagnosis::Line;
use heapdom_analysis::{find_source_file, text};
use unicode_width::UnicodeWidthStr;
use url::Url;

use crate::cli::page::{Block, Medium, Page, Span, Table, Tone};

/// A longer cell pushes the rest of its own row aside, and not the whole column.
const MAX_COLUMN_WIDTH: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::cli) enum Colour {
    On,
    Off,
}

pub(in crate::cli) fn write(out: &mut dyn Write, page: &Page, colour: Colour) -> io::Result<()> {
    let mut line = |indent: usize, spans: &[Span]| {
        let mut text = " ".repeat(indent);
        for Span(tone, content) in spans {
            let style = if colour == Colour::On { style(*tone) } else { Style::new() };
            let styled = format!("{style}{}{style:#}", inert(content));
            text += &match *tone {
                Tone::Place(number) if colour == Colour::On => linked(styled, &page.places[number]),
                _ => styled,
            };
        }
        // GitHub Actions would run a line of its log that starts like this.
        writeln!(out, "{}{}", if text.trim_start().starts_with("::") { "\\" } else { "" }, text.trim_end())
    };
    for block in page.blocks(Medium::Text) {
        match block {
            Block::Heading(text) => {
                line(0, &[])?;
                line(0, &[Span(Tone::Strong, text.clone())])?;
            }
            Block::Line(depth, spans) => line(2 * depth, spans)?,
            Block::Gap => line(0, &[])?,
            Block::Table(table) => {
                for row in aligned(table) {
                    line(0, &row)?;
                }
            }
            Block::Figure(_) => {}
        }
    }
    Ok(())
}

/// With the escapes that make it a link to the file, if that is on this machine. A URL has no control characters.
fn linked(text: String, line: &Line) -> String {
    let file = std::env::current_dir().ok().and_then(|here| find_source_file(&line.file, &here));
    let Some(url) = file.and_then(|file| Url::from_file_path(file).ok()) else { return text };
    format!("\x1b]8;;{url}#{}\x1b\\{text}\x1b]8;;\x1b\\", line.line)
}

/// Keeps the lines and the tabs, and writes as escapes what is no text or would steer the terminal.
pub(in crate::cli) fn write_raw(out: &mut dyn Write, bytes: &[u8]) -> io::Result<()> {
    for chunk in bytes.utf8_chunks() {
        for piece in chunk.valid().split_inclusive(['\n', '\t']) {
            let content = piece.trim_end_matches(['\n', '\t']);
            write!(out, "{}{}", text::printable(content), &piece[content.len()..])?;
        }
        write!(out, "{}", chunk.invalid().escape_ascii())?;
    }
    if bytes.ends_with(b"\n") { Ok(()) } else { writeln!(out) }
}

/// Text that neither a terminal nor a CI log will act on.
pub(in crate::cli) fn inert(text: &str) -> String {
    text::printable(text).replace("##[", "#\\#[").replace("##vso[", "#\\#vso[")
}

fn style(tone: Tone) -> Style {
    match tone {
        Tone::Plain => Style::new(),
        Tone::Strong => Style::new().bold(),
        Tone::Faint => Style::new().dimmed(),
        Tone::Code | Tone::Command | Tone::Id(_) | Tone::Place(_) => AnsiColor::Cyan.on_default(),
        Tone::Good => AnsiColor::Green.on_default(),
        Tone::Bad => AnsiColor::Red.on_default().bold(),
    }
}

fn aligned(table: &Table) -> Vec<Vec<Span>> {
    let header = table.headers.iter().map(|header| (Tone::Faint, inert(header))).collect();
    let body = table.rows.iter().map(|row| row.iter().map(|cell| (cell.tone, inert(&cell.text))).collect());
    let rows: Vec<Vec<(Tone, String)>> = [header].into_iter().chain(body).collect();
    let width = |column: usize| {
        rows.iter().map(|row| row[column].1.width()).filter(|&width| width <= MAX_COLUMN_WIDTH).max().unwrap_or(0)
    };
    let columns: Vec<(usize, bool)> =
        (0..table.headers.len()).map(|column| (width(column), table.is_figures(column))).collect();
    let pad = |((tone, text), &(width, is_figures)): ((Tone, String), &(usize, bool))| {
        let room = " ".repeat(width.saturating_sub(text.width()));
        let (before, after) = if is_figures { (room, String::new()) } else { (String::new(), room) };
        [Span(Tone::Plain, format!("  {before}")), Span(tone, text), Span(Tone::Plain, after)]
    };
    rows.into_iter().map(|row| row.into_iter().zip(&columns).flat_map(pad).collect()).collect()
}
