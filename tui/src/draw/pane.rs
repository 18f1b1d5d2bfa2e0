//! The details of the selection.

use heapdom_analysis::questions::inspect::FieldLine;
use heapdom_analysis::text::{bytes, count, counted};
use ratatui::text::Line;

use super::text::{ACCENT, FAINT, PLAIN, STRONG, span};
use crate::Explorer;
use crate::listing::{Details, Topic};

/// Of each list, so that a small pane has room for some of every one. `i` shows them all.
const MAX_ENTRIES: usize = 8;

impl Explorer {
    pub(super) fn pane_lines(&self) -> Vec<Line<'static>> {
        let (screen, mut lines) = (self.screen(), Vec::new());
        let text = screen
            .row()
            .and_then(|row| row.text.as_deref())
            .filter(|text| text.stands_alone || self.subject().is_none());
        // The row again, since the list cuts a long one short.
        if let Some(text) = text {
            let amount = text
                .count
                .zip(screen.row().and_then(|row| row.bytes))
                .map(|(objects, size)| format!("  {}, {}", counted(objects, "object"), bytes(size)));
            lines.push(Line::from(vec![
                span(&text.label, STRONG),
                span(&amount.unwrap_or_default(), PLAIN),
                span(&format!("  {}", text.note), FAINT),
            ]));
            if !text.references.is_empty() {
                let names: Vec<&str> = text.references.iter().map(|reference| &*reference.name).collect();
                lines.push(Line::from(vec![span("x cuts ", FAINT), span(&names.join(" and "), ACCENT)]));
            }
        }
        if let Some(details) = self.details.as_ref().filter(|details| Some(details.node) == self.subject()) {
            lines.extend(self.object_lines(details));
        } else if screen.request.topic == Topic::Overview && self.subject().is_none() {
            lines.push(Line::default());
            lines.extend(self.about.iter().map(|text| Line::from(span(text, FAINT))));
        }
        lines
    }

    fn object_lines(&self, Details { inspection: found, path, .. }: &Details) -> Vec<Line<'static>> {
        let object = &found.object;
        let length = found.length.map(|length| format!(", {}", counted(length, "element"))).unwrap_or_default();
        let sizes = format!(
            " {}, {} itself, retains {}{length}",
            found.liveness.text(),
            bytes(object.shallow),
            bytes(object.retained)
        );
        let mut lines = vec![Line::from(vec![
            span(&object.title(), STRONG),
            span(&format!(" {}", object.id), FAINT),
            span(&sizes, PLAIN),
        ])];
        lines.extend(
            found
                .text
                .as_ref()
                .map(|text| Line::from(span(&format!("{:?}", text.chars().take(300).collect::<String>()), PLAIN))),
        );
        lines.extend(
            found.location.as_ref().map(|location| Line::from(vec![span("Defined at ", FAINT), span(location, PLAIN)])),
        );
        lines.extend(path.as_ref().map(|path| Line::from(vec![span("Held by ", FAINT), span(&path.short(), PLAIN)])));
        let referrers = format!("Referrers ({})", count(found.referrer_count));
        let fields = found.fields.iter().filter(|field| !field.is_class_link && found.entries.is_empty());
        let lists: [(&str, Vec<&FieldLine>); 3] = [
            ("Contents", found.entries.iter().collect()),
            ("Fields", fields.collect()),
            (&referrers, found.referrers.iter().collect()),
        ];
        for (heading, entries) in lists.into_iter().filter(|(_, entries)| !entries.is_empty()) {
            lines.push(Line::from(span(heading, FAINT)));
            lines.extend(entries.iter().take(MAX_ENTRIES).map(|entry| self.entry_line(entry)));
            lines.extend((entries.len() > MAX_ENTRIES).then(|| Line::from(span("  ... i lists them all", FAINT))));
        }
        lines
    }

    fn entry_line(&self, entry: &FieldLine) -> Line<'static> {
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
        Line::from(vec![
            span(&format!("  {}", entry.name), ACCENT),
            span(&join(&[title, entry.value.clone()]), PLAIN),
            span(&join(&marks), FAINT),
        ])
    }
}
