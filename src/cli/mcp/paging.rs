//! Keeping a result small enough for a model's context.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::cli::page::{HOW_TO_SEE_MORE, Page};
use crate::cli::render;
use crate::cli::render::terminal::Colour;

/// About 8,000 tokens, since ids and figures take one for every three bytes or so.
const MAX_BYTES: usize = 24_000;
const DEFAULT_ROWS: usize = 20;
const MAX_ROWS: usize = 500;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub(super) struct Window {
    /// Rows to skip in each list.
    #[serde(default)]
    pub(super) offset: u32,
    /// Rows to show in each list.
    #[serde(default = "default_rows")]
    limit: usize,
}

fn default_rows() -> usize {
    DEFAULT_ROWS
}

impl Window {
    pub(super) fn start(self) -> usize {
        self.offset as usize
    }

    pub(super) fn end(self) -> usize {
        self.start() + self.limit.clamp(1, MAX_ROWS)
    }

    /// `page_to` gives a page whose lists go up to some row. Fewer rows are shown if that many would not fit.
    pub(super) fn of_whole_lists(self, warnings: &[String], page_to: impl Fn(usize) -> Page) -> String {
        self.fit(warnings, |end| {
            let mut page = page_to(end);
            page.skip_rows(self.start());
            page
        })
    }

    /// The same for a page that starts at the offset.
    pub(super) fn fit(self, warnings: &[String], page_to: impl Fn(usize) -> Page) -> String {
        let mut end = self.end();
        loop {
            let text = as_text(warnings, &page_to(end)).replace(HOW_TO_SEE_MORE, &format!("offset={end} goes on"));
            let rows = end - self.start();
            if text.len() <= MAX_BYTES || rows == 1 {
                return capped(text);
            }
            end = self.start() + (rows * MAX_BYTES / text.len()).clamp(1, rows - 1);
        }
    }
}

pub(super) fn as_text(warnings: &[String], page: &Page) -> String {
    let mut bytes = Vec::new();
    for warning in warnings {
        bytes.extend(format!("warning: {}\n", render::terminal::inert(warning)).bytes());
    }
    // Writing to memory cannot fail.
    let _ = render::terminal::write(&mut bytes, page, Colour::Off);
    String::from_utf8_lossy(&bytes).into_owned()
}

pub(super) fn capped(mut text: String) -> String {
    if text.len() > MAX_BYTES {
        let all = text.len();
        text.truncate(text.floor_char_boundary(MAX_BYTES));
        text += &format!("\n(cut short after {MAX_BYTES} of {all} bytes; ask for less)");
    }
    text
}
