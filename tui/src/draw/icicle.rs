//! Retained size as an icicle: each box stands on the width of the one that dominates it.

use heapdom_analysis::text::{bytes, count};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Color;
use ratatui::text::Line;

use super::text::{PLAIN, STRONG, span};
use crate::Explorer;
use crate::explorer::ClickTarget;

const COLOURS: [Color; 4] = [Color::Cyan, Color::Green, Color::Magenta, Color::Yellow];

impl Explorer {
    pub(super) fn draw_icicle(&mut self, frame: &mut Frame<'_>, area: Rect) {
        let screen = self.screen();
        let Some((listing, selected)) = screen.listing.clone().zip(screen.row().map(|_| screen.selected)) else {
            return;
        };
        let (within, rows) = (screen.subtree(screen.first), &listing.rows);
        let (top, scale) =
            (rows[within.start].depth, f64::from(area.width) / rows[within.start].bytes.unwrap_or(0).max(1) as f64);
        // The selection and the level below it stay in sight.
        let hidden = (u16::from(rows[selected].depth - top) + 2).saturating_sub(area.height);
        // For each level, the bytes to the left of its next box.
        let mut offsets = vec![0];
        for index in within {
            let (row, level) = (&rows[index], usize::from(rows[index].depth - top));
            let (start, size) = (offsets[level], row.bytes.unwrap_or(0));
            offsets.splice(level.., [start + size, start]);
            let [left, right] = [start, start + size].map(|offset| (offset as f64 * scale).round() as u16);
            let width = (right - left).max(u16::from(index == selected));
            let Some(y) = (level as u16).checked_sub(hidden).filter(|&y| y < area.height && width > 0) else {
                continue;
            };
            let place = Rect { x: area.x + left.min(area.width.saturating_sub(1)), y: area.y + y, width, height: 1 }
                .intersection(area);

            let label = row.label();
            let colour = COLOURS[label.bytes().map(usize::from).sum::<usize>() % COLOURS.len()];
            let style = match index == selected {
                true => STRONG.reversed(),
                false if self.has_colour => PLAIN.fg(Color::Black).bg(colour),
                false => PLAIN.underlined(),
            };
            let objects = row.count().map(|objects| format!("{} ", count(objects))).unwrap_or_default();
            let text = if width >= 24 { format!("▏{objects}{label} {}", bytes(size)) } else { format!("▏{label}") };
            frame.render_widget(Line::from(span(&text, PLAIN)).style(style), place);
            self.click_targets.push((place, ClickTarget::Row(index)));
        }
    }
}
