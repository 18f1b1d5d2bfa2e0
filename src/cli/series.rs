//! Reading several dumps, one at a time, for `diff` and `check`. The command line and the MCP server both go by this.

use std::path::{Path, PathBuf};

use heapdom_analysis::diagnosis::{Garbage, Inventory};
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::baseline::InventoryRequest;
use heapdom_analysis::questions::check::{Check, CheckRequest};
use heapdom_analysis::questions::diff::{Diff, DiffRequest, WorkerSeries};
use heapdom_analysis::stored::{Baseline, Budget};
use heapdom_analysis::{Error, Question, View, Wording, files};

pub(super) const DEFAULT_BUDGET: &str = "heapdom.toml";

/// How a front end opens dumps.
pub(super) trait DumpReader {
    type Dump;

    /// The file that a name stands for, if it may be read.
    fn locate(&self, name: &Path) -> Result<PathBuf, Error>;

    fn open(&self, file: &Path) -> Result<Self::Dump, Error>;

    /// `phase` says what the user waits for.
    fn with_view<T>(
        &self,
        dump: &Self::Dump,
        phase: &'static str,
        ask: impl FnOnce(&View<'_>) -> Result<T, Error>,
    ) -> Result<T, Error>;

    /// What an earlier run has left in the cache, if the dump then need not be opened.
    fn cached_inventory(&self, file: &Path) -> Option<Inventory>;

    fn wording(&self) -> &Wording;
}

/// An answer, and the last dump. That is `None` if the last file was a saved baseline.
pub(super) struct Compared<D> {
    pub(super) diff: Diff,
    pub(super) last: Option<D>,
}

pub(super) struct CheckInputs<'a> {
    /// Oldest first, as [`locate_all`] gives them.
    pub(super) dumps: &'a [PathBuf],
    pub(super) budget: Option<&'a Budget>,
    pub(super) baseline: Option<&'a Path>,
    pub(super) loops: Option<u64>,
    pub(super) accept: &'a [String],
}

pub(super) struct Checked<D> {
    pub(super) document: Document<Check>,
    /// Those of the document's warnings that are about the check, and not about reading a dump.
    pub(super) own_warnings: Vec<String>,
    pub(super) live_bytes: u64,
    pub(super) last: D,
}

/// Without the files that only go with another of them.
pub(super) fn locate_all(reader: &impl DumpReader, names: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let located = names.iter().map(|name| reader.locate(name)).collect::<Result<_, _>>()?;
    Ok(files::without_companions(located))
}

/// The file is a dump or a saved baseline. With a budget, a dump is also measured for its limits on growth.
pub(super) fn inventory_of(reader: &impl DumpReader, file: &Path, budget: Option<&Budget>) -> Result<Inventory, Error> {
    if let Some(saved) = Baseline::read(file)? {
        return Ok(Inventory::of_saved(saved));
    }
    let budget = budget.filter(|budget| budget.has_growth_limits());
    if budget.is_none()
        && let Some(cached) = reader.cached_inventory(file)
    {
        return Ok(cached);
    }
    count_entries(reader, &reader.open(file)?, budget)
}

pub(super) fn count_entries<R: DumpReader>(
    reader: &R,
    dump: &R::Dump,
    budget: Option<&Budget>,
) -> Result<Inventory, Error> {
    reader.with_view(dump, "counting entries", |view| InventoryRequest(budget).answer(view))
}

/// `compares` is whether a diff up to this dump is wanted.
pub(super) fn add_workers(
    reader: &impl DumpReader,
    workers: &mut WorkerSeries,
    main: &Inventory,
    compares: bool,
) -> Result<(), Error> {
    workers.add(main, compares, &|file, ask| {
        let dump = reader.open(&reader.locate(file)?)?;
        reader.with_view(&dump, "reading a worker's heap", ask)
    })
}

fn workers_of(reader: &impl DumpReader, dumps: &[Inventory]) -> Result<WorkerSeries, Error> {
    let mut workers = WorkerSeries::default();
    for (at, main) in dumps.iter().enumerate() {
        add_workers(reader, &mut workers, main, at + 1 == dumps.len())?;
    }
    Ok(workers)
}

pub(super) fn compare<R: DumpReader>(
    reader: &R,
    last: &R::Dump,
    dumps: &[Inventory],
    workers: &WorkerSeries,
) -> Result<Diff, Error> {
    let request = DiffRequest { workers: Some(workers), ..DiffRequest::of(dumps) };
    reader.with_view(last, "comparing", |view| request.answer(view))
}

pub(super) fn diff<R: DumpReader>(reader: &R, names: &[PathBuf]) -> Result<Compared<R::Dump>, Error> {
    let files = locate_all(reader, names)?;
    let Some((last_file, earlier @ [_, ..])) = files.split_last() else {
        return Err(Error::Refused(
            "a diff needs at least two dumps, oldest first, and these files are of one".to_owned(),
        ));
    };
    let mut dumps = Vec::new();
    for file in earlier {
        dumps.push(inventory_of(reader, file, None)?);
    }
    if let Some(saved) = Baseline::read(last_file)? {
        dumps.push(Inventory::of_saved(saved));
        return Ok(Compared { diff: Diff::of_figures(&dumps, reader.wording())?, last: None });
    }
    let last = reader.open(last_file)?;
    dumps.push(count_entries(reader, &last, None)?);
    let diff = compare(reader, &last, &dumps, &workers_of(reader, &dumps)?)?;
    Ok(Compared { diff, last: Some(last) })
}

pub(super) fn check<R: DumpReader>(reader: &R, inputs: &CheckInputs<'_>) -> Result<Checked<R::Dump>, Error> {
    let CheckInputs { budget, loops, accept, .. } = *inputs;
    let Some((last_file, earlier)) = inputs.dumps.split_last() else {
        return Err(Error::Refused("there is no dump to check".to_owned()));
    };
    if let Some(budget) = budget
        && inputs.baseline.is_none()
        && earlier.is_empty()
    {
        // This would come out later too, but only after the dump had been read.
        budget.refuse_growth_limits()?;
    }
    let baseline = inputs.baseline.map(|name| inventory_of(reader, &reader.locate(name)?, budget)).transpose()?;

    let mut dumps = Vec::new();
    for file in earlier {
        let is_baseline = dumps.is_empty() && baseline.is_none();
        dumps.push(inventory_of(reader, file, if is_baseline { budget } else { None })?);
    }
    let last = reader.open(last_file)?;
    let is_series = !earlier.is_empty();
    if is_series {
        dumps.push(count_entries(reader, &last, None)?);
    }
    let workers = workers_of(reader, &dumps)?;
    let series = is_series.then_some(DiffRequest { dumps: &dumps, loops, workers: Some(&workers) });
    let request = CheckRequest { budget, baseline: baseline.as_ref(), series, accept };
    let (mut document, live_bytes) = reader.with_view(&last, "checking", |view| {
        Ok((Document::new(view.names, request.answer(view)?), view.index.live().bytes))
    })?;

    let mut own_warnings = Vec::new();
    if let Some(warning) = document.body.garbage.as_ref().map(Garbage::warning) {
        own_warnings.push(format!("{}: {warning}", document.source.file));
        document.warnings.push(warning);
    }
    own_warnings.extend(document.body.doubts.iter().cloned());
    document.warnings.append(&mut document.body.doubts);
    Ok(Checked { document, own_warnings, live_bytes, last })
}
