//! What a redacted copy still has.

use std::path::Path;

use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::redact::Redacted;
use heapdom_analysis::text;

use super::page_of;
use crate::cli::page::{Page, plain, strong};

pub(in crate::cli) fn page(Document { source, body, .. }: &Document<Redacted>, file: &Path, top: usize) -> Page {
    let mut page = page_of("redact", source);
    page.line(
        0,
        [
            strong(format!("Wrote {}.", file.display())),
            plain(" Its values are hashes of the same length, and the key is gone."),
        ],
    );
    page.heading("Kept");
    page.line(1, [plain("The objects and their references, and the names of classes, fields and functions.")]);
    page.line(1, [plain("Flags, states and the sizes of collections. Which values are equal, zero or negative.")]);
    for kept in &body.kept {
        page.heading(format!("Kept: {} ({})", kept.what, text::count(kept.names.len() as u64)));
        page.line(1, [plain(Vec::from_iter(kept.names.iter().take(top).map(String::as_str)).join(", "))]);
        page.more(kept.names.len() as u64, top, "name");
    }
    page
}
