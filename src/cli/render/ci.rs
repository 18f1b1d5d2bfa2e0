//! A check's results for CI systems.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use heapdom_analysis::diagnosis::{LineRole, ProcessFinding, Suspect};
use heapdom_analysis::questions::check::{Check, Outcome, SeriesOutcome};
use heapdom_analysis::{find_source_file, text};
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

/// The message, then what `analyze` says of the objects, or else a line for each path.
fn details(outcome: &Outcome) -> Vec<String> {
    let paths = outcome.paths.iter().map(|path| format!("held by {} -> {}", path.short(), path.target.title()));
    let suspects = outcome.suspects.iter().flat_map(|suspect| lines_of(suspect, outcome.key == "max_leaks"));
    let explanation: Vec<String> = if outcome.suspects.is_empty() { paths.collect() } else { suspects.collect() };
    [outcome.message()].into_iter().chain(explanation).map(|line| text::printable(&line).into_owned()).collect()
}

fn lines_of(suspect: &Suspect, may_be_accepted: bool) -> Vec<String> {
    let mut lines = vec![suspect.title()];
    lines.extend(suspect.evidence.iter().cloned());
    lines.extend(suspect.ways.iter().map(|way| way.path.brief()));
    lines.extend([suspect.code_text(), suspect.fix.advice.clone()].into_iter().filter(|line| !line.is_empty()));
    lines.extend(may_be_accepted.then(|| format!("Its signature is {:?}.", suspect.signature)));
    lines.iter().map(|line| text::printable(line).into_owned()).collect()
}

fn lines_of_finding(finding: &ProcessFinding) -> Vec<String> {
    let gain = format!("It gained {}.", text::bytes(finding.growth.gain()));
    let ending = [finding.advice.clone(), format!("Its signature is {:?}.", finding.signature)];
    let lines = [finding.title(), gain].into_iter().chain(finding.evidence.clone()).chain(ending);
    lines.map(|line| text::printable(&line).into_owned()).collect()
}

fn case_of_series(SeriesOutcome { diff, .. }: &SeriesOutcome) -> TestCase {
    let in_heap = diff.suspects.iter().flat_map(|suspect| lines_of(suspect, true));
    let lines: Vec<String> = in_heap.chain(diff.suspects_outside().flat_map(lines_of_finding)).collect();
    let mut status = TestCaseStatus::success();
    if let Some(first) = lines.first() {
        status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        status.set_message(first).set_description(lines.join("\n"));
    }
    let mut case = TestCase::new("nothing grows", status);
    case.set_classname("heapdom");
    case
}

pub(in crate::cli) fn junit(out: &mut dyn Write, check: &Check) -> io::Result<()> {
    let mut suite =
        TestSuite::new(if check.budget.is_empty() { "series".into() } else { text::printable(&check.budget) }.as_ref());
    suite.add_test_cases(check.series.as_ref().map(case_of_series));
    let mut names = HashSet::new();
    for outcome in &check.results {
        let mut status = match outcome.passed {
            _ if outcome.skipped => TestCaseStatus::skipped(),
            true => TestCaseStatus::success(),
            false => TestCaseStatus::non_success(NonSuccessKind::Failure),
        };
        let details = details(outcome);
        status.set_message(&details[0]).set_description(details.join("\n"));
        // GitLab keeps only the first test of a name. A count outlasts edits to the budget, where a line would not.
        let stem = format!("{} {}", text::printable(&outcome.subject), outcome.key);
        let numbered = (2..).map(|number| format!("{stem} ({number})"));
        let name = [stem.clone()].into_iter().chain(numbered).find(|name| names.insert(name.clone()));
        let mut case = TestCase::new(name.unwrap_or_default(), status);
        case.set_classname("heapdom");
        suite.add_test_case(case);
    }
    let mut report = Report::new("heapdom");
    report.add_test_suite(suite);
    out.write_all(report.to_string().map_err(io::Error::other)?.as_bytes())
}

/// Workflow commands that put each failure on its line of the budget file, and each suspect on its line of code.
pub(in crate::cli) fn github(out: &mut dyn Write, check: &Check) -> io::Result<()> {
    let budget =
        path_in_workspace(Path::new(&check.budget)).unwrap_or_else(|| check.budget.trim_start_matches("./").to_owned());
    for outcome in check.results.iter().filter(|outcome| !outcome.passed) {
        annotate(out, Some((budget.clone(), outcome.line)), "Leak budget exceeded", &details(outcome))?;
        for suspect in &outcome.suspects {
            if let Some(place) = place_in_workspace(suspect) {
                annotate(out, Some(place), "Leak budget exceeded", &lines_of(suspect, false))?;
            }
        }
    }
    if let Some(series) = &check.series {
        for suspect in &series.diff.suspects {
            annotate(out, place_in_workspace(suspect), "Memory grows", &lines_of(suspect, true))?;
        }
        for finding in series.diff.suspects_outside() {
            annotate(out, None, "Memory grows", &lines_of_finding(finding))?;
        }
        let suspects = series.diff.suspects.len() + series.diff.suspects_outside().count();
        writeln!(out, "{} in the series", text::counted(suspects as u64, "suspect"))?;
    }
    if check.results.is_empty() {
        return Ok(());
    }
    let kept = check.results.iter().filter(|outcome| outcome.passed).count();
    writeln!(out, "{kept} of {} kept", text::counted(check.results.len() as u64, "limit"))
}

/// `place` is a file and a line.
fn annotate(out: &mut dyn Write, place: Option<(String, usize)>, title: &str, message: &[String]) -> io::Result<()> {
    let data = |text: &str| text.replace('%', "%25").replace('\n', "%0A");
    let property = |text: &str| data(&text::printable(text)).replace(':', "%3A").replace(',', "%2C");
    let place = place.map(|(file, line)| format!("file={},line={line},", property(&file))).unwrap_or_default();
    writeln!(out, "::error {place}title={title}::{}", data(&message.join("\n")))
}

/// The likeliest of the user's lines, if the checkout has its file.
fn place_in_workspace(suspect: &Suspect) -> Option<(String, usize)> {
    let line = suspect.lines.iter().find(|line| line.own && line.role != LineRole::Removes)?;
    let file =
        [std::env::current_dir().ok()?, workspace()?].iter().find_map(|top| find_source_file(&line.file, top))?;
    Some((path_in_workspace(&file)?, line.line as usize))
}

fn workspace() -> Option<PathBuf> {
    std::fs::canonicalize(std::env::var_os("GITHUB_WORKSPACE").unwrap_or_else(|| ".".into())).ok()
}

/// GitHub reads a path from the root of the checkout, whichever folder the step runs in.
fn path_in_workspace(file: &Path) -> Option<String> {
    let whole = std::fs::canonicalize(file).ok()?;
    Some(whole.strip_prefix(workspace()?).ok()?.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
}
