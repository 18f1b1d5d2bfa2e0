//! A page as one self-contained HTML file. Maud escapes all text, and the page's policy forbids any request.

mod blocks;
mod figures;

use std::collections::HashSet;
use std::io::{self, Write};

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::cli::figure::Anchor;
use crate::cli::page::{Block, Medium, Page};
use blocks::{Limits, Writer};

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";
/// A report should fit in a mail or a ticket.
const MAX_BYTES: usize = 999_999;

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
        let shrinkable =
            sections.iter_mut().zip(&bodies).filter_map(|(it, body)| Some((it.limits.halved()?, it, body)));
        match shrinkable.max_by_key(|(_, _, body)| body.0.len()) {
            Some((limits, largest, _)) if file.len() >= MAX_BYTES => largest.limits = limits,
            _ => return writeln!(out, "{file}"),
        }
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

fn document(page: &Page, sections: &[PageSection<'_>], bodies: &[Markup]) -> Markup {
    let text = |text| Limits::FULL.text(text);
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
                    input #search type="search" placeholder="Search (/)" aria-label="Search this report";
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
                script { (PreEscaped(include_str!("report.js"))) }
            }
        }
    }
}
