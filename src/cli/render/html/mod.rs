//! A page as one self-contained HTML file. Maud escapes all text, and the page's policy forbids any request.

mod blocks;
mod figures;
mod picture;

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use heapdom_analysis::text;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::cli::figure::{Anchor, Figure};
use crate::cli::page::{Block, Medium, Page};
use blocks::{Limits, Writer};

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";
/// A report should fit in a mail or a ticket.
const MAX_BYTES: usize = 999_999;
/// For the full names that only the search uses.
const MAX_BYTES_OF_FULL_NAMES: usize = 100_000;

/// A heading, and the blocks up to the next. The first section has no heading.
struct PageSection<'a> {
    heading: Option<&'a str>,
    blocks: Vec<&'a Block>,
    limits: Limits,
}

/// While the file is too large, its largest section shows less.
pub(in crate::cli) fn write(out: &mut dyn Write, page: &Page) -> io::Result<()> {
    let mut sections = sections(page);
    loop {
        let anchors = anchors(&sections);
        let bodies = sections.iter().map(|it| Writer { limits: it.limits, anchors: &anchors }.blocks(&it.blocks));
        let bodies: Vec<Markup> = bodies.collect();
        let file = document(page, &sections, &bodies).into_string();
        if file.len() < MAX_BYTES {
            return writeln!(out, "{file}");
        }
        let shrinkable = sections.iter_mut().zip(&bodies).filter(|(section, _)| section.limits.halved().is_some());
        let Some((largest, _)) = shrinkable.max_by_key(|(_, body)| body.0.len()) else {
            return writeln!(out, "{file}");
        };
        largest.limits = largest.limits.halved().unwrap_or(largest.limits);
    }
}

fn sections(page: &Page) -> Vec<PageSection<'_>> {
    let section = |heading| PageSection { heading, blocks: Vec::new(), limits: Limits::FULL };
    let mut sections = vec![section(None)];
    for block in page.blocks(Medium::Browser) {
        match (block, sections.last_mut()) {
            (Block::Heading(heading), _) => sections.push(section(Some(heading))),
            (Block::Gap, _) | (_, None) => {}
            (_, Some(last)) => last.blocks.push(block),
        }
    }
    sections
}

/// Those that the limits leave, so that no link is dead.
fn anchors(sections: &[PageSection<'_>]) -> HashSet<Anchor> {
    let shown = sections.iter().flat_map(|section| section.blocks.iter().take(section.limits.items));
    shown.filter_map(|block| if let Block::Figure(figure) = block { figure.anchor() } else { None }).collect()
}

/// The full names of the types whose short names stand on the page, as JSON. Those that come first have room first.
fn full_names(page: &Page, bodies: &[Markup]) -> String {
    let mut by_short_name: HashMap<&str, Vec<&str>> = HashMap::new();
    for name in page.type_names.iter().filter(|name| !name.contains(text::is_unprintable)) {
        by_short_name.entry(name.rsplit('.').next().unwrap_or(name)).or_default().push(name);
    }
    let is_in_a_name = |character: char| character.is_alphanumeric() || matches!(character, '_' | '$' | '.');
    let dotted_words = bodies.iter().flat_map(|body| body.0.split(|character| !is_in_a_name(character)));
    let mut names = Vec::new();
    let mut bytes = 0;
    // In `Shop.sessions` the type comes first. `java.util.HashMap` is a full name already.
    for word in dotted_words.filter_map(|dotted| dotted.split('.').next()) {
        for name in by_short_name.remove(word).unwrap_or_default() {
            bytes += name.len();
            if bytes <= MAX_BYTES_OF_FULL_NAMES {
                names.push(name);
            }
        }
    }
    serde_json::Value::from(names).to_string()
}

fn document(page: &Page, sections: &[PageSection<'_>], bodies: &[Markup]) -> Markup {
    let text = |text| Limits::FULL.text(text);
    let has_picture = page.blocks(Medium::Browser).any(|block| matches!(block, Block::Figure(Figure::Picture(_))));
    let script = |source| html! { script type="module" { (PreEscaped(source)) } };
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (text(&page.title)) }
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                nav aria-label="Contents" {
                    input #search type="search" placeholder="Search (/)" aria-label="Search this report"
                        data-full-names=(full_names(page, bodies));
                    output #matches aria-live="polite" {}
                    ul { @for (number, section) in sections.iter().enumerate() {
                        li { a href={ "#section-" (number) } { (text(section.heading.unwrap_or("Summary"))) } }
                    } }
                }
                main { @for (number, (section, body)) in sections.iter().zip(bodies).enumerate() {
                    section id={ "section-" (number) } {
                        @match section.heading {
                            Some(heading) => h2 { (text(heading)) },
                            None => h1 { (text(&page.title)) },
                        }
                        (body)
                    }
                } }
                (script(include_str!("tables.js")))
                (script(include_str!("commands.js")))
                @if has_picture { (script(include_str!("picture.js"))) }
                (script(include_str!("search.js")))
            }
        }
    }
}
