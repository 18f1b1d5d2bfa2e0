//! Reading a series of dumps, one at a time, and `diff`.

use std::path::{Path, PathBuf};

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::questions::baseline::InventoryRequest;
use heapdom_analysis::questions::diff::{Diff, DiffRequest};
use heapdom_analysis::stored::{Baseline, Budget};
use heapdom_analysis::{Analysis, Error, OpenOptions, Values};

use super::one_dump::ask;
use crate::cli::arguments::{DiffArgs, Reading};
use crate::cli::formats::PAGES;
use crate::cli::loading::warn_of_dump;
use crate::cli::output::Output;
use crate::cli::{pages, warn};

impl Reading {
    /// For a caller that shows no first screen.
    pub(super) fn open_for_series(&self, dump: &Path) -> Result<Analysis, Error> {
        self.open_with(dump, &OpenOptions { skips_first_screen: true, ..self.options()? })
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
}

pub(super) fn inventory(analysis: &Analysis, budget: Option<&Budget>) -> Result<Inventory, Error> {
    Ok(ask(&analysis.view(Values::Hidden), "counting entries", InventoryRequest(budget))?.body)
}

/// `analysis` is of the last dump.
pub(super) fn compare(analysis: &Analysis, dumps: &[Inventory], values: Values) -> Result<Diff, Error> {
    Ok(ask(&analysis.view(values), "comparing", DiffRequest { dumps, loops: None })?.body)
}

pub(super) fn diff(DiffArgs { dumps: files, reading, writing }: DiffArgs) -> Result<(), Error> {
    let output = writing.prepare(PAGES, reading.inputs(files.iter().map(PathBuf::as_path)), writing.values())?;
    let (earlier, last) = (&files[..files.len() - 1], &files[files.len() - 1]);
    let mut dumps = earlier.iter().map(|file| reading.inventory_of(file, None)).collect::<Result<Vec<_>, _>>()?;
    let diff = if let Some(saved) = Baseline::read(last)? {
        dumps.push(Inventory::of_saved(saved));
        Diff::of_figures(&dumps, &reading.options()?.wording)?
    } else {
        let analysis = reading.open_for_series(last)?;
        dumps.push(inventory(&analysis, None)?);
        compare(&analysis, &dumps, writing.values())?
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
