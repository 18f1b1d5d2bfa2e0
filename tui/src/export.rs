//! The rows on the screen, as JSON.

use std::path::Path;

use heapdom_analysis::questions::Document;
use heapdom_analysis::retention::AppliedCut;
use heapdom_analysis::{Error, View, files};
use schemars::JsonSchema;
use serde::Serialize;

use crate::listing::{Listing, Row};

#[derive(Serialize, JsonSchema)]
pub struct ExportedView {
    title: String,
    cuts: Vec<AppliedCut>,
    /// In the order shown.
    rows: Vec<ExportedRow>,
}

#[derive(Serialize, JsonSchema)]
struct ExportedRow {
    /// As on the screen, so it may hold string contents.
    text: String,
    id: Option<String>,
    depth: u8,
    bytes: Option<u64>,
    /// Since before the cuts, or since the baseline.
    change: i64,
    objects: Option<u64>,
}

pub(crate) fn write(path: &Path, listing: &Listing, view: &View<'_>) -> Result<(), Error> {
    let row = |row: &Row| ExportedRow {
        text: row.texts(view.names)[..2].join(" ").trim().to_owned(),
        id: row.node.map(|node| view.names.id(node).name),
        depth: row.depth,
        bytes: row.bytes,
        change: row.change,
        objects: row.count(),
    };
    let exported =
        ExportedView { title: listing.title.clone(), cuts: view.cuts(), rows: listing.rows.iter().map(row).collect() };
    let document = Document::new(view.names, exported);
    files::write_whole(path, files::Access::Private, |out| Ok(serde_json::to_writer_pretty(out, &document)?))
}
