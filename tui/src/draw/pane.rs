//! The details of the selection.

use heapdom_analysis::questions::inspect::FieldLine;
use heapdom_analysis::text::{bytes, count, counted};
use ratatui::text::{Line, Span};

use super::text::{first_lines, fitted, span, wrapped};
use super::theme::{ACCENT, FAINT, PLAIN, STRONG};
use crate::Explorer;
use crate::listing::{Details, Row, RowKind};

/// Of each list, so that a small pane has room for some of every one. `i` shows them all.
const MAX_ENTRIES: usize = 8;

impl Explorer {
    pub(super) fn pane_lines(&self, width: usize, height: usize) -> Vec<Line<'static>> {
        let mut paragraphs = self.screen().row().map(|row| self.row_paragraphs(row)).unwrap_or_default();
        let details = self.details.as_ref().filter(|details| Some(details.node) == self.subject());
        paragraphs.extend(details.into_iter().flat_map(|details| object_paragraphs(details)));
        let mut lines = Vec::from_iter(paragraphs.iter().flat_map(|spans| wrapped(spans, width)));
        lines.extend(details.into_iter().flat_map(|details| self.lists(details)).map(|spans| fitted(spans, width)));
        first_lines(lines, width, height)
    }

    /// What the list may have clipped, or has no column for.
    fn row_paragraphs(&self, row: &Row) -> Vec<Vec<Span<'static>>> {
        let text = row.text();
        let mut paragraphs = Vec::new();
        if let Some((entry, analysis)) = row.entry.as_ref().zip(self.analysis.as_ref()) {
            paragraphs.push(vec![span(&entry.key_text(&analysis.names), ACCENT)]);
        } else if (text.stands_alone || row.node.is_none()) && !row.wraps() && !matches!(text.kind, RowKind::Cells) {
            let figures = [text.count.map(|objects| counted(objects, "object")), row.bytes.map(bytes)];
            let figures = format!("  {}  ", Vec::from_iter(figures.into_iter().flatten()).join(", "));
            paragraphs.push(vec![span(&text.label, STRONG), span(&figures, PLAIN), span(&text.note, FAINT)]);
        }
        paragraphs.extend(text.about.iter().map(|line| vec![span(line, PLAIN)]));
        if !text.references.is_empty() && row.wraps() {
            let names: Vec<&str> = text.references.iter().map(|reference| &*reference.name).collect();
            paragraphs.push(vec![span("x cuts ", FAINT), span(&names.join(" and "), ACCENT)]);
        }
        paragraphs
    }

    fn lists(&self, Details { inspection: found, .. }: &Details) -> Vec<Vec<Span<'static>>> {
        let mut lines = Vec::new();
        let referrers = format!("Referrers ({})", count(found.referrer_count));
        let fields = found.fields.iter().filter(|field| !field.is_class_link && found.entries.is_empty());
        let lists: [(&str, Vec<&FieldLine>); 3] = [
            ("Contents", found.entries.iter().collect()),
            ("Fields", fields.collect()),
            (&referrers, found.referrers.iter().collect()),
        ];
        for (heading, entries) in lists.into_iter().filter(|(_, entries)| !entries.is_empty()) {
            lines.push(vec![span(heading, FAINT)]);
            lines.extend(entries.iter().take(MAX_ENTRIES).map(|entry| self.entry_line(entry)));
            if entries.len() > MAX_ENTRIES {
                lines.push(vec![span("  … i lists more", FAINT)]);
            }
        }
        lines
    }

    fn entry_line(&self, entry: &FieldLine) -> Vec<Span<'static>> {
        let title = self
            .analysis
            .as_ref()
            .zip(entry.object.as_ref())
            .map(|(analysis, object)| analysis.names.short_title(object));
        let marks = [
            entry.weak.then_some("weak".to_owned()),
            entry.is_cut.then_some("cut".to_owned()),
            entry.object.as_ref().map(|object| bytes(object.retained)),
        ];
        let join =
            |parts: &[Option<String>]| parts.iter().flatten().fold(String::new(), |text, part| text + " " + part);
        vec![
            span(&format!("  {}", entry.name), ACCENT),
            span(&join(&[title, entry.value.clone()]), PLAIN),
            span(&join(&marks), FAINT),
        ]
    }
}

fn object_paragraphs(Details { inspection: found, path, .. }: &Details) -> Vec<Vec<Span<'static>>> {
    const MAX_TEXT: usize = 300;
    let object = &found.object;
    let length = found.length.map(|length| format!(", {}", counted(length, "element"))).unwrap_or_default();
    let liveness = found.liveness.text();
    let shallow = bytes(object.shallow);
    let retained = bytes(object.retained);
    let sizes = format!(" {liveness}, {shallow} itself, retains {retained}{length}");
    let heading = vec![span(&object.title(), STRONG), span(&format!(" {}", object.id), FAINT), span(&sizes, PLAIN)];
    let text = found.text.as_ref().map(|text| fitted(vec![span(&format!("{text:?}"), PLAIN)], MAX_TEXT).spans);
    let location = found.location.as_ref().map(|location| vec![span("Defined at ", FAINT), span(location, PLAIN)]);
    let path = path.as_ref().map(|path| vec![span("Held by ", FAINT), span(&path.brief(), PLAIN)]);
    [Some(heading), text, location, path].into_iter().flatten().collect()
}
