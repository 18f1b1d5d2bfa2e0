//! Presses keys, and reads a test terminal of 80 by 24.

use std::path::{Path, PathBuf};
use std::time::Duration;

use heapdom_analysis::OpenOptions;
use heapdom_parsers::builders::Snapshot;
use heapdom_tui::{Command, Explorer, Inputs};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Cell;
use ratatui::crossterm::event::{Event, KeyCode, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::style::{Color, Modifier};

pub(crate) const SELECTION: Color = Color::Indexed(24);

pub(crate) struct User {
    pub(crate) explorer: Explorer,
    pub(crate) terminal: Terminal<TestBackend>,
}

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(name)
}

pub(crate) fn open(name: &str) -> User {
    User::start(fixture(name), None, true)
}

impl User {
    pub(crate) fn start(dump: PathBuf, baseline: Option<PathBuf>, has_colour: bool) -> Self {
        let explorer = Explorer::start(
            Inputs {
                dump,
                baselines: Vec::from_iter(baseline),
                options: OpenOptions::default(),
                command_line: |_, command| command_line(command),
            },
            has_colour,
        );
        let mut user = Self { explorer, terminal: Terminal::new(TestBackend::new(80, 24)).unwrap() };
        user.settle();
        user
    }

    pub(crate) fn settle(&mut self) {
        while self.explorer.is_busy() || self.explorer.is_measuring() {
            self.explorer.wait(Duration::from_secs(1));
        }
        self.draw();
    }

    pub(crate) fn draw(&mut self) {
        self.terminal.draw(|frame| self.explorer.draw(frame)).unwrap();
    }

    pub(crate) fn resize(&mut self, width: u16, height: u16) -> &mut Self {
        self.terminal.backend_mut().resize(width, height);
        self.settle();
        self
    }

    pub(crate) fn cells(&self) -> &[Cell] {
        &self.terminal.backend().buffer().content
    }

    /// `\n` is Enter, `\x1b` Escape, `\x08` Backspace and `\x15` Ctrl-u.
    pub(crate) fn press(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            self.explorer.handle(Event::Key(match key {
                '\n' => KeyCode::Enter.into(),
                '\x1b' => KeyCode::Esc.into(),
                '\x08' => KeyCode::Backspace.into(),
                '\x15' => ratatui::crossterm::event::KeyEvent::new(KeyCode::Char('u'), KeyModifiers::CONTROL),
                _ => KeyCode::Char(key).into(),
            }));
            self.settle();
        }
        self
    }

    pub(crate) fn mouse(&mut self, kind: MouseEventKind, column: u16, row: u16) -> &mut Self {
        self.explorer.handle(Event::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE }));
        self.settle();
        self
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        let buffer = self.terminal.backend().buffer();
        buffer
            .content
            .chunks(buffer.area.width.into())
            .map(|row| row.iter().map(|cell| cell.symbol()).collect())
            .collect()
    }

    /// With one space between words.
    pub(crate) fn text(&self) -> String {
        words(&self.lines().join(" "))
    }

    /// The highlighted cells below the tabs.
    pub(crate) fn selection(&self) -> String {
        let below_tabs = self.cells().iter().skip(self.terminal.backend().buffer().area.width.into());
        let selected = below_tabs.filter(|cell| cell.bg == SELECTION || cell.modifier.contains(Modifier::REVERSED));
        words(&selected.map(Cell::symbol).collect::<String>())
    }

    #[track_caller]
    pub(crate) fn sees(&mut self, text: &str) -> &mut Self {
        assert!(self.text().contains(text), "no `{text}` in:\n{}", self.lines().join("\n"));
        self
    }

    #[track_caller]
    pub(crate) fn misses(&mut self, text: &str) -> &mut Self {
        assert!(!self.text().contains(text), "`{text}` is in:\n{}", self.lines().join("\n"));
        self
    }

    #[track_caller]
    pub(crate) fn copies(&mut self, text: &str) -> &mut Self {
        assert_eq!(self.press("y").explorer.take_copied().as_deref(), Some(text));
        self
    }

    #[track_caller]
    pub(crate) fn is_on(&mut self, text: &str) -> &mut Self {
        assert!(self.selection().contains(text), "`{text}` is not selected in:\n{}", self.lines().join("\n"));
        self
    }
}

/// The file must outlive the user.
pub(crate) fn open_built(snapshot: Snapshot, has_colour: bool) -> (User, tempfile::NamedTempFile) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, snapshot.finish()).unwrap();
    (User::start(file.path().to_owned(), None, has_colour), file)
}

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn command_line(command: Command<'_>) -> String {
    match command {
        Command::Why(target) => format!("why {target}"),
        Command::Cut(references) => format!("cut {}", references.join(" ")),
        Command::CutList(file) => format!("cut from {}", file.display()),
        Command::Query(sql) => format!("query {sql}"),
    }
}
