//! How the command line opens the dumps of a series, and `diff`.

use std::path::{Path, PathBuf};

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::index::Purpose;
use heapdom_analysis::questions::diff::Diff;
use heapdom_analysis::{Analysis, Error, OpenOptions, Values, View, Wording};

use crate::cli::arguments::{DiffArgs, Reading};
use crate::cli::formats::PAGES;
use crate::cli::loading::{busy, warn_of_dump};
use crate::cli::output::Output;
use crate::cli::series::{self, Compared, DumpReader};
use crate::cli::{pages, warn};

/// It shows progress and warnings on standard error.
pub(super) struct SeriesReader<'a> {
    reading: &'a Reading,
    options: OpenOptions,
    values: Values,
}

impl<'a> SeriesReader<'a> {
    pub(super) fn new(reading: &'a Reading, values: Values) -> Result<Self, Error> {
        Ok(Self { reading, options: OpenOptions { purpose: Purpose::Series, ..reading.options()? }, values })
    }

    pub(super) fn without_cache(mut self) -> Self {
        self.options.cache = None;
        self
    }
}

impl DumpReader for SeriesReader<'_> {
    type Dump = Analysis;

    fn locate(&self, name: &Path) -> Result<PathBuf, Error> {
        Ok(name.to_owned())
    }

    fn open(&self, file: &Path) -> Result<Analysis, Error> {
        self.reading.open_with(file, &self.options)
    }

    fn with_view<T>(
        &self,
        analysis: &Analysis,
        phase: &'static str,
        ask: impl FnOnce(&View<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let answer = busy(phase, || ask(&analysis.view(self.values)));
        analysis.index.check_dump_unchanged()?;
        answer
    }

    fn cached_inventory(&self, file: &Path) -> Option<Inventory> {
        let cached = Inventory::cached(file, &self.options)?;
        warn_of_dump(&cached.baseline.source, &cached.baseline.warnings);
        Some(cached)
    }

    fn wording(&self) -> &Wording {
        &self.options.wording
    }
}

pub(super) fn diff(DiffArgs { dumps, reading, writing }: DiffArgs) -> Result<(), Error> {
    let output = writing.prepare(PAGES, reading.inputs(dumps.iter().map(PathBuf::as_path)), writing.values())?;
    let Compared { diff, last } = series::diff(&SeriesReader::new(&reading, writing.values())?, &dumps)?;
    write(&output, &diff, last.map(|last| last.names.qualified_type_names()).unwrap_or_default())
}

pub(super) fn write(output: &Output, diff: &Diff, type_names: Vec<String>) -> Result<(), Error> {
    // What is wrong with a dump has been said while opening it.
    for warning in &diff.own_warnings {
        warn(warning);
    }
    output.answer(diff, || pages::growth::diff(diff, output.top(10)).with_type_names(type_names))
}
