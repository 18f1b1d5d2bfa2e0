//! Shows the explorer's state. All text goes through [`text::span`], so no control character reaches the terminal.

mod icicle;
mod list;
mod pane;
mod text;

use heapdom_analysis::Notice;
use heapdom_analysis::text::{bytes, count, counted};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Clear, Gauge, Paragraph, Wrap};

use crate::Explorer;
use crate::actions::NOTICEABLE;
use crate::explorer::{ClickTarget, VIEWS};
use crate::keys::HELP;
use crate::listing::{Sort, Topic};
use text::{ACCENT, FAINT, GOOD, PLAIN, STRONG, WARNING, span};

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
            frame.buffer_mut().content.iter_mut().for_each(|cell| _ = cell.set_fg(Color::Reset).set_bg(Color::Reset));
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
        frame.render_widget(span(&self.dump.display().to_string(), STRONG), title);
        frame.render_widget(
            span(&format!("{} {name}, {} s", self.spinner(), self.busy_since.elapsed().as_secs()), PLAIN),
            phase,
        );
        share.into_iter().for_each(|share| frame.render_widget(Gauge::default().gauge_style(ACCENT).ratio(share), bar));
        frame.render_widget(span("q cancels", FAINT), hint);
    }

    fn spinner(&self) -> char {
        ['|', '/', '-', '\\'][(self.busy_since.elapsed().as_millis() / 100 % 4) as usize]
    }

    fn draw_view(&mut self, frame: &mut Frame<'_>) {
        let [tabs, title, body, bottom] = Layout::vertical([
            Constraint::Length(1),
            Constraint::Length(1),
            Constraint::Fill(1),
            Constraint::Length(1),
        ])
        .areas(frame.area());
        self.draw_tabs(frame, tabs);
        self.draw_title(frame, title);
        let is_wide = body.width >= WIDE && !self.screen().is_icicle();
        let [main, side] = match self.shows_details {
            true if is_wide => Layout::horizontal([Constraint::Fill(3), Constraint::Fill(2)]).areas(body),
            true => Layout::vertical([Constraint::Fill(3), Constraint::Fill(2)]).areas(body),
            false => [body, Rect::ZERO],
        };
        self.page = main.height.into();
        if self.screen().is_icicle() {
            self.draw_icicle(frame, main)
        } else {
            self.draw_list(frame, main)
        }
        let border = Block::new().borders(if is_wide { Borders::LEFT } else { Borders::TOP }).border_style(FAINT);
        frame.render_widget(Paragraph::new(self.pane_lines()).wrap(Wrap { trim: false }).block(border), side);
        self.draw_bottom(frame, bottom);
    }

    fn draw_tabs(&mut self, frame: &mut Frame<'_>, area: Rect) {
        let mut x = area.x;
        for (view, (name, _)) in VIEWS.iter().enumerate().take(self.views.len()) {
            let tab =
                span(&format!(" {} {name} ", view + 1), if view == self.view { STRONG.reversed() } else { PLAIN });
            let place = Rect { x, width: tab.width() as u16, ..area }.intersection(area);
            frame.render_widget(tab, place);
            self.click_targets.push((place, ClickTarget::View(view)));
            x = place.right();
        }
        let rest = Rect { x, width: area.right() - x, ..area };
        let name = self.dump.file_name().unwrap_or_default().to_string_lossy();
        frame.render_widget(
            Line::from(span(&text::tail(&name, rest.width.saturating_sub(1).into()), FAINT)).right_aligned(),
            rest,
        );
    }

    fn draw_title(&self, frame: &mut Frame<'_>, area: Rect) {
        let Some(analysis) = &self.analysis else { return };
        let (live, request) = (analysis.index.live().bytes - self.freed_bytes, &self.screen().request);
        let mut totals = vec![span(&format!(" {} live", bytes(live)), PLAIN)];
        totals.extend(analysis.index.heap.facts().partial.then(|| span(" (partial dump)", WARNING)));
        totals.extend((self.cut_count > 0).then(|| {
            span(
                &format!(", {} freed by {}", bytes(self.freed_bytes), counted(self.cut_count as u64, "cut")),
                GOOD.bold(),
            )
        }));
        let totals = Line::from(totals);

        let titles: Vec<&str> = self.views[self.view]
            .iter()
            .map(|screen| screen.listing.as_ref().map_or("...", |listing| &listing.title))
            .collect();
        let mut trail = titles.join(" > ");
        let sort = [(Sort::Size, "size"), (Sort::Count, "count"), (Sort::Change, "change"), (Sort::Name, "name")]
            .into_iter()
            .find(|(sort, _)| *sort == request.sort);
        trail.extend(sort.map(|(_, name)| format!(", by {name}")));
        trail.extend(request.inverted.then_some(", inverted"));
        trail.extend((!request.filter.is_empty()).then(|| format!(", only {:?}", request.filter)));
        frame.render_widget(
            span(&text::tail(&trail, usize::from(area.width).saturating_sub(totals.width())), STRONG),
            area,
        );
        frame.render_widget(totals.right_aligned(), area);
    }

    fn draw_bottom(&self, frame: &mut Frame<'_>, area: Rect) {
        if let Some((prompt, typed)) = &self.prompt {
            let room = usize::from(area.width).saturating_sub(prompt.label().len() + self.status.len() + 2);
            let line = Line::from(vec![span(prompt.label(), STRONG), span(&text::tail(typed, room), PLAIN)]);
            frame.set_cursor_position((area.x + line.width() as u16, area.y));
            frame.render_widget(line, area);
            return frame.render_widget(Line::from(span(&self.status, WARNING)).right_aligned(), area);
        }
        if self.is_busy() && self.busy_since.elapsed() >= NOTICEABLE {
            return frame.render_widget(
                span(
                    &format!("{} working, {} s. Esc cancels.", self.spinner(), self.busy_since.elapsed().as_secs()),
                    ACCENT,
                ),
                area,
            );
        }
        if !self.status.is_empty() {
            // A long message grows upwards over the pane.
            let message = span(&self.status, STRONG);
            let height = (message.width() as u16 / area.width.saturating_sub(12).max(1) + 1).min(4).min(area.y + 1);
            let area = Rect { y: area.y + 1 - height, height, ..area };
            frame.render_widget(Clear, area);
            return frame.render_widget(Paragraph::new(message).wrap(Wrap { trim: true }), area);
        }
        let screen = self.screen();
        let hints: &[(&str, &str)] = match screen.request.topic {
            Topic::Icicle => &[
                ("hjkl", "move"),
                ("Enter", "zoom"),
                ("Bksp", "out"),
                ("i", "inspect"),
                ("x", "cut"),
                ("?", "help"),
                ("q", "quit"),
            ],
            Topic::Cuts => &[
                ("u", "undo"),
                ("U", "redo"),
                ("w", "write"),
                ("r", "read"),
                ("e", "export"),
                ("?", "help"),
                ("q", "quit"),
            ],
            _ => &[
                ("Enter", "open"),
                ("h", "back"),
                ("i", "inspect"),
                ("x", "cut"),
                ("p", "plan"),
                ("u", "undo"),
                ("?", "help"),
                ("q", "quit"),
            ],
        };
        let hints = Line::from_iter(
            hints.iter().flat_map(|(key, meaning)| [span(key, STRONG), span(&format!(" {meaning}  "), FAINT)]),
        );
        let position = screen
            .row()
            .map(|_| format!("{}/{}", count(screen.selected as u64 + 1), count(screen.rows().len() as u64)));
        let position =
            position.filter(|position| !screen.is_icicle() && hints.width() + position.len() <= area.width.into());
        frame.render_widget(hints, area);
        frame.render_widget(Line::from(span(&position.unwrap_or_default(), FAINT)).right_aligned(), area);
    }
}

fn draw_help(frame: &mut Frame<'_>) {
    let area = frame.area().centered(Constraint::Length(80), Constraint::Length(HELP[0].len() as u16 + 2));
    let block = Block::bordered()
        .title(" Keys (^ is Ctrl) ")
        .title_bottom(" The wheel scrolls; a click selects, and a second opens. Any key closes this. ");
    let columns = Layout::horizontal([Constraint::Length(41), Constraint::Fill(1)]).split(block.inner(area));
    frame.render_widget(Clear, area);
    frame.render_widget(block, area);
    for (entries, &column) in HELP.into_iter().zip(columns.iter()) {
        let width = entries.iter().map(|(keys, _)| keys.chars().count()).max().unwrap_or(0);
        let line = |&(keys, meaning): &(&str, &str)| match keys {
            "" => Line::from(span(&format!(" {meaning}"), STRONG)),
            _ => Line::from(vec![span(&format!("  {keys:width$} "), ACCENT), span(meaning, Style::new())]),
        };
        frame.render_widget(Paragraph::new(entries.iter().map(line).collect::<Vec<_>>()), column);
    }
}
