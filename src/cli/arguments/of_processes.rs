//! The arguments of `capture` and `watch`, which take dumps of a running process.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::cli::flags::{Reading, Reporting};

#[derive(Clone)]
pub(in crate::cli) enum TargetArg {
    Process(u32),
    Port(heapdom_capture::Address),
    /// It has a flag of its own.
    App(String),
}

impl std::str::FromStr for TargetArg {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().map(Self::Process).or_else(|_| text.parse().map(Self::Port))
    }
}

#[derive(Args)]
pub(in crate::cli) struct CaptureArgs {
    /// A JVM or a Node process, or the address of an inspector or of Chrome's debugging port, such as localhost:9229.
    /// Without it, the processes that could be dumped are listed
    #[arg(value_name = "PID", group = "whom")]
    pub(in crate::cli) target: Option<TargetArg>,
    /// An Android app that is running, by the name of its package. It must be debuggable
    #[arg(long, value_name = "PACKAGE", group = "whom", conflicts_with_all = ["page", "inspector"])]
    pub(in crate::cli) adb: Option<String>,
    /// For Chrome: a part of the address or the title of the page
    #[arg(long, value_name = "TEXT", requires = "whom")]
    pub(in crate::cli) page: Option<String>,
    /// The dump's file or folder, or - for standard output. A name that ends in .gz, .zst, .xz or .bz2 compresses it
    #[arg(short, long, value_name = "FILE", requires = "whom")]
    pub(in crate::cli) output: Option<PathBuf>,
    /// For Node that was started without --heapsnapshot-signal: open its inspector on the loopback while the dump is taken
    #[arg(long, requires = "whom")]
    pub(in crate::cli) inspector: bool,
    /// Take a series of dumps, and show what grows [default: 3 with --every, otherwise 1]
    #[arg(long, value_name = "N", requires = "whom")]
    pub(in crate::cli) count: Option<NonZeroUsize>,
    /// How long the process runs between two dumps, such as 30s or 5m [default: 1m]
    #[arg(long, value_name = "DURATION", requires = "whom", value_parser = humantime::parse_duration)]
    pub(in crate::cli) every: Option<Duration>,
    /// Go on even if the disk or the process's memory looks too small. Node dies if either runs out
    #[arg(long, requires = "whom", hide_short_help = true)]
    pub(in crate::cli) force: bool,
    #[command(flatten)]
    pub(in crate::cli) reporting: Reporting,
    #[command(flatten)]
    pub(in crate::cli) reading: Reading,
}

#[derive(Args)]
pub(in crate::cli) struct WatchArgs {
    /// A JVM or a Node process, or the address of an inspector or of Chrome's debugging port, such as localhost:9229.
    /// `heapdom capture` lists the processes
    #[arg(value_name = "PID", group = "whom", required_unless_present = "adb")]
    pub(in crate::cli) target: Option<TargetArg>,
    /// An Android app that is running, by the name of its package. It must be debuggable
    #[arg(long, value_name = "PACKAGE", group = "whom", conflicts_with_all = ["page", "inspector"])]
    pub(in crate::cli) adb: Option<String>,
    /// For Chrome: a part of the address or the title of the page
    #[arg(long, value_name = "TEXT")]
    pub(in crate::cli) page: Option<String>,
    /// The file or folder for the last dump, which is kept. A name that ends in .gz, .zst, .xz or .bz2 compresses it
    #[arg(short, long, value_name = "FILE")]
    pub(in crate::cli) output: Option<PathBuf>,
    /// For Node that was started without --heapsnapshot-signal: open its inspector on the loopback until the last dump
    #[arg(long)]
    pub(in crate::cli) inspector: bool,
    /// Also record the stacks that add to the leak. This changes the process while it is watched, and implies --inspector
    #[arg(long)]
    pub(in crate::cli) trace: bool,
    /// Take at most so many dumps
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u8).range(2..=5))]
    pub(in crate::cli) count: u8,
    /// How long the process runs between two dumps, such as 30s or 5m
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = humantime::parse_duration)]
    pub(in crate::cli) every: Duration,
    /// Go on even if the disk or the process's memory looks too small. Node dies if either runs out
    #[arg(long, hide_short_help = true)]
    pub(in crate::cli) force: bool,
    #[command(flatten)]
    pub(in crate::cli) reporting: Reporting,
    #[command(flatten)]
    pub(in crate::cli) reading: Reading,
}
