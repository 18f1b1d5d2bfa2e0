//! The commands that hold one dump against a budget, or against others.

use std::path::{Path, PathBuf};

use anstyle::AnsiColor;
use heapdom_analysis::diagnosis::Garbage;
use heapdom_analysis::questions::baseline::BaselineRequest;
use heapdom_analysis::questions::check::CheckRequest;
use heapdom_analysis::questions::diff::DiffRequest;
use heapdom_analysis::questions::first_budget::FirstBudgetRequest;
use heapdom_analysis::stored::{Baseline, Budget};
use heapdom_analysis::{Error, OpenOptions, Values};

use super::one_dump::ask;
use crate::cli::arguments::{CheckArgs, Common, DiffArgs, OutputFormat, Reading};
use crate::cli::formats::{FOR_CI, PAGES};
use crate::cli::loading::busy;
use crate::cli::{Ending, messages, pages, render, tell, warn};

const DEFAULT_BUDGET: &str = "heapdom.toml";
const BUDGET_PREFACE: &str = "\
# A leak budget for `heapdom check`. Each limit is about 1.5 times what a healthy heap had.
# Keys: max_objects, max_bytes, max_retained, max_native, max_leaks, and max_growth (\"10%\" or a size, against --baseline).
# Add `optional = true` to a limit whose name may be absent from a dump.
";

pub(super) fn check(arguments: &CheckArgs) -> Result<Ending, Error> {
    let CheckArgs { common, baseline, .. } = arguments;
    let path = arguments.budget.as_deref().unwrap_or(Path::new(DEFAULT_BUDGET));
    if arguments.init {
        return init(common, path).map(|()| Ending::Done);
    }
    if let Some(file) = &arguments.save_baseline {
        let has_budget = arguments.budget.is_some() || path.exists();
        return save_baseline(common, has_budget.then_some(path), file).map(|()| Ending::Done);
    }
    let formats = [PAGES, FOR_CI].concat();
    let also_read: Vec<&Path> = baseline.as_deref().into_iter().chain([path]).collect();
    let output = common.prepare(&formats, &also_read, common.writing.values())?;
    let budget = Budget::read(path)?;
    let baseline = match baseline {
        Some(file) => Some(read_baseline(file, &common.reading, &budget)?),
        // This would come out later too, but only after the dump had been read.
        None => budget.refuse_growth_limits().map(|()| None)?,
    };

    let options = OpenOptions { skips_first_screen: true, ..common.reading.options()? };
    let analysis = common.reading.open_with(&common.dump, &options)?;
    let request = CheckRequest { budget: &budget, baseline: baseline.as_ref() };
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
        _ => output.answer(&document, || pages::growth::check(&document, analysis.index.live().bytes))?,
    }
    // The log of a failed job should say why, even when the report went to a file.
    for outcome in check.results.iter().filter(|outcome| !outcome.passed && output.file().is_some()) {
        tell("over budget", AnsiColor::Red, &format!("{}:{}: {}", check.budget, outcome.line, outcome.message()));
    }
    Ok(Ending::of(check.passed))
}

/// The file is a saved baseline, or a dump.
fn read_baseline(file: &Path, reading: &Reading, budget: &Budget) -> Result<Baseline, Error> {
    match Baseline::read(file)? {
        Some(saved) => Ok(saved),
        None => {
            Ok(ask(&reading.open(file)?.view(Values::Hidden), "measuring", BaselineRequest::ForCheck(budget))?.body)
        }
    }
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
    let request = BaselineRequest::ToSave(budget.as_ref());
    let baseline = ask(&analysis.view(Values::Hidden), "measuring fields", request)?.body;
    output.write(|out| render::json(out, &baseline))?;
    tell("wrote", AnsiColor::Green, &file.display().to_string());
    Ok(())
}

pub(super) fn diff(DiffArgs { dumps, reading, writing }: DiffArgs) -> Result<(), Error> {
    let output = writing.prepare(PAGES, reading.inputs(dumps.iter().map(PathBuf::as_path)), writing.values())?;
    let diff = DiffRequest { files: dumps, wording: messages::wording(Vec::new()) }.answer(|dump, read| {
        let analysis = reading.open(dump)?;
        busy("measuring fields", || read(&analysis.view(Values::Hidden)))?;
        analysis.index.check_dump_unchanged()
    })?;
    // What is wrong with a dump has been said while opening it.
    for warning in &diff.own_warnings {
        warn(warning);
    }
    output.answer(&diff, || pages::growth::diff(&diff, output.top(10)))
}
