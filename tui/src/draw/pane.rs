//! The details of the selection.

use heapdom_analysis::Line as Entry;
use heapdom_analysis::text::{bytes, count, counted};
use ratatui::text::Line;

use super::text::{ACCENT, FAINT, PLAIN, STRONG, span};
use crate::Explorer;
use crate::listing::{Details, Place};

/// Of each list, so that a small pane has room for some of every one. `i` shows them all.
const SHOWN: usize = 8;

impl Explorer {
    pub(super) fn pane_lines(&self) -> Vec<Line<'static>> {
        let (screen, mut lines) = (self.screen(), Vec::new());
        let words = screen
            .row()
            .and_then(|row| row.words.as_deref())
            .filter(|words| words.stands_alone || self.subject().is_none());
        // The row again, since the list cuts a long one short.
        if let Some(words) = words {
            let amount = words
                .count
                .zip(screen.row().and_then(|row| row.bytes))
                .map(|(objects, size)| format!("  {}, {}", counted(objects, "object"), bytes(size)));
            lines.push(Line::from(vec![
                span(&words.label, STRONG),
                span(&amount.unwrap_or_default(), PLAIN),
                span(&format!("  {}", words.note), FAINT),
            ]));
            lines.extend(
                (!words.references.is_empty())
                    .then(|| Line::from(vec![span("x cuts ", FAINT), span(&words.references.join(" and "), ACCENT)])),
            );
        }
        match (self.details.as_ref().filter(|details| Some(details.node) == self.subject()), &self.analysis) {
            (Some(details), _) => lines.extend(self.object_lines(details)),
            (None, Some(analysis)) if screen.request.place == Place::Overview && self.subject().is_none() => {
                let about = [String::new(), analysis.source().description, analysis.summary().totals.headline()];
                lines.extend(about.map(|text| Line::from(span(&text, FAINT))));
            }
            _ => {}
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
        let fields = found.fields.iter().filter(|field| field.name != "<class>" && found.entries.is_empty());
        let lists: [(&str, Vec<&Entry>); 3] = [
            ("Contents", found.entries.iter().collect()),
            ("Fields", fields.collect()),
            (&referrers, found.referrers.iter().collect()),
        ];
        for (heading, entries) in lists.into_iter().filter(|(_, entries)| !entries.is_empty()) {
            lines.push(Line::from(span(heading, FAINT)));
            lines.extend(entries.iter().take(SHOWN).map(|entry| self.entry_line(entry)));
            lines.extend((entries.len() > SHOWN).then(|| Line::from(span("  ... i lists them all", FAINT))));
        }
        lines
    }

    fn entry_line(&self, entry: &Entry) -> Line<'static> {
        let short = |name: &str| self.analysis.as_ref().map_or(name, |analysis| analysis.short_name(name)).to_owned();
        let title = entry
            .object
            .as_ref()
            .map(|object| if object.label.is_some() { object.title() } else { short(&object.type_name) });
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
