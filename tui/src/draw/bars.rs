//! The lines above and below a view: its tabs, its title, and the hints or the prompt.

use heapdom_analysis::text::{bytes, count, counted};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Color;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Clear, Paragraph};

use super::text::{first_lines, span, tail, wrapped};
use super::theme::{ACCENT, FAINT, GOOD, PLAIN, SELECTED, STRONG, WARNING};
use crate::Explorer;
use crate::actions::NOTICEABLE;
use crate::explorer::{ClickTarget, VIEWS};
use crate::listing::{RowKind, Sort, Topic};

const MAX_STATUS_LINES: usize = 5;

impl Explorer {
    pub(super) fn draw_tabs(&mut self, frame: &mut Frame<'_>, area: Rect) {
        let mut x = area.x;
        for (view, (name, _)) in VIEWS.iter().enumerate().take(self.views.len()) {
            let tab = span(&format!(" {} {name} ", view + 1), if view == self.view { SELECTED.bold() } else { PLAIN });
            let place = Rect { x, width: tab.width() as u16, ..area }.intersection(area);
            frame.render_widget(tab, place);
            self.click_targets.push((place, ClickTarget::View(view)));
            x = place.right();
        }
        let rest = Rect { x, width: area.right() - x, ..area };
        let name = self.dump.file_name().unwrap_or_default().to_string_lossy();
        frame.render_widget(
            Line::from(span(&tail(&name, rest.width.saturating_sub(1).into()), FAINT)).right_aligned(),
            rest,
        );
    }

    pub(super) fn draw_title(&self, frame: &mut Frame<'_>, area: Rect) {
        let Some(analysis) = &self.analysis else { return };
        let cuts = self.cuts;
        let request = &self.screen().request;
        let mut totals = vec![span(&format!(" {} live", bytes(analysis.index.live().bytes - cuts.freed_bytes)), PLAIN)];
        if analysis.index.heap.facts().partial {
            totals.push(span(" (partial dump)", WARNING));
        }
        let freed = format!(", {} freed by {}", bytes(cuts.freed_bytes), counted(cuts.count as u64, "cut"));
        if cuts.count > 0 {
            totals.push(span(&freed, GOOD.bold()));
        }
        let totals = Line::from(totals);

        let titles = self.views[self.view].iter().map(|screen| screen.listing.as_ref().map_or("…", |it| &it.title));
        let mut trail = Vec::from_iter(titles).join(" > ");
        // The header of a column shows any other order.
        if request.inverted && request.sort == Sort::Natural {
            trail += ", inverted";
        }
        if !request.filter.is_empty() {
            trail += &format!(", only {:?}", request.filter);
        }
        let room = usize::from(area.width).saturating_sub(totals.width() + 2);
        let trail = span(&format!("{} ", tail(&trail, room)), STRONG);
        frame.render_widget(rule(), area);
        for line in [Line::from(trail), totals.right_aligned()] {
            frame.render_widget(over_rule(line), area);
        }
    }

    /// The line under the rows.
    pub(super) fn draw_position(&self, frame: &mut Frame<'_>, area: Rect) {
        let screen = self.screen();
        frame.render_widget(rule(), area);
        if screen.row().is_some() && !screen.is_icicle() {
            let position = format!(" {}/{}", count(screen.selected as u64 + 1), count(screen.rows().len() as u64));
            frame.render_widget(Line::from(span(&position, FAINT)).right_aligned(), area);
        }
    }

    pub(super) fn draw_bottom(&self, frame: &mut Frame<'_>, area: Rect) {
        if let Some((prompt, typed)) = &self.prompt {
            let room = usize::from(area.width).saturating_sub(prompt.label().len() + 1);
            let line = Line::from(vec![span(prompt.label(), STRONG), span(&tail(typed, room), PLAIN)]);
            frame.set_cursor_position((area.x + line.width() as u16, area.y));
            frame.render_widget(line, area);
            if !self.status.is_empty() && area.y > 0 {
                draw_message(frame, span(&self.status, WARNING), Rect { y: area.y - 1, ..area });
            }
        } else if self.is_busy() && self.busy_since.elapsed() >= NOTICEABLE {
            let working =
                format!("{} working, {} s. Esc cancels.", self.spinner(), self.busy_since.elapsed().as_secs());
            frame.render_widget(span(&working, ACCENT), area);
        } else if !self.status.is_empty() {
            draw_message(frame, span(&self.status, STRONG), area);
        } else {
            frame.render_widget(self.hints(area.width.into()), area);
        }
    }

    /// As many as fit. Those for help and for leaving always do.
    fn hints(&self, width: usize) -> Line<'static> {
        let screen = self.screen();
        let is_on_fix = screen.row().is_some_and(|row| matches!(row.text().kind, RowKind::Cuts(_)));
        let other_side = screen.listing.as_ref().and_then(|listing| listing.other_side.as_ref());
        let first = match (&screen.request.topic, other_side) {
            _ if is_on_fix => "Enter apply,u undo,y copy,h back",
            (Topic::Icicle, _) => "hjkl move,Enter zoom,Bksp out,i inspect,x cut,y copy",
            (Topic::Cuts, _) => "u undo,U redo,w write,r read,y copy,e export",
            (Topic::Types(_), _) => "Enter open,b group,f filter,p plan,s size,c count,y copy",
            (Topic::Entries(..), _) => "Enter open,h back,o internals,/ search,x cut,K key,f filter,y copy",
            (_, Some(_)) => "Enter open,h back,o entries,i inspect,x cut,p plan,y copy",
            _ => "Enter open,h back,i inspect,x cut,p plan,u undo,y copy,/ search,f filter",
        };
        let hint = |text: &str| {
            let (key, meaning) = text.split_once(' ').unwrap_or_default();
            [span(key, ACCENT.bold()), span(&format!(" {meaning}  "), FAINT)]
        };
        let last = ["? help", "q quit"];
        let mut used: usize = last.iter().map(|text| text.len() + 2).sum();
        let fitting = first.split(',').chain(["F find", ": SQL"]).take_while(|text| {
            used += text.len() + 2;
            used <= width + 2
        });
        fitting.chain(last).flat_map(hint).collect()
    }
}

fn rule() -> Block<'static> {
    Block::new().borders(Borders::TOP).border_style(FAINT)
}

/// Text takes the colour of what it is drawn over, unless it has its own.
fn over_rule(mut line: Line<'static>) -> Line<'static> {
    for span in &mut line.spans {
        span.style = PLAIN.fg(Color::Reset).patch(span.style);
    }
    line
}

/// A long one grows upwards from `last_line`.
fn draw_message(frame: &mut Frame<'_>, message: Span<'static>, last_line: Rect) {
    let width = last_line.width.into();
    let room = MAX_STATUS_LINES.min(usize::from(last_line.y) + 1);
    let lines = first_lines(wrapped(&[message], width), width, room);
    let height = lines.len() as u16;
    let area = Rect { y: last_line.y + 1 - height, height, ..last_line }.intersection(frame.area());
    frame.render_widget(Clear, area);
    frame.render_widget(Paragraph::new(lines), area);
}
