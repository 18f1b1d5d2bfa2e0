//! One module for each question: a request goes in, and an answer comes out. Every front end asks these.

pub mod analyze;
pub mod baseline;
pub mod check;
pub mod children;
pub mod count;
pub mod cut;
pub mod diff;
mod document;
pub mod entries;
pub mod export;
pub mod find;
pub mod first_budget;
pub mod histogram;
pub mod holder;
pub mod inspect;
pub mod keys;
pub mod leaks;
pub mod loaders;
pub mod merged_tree;
pub mod plan;
pub mod portraits;
pub mod properties;
pub mod query;
pub mod raw;
pub mod redact;
pub mod remaining;
pub mod search;
pub mod summaries;
pub mod threads;
pub mod types;
pub mod verify;
pub mod waste;
pub mod why;

pub use document::Document;

use crate::common::Error;
use crate::retention::View;

/// A request about one dump.
pub trait Question {
    type Answer;

    fn answer(self, view: &View<'_>) -> Result<Self::Answer, Error>;
}
