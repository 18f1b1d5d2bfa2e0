//! The `heapdom` command: arguments in, and text, JSON or a report out. It holds no algorithm.

mod cli;

use std::process::ExitCode;

fn main() -> ExitCode {
    cli::run()
}
