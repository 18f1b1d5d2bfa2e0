//! What each command does.

mod budgets;
mod capture;
mod export;
mod housekeeping;
mod one_dump;
mod query;
mod redact;
mod series;
mod target;
mod watch;

use std::io::{self, IsTerminal};

use heapdom_analysis::Error;
use heapdom_analysis::index::Source;

use super::arguments::{Command, ExploreArgs};
use super::{Ending, mcp, pages, shell};

pub(super) const WATCHDOG_COMMAND: &str = "clean-up";

pub(super) fn run(command: Command) -> Result<Ending, Error> {
    match command {
        Command::Check(arguments) => return budgets::check(&arguments),
        Command::Watch(arguments) => return watch::watch(arguments),
        Command::Verify(arguments) => return one_dump::verify(arguments),
        Command::Analyze(arguments) => one_dump::analyze(arguments),
        Command::Explore(arguments) => explore(arguments),
        Command::Why(arguments) => one_dump::why(arguments),
        Command::Cut(arguments) => one_dump::cut(arguments),
        Command::Plan(arguments) => one_dump::plan(arguments),
        Command::Inspect(arguments) => one_dump::inspect(arguments),
        Command::Find(arguments) => one_dump::find(arguments),
        Command::Export(arguments) => export::export(arguments),
        Command::Types(arguments) => one_dump::types(arguments),
        Command::Properties(arguments) => one_dump::properties(arguments),
        Command::Query(arguments) => query::query(arguments),
        Command::Diff(arguments) => series::diff(arguments),
        Command::Capture(arguments) => capture::capture(arguments),
        #[cfg(target_os = "linux")]
        Command::CleanUp { pid } => {
            heapdom_capture::clean_up(pid, &target::options(false, false)).map_err(super::messages::capture_error)
        }
        Command::Redact(arguments) => redact::redact(arguments),
        Command::Mcp(arguments) => mcp::serve(arguments),
        Command::Cache(command) => housekeeping::cache(command),
        Command::Schema { document } => housekeeping::schema(document),
        Command::Completions { shell } => housekeeping::completions(shell),
        Command::Man { folder } => housekeeping::man(&folder),
    }
    .map(|()| Ending::Done)
}

fn explore(ExploreArgs { dump, baseline, reading }: ExploreArgs) -> Result<(), Error> {
    if !io::stdout().is_terminal() {
        return Err(Error::Refused(format!(
            "explore needs a terminal; for text or JSON, run `heapdom analyze {}`",
            shell::quote(&dump.to_string_lossy())
        )));
    }
    heapdom_tui::explore(heapdom_tui::Inputs { dump, baselines: baseline, options: reading.options()?, command_line })
}

fn command_line(source: &Source, command: heapdom_tui::Command<'_>) -> String {
    use heapdom_tui::Command::{Cut, CutList, Query, Why};
    match command {
        Why(target) => pages::command_line("why", source, [target]),
        Cut(references) => pages::command_line("cut", source, references),
        CutList(file) => pages::command_line("cut", source, ["--from", &file.to_string_lossy()]),
        Query(sql) => pages::command_line("query", source, [sql]),
    }
}
