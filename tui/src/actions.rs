//! What keys and the mouse do. Nothing here takes longer on a larger heap.

use std::time::Duration;

use heapdom_analysis::questions::histogram::Grouping;
use ratatui::crossterm::event::{Event, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use crate::Explorer;
use crate::cuts::CutScope;
use crate::explorer::{ClickTarget, Exit};
use crate::keys::{self, Action};
use crate::listing::{RowKind, Sort, Topic};
use crate::navigation::Direction;
use crate::prompt::Prompt;
use crate::worker::Job;

/// Shorter work is not shown, and `Esc` does not count as cancelling it.
pub(crate) const NOTICEABLE: Duration = Duration::from_millis(150);
const SORTS: [Sort; 5] = [Sort::Natural, Sort::Size, Sort::Count, Sort::Change, Sort::Name];

impl Explorer {
    pub(crate) fn react(&mut self, event: Event) {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => self.key(key),
            Event::Mouse(mouse) if self.prompt.is_none() && !self.shows_help => self.mouse(mouse),
            Event::Paste(text) => self.paste(&text),
            _ => {}
        }
    }

    fn key(&mut self, mut key: KeyEvent) {
        // Windows reports AltGr as Ctrl and Alt, and many keyboards need it for `[`, `@` and `~`.
        if key.modifiers.contains(KeyModifiers::CONTROL | KeyModifiers::ALT) {
            key.modifiers -= KeyModifiers::CONTROL | KeyModifiers::ALT;
        }
        let was_quitting = std::mem::take(&mut self.is_quitting);
        let warned = std::mem::take(&mut self.status);
        if keys::action(key) != Some(Action::Copy) {
            self.copies_in_a_row = 0;
        }
        match keys::action(key) {
            Some(Action::QuitNow) => self.exit = Some(Exit::Quit),
            Some(Action::Suspend) => self.exit = Some(Exit::Suspend),
            _ if self.prompt.is_some() => self.type_into_prompt(key, !warned.is_empty()),
            _ if self.shows_help => self.shows_help = false,
            Some(Action::Quit | Action::Escape) if self.analysis.is_none() => self.exit = Some(Exit::Quit),
            Some(Action::Quit) if was_quitting || !(self.has_unsaved_cuts || self.was_costly) => {
                self.exit = Some(Exit::Quit)
            }
            Some(Action::Quit) => {
                let loss = if self.has_unsaved_cuts { "The cuts are not saved (w writes them). " } else { "" };
                self.status = format!("{loss}Press q again to quit.");
                self.is_quitting = true;
            }
            Some(action) if self.analysis.is_some() && !(self.screen().is_icicle() && self.move_in_icicle(action)) => {
                self.act(action)
            }
            _ => {}
        }
    }

    fn act(&mut self, action: Action) {
        let page = self.page.max(1) as isize;
        let views = self.views.len();
        match action {
            Action::Down => self.screen_mut().step(1),
            Action::Up => self.screen_mut().step(-1),
            Action::PageDown => self.screen_mut().step(page),
            Action::PageUp => self.screen_mut().step(-page),
            Action::HalfPageDown => self.screen_mut().step((page + 1) / 2),
            Action::HalfPageUp => self.screen_mut().step(-(page + 1) / 2),
            Action::Top => self.screen_mut().step(isize::MIN),
            Action::Bottom => self.screen_mut().step(isize::MAX),
            Action::Open if self.screen().row().is_some_and(|row| matches!(row.text().kind, RowKind::Cuts(_))) => {
                self.cut(CutScope::Reference)
            }
            Action::Open | Action::Right => self.open_row(),
            Action::Escape if self.is_busy() && self.busy_since.elapsed() >= NOTICEABLE => self.cancel(),
            Action::Escape if !self.screen().request.filter.is_empty() => self.filter(String::new()),
            Action::Back | Action::Left | Action::Escape => {
                let depth = self.views[self.view].len();
                self.views[self.view].truncate((depth - 1).max(1));
            }
            Action::Inspect => {
                if let Some(node) = self.subject() {
                    self.push(Topic::Object(node));
                }
            }
            Action::ShowInTree => {
                if let Some(node) = self.subject() {
                    self.send(Job::Locate(node));
                }
            }
            Action::OtherSide => self.switch_sides(),
            Action::OpenKey => self.open_key(),
            Action::Edit => self.ask_to_edit(),
            Action::Group => self.regroup(),
            Action::Query => self.prompt = Some((Prompt::Query, String::new())),
            Action::Copy => self.ask_to_copy(),
            Action::ToggleMouse => self.toggle_mouse(),
            Action::Expand | Action::Collapse => self.expand(action == Action::Expand),
            Action::NextView => self.view = (self.view + 1) % views,
            Action::PreviousView => self.view = (self.view + views - 1) % views,
            Action::View(view) if view < views => self.view = view,
            Action::View(_) => self.status = "Growth needs a baseline, which is given at the start.".to_owned(),
            Action::ToggleDetails => self.shows_details = !self.shows_details,
            Action::Search => self.prompt = Some((Prompt::Search, String::new())),
            Action::NextMatch => self.search(Direction::Forwards),
            Action::PreviousMatch => self.search(Direction::Backwards),
            Action::Filter => self.prompt = Some((Prompt::Filter, self.screen().request.filter.clone())),
            Action::Find => self.prompt = Some((Prompt::Find, String::new())),
            Action::SortBySize | Action::SortByCount | Action::NextSort | Action::PreviousSort | Action::Invert => {
                self.sort(action)
            }
            Action::Cut => self.cut(CutScope::Reference),
            Action::CutField => self.cut(CutScope::Field),
            Action::Undo => self.send(Job::Undo),
            Action::Redo => self.send(Job::Redo),
            Action::Plan => self.open_plan(),
            Action::Save if self.cuts.count == 0 && !self.has_unsaved_cuts => {
                self.status = "There are no cuts to write.".to_owned()
            }
            Action::Save => self.prompt = Some((Prompt::Save, "heapdom.cuts".to_owned())),
            Action::Load => self.prompt = Some((Prompt::Load, "heapdom.cuts".to_owned())),
            Action::Export => self.prompt = Some((Prompt::Export, "heapdom-view.json".to_owned())),
            Action::Help => self.shows_help = true,
            Action::Quit | Action::QuitNow | Action::Suspend => {}
        }
    }

    fn open_row(&mut self) {
        match self.opens() {
            Some(topic) => self.push(topic),
            None if self.screen().row().is_some() => {
                self.status = "This row stands for no one object, so it does not open.".to_owned()
            }
            None => {}
        }
    }

    fn open_key(&mut self) {
        match self.screen().row().and_then(|row| row.entry.as_ref()?.key_object()) {
            Some(key) => self.push(Topic::Object(key)),
            None => self.status = "This row has no key that is an object.".to_owned(),
        }
    }

    fn open_plan(&mut self) {
        match self.opens().or(self.subject().map(Topic::Object)) {
            Some(
                topic @ (Topic::Instances(_)
                | Topic::Crowd(_)
                | Topic::Group(..)
                | Topic::Children(_)
                | Topic::Entries(..)
                | Topic::Object(_)
                | Topic::Thread(_)),
            ) => self.push(Topic::Plan(Box::new(topic))),
            _ => self.status = "Select an object, a group or a type to plan for.".to_owned(),
        }
    }

    fn switch_sides(&mut self) {
        match self.screen().listing.as_ref().and_then(|listing| listing.other_side.clone()) {
            Some(topic) => self.replace(topic),
            None => {
                self.status =
                    "Open a collection first. Then o switches between its entries and its internals.".to_owned()
            }
        }
    }

    fn toggle_mouse(&mut self) {
        self.wants_mouse = !self.wants_mouse;
        let now = if self.wants_mouse { "clicks and scrolls again." } else { "now selects text. m takes it back." };
        self.status = format!("The mouse {now}");
    }

    /// Returns whether the action means something else here than in a list.
    fn move_in_icicle(&mut self, action: Action) -> bool {
        let screen = self.screen_mut();
        let Some(here) = screen.row().map(|_| screen.selected) else { return false };
        let target = match action {
            Action::Down => screen.subtree(here).nth(1),
            Action::Up => screen.parent(here),
            Action::Left => screen.neighbour(Direction::Backwards),
            Action::Right => screen.neighbour(Direction::Forwards),
            Action::Open => {
                screen.first = here;
                None
            }
            Action::Back | Action::Escape if screen.first != 0 => {
                screen.first = screen.parent(screen.first).unwrap_or(0);
                None
            }
            _ => return false,
        };
        screen.select(target.unwrap_or(here));
        true
    }

    fn opens(&self) -> Option<Topic> {
        self.screen().row()?.opens(&self.screen().request.topic, &self.analysis.as_ref()?.names)
    }

    fn regroup(&mut self) {
        let next = match self.screen().request.topic {
            Topic::Types(Grouping::Type) => Grouping::Package,
            Topic::Types(Grouping::Package) => Grouping::Library,
            Topic::Types(_) => Grouping::Type,
            _ => return self.status = "b groups the list of types, which is view 3.".to_owned(),
        };
        self.replace(Topic::Types(next));
    }

    fn ask_to_copy(&mut self) {
        if let Some(row) = self.screen().row().cloned() {
            self.send(Job::Copy { row, from: self.screen().request.topic.clone(), turn: self.copies_in_a_row });
            self.copies_in_a_row += 1;
        }
    }

    fn expand(&mut self, is_expanding: bool) {
        let is_expanded =
            |explorer: &Self| explorer.opens().is_some_and(|topic| explorer.screen().request.expanded.contains(&topic));
        if !is_expanding && !is_expanded(self) {
            let screen = self.screen_mut();
            if let Some(parent) = screen.parent(screen.selected) {
                screen.select_moving(parent, Direction::Backwards);
            }
        }
        if let Some(topic) = self.opens()
            && !self.screen().is_icicle()
        {
            let screen = self.screen_mut();
            screen.is_stale = if is_expanding {
                screen.request.expanded.insert(topic)
            } else {
                screen.request.expanded.remove(&topic)
            };
        }
    }

    fn sort(&mut self, action: Action) {
        let request = &mut self.screen_mut().request;
        let step = |by| SORTS[(SORTS.iter().position(|&sort| sort == request.sort).unwrap_or(0) + by) % SORTS.len()];
        let sort = match action {
            Action::SortBySize => Sort::Size,
            Action::SortByCount => Sort::Count,
            Action::NextSort => step(1),
            Action::PreviousSort => step(SORTS.len() - 1),
            _ => request.sort,
        };
        request.inverted = sort == request.sort && !request.inverted;
        request.sort = sort;
        self.screen_mut().refresh_from_top();
    }

    pub(crate) fn filter(&mut self, text: String) {
        self.screen_mut().request.filter = text;
        self.screen_mut().refresh_from_top();
    }

    pub(crate) fn search(&mut self, direction: Direction) {
        match self.screen().listing.clone() {
            Some(listing) if self.screen().row().is_some() && !self.searched.is_empty() => {
                self.send(Job::Match { listing, from: self.screen().selected, text: self.searched.clone(), direction });
            }
            _ => self.status = "Press / to search.".to_owned(),
        }
    }

    fn cut(&mut self, scope: CutScope) {
        let Some((row, analysis)) = self.screen().row().zip(self.analysis.as_ref()) else { return };
        let references = match scope {
            CutScope::Reference => row.references(&analysis.names),
            CutScope::Field => Vec::from_iter(row.text().field.clone()),
        };
        match row.node {
            _ if !references.is_empty() => self.send(Job::Cut(references)),
            _ if row.count().is_some() => {
                self.status = "Many references hold these. Press p to plan the cuts that free them.".to_owned()
            }
            // A row of an object's references is about that reference, and not about whatever else holds its object.
            Some(node)
                if !matches!(self.screen().request.topic, Topic::Object(_))
                    && row.entry.is_none()
                    && row.is_about_its_object() =>
            {
                self.send(Job::CutHolder { node, scope });
            }
            _ => {
                self.status = format!(
                    "There is no {} to cut in this row.",
                    if scope == CutScope::Field { "field" } else { "reference" }
                )
            }
        }
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let target = self
            .click_targets
            .iter()
            .find(|(area, _)| area.contains((mouse.column, mouse.row).into()))
            .map(|&(_, target)| target);
        if mouse.kind != MouseEventKind::Moved {
            self.copies_in_a_row = 0;
        }
        let actions: &[Action] = match (mouse.kind, target) {
            (MouseEventKind::ScrollDown, _) => &[Action::Down; 3],
            (MouseEventKind::ScrollUp, _) => &[Action::Up; 3],
            (MouseEventKind::Down(MouseButton::Right), _) => &[Action::Back],
            (MouseEventKind::Down(MouseButton::Left), Some(ClickTarget::View(view))) => return self.view = view,
            (MouseEventKind::Down(MouseButton::Left), Some(ClickTarget::Row(row))) if row == self.screen().selected => {
                &[Action::Open]
            }
            (MouseEventKind::Down(MouseButton::Left), Some(ClickTarget::Row(row))) => {
                return self.screen_mut().select(row);
            }
            _ => &[],
        };
        for &action in actions {
            if !(self.screen().is_icicle() && self.move_in_icicle(action)) {
                self.act(action);
            }
        }
    }
}
