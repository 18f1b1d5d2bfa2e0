//! The commands that hold one dump against a budget, or against others.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anstyle::AnsiColor;
use heapdom_analysis::budget::{self, Budget};
use heapdom_analysis::growth::{self, Baseline, Ids};
use heapdom_analysis::{Error, files};

use crate::cli::arguments::{Check, Common, Diff, Format};
use crate::cli::loading::busy;
use crate::cli::output::{PAGE_FORMATS, check_destination};
use crate::cli::{Verdict, pages, render, tell, warn};

const USUAL_BUDGET: &str = "heapdom.toml";

pub(super) fn check(arguments: &Check) -> Result<Verdict, Error> {
    let Check { common, baseline, .. } = arguments;
    let path = arguments.budget.as_deref().unwrap_or(Path::new(USUAL_BUDGET));
    if arguments.init {
        return init(common, path).map(|()| Verdict::Done);
    }
    if let Some(file) = &arguments.save_baseline {
        return save_baseline(common, (arguments.budget.is_some() || path.exists()).then_some(path), file)
            .map(|()| Verdict::Done);
    }
    let formats = [PAGE_FORMATS, &[Format::Junit, Format::Github]].concat();
    let output = common.writing.prepare(&formats, &[Some(&common.dump), Some(path), baseline.as_deref()])?;
    let budget = Budget::read(path)?;
    budget.expect_baseline(baseline.is_some())?;
    let of_dump = |dump: &Path| -> Result<Baseline, Error> {
        let analysis = common.reading.open(dump)?;
        Ok(Baseline { limits: budget.measures(&analysis, true)?, ..Baseline::totals_of(&analysis) })
    };
    let baseline =
        baseline.as_deref().map(|file| Baseline::read(file)?.map_or_else(|| of_dump(file), Ok)).transpose()?;

    let analysis = common.reading.open(&common.dump)?;
    let document =
        analysis.document(busy("checking", || budget.check(&analysis, baseline.as_ref(), common.writing.show_values))?);
    let check = &document.body;
    match output.format {
        Format::Junit => output.write(|out| render::ci::junit(out, check))?,
        Format::Github => output.write(|out| render::ci::github(out, check))?,
        _ => output.answer(&document, || pages::growth::check(&document))?,
    }
    // The log of a failed job should say why, even when the report went to a file.
    for outcome in check.results.iter().filter(|outcome| !outcome.passed && output.is_file()) {
        tell("over budget", AnsiColor::Red, &format!("{}:{}: {}", check.budget, outcome.line, outcome.message()));
    }
    Ok(Verdict::of(check.passed))
}

fn init(common: &Common, path: &Path) -> Result<(), Error> {
    let fail = |problem| Error::File { file: path.display().to_string(), line: None, problem };
    if path.symlink_metadata().is_ok() {
        return Err(fail(
            "it exists already, and --init never overwrites; remove it, or name another with --budget".to_owned(),
        ));
    }
    let analysis = common.reading.open(&common.dump)?;
    budget::refuse_partial(&analysis.source())?;
    let content = budget::initial_budget(&analysis);
    let mut file = File::create_new(path).map_err(|cause| fail(cause.to_string()))?;
    file.write_all(content.as_bytes())
        .inspect_err(|_| _ = std::fs::remove_file(path))
        .map_err(|cause| fail(cause.to_string()))?;
    tell("wrote", AnsiColor::Green, &format!("{}; read it, and tighten what you know", path.display()));
    Ok(())
}

fn save_baseline(common: &Common, budget: Option<&Path>, file: &Path) -> Result<(), Error> {
    check_destination(file, &[Some(&common.dump), budget])?;
    let (budget, analysis) = (budget.map(Budget::read).transpose()?, common.reading.open(&common.dump)?);
    budget::refuse_partial(&analysis.source())?;
    let limits = budget.map_or(Ok(Vec::new()), |budget| budget.measures(&analysis, false))?;
    let baseline = Baseline { limits, ..busy("measuring fields", || Baseline::of(&analysis)) };
    files::write_whole(file, |out| render::json(out, &baseline))?;
    tell("wrote", AnsiColor::Green, &file.display().to_string());
    Ok(())
}

/// Only one dump is open at a time.
pub(super) fn diff(Diff { dumps, reading, writing }: &Diff) -> Result<(), Error> {
    let output = writing.prepare(PAGE_FORMATS, &dumps.iter().map(|dump| Some(&**dump)).collect::<Vec<_>>())?;
    let (mut baselines, mut first_ids, mut born) = (Vec::new(), None, None);
    for (index, dump) in dumps.iter().enumerate() {
        if let Some(saved) = Baseline::read(dump)? {
            baselines.push(saved);
            continue;
        }
        let analysis = reading.open(dump)?;
        baselines.push(Baseline { source: analysis.source(), ..busy("measuring fields", || Baseline::of(&analysis)) });
        if index == 0 {
            first_ids = Ids::of(&analysis);
        } else if index + 1 == dumps.len() {
            born = first_ids.as_ref().and_then(|ids| ids.born_by(&analysis));
        }
    }
    let diff = growth::Diff::new(&baselines.iter().collect::<Vec<_>>(), born)?;
    // What is wrong with a dump has been said while opening it.
    diff.warnings
        .iter()
        .skip(baselines.iter().map(|baseline| baseline.warnings.len()).sum())
        .for_each(|warning| warn(warning));
    output.answer(&diff, || pages::growth::diff(&diff, output.top(10)))
}
