//! Where the ids on a page lead, in a browser.

use std::collections::HashSet;

use heapdom_analysis::index::Source;
use heapdom_analysis::questions::portraits::{Portrait, PortraitsRequest};
use heapdom_analysis::{Error, Question, View, text};

use super::{command, diagrams};
use crate::cli::figure::{Anchor, Figure, Fold};
use crate::cli::page::{Medium, Page, code, faint, plain, strong};

/// Each costs a search for its path. Any further id stays plain text.
const MAX_OBJECTS: usize = 500;

pub(in crate::cli) fn add(page: &mut Page, view: &View<'_>) -> Result<(), Error> {
    let mut objects = page.objects();
    let mut seen = HashSet::new();
    objects.retain(|&node| seen.insert(node));
    objects.truncate(MAX_OBJECTS);
    if !objects.is_empty() {
        let portraits = PortraitsRequest { objects }.answer(view)?;
        let source = view.names.source();
        page.only_for(Medium::Browser, |page| page.heading("Objects"));
        for portrait in &portraits {
            page.figure(fold(portrait, &source));
        }
    }
    Ok(())
}

fn fold(Portrait { object, path, children, child_count }: &Portrait, source: &Source) -> Figure {
    let mut body = Page::default();
    match path {
        Some(path) => body.figure(diagrams::to_object(path)),
        None => body.line(0, [plain("It is not live.")]),
    }
    let keeps =
        (*child_count > 0).then(|| format!(", and is the nearest owner of {}:", text::counted(*child_count, "object")));
    body.line(
        0,
        [plain(format!("It takes {} itself{}", text::bytes(object.shallow), keeps.as_deref().unwrap_or(".")))],
    );
    for (field, child) in children {
        let field = field.as_ref().map(|field| format!("{field}: ")).unwrap_or_default();
        body.line(2, [strong(text::bytes(child.retained)), faint(format!("  {field}")), plain(child.title())]);
    }
    body.line(0, [faint("Its fields and referrers:  "), command("inspect", source, [&*object.id.name])]);
    let retains = faint(format!("  retains {}", text::bytes(object.retained)));
    let summary = vec![code(&object.id.name), plain("  "), strong(object.title()), retains];
    Figure::Fold(Fold { anchor: Some(Anchor::Object(object.id.name.clone())), summary, is_open: false, body })
}
