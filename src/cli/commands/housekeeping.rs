//! The commands that need no dump.

use std::path::Path;

use heapdom_analysis::index::CacheEntry;
use heapdom_analysis::questions::{
    Document, analyze, check, cut, diff, find, histogram, inspect, plan, properties, query, redact, verify, why,
};
use heapdom_analysis::stored::{Baseline, SCHEMA};
use heapdom_analysis::{Error, Values, text};
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Serialize;

use super::capture::{Captured, ProcessList};
use crate::cli::arguments::{self, CacheCommand, DocumentKind, OutputFormat};
use crate::cli::formats::PAGES;
use crate::cli::loading::users_cache;
use crate::cli::output::Output;
use crate::cli::page::{Cell, Page, plain};
use crate::cli::render;

#[derive(Serialize, JsonSchema)]
struct CacheList {
    schema: u32,
    folder: String,
    /// In bytes.
    limit: u64,
    /// The most recently used first.
    indexes: Vec<CacheEntry>,
}

pub(super) fn cache(command: CacheCommand) -> Result<(), Error> {
    let cache = users_cache()?
        .ok_or_else(|| Error::Refused("there is no folder for the cache; set HEAPDOM_CACHE_DIR".to_owned()))?;
    let folder = cache.folder.display().to_string();
    let failed = |cause: std::io::Error| Error::in_file(&cache.folder, None, cause);
    let amount = |indexes: &[CacheEntry]| {
        format!(
            "{} in {}",
            text::bytes(indexes.iter().map(|index| index.bytes).sum()),
            text::counted(indexes.len() as u64, "file")
        )
    };
    let CacheCommand::List { writing } = command else {
        let removed = cache.shrink_to(0).map_err(failed)?;
        return Output::standard(OutputFormat::Text).write(|out| writeln!(out, "Removed {}", amount(&removed)));
    };
    let list = CacheList {
        schema: SCHEMA,
        indexes: cache.entries().map_err(failed)?,
        folder: folder.clone(),
        limit: cache.limit,
    };
    writing.prepare(PAGES, Vec::new(), Values::Hidden)?.answer(&list, || {
        let mut page = Page::new("heapdom cache list");
        page.line(0, [plain(format!("{folder}: {}, of at most {}", amount(&list.indexes), text::bytes(list.limit)))]);
        let row = |index: &CacheEntry| {
            vec![
                Cell::bytes(index.bytes),
                Cell::text(index.rules.clone().unwrap_or_default()),
                Cell::text(index.dump.as_deref().unwrap_or("(damaged)")),
            ]
        };
        if !list.indexes.is_empty() {
            page.table(&["index", "counting", "dump"], list.indexes.iter().map(row));
        }
        page
    })
}

pub(super) fn schema(document: DocumentKind) -> Result<(), Error> {
    let generator = SchemaSettings::draft2020_12().for_serialize().into_generator();
    let schema = match document {
        DocumentKind::Analyze => generator.into_root_schema_for::<Document<analyze::Report>>(),
        DocumentKind::Why => generator.into_root_schema_for::<Document<why::Why>>(),
        DocumentKind::Cut => generator.into_root_schema_for::<Document<cut::CutReport>>(),
        DocumentKind::Plan => generator.into_root_schema_for::<Document<plan::Plan>>(),
        DocumentKind::Inspect => generator.into_root_schema_for::<Document<inspect::Inspection>>(),
        DocumentKind::Find => generator.into_root_schema_for::<Document<find::Found>>(),
        DocumentKind::Types => generator.into_root_schema_for::<Document<histogram::Histogram>>(),
        DocumentKind::Properties => generator.into_root_schema_for::<Document<properties::Properties>>(),
        DocumentKind::Query => generator.into_root_schema_for::<Document<query::QueryResult>>(),
        DocumentKind::Check => generator.into_root_schema_for::<Document<check::Check>>(),
        DocumentKind::Verify => generator.into_root_schema_for::<Document<verify::Verification>>(),
        DocumentKind::Explore => generator.into_root_schema_for::<Document<heapdom_tui::ExportedView>>(),
        DocumentKind::Diff | DocumentKind::Watch => generator.into_root_schema_for::<diff::Diff>(),
        DocumentKind::Baseline => generator.into_root_schema_for::<Baseline>(),
        DocumentKind::Capture => generator.into_root_schema_for::<Captured>(),
        DocumentKind::Processes => generator.into_root_schema_for::<ProcessList>(),
        DocumentKind::Redact => generator.into_root_schema_for::<Document<redact::Redacted>>(),
        DocumentKind::Cache => generator.into_root_schema_for::<CacheList>(),
    };
    Output::standard(OutputFormat::Json).write(|out| render::json(out, &schema))
}

pub(super) fn completions(shell: clap_complete::Shell) -> Result<(), Error> {
    // Into memory first, since the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut arguments::command(), "heapdom", &mut script);
    Output::standard(OutputFormat::Text).write(|out| out.write_all(&script))
}

pub(super) fn man(folder: &Path) -> Result<(), Error> {
    let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(arguments::command(), folder));
    written.map_err(|cause| Error::in_file(folder, None, cause))
}
