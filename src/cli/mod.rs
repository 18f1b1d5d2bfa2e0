//! A command opens a dump ([`loading`]), asks one question, and hands the value to [`output`]. For people the value
//! becomes a page ([`pages`]), which [`render`] writes as text, Markdown or HTML.

mod arguments;
mod commands;
mod figure;
mod flags;
mod formats;
mod loading;
mod mcp;
mod messages;
mod output;
mod page;
mod pages;
mod prompt;
mod render;
mod series;
mod shell;

use std::io::Write;
use std::process::ExitCode;

use anstyle::AnsiColor;
use heapdom_analysis::{Error, catch_out_of_space, report_fatal_signals};

/// How a command that gave an answer ended.
enum Ending {
    Done,
    /// A budget is exceeded, or a verification failed.
    Failed,
}

impl Ending {
    fn of(passed: bool) -> Self {
        if passed { Self::Done } else { Self::Failed }
    }
}

pub(crate) fn run() -> ExitCode {
    report_fatal_signals();
    match catch_out_of_space(|| commands::run(arguments::parse())).map_err(Error::from).flatten() {
        Ok(Ending::Done) => ExitCode::SUCCESS,
        Ok(Ending::Failed) => ExitCode::from(1),
        Err(error) => {
            tell("error", AnsiColor::Red, &messages::error(&error));
            ExitCode::from(2)
        }
    }
}

fn warn(message: &str) {
    tell("warning", AnsiColor::Yellow, message);
}

fn tell(kind: &str, colour: AnsiColor, message: &str) {
    let style = colour.on_default().bold();
    // There is nowhere left to report a failure to write here.
    let _ = writeln!(anstream::stderr(), "{style}{kind}:{style:#} {}", render::terminal::inert(message));
}
