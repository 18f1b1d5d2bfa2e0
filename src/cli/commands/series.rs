//! Reading a series of dumps, one at a time, and `diff`.

use std::path::{Path, PathBuf};

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::index::Purpose;
use heapdom_analysis::questions::baseline::InventoryRequest;
use heapdom_analysis::questions::diff::{Diff, DiffRequest, WorkerSeries};
use heapdom_analysis::stored::{Baseline, Budget};
use heapdom_analysis::{Analysis, Error, OpenOptions, Values, files};

use super::one_dump::ask;
use crate::cli::arguments::{DiffArgs, Reading};
use crate::cli::formats::PAGES;
use crate::cli::loading::warn_of_dump;
use crate::cli::output::Output;
use crate::cli::{pages, warn};

impl Reading {
    /// For a caller that shows no first screen.
    pub(super) fn open_for_series(&self, dump: &Path) -> Result<Analysis, Error> {
        self.open_with(dump, &OpenOptions { purpose: Purpose::Series, ..self.options()? })
    }

    /// The file is a dump or a saved baseline. With a budget, a dump is also measured for its limits on growth.
    pub(super) fn inventory_of(&self, file: &Path, budget: Option<&Budget>) -> Result<Inventory, Error> {
        if let Some(saved) = Baseline::read(file)? {
            return Ok(Inventory::of_saved(saved));
        }
        let budget = budget.filter(|budget| budget.has_growth_limits());
        if budget.is_none()
            && let Some(cached) = Inventory::cached(file, &self.options()?)
        {
            warn_of_dump(&cached.baseline.source, &cached.baseline.warnings);
            return Ok(cached);
        }
        inventory(&self.open_for_series(file)?, budget)
    }

    /// `values` are those of the diff up to this dump, if one is wanted.
    pub(super) fn add_workers(
        &self,
        workers: &mut WorkerSeries,
        main: &Inventory,
        values: Option<Values>,
        options: &OpenOptions,
    ) -> Result<(), Error> {
        let options = OpenOptions { purpose: Purpose::Series, ..options.clone() };
        workers.add(main, values.is_some(), &|file, ask| {
            let analysis = self.open_with(file, &options)?;
            ask(&analysis.view(values.unwrap_or(Values::Hidden)))?;
            analysis.index.check_dump_unchanged()
        })
    }

    pub(super) fn workers_of(&self, dumps: &[Inventory], values: Values) -> Result<WorkerSeries, Error> {
        let (mut workers, options) = (WorkerSeries::default(), self.options()?);
        for (number, main) in (1..).zip(dumps) {
            self.add_workers(&mut workers, main, (number == dumps.len()).then_some(values), &options)?;
        }
        Ok(workers)
    }
}

pub(super) fn inventory(analysis: &Analysis, budget: Option<&Budget>) -> Result<Inventory, Error> {
    Ok(ask(&analysis.view(Values::Hidden), "counting entries", InventoryRequest(budget))?.body)
}

/// `analysis` is of the last dump.
pub(super) fn compare(
    analysis: &Analysis,
    dumps: &[Inventory],
    workers: &WorkerSeries,
    values: Values,
) -> Result<Diff, Error> {
    let request = DiffRequest { workers: Some(workers), ..DiffRequest::of(dumps) };
    Ok(ask(&analysis.view(values), "comparing", request)?.body)
}

pub(super) fn diff(DiffArgs { dumps: files, reading, writing }: DiffArgs) -> Result<(), Error> {
    let output = writing.prepare(PAGES, reading.inputs(files.iter().map(PathBuf::as_path)), writing.values())?;
    let files = files::without_companions(files);
    let Some((last, earlier @ [_, ..])) = files.split_last() else {
        return Err(Error::Refused("these files are of one dump, and a diff needs at least two".to_owned()));
    };
    let mut dumps = earlier.iter().map(|file| reading.inventory_of(file, None)).collect::<Result<Vec<_>, _>>()?;
    let diff = if let Some(saved) = Baseline::read(last)? {
        dumps.push(Inventory::of_saved(saved));
        Diff::of_figures(&dumps, &reading.options()?.wording)?
    } else {
        let analysis = reading.open_for_series(last)?;
        dumps.push(inventory(&analysis, None)?);
        compare(&analysis, &dumps, &reading.workers_of(&dumps, writing.values())?, writing.values())?
    };
    write(&output, &diff)
}

pub(super) fn write(output: &Output, diff: &Diff) -> Result<(), Error> {
    // What is wrong with a dump has been said while opening it.
    for warning in &diff.own_warnings {
        warn(warning);
    }
    output.answer(diff, || pages::growth::diff(diff, output.top(10)))
}
