//! The line in which text is typed.

use std::path::PathBuf;

use heapdom_analysis::files;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::Explorer;
use crate::listing::Topic;
use crate::navigation::Direction;
use crate::worker::Job;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prompt {
    Search,
    Filter,
    Find,
    Query,
    Save,
    Load,
    Export,
}

impl Prompt {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Search => "Search these rows: ",
            Self::Filter => "Keep the rows with (text, a.b.*, size>9): ",
            Self::Find => "Find an id, type, field or string: ",
            Self::Query => "SQL: ",
            Self::Save => "Write the cuts to: ",
            Self::Load => "Read cuts from: ",
            Self::Export => "Export this view to: ",
        }
    }
}

impl Explorer {
    /// `was_warned` if the last key asked whether to overwrite.
    pub(crate) fn type_into_prompt(&mut self, key: KeyEvent, was_warned: bool) {
        let Some((prompt, mut text)) = self.prompt.take() else { return };
        let path = PathBuf::from(text.trim());
        let is_writing = matches!(prompt, Prompt::Save | Prompt::Export);
        match key.code {
            KeyCode::Esc => return,
            KeyCode::Enter if is_writing && let Err(refusal) = files::check_replaceable(&path, &self.input_files) => {
                self.status = refusal.to_string()
            }
            KeyCode::Enter if is_writing && path.exists() && !was_warned => {
                self.status = "It exists. Enter overwrites it.".to_owned()
            }
            KeyCode::Enter => return self.submit(prompt, text, path),
            KeyCode::Up if prompt == Prompt::Query => text.clone_from(&self.queried),
            KeyCode::Backspace => {
                text.pop();
            }
            KeyCode::Char('u') if key.modifiers.contains(KeyModifiers::CONTROL) => text.clear(),
            KeyCode::Char(character) if !key.modifiers.contains(KeyModifiers::CONTROL) => text.push(character),
            _ => {}
        }
        self.prompt = Some((prompt, text));
    }

    fn submit(&mut self, prompt: Prompt, text: String, path: PathBuf) {
        match prompt {
            Prompt::Filter => self.filter(text),
            _ if text.trim().is_empty() => {}
            Prompt::Search => {
                self.searched = text;
                self.search(Direction::Forwards);
            }
            Prompt::Find => self.push(Topic::Found(text, None)),
            Prompt::Query => {
                self.queried.clone_from(&text);
                self.push(Topic::Query(text));
            }
            Prompt::Save => self.send(Job::Save(path)),
            Prompt::Load => self.send(Job::Load(path)),
            Prompt::Export => {
                if let Some(listing) = self.screen().listing.clone() {
                    self.send(Job::Export(path, listing));
                }
            }
        }
    }

    /// Outside a prompt, pasted text must not act as keys.
    pub(crate) fn paste(&mut self, pasted: &str) {
        if let Some((_, text)) = &mut self.prompt {
            text.push_str(&pasted.replace(['\r', '\n', '\t'], " "));
        }
    }
}
