//! The terminal explorer. Internal to heapdom: any release may change this interface.
//!
//! [`explore`] runs it on a terminal. An [`Explorer`] is the same without one: keys change its state, and
//! [`Explorer::draw`] shows that state. All work that grows with the heap is done by a worker thread, which answers
//! with a listing of rows, so a key press only ever costs the rows on the screen. This crate knows no file format.

mod actions;
mod clipboard;
mod cuts;
mod draw;
mod editor;
mod explorer;
mod export;
mod keys;
mod listing;
mod navigation;
mod prompt;
mod signals;
mod terminal;
mod worker;

use std::path::{Path, PathBuf};

pub use explorer::Explorer;
pub use export::ExportedView;
use heapdom_analysis::OpenOptions;
use heapdom_analysis::index::Source;
pub use terminal::explore;

pub struct Inputs {
    pub dump: PathBuf,
    /// Earlier dumps or saved baselines, oldest first, to show growth against.
    pub baselines: Vec<PathBuf>,
    pub options: OpenOptions,
    /// Writes a command as a shell takes it.
    pub command_line: fn(&Source, Command<'_>) -> String,
}

/// What the command line can do too.
pub enum Command<'a> {
    /// Of an object or a type.
    Why(&'a str),
    Cut(Vec<&'a str>),
    CutList(&'a Path),
    Query(&'a str),
}
