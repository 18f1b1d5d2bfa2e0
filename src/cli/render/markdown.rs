//! A page as GitHub-flavoured Markdown.

use std::io::{self, Write};

use heapdom_analysis::text;

use crate::cli::page::{Block, Medium, Page, Span, Table, Tone};

pub(in crate::cli) fn write(out: &mut dyn Write, page: &Page) -> io::Result<()> {
    writeln!(out, "# {}", escaped(&page.title))?;
    // The depth of the line at each level of the open list. A list can only go one level deeper at a time.
    let mut levels = Vec::new();
    for block in page.blocks(Medium::Text) {
        let open: Vec<usize> = std::mem::take(&mut levels);
        match block {
            Block::Heading(text) => writeln!(out, "\n## {}", escaped(text))?,
            Block::Line(0, spans) => writeln!(out, "\n{}", inline(spans))?,
            Block::Line(depth, spans) => {
                let gap = if open.is_empty() { "\n" } else { "" };
                levels = open.into_iter().filter(|above| above < depth).collect();
                writeln!(out, "{gap}{}- {}", "  ".repeat(levels.len()), inline(spans))?;
                levels.push(*depth);
            }
            Block::Table(content) => table(out, content)?,
            Block::Gap | Block::Figure(_) => {}
        }
    }
    Ok(())
}

fn table(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    let mut row = |before: &str, cells: Vec<String>| writeln!(out, "{before}| {} |", cells.join(" | "));
    row("\n", table.headers.iter().map(|header| escaped(header)).collect())?;
    row(
        "",
        (0..table.headers.len())
            .map(|column| if table.is_figures(column) { "--:" } else { "---" }.to_owned())
            .collect(),
    )?;
    for cells in &table.rows {
        row("", cells.iter().map(|cell| toned(cell.tone, &cell.text, Within::Cell)).collect())?;
    }
    Ok(())
}

fn inline(spans: &[Span]) -> String {
    spans.iter().map(|Span(tone, text)| toned(*tone, text, Within::Line)).collect::<String>().trim_start().to_owned()
}

#[derive(PartialEq, Eq)]
enum Within {
    Line,
    Cell,
}

fn toned(tone: Tone, text: &str, within: Within) -> String {
    match tone {
        _ if text.trim().is_empty() => text::printable(text).into_owned(),
        // Nothing can be escaped in a code span, so it is only used for what could not end it or its cell.
        Tone::Code | Tone::Command | Tone::Id(_) | Tone::Place(_)
            if !(text.contains('`') || (within == Within::Cell && text.contains('|'))) =>
        {
            format!("`{}`", text::printable(text))
        }
        Tone::Strong | Tone::Bad => {
            format!("**{}**{}", escaped(text.trim()), if text.ends_with(' ') { " " } else { "" })
        }
        _ => escaped(text),
    }
}

/// Beside Markdown's own marks, this covers what GitHub makes of HTML, mathematics, mentions and bare links.
fn escaped(text: &str) -> String {
    let mut out = String::new();
    for character in text::printable(text).chars() {
        match character {
            '<' => out += "&lt;",
            '>' => out += "&gt;",
            '&' => out += "&amp;",
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' | '!' | '@' => out.extend(['\\', character]),
            '-' | '+' | '=' if out.trim().is_empty() => out.extend(['\\', character]),
            '/' if out.ends_with(':') => out += "\\/",
            '.' if out.ends_with("www") => out += "\\.",
            _ => out.push(character),
        }
    }
    out
}
