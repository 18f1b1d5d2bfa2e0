//! Holding a dump against a budget, and a series against growth.

use std::path::{Path, PathBuf};

use anstyle::AnsiColor;
use heapdom_analysis::questions::baseline::BaselineRequest;
use heapdom_analysis::questions::check::Check;
use heapdom_analysis::questions::first_budget::FirstBudgetRequest;
use heapdom_analysis::stored::Budget;
use heapdom_analysis::{Analysis, Error, Values};

use super::one_dump::ask;
use super::series::SeriesReader;
use crate::cli::arguments::{CheckArgs, Common, OutputFormat};
use crate::cli::formats::{FOR_CI, PAGES};
use crate::cli::output::Output;
use crate::cli::series::{self, CheckInputs, Checked, DEFAULT_BUDGET};
use crate::cli::{Ending, pages, render, tell, warn};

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
    let reader = SeriesReader::new(&common.reading, common.writing.values())?;
    let names: Vec<PathBuf> = [&common.dump].into_iter().chain(later).cloned().collect();
    let dumps = series::locate_all(&reader, &names)?;
    let needs_budget = dumps.len() == 1 || baseline.is_some() || arguments.budget.is_some() || path.exists();
    let budget = needs_budget.then(|| Budget::read(path)).transpose()?;
    let inputs = CheckInputs {
        dumps: &dumps,
        budget: budget.as_ref(),
        baseline: baseline.as_deref(),
        loops: arguments.loops.map(u64::from),
        accept: &arguments.accept,
    };
    let checked = series::check(&reader, &inputs)?;
    write_result(&output, &checked)?;
    Ok(Ending::of(checked.document.body.passed))
}

fn write_result(output: &Output, checked: &Checked<Analysis>) -> Result<(), Error> {
    let Checked { document, live_bytes, last, .. } = checked;
    for warning in &checked.own_warnings {
        warn(warning);
    }
    let page = || pages::check::page(document, *live_bytes).with_type_names(last.names.qualified_type_names());
    match output.format {
        OutputFormat::Junit => output.write(|out| render::ci::junit(out, document, *live_bytes))?,
        OutputFormat::Github => output.write(|out| render::ci::github(out, document, *live_bytes))?,
        _ => output.answer(document, page)?,
    }
    if output.file().is_some() {
        tell_failures(&document.body);
    }
    Ok(())
}

/// The log of a failed job should say why, even when the report went to a file.
fn tell_failures(check: &Check) {
    for outcome in check.results.iter().filter(|outcome| !outcome.passed) {
        tell("over budget", AnsiColor::Red, &format!("{}:{}: {}", check.budget, outcome.line, outcome.message()));
    }
    for suspect in check.series.iter().flat_map(|series| series.diff.ranked_suspects()) {
        tell("grows", AnsiColor::Red, &suspect.presentation.title());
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
    let request = BaselineRequest(budget.as_ref());
    let baseline = ask(&analysis.view(Values::Hidden), "measuring fields", request)?.body;
    output.write(|out| render::json(out, &baseline))?;
    tell("wrote", AnsiColor::Green, &file.display().to_string());
    Ok(())
}
