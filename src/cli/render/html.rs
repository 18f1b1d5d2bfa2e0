//! A page as one self-contained HTML file. Maud escapes all text, and the page's policy forbids any request.

use std::io::{self, Write};

use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::text;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::{Value, json};

use crate::cli::page::{Block, Cell, Page, Span, Table, Tone};

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";
/// With these, no dump makes a file of more than a few megabytes.
const MAX_TEXT: usize = 400;
const MAX_LINES: usize = 4000;
const MAX_BOXES: usize = 3000;

pub(in crate::cli) fn write(out: &mut dyn Write, page: &Page) -> io::Result<()> {
    let mut lines = 0;
    let shown = page.blocks.iter().filter(|block| {
        lines += usize::from(matches!(block, Block::Line(..)));
        lines <= MAX_LINES || !matches!(block, Block::Line(..) | Block::Gap)
    });
    let blocks: Vec<Markup> = shown.map(block).collect();
    let markup = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (shortened(&page.title)) }
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                h1 { (shortened(&page.title)) }
                @for block in blocks { (block) }
                @if lines > MAX_LINES { p.faint { (text::counted((lines - MAX_LINES) as u64, "line")) " are left out. The JSON has them." } }
                script { (PreEscaped(include_str!("report.js"))) }
            }
        }
    };
    writeln!(out, "{}", markup.into_string())
}

fn block(block: &Block) -> Markup {
    html! {
        @match block {
            Block::Heading(text) => h2 { (shortened(text)) },
            Block::Line(depth, spans) => p style={ "margin-left:" (depth) ".0em" } {
                @for Span(tone, text) in spans { span class=[class(*tone)] { (shortened(text)) } }
            },
            Block::Gap => br;,
            Block::Table(content) => (table(content)),
            Block::Picture(tree) => {
                h2 { "Retained size" }
                p.faint { "Each box is what the objects in it keep alive. Click one to zoom in, and one above it to zoom out." }
                #picture data-outline=(boxes(tree, smallest_shown(tree))) {}
            }
        }
    }
}

fn table(table: &Table) -> Markup {
    let (body, footer) = table.rows.split_at(table.rows.len() - table.footer);
    let figure = |column| table.is_figures(column).then_some("figure");
    let row = |cells: &[Cell]| {
        html! { tr { @for (column, cell) in cells.iter().enumerate() {
            td class=[figure(column).or(class(cell.tone))] data-n=[cell.number] { (shortened(&cell.text)) }
        } } }
    };
    html! {
        table {
            thead { tr { @for (column, header) in table.headers.iter().enumerate() { th class=[figure(column)] { button { (header) } } } } }
            tbody { @for cells in body { (row(cells)) } }
            tfoot { @for cells in footer { (row(cells)) } }
        }
    }
}

fn class(tone: Tone) -> Option<&'static str> {
    match tone {
        Tone::Plain => None,
        Tone::Strong => Some("strong"),
        Tone::Faint => Some("faint"),
        Tone::Code => Some("code"),
        Tone::Good => Some("good"),
        Tone::Bad => Some("bad"),
    }
}

fn shortened(text: &str) -> String {
    let kept = &text[..text.floor_char_boundary(MAX_TEXT)];
    format!("{}{}", text::printable(kept), if kept.len() < text.len() { "…" } else { "" })
}

/// The size above which there are few enough boxes.
fn smallest_shown(tree: &MergedTree) -> u64 {
    let (mut sizes, mut pending) = (Vec::new(), vec![tree]);
    while let Some(tree) = pending.pop() {
        sizes.push(tree.bytes);
        pending.extend(&tree.children);
    }
    sizes.sort_unstable();
    sizes.into_iter().nth_back(MAX_BOXES).map_or(0, |size| size + 1)
}

fn boxes(tree: &MergedTree, smallest: u64) -> Value {
    let children: Vec<Value> =
        tree.children.iter().filter(|child| child.bytes >= smallest).map(|child| boxes(child, smallest)).collect();
    json!([shortened(&tree.caption()), text::bytes(tree.bytes), tree.bytes, children])
}
