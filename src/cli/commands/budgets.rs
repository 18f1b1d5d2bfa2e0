//! Holding a dump against a budget, and a series against growth.

use std::path::{Path, PathBuf};

use anstyle::AnsiColor;
use heapdom_analysis::diagnosis::{Garbage, ProcessFinding, Suspect};
use heapdom_analysis::questions::baseline::BaselineRequest;
use heapdom_analysis::questions::check::CheckRequest;
use heapdom_analysis::questions::diff::DiffRequest;
use heapdom_analysis::questions::first_budget::FirstBudgetRequest;
use heapdom_analysis::stored::Budget;
use heapdom_analysis::{Error, Values, files};

use super::one_dump::ask;
use super::series;
use crate::cli::arguments::{CheckArgs, Common, OutputFormat};
use crate::cli::formats::{FOR_CI, PAGES};
use crate::cli::{Ending, pages, render, tell, warn};

const DEFAULT_BUDGET: &str = "heapdom.toml";
const BUDGET_PREFACE: &str = "\
# A leak budget for `heapdom check`. Each limit is about 1.5 times what a healthy heap had.
# Keys: max_objects, max_bytes, max_retained, max_native, max_leaks, and max_growth (\"10%\" or a size, against --baseline).
# Add `optional = true` to a limit whose name may be absent from a dump.
";

pub(super) fn check(arguments: &CheckArgs) -> Result<Ending, Error> {
    let CheckArgs { common, baseline, later, .. } = arguments;
    let path = arguments.budget.as_deref().unwrap_or(Path::new(DEFAULT_BUDGET));
    if arguments.init {
        return init(common, path).map(|()| Ending::Done);
    }
    if let Some(file) = &arguments.save_baseline {
        let has_budget = arguments.budget.is_some() || path.exists();
        return save_baseline(common, has_budget.then_some(path), file).map(|()| Ending::Done);
    }
    let formats = [PAGES, FOR_CI].concat();
    let also_read: Vec<&Path> = baseline.iter().chain(later).map(PathBuf::as_path).chain([path]).collect();
    let output = common.prepare(&formats, &also_read, common.writing.values())?;
    let mut files = files::without_companions([&common.dump].into_iter().chain(later).cloned().collect());
    let last = &files.pop().unwrap_or_else(|| common.dump.clone());
    let is_series = !files.is_empty();
    let needs_budget = !is_series || baseline.is_some() || arguments.budget.is_some() || path.exists();
    let budget = needs_budget.then(|| Budget::read(path)).transpose()?;
    let (reading, budget) = (&common.reading, budget.as_ref());
    if let Some(budget) = budget.filter(|_| baseline.is_none() && !is_series) {
        // This would come out later too, but only after the dump had been read.
        budget.refuse_growth_limits()?;
    }
    let baseline = baseline.as_deref().map(|file| reading.inventory_of(file, budget)).transpose()?;

    let mut dumps = Vec::new();
    for file in &files {
        let is_baseline = dumps.is_empty() && baseline.is_none();
        dumps.push(reading.inventory_of(file, budget.filter(|_| is_baseline))?);
    }
    let analysis = reading.open_for_series(last)?;
    if !dumps.is_empty() {
        dumps.push(series::inventory(&analysis, None)?);
    }
    let (workers, loops) = (reading.workers_of(&dumps, common.writing.values())?, arguments.loops.map(u64::from));
    let series = (!dumps.is_empty()).then_some(DiffRequest { dumps: &dumps, loops, workers: Some(&workers) });
    let request = CheckRequest { budget, baseline: baseline.as_ref(), series, accept: &arguments.accept };
    let mut document = ask(&analysis.view(common.writing.values()), "checking", request)?;
    if let Some(warning) = document.body.garbage.as_ref().map(Garbage::warning) {
        warn(&format!("{}: {warning}", document.source.file));
        document.warnings.push(warning);
    }
    for doubt in std::mem::take(&mut document.body.doubts) {
        warn(&doubt);
        document.warnings.push(doubt);
    }
    let check = &document.body;
    match output.format {
        OutputFormat::Junit => output.write(|out| render::ci::junit(out, check))?,
        OutputFormat::Github => output.write(|out| render::ci::github(out, check))?,
        _ => output.answer(&document, || pages::check::page(&document, analysis.index.live().bytes))?,
    }
    // The log of a failed job should say why, even when the report went to a file.
    for outcome in check.results.iter().filter(|outcome| !outcome.passed && output.file().is_some()) {
        tell("over budget", AnsiColor::Red, &format!("{}:{}: {}", check.budget, outcome.line, outcome.message()));
    }
    if let Some(diff) = check.series.as_ref().map(|series| &series.diff).filter(|_| output.file().is_some()) {
        for title in diff.suspects.iter().map(Suspect::title).chain(diff.suspects_outside().map(ProcessFinding::title))
        {
            tell("grows", AnsiColor::Red, &title);
        }
    }
    Ok(Ending::of(check.passed))
}

fn init(common: &Common, path: &Path) -> Result<(), Error> {
    let check_is_free = || {
        if path.symlink_metadata().is_ok() && !common.writing.overwrite {
            return Err(Error::in_file(
                path,
                None,
                "it exists already; name another with --budget, or add --overwrite",
            ));
        }
        Ok(())
    };
    check_is_free()?;
    let output = common.writing.prepare_file(Some(path), common.inputs(&[]), Values::Hidden)?;
    let analysis = common.reading.open(&common.dump)?;
    let limits = ask(&analysis.view(Values::Hidden), "measuring", FirstBudgetRequest)?.body;
    check_is_free()?;
    output.write(|out| write!(out, "{BUDGET_PREFACE}{limits}"))?;
    tell("wrote", AnsiColor::Green, &format!("{}; read it, and tighten what you know", path.display()));
    Ok(())
}

fn save_baseline(common: &Common, budget: Option<&Path>, file: &Path) -> Result<(), Error> {
    let output = common.writing.prepare_file(Some(file), common.inputs(budget.as_slice()), Values::Hidden)?;
    let budget = budget.map(Budget::read).transpose()?;
    let analysis = common.reading.open(&common.dump)?;
    let request = BaselineRequest(budget.as_ref());
    let baseline = ask(&analysis.view(Values::Hidden), "measuring fields", request)?.body;
    output.write(|out| render::json(out, &baseline))?;
    tell("wrote", AnsiColor::Green, &file.display().to_string());
    Ok(())
}
