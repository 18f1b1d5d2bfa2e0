//! Retained size as an icicle: each box stands on the width of the one that dominates it.

use heapdom_analysis::runtime::Owner;
use heapdom_analysis::text::bytes;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;

use super::text::{clipped, fitted, span};
use super::theme::{FAINT, PLAIN, SELECTED, SUSPECT_BOX, box_of};
use crate::Explorer;
use crate::explorer::ClickTarget;
use crate::listing::{IcicleBox, RowKind};

/// A box that has no room for so much of its name stays blank, since two or three letters only mislead.
const MIN_CLIPPED_WIDTH: usize = 8;

impl Explorer {
    pub(super) fn draw_icicle(&mut self, frame: &mut Frame<'_>, area: Rect) {
        let screen = self.screen();
        let Some((listing, selected)) = screen.listing.clone().zip(screen.row().map(|_| screen.selected)) else {
            return;
        };
        let [legend, area] = Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
        frame.render_widget(self.legend(legend.width.into()), legend);
        let within = screen.subtree(screen.first);
        let rows = &listing.rows;
        let top = rows[within.start].depth;
        let scale = f64::from(area.width) / rows[within.start].bytes.unwrap_or(0).max(1) as f64;
        // The selection and the level below it stay in sight.
        let hidden = (u16::from(rows[selected].depth - top) + 2).saturating_sub(area.height);
        // For each level, the bytes to the left of its next box.
        let mut offsets = vec![0];
        for index in within {
            let row = &rows[index];
            let level = usize::from(rows[index].depth - top);
            let start = offsets[level];
            let size = row.bytes.unwrap_or(0);
            offsets.splice(level.., [start + size, start]);
            let [left, right] = [start, start + size].map(|offset| (offset as f64 * scale).round() as u16);
            let width = (right - left).max(u16::from(index == selected));
            let Some(y) = (level as u16).checked_sub(hidden).filter(|&y| y < area.height && width > 0) else {
                continue;
            };
            let place = Rect { x: area.x + left.min(area.width.saturating_sub(1)), y: area.y + y, width, height: 1 }
                .intersection(area);

            let RowKind::Box(content) = &row.text().kind else { continue };
            let style = match content.suspect {
                _ if index == selected => SELECTED.bold(),
                Some(_) => SUSPECT_BOX,
                None => box_of(content.owner),
            };
            // A box of one cell would be little more than its edge.
            let room = usize::from(place.width).saturating_sub(1);
            let text = if room > 0 { format!("▏{}", label(content, size, room)) } else { " ".to_owned() };
            frame.render_widget(Line::from(span(&text, PLAIN)).style(style), place);
            self.click_targets.push((place, ClickTarget::Row(index)));
        }
    }

    fn legend(&self, width: usize) -> Line<'static> {
        let mut spans = vec![span(" #1 suspect ", SUSPECT_BOX), span(" ", PLAIN)];
        let owners = [(" your code ", Owner::Own), (" library ", Owner::Library), (" runtime ", Owner::Runtime)];
        if self.has_colour {
            for (name, owner) in owners {
                spans.extend([span(name, box_of(owner)), span(" ", PLAIN)]);
            }
        }
        spans.push(span("Each keeps alive those below it", FAINT));
        fitted(spans, width)
    }
}

/// The most that fits.
fn label(content: &IcicleBox, size: u64, room: usize) -> String {
    let mark = match content.suspect {
        Some(number) if content.starts_suspect => format!("#{number}: "),
        _ => String::new(),
    };
    let number = mark.trim_end_matches([':', ' ']);
    let names = Vec::from_iter(content.labels.iter().map(|name| format!("{mark}{name}")));
    let mut choices = names.iter().flat_map(|name| [format!("{name} {}", bytes(size)), name.clone()]);
    match (choices.find(|choice| span(choice, PLAIN).width() <= room), names.last()) {
        (Some(choice), _) => choice,
        (None, Some(shortest)) if room >= mark.len() + MIN_CLIPPED_WIDTH => clipped(shortest, room),
        _ if number.len() <= room => number.to_owned(),
        _ => String::new(),
    }
}
