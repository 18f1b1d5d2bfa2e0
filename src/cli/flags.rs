//! The flags that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use heapdom_analysis::LayoutOverride;
use heapdom_analysis::index::algorithm_names;

use super::formats::OutputFormat;

#[derive(Args)]
pub(super) struct Common {
    /// An HPROF file or a V8 snapshot, plain or compressed, or - for standard input
    pub(super) dump: PathBuf,
    #[command(flatten)]
    pub(super) reading: Reading,
    #[command(flatten)]
    pub(super) writing: Writing,
}

#[derive(Args)]
pub(super) struct Reading {
    /// Count as the garbage collector, Eclipse MAT or Chrome DevTools does: what is alive, and how large it is
    #[arg(long, default_value = "collector", help_heading = "Reading", hide_short_help = true)]
    pub(super) rules: RulesArg,
    /// Which of several dumps in one HPROF file, from 1
    #[arg(long, value_name = "N", help_heading = "Reading", hide_short_help = true)]
    pub(super) snapshot: Option<NonZeroUsize>,
    /// Set the JVM's layout, with any of header=12,reference=4,array-base=16,alignment=8
    #[arg(long, help_heading = "Reading", hide_short_help = true)]
    pub(super) layout: Option<LayoutOverride>,
    /// Which code is yours, if heapdom guesses wrong: a package such as com.shop, a jar, or a folder. May be repeated
    #[arg(long, value_name = "PATTERN", help_heading = "Your program")]
    pub(super) own: Vec<String>,
    /// Where the program is, for line numbers, if the dump is from another machine: a jar, a war or a folder. May be repeated
    #[arg(long, value_name = "PATH", help_heading = "Your program")]
    pub(super) code: Vec<PathBuf>,
    /// A TOML file with rules about a library or a framework. May be repeated
    #[arg(long, value_name = "FILE", help_heading = "Your program", hide_short_help = true)]
    pub(super) knowledge: Vec<PathBuf>,
    /// The mapping.txt of ProGuard or R8, for the original names. May be repeated
    #[arg(long, value_name = "FILE", help_heading = "Your program", hide_short_help = true)]
    pub(super) mapping: Vec<PathBuf>,
    /// A source map, or a folder with some, for the original names and places. May be repeated
    #[arg(long, value_name = "FILE_OR_FOLDER", help_heading = "Your program", hide_short_help = true)]
    pub(super) source_map: Vec<PathBuf>,
    /// Judge without the built-in rules about libraries. Flags such as `closed`, growth and your code still count
    #[arg(long, help_heading = "Your program", hide_short_help = true)]
    pub(super) no_builtin_rules: bool,
    /// How dominators are computed. All give the same answer [default: balanced-lt]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(algorithm_names()), help_heading = "Reading", hide_short_help = true)]
    pub(super) algorithm: Option<String>,
    /// Neither use nor keep an index. HEAPDOM_CACHE_DIR moves the cache
    #[arg(long, help_heading = "Reading", hide_short_help = true)]
    pub(super) no_cache: bool,
    /// Print how long each phase of reading took
    #[arg(long, help_heading = "Reading", hide_short_help = true)]
    pub(super) timings: bool,
}

#[derive(Args)]
pub(super) struct Writing {
    /// The format of the result
    #[arg(long, help_heading = "Output")]
    pub(super) format: Option<OutputFormat>,
    /// Short for --format json
    #[arg(long, conflicts_with = "format", help_heading = "Output")]
    pub(super) json: bool,
    /// Write to this file. Its extension chooses the format, as in report.html
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub(super) output: Option<PathBuf>,
    /// Let the file replace a dump, or an input of the command
    #[arg(long, help_heading = "Output", hide_short_help = true)]
    pub(super) overwrite: bool,
    /// Show so many rows of each list. JSON is not shortened
    #[arg(long, value_name = "N", help_heading = "Output")]
    pub(super) top: Option<usize>,
    /// Include string contents, map keys and whole thread names, which may be secret
    #[arg(long, help_heading = "Output")]
    pub(super) show_values: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum RulesArg {
    Collector,
    Mat,
    Devtools,
}

// For the commands whose `-o` is a dump. A doc comment here would replace their help.
#[derive(Args)]
pub(super) struct Reporting {
    /// The format of the result on standard output
    #[arg(long, help_heading = "Output")]
    pub(super) format: Option<OutputFormat>,
    /// Short for --format json
    #[arg(long, conflicts_with = "format", help_heading = "Output")]
    pub(super) json: bool,
    /// Show so many rows of each list. JSON is not shortened
    #[arg(long, value_name = "N", help_heading = "Output")]
    pub(super) top: Option<usize>,
    /// Let the new dump replace an earlier one
    #[arg(long, help_heading = "Output", hide_short_help = true)]
    pub(super) overwrite: bool,
}
