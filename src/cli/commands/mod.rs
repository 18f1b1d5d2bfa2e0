//! What each command does.

mod budgets;
mod housekeeping;
mod questions;

use std::io::{self, IsTerminal};

use heapdom_analysis::Error;

use super::Verdict;
use super::arguments::{Command, Explore};

pub(super) fn run(command: Command) -> Result<Verdict, Error> {
    match command {
        Command::Check(arguments) => return budgets::check(&arguments),
        Command::Verify(arguments) => return questions::verify(&arguments),
        Command::Analyze(arguments) => questions::analyze(&arguments),
        Command::Explore(arguments) => explore(arguments),
        Command::Why(arguments) => questions::why(&arguments),
        Command::Cut(arguments) => questions::cut(&arguments),
        Command::Plan(arguments) => questions::plan(&arguments),
        Command::Inspect(arguments) => questions::inspect(&arguments),
        Command::Find(arguments) => questions::find(arguments),
        Command::Export(arguments) => questions::export(&arguments),
        Command::Diff(arguments) => budgets::diff(&arguments),
        Command::Cache(command) => housekeeping::cache(command),
        Command::Schema { document } => housekeeping::schema(document),
        Command::Completions { shell } => housekeeping::completions(shell),
        Command::Man { folder } => housekeeping::man(&folder),
    }
    .map(|()| Verdict::Done)
}

fn explore(Explore { dump, baseline, reading }: Explore) -> Result<(), Error> {
    if !io::stdout().is_terminal() {
        return Err(Error::Refused(format!(
            "explore needs a terminal; for text or JSON, run `heapdom analyze {}`",
            dump.display()
        )));
    }
    heapdom_tui::explore(heapdom_tui::Inputs { dump, baseline, options: reading.options()? })
}
