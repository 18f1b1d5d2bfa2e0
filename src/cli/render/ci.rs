//! A check's results for CI systems.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use heapdom_analysis::diagnosis::{LineRole, Suspect};
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::check::{Check, Outcome};
use heapdom_analysis::questions::diff::{Diff, RankedSuspect};
use heapdom_analysis::{find_source_file, text};
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use crate::cli::page::{Block, Medium, Page};
use crate::cli::pages;

/// The lines of a page that has only lines, without their indentation.
fn lines_of(fill: impl FnOnce(&mut Page)) -> Vec<String> {
    let mut page = Page::default();
    fill(&mut page);
    let mut lines = Vec::new();
    for block in page.blocks(Medium::Text) {
        if let Block::Line(_, spans) = block {
            let line: String = spans.iter().map(|span| &*span.1).collect();
            lines.push(text::printable(line.trim_start()).into_owned());
        }
    }
    lines
}

/// The message, and then what the terminal shows below it.
fn details(outcome: &Outcome, document: &Document<Check>, live_bytes: u64) -> Vec<String> {
    let mut lines = vec![text::printable(&outcome.message()).into_owned()];
    lines.extend(lines_of(|page| pages::check::culprits(page, outcome, &document.source, live_bytes)));
    lines
}

fn details_of_growth(suspect: &RankedSuspect<'_>, diff: &Diff) -> Vec<String> {
    lines_of(|page| {
        pages::suspects::of_series(page, suspect, &diff.sources[diff.sources.len() - 1]);
        pages::check::signature(page, suspect.signature);
    })
}

fn case_of_series(diff: &Diff) -> TestCase {
    let lines: Vec<String> = diff.ranked_suspects().iter().flat_map(|it| details_of_growth(it, diff)).collect();
    let mut status = TestCaseStatus::success();
    if let Some(first) = lines.first() {
        status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        status.set_message(first).set_description(lines.join("\n"));
    }
    let mut case = TestCase::new("nothing grows", status);
    case.set_classname("heapdom");
    case
}

pub(in crate::cli) fn junit(out: &mut dyn Write, document: &Document<Check>, live_bytes: u64) -> io::Result<()> {
    let check = &document.body;
    let name = if check.budget.is_empty() { "series" } else { &check.budget };
    let mut suite = TestSuite::new(&*text::printable(name));
    suite.add_test_cases(check.series.as_ref().map(|series| case_of_series(&series.diff)));
    let mut names = HashSet::new();
    for outcome in &check.results {
        let mut status = match outcome.passed {
            _ if outcome.skipped => TestCaseStatus::skipped(),
            true => TestCaseStatus::success(),
            false => TestCaseStatus::non_success(NonSuccessKind::Failure),
        };
        let details = details(outcome, document, live_bytes);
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
pub(in crate::cli) fn github(out: &mut dyn Write, document: &Document<Check>, live_bytes: u64) -> io::Result<()> {
    let check = &document.body;
    let budget =
        path_in_workspace(Path::new(&check.budget)).unwrap_or_else(|| check.budget.trim_start_matches("./").to_owned());
    for outcome in check.results.iter().filter(|outcome| !outcome.passed) {
        annotate(
            out,
            Some((budget.clone(), outcome.line)),
            "Leak budget exceeded",
            &details(outcome, document, live_bytes),
        )?;
        for suspect in &outcome.suspects {
            if let Some(place) = place_in_workspace(suspect) {
                let lines = lines_of(|page| pages::suspects::one(page, None, suspect, &document.source, live_bytes));
                annotate(out, Some(place), "Leak budget exceeded", &lines)?;
            }
        }
    }
    if let Some(series) = &check.series {
        let suspects = series.diff.ranked_suspects();
        for suspect in &suspects {
            let place = suspect.in_heap.and_then(place_in_workspace);
            annotate(out, place, "Memory grows", &details_of_growth(suspect, &series.diff))?;
        }
        writeln!(out, "{} in the series", text::counted(suspects.len() as u64, "suspect"))?;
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
