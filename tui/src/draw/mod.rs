//! Shows the explorer's state. All text goes through [`text::span`], so no control character reaches the terminal.

mod bars;
mod icicle;
mod list;
mod pane;
mod text;
mod theme;

use heapdom_analysis::Notice;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Clear, Gauge, Padding, Paragraph, Wrap};

use crate::Explorer;
use crate::keys::HELP;
use crate::listing::Topic;
use text::span;
pub(crate) use text::{clipped, tail};
use theme::{ACCENT, FAINT, PLAIN, STRONG};

/// From this width on, the details stand beside the list and not below it.
const WIDE: u16 = 140;

impl Explorer {
    pub fn draw(&mut self, frame: &mut Frame<'_>) {
        self.click_targets.clear();
        if self.analysis.is_none() {
            self.draw_progress(frame);
        } else {
            self.draw_view(frame);
        }
        if self.shows_help {
            draw_help(frame);
        }
        if !self.has_colour {
            for cell in &mut frame.buffer_mut().content {
                theme::remove_colour(cell);
            }
        }
    }

    fn draw_progress(&self, frame: &mut Frame<'_>) {
        let area = frame.area().centered(Constraint::Max(60), Constraint::Length(5));
        let [title, phase, bar, _, hint] = Layout::vertical([Constraint::Length(1); 5]).areas(area);
        if let Some(shortage) = self.progress.shortage() {
            let below = Rect { y: area.bottom() + 1, height: 4, ..area }.intersection(frame.area());
            let notice = span(&Notice::Slow(shortage).to_string(), PLAIN);
            frame.render_widget(Paragraph::new(notice).wrap(Wrap { trim: true }), below);
        }
        let (name, share) = self.progress.current();
        frame.render_widget(span(&tail(&self.dump.display().to_string(), title.width.into()), STRONG), title);
        frame.render_widget(
            span(&format!("{} {name}, {} s", self.spinner(), self.busy_since.elapsed().as_secs()), PLAIN),
            phase,
        );
        if let Some(share) = share {
            frame.render_widget(Gauge::default().gauge_style(ACCENT).ratio(share), bar);
        }
        frame.render_widget(span("q cancels", FAINT), hint);
    }

    fn spinner(&self) -> char {
        ['|', '/', '-', '\\'][(self.busy_since.elapsed().as_millis() / 100 % 4) as usize]
    }

    fn draw_view(&mut self, frame: &mut Frame<'_>) {
        let line = Constraint::Length(1);
        let [tabs, title, body, bottom] = Layout::vertical([line, line, Constraint::Fill(1), line]).areas(frame.area());
        self.draw_tabs(frame, tabs);
        self.draw_title(frame, title);
        let [main, position, pane] = self.split(body);
        self.draw_position(frame, position);
        if self.screen().is_icicle() {
            self.draw_icicle(frame, main)
        } else {
            self.draw_list(frame, main)
        }
        // The header already has a cut that these rows do not.
        if self.screen().is_outdated && self.coming_cuts.is_none() {
            frame.buffer_mut().set_style(main, FAINT);
        }
        let is_beside = pane.x > main.x;
        let border =
            if is_beside { Block::new().borders(Borders::LEFT).padding(Padding::left(1)) } else { Block::new() };
        let inner = border.inner(pane);
        frame.render_widget(border.border_style(FAINT), pane);
        frame.render_widget(Paragraph::new(self.pane_lines(inner.width.into(), inner.height.into())), inner);
        self.draw_bottom(frame, bottom);
    }

    /// The places of the rows, of the line under them, and of the details.
    fn split(&self, body: Rect) -> [Rect; 3] {
        let screen = self.screen();
        let line = Constraint::Length(1);
        let has_objects = screen.listing.as_ref().is_none_or(|listing| listing.columns.has_objects);
        if self.shows_details && has_objects && body.width >= WIDE && !screen.is_icicle() {
            let [above, position] = Layout::vertical([Constraint::Fill(1), line]).areas(body);
            let [main, pane] = Layout::horizontal([Constraint::Fill(3), Constraint::Fill(2)]).spacing(1).areas(above);
            return [main, position, pane];
        }
        let pane_height = match screen.request.topic {
            _ if !self.shows_details => 0,
            // Its rows say all, and need the room.
            Topic::Overview => 0,
            Topic::Icicle => body.height / 5,
            _ if has_objects => body.height / 3,
            _ => 2,
        };
        Layout::vertical([Constraint::Fill(1), line, Constraint::Length(pane_height)]).areas(body)
    }
}

fn draw_help(frame: &mut Frame<'_>) {
    let area = frame.area().centered(Constraint::Length(80), Constraint::Length(HELP[0].len() as u16 + 2));
    let block = Block::bordered()
        .title(" Keys (^ is Ctrl) ")
        .title_bottom(" The wheel scrolls; a click selects, and a second opens. Any key closes this. ");
    let columns = Layout::horizontal([Constraint::Length(40), Constraint::Fill(1)]).split(block.inner(area));
    frame.render_widget(Clear, area);
    frame.render_widget(block, area);
    for (entries, &column) in HELP.into_iter().zip(columns.iter()) {
        let width = entries.iter().map(|(keys, _)| keys.chars().count()).max().unwrap_or(0);
        let line = |&(keys, meaning): &(&str, &str)| match keys {
            "" => Line::from(span(&format!(" {meaning}"), STRONG)),
            _ => Line::from(vec![span(&format!("  {keys:width$} "), ACCENT), span(meaning, PLAIN)]),
        };
        frame.render_widget(Paragraph::new(entries.iter().map(line).collect::<Vec<_>>()), column);
    }
}
