//! The commands. The help, the man page and the completions are all made from these and their arguments.

mod of_dumps;
mod of_processes;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum, ValueHint};
use heapdom_analysis::questions::query;

pub(super) use super::flags::{Common, Reading, Reporting, RulesArg, Writing};
pub(super) use super::formats::OutputFormat;
use super::formats::{self, FOLDERS, FOR_CI, PAGES, PROFILES, TABLES};
pub(super) use of_dumps::{
    AnalyzeArgs, CheckArgs, CutArgs, DiffArgs, ExploreArgs, ExportArgs, FindArgs, GroupingArg, InspectArgs, McpArgs,
    OrderArg, PlanArgs, PropertiesArgs, QueryArgs, RedactArgs, TypesArgs, VerifyArgs, WhyArgs,
};
pub(super) use of_processes::{CaptureArgs, TargetArg, WatchArgs};

const AFTER_HELP: &str = "\
Start with `heapdom watch PID` for a running process, or `heapdom analyze DUMP` for a dump.
DUMP is an HPROF file or a V8 snapshot, plain or compressed, or - for standard input.
`heapdom DUMP` is short for `heapdom explore DUMP`.

Exit status: 0 done; 1 a check or a verification failed, or `watch` found a leak; 2 an error.";

const QUERY_EXAMPLE: &str = "\
Example: heapdom query app.hprof \"SELECT type, count(*) FROM objects GROUP BY 1 ORDER BY 2 DESC\"
--help lists the tables and functions.";

/// Finds memory leaks in JVM, Android and V8 heap dumps, and names the field to change.
#[derive(Parser)]
#[command(name = "heapdom", version, after_help = AFTER_HELP, max_term_width = 110)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Find the leaks in a dump, and the field and line to change
    ///
    /// Each suspect has a verdict. `leak`: the dump has proof, such as closed sessions that are still held. `backlog`: work
    /// waits in a queue. `large`: it is big, and may well be wanted. To learn whether it grows, use `diff` or `watch`.
    #[command(alias = "analyse", after_help = "Example: heapdom analyze app.hprof --all -o report.html")]
    Analyze(AnalyzeArgs),
    /// Browse a dump in a terminal UI
    ///
    /// It has the suspects, the dominator tree, the types and the threads, and lets you try cuts. Press ? for the keys.
    #[command(after_help = "Example: heapdom explore app.hprof")]
    Explore(ExploreArgs),
    /// Show the paths from the GC roots that keep an object alive
    #[command(after_help = "Example: heapdom why app.hprof com.shop.Session")]
    Why(WhyArgs),
    /// Say what would be freed if some references were cleared
    ///
    /// It also says who holds the rest. The dump is not changed.
    #[command(after_help = "Example: heapdom cut app.hprof Shop.sessions 'Shop.listeners[*]'")]
    Cut(CutArgs),
    /// Find the fields that must be cleared to free an object or a type
    ///
    /// Each field in the plan is needed, but a shorter plan may exist.
    #[command(after_help = "Example: heapdom plan app.hprof com.shop.Session")]
    Plan(PlanArgs),
    /// Show an object's fields, its entries, and who refers to it
    #[command(after_help = "Example: heapdom inspect app.hprof 'Shop.orders[3].customer'")]
    Inspect(InspectArgs),
    /// List the objects of a type, the largest first
    #[command(after_help = "Example: heapdom find app.hprof Session --where state=CLOSED --columns user")]
    Find(FindArgs),
    /// Add up the heap by type, package, library or class loader
    #[command(after_help = "Example: heapdom types app.hprof 'com.shop.*' --sort retained")]
    Types(TypesArgs),
    /// Show the arguments and system properties of the dumped process
    #[command(after_help = "Example: heapdom properties app.hprof java.version")]
    Properties(PropertiesArgs),
    /// Ask about a dump in SQL
    #[command(after_help = QUERY_EXAMPLE, after_long_help = query::manual())]
    Query(QueryArgs),
    /// Show what grows over several dumps of one process
    ///
    /// Five dumps can tell a leak from a cache that fills up. With fewer, the verdict is `growing`, unless a dump has proof.
    /// The exit status is 0 whatever is found. To fail a build, use `check`.
    #[command(after_help = "Example: heapdom diff 1.hprof 2.hprof 3.hprof 4.hprof 5.hprof")]
    Diff(DiffArgs),
    /// Fail if a dump is over its budget, or if something grows over several dumps
    ///
    /// A budget is a TOML file with limits for the heap, for types and for fields, and --init writes a first one. Several
    /// dumps need no budget. The exit status is 0 if the check passes, 1 if it fails, and 2 on an error.
    #[command(
        after_help = "Examples: heapdom check healthy.hprof --init\n          heapdom check 1.hprof 2.hprof 3.hprof --loops 20"
    )]
    Check(CheckArgs),
    /// Prove that a dump's dominator tree and retained sizes were computed correctly
    #[command(after_help = "Example: heapdom verify app.hprof")]
    Verify(VerifyArgs),
    /// Write a dump's objects for other tools: tsv, csv, jsonl, parquet, folded or pprof
    #[command(after_help = "Example: heapdom export app.hprof -o objects.csv")]
    Export(ExportArgs),
    /// Take a dump of a running JVM, Node process, web page or Android app
    ///
    /// The process pauses meanwhile. Run this as the process's user, or as root.
    #[command(after_help = "Example: heapdom capture 4711 -o app.hprof")]
    Capture(CaptureArgs),
    /// Tell whether a running process leaks, where, and how fast
    ///
    /// It takes up to five dumps, and the process pauses for each. Let the process do its usual work meanwhile. The exit
    /// status is 0 if nothing grows, 1 if there is a suspect, and 2 on an error.
    #[command(after_help = "Example: heapdom watch 4711 --every 5m")]
    Watch(WatchArgs),
    /// What `capture` leaves behind while an inspector may be open, or a recording runs
    #[cfg(target_os = "linux")]
    #[command(name = super::commands::WATCHDOG_COMMAND, hide = true)]
    CleanUp { pid: u32 },
    /// Copy a dump without its secrets, so that it can be shared
    ///
    /// Strings, numbers and keys become hashes. The names of classes, fields and functions stay.
    #[command(after_help = "Example: heapdom redact app.hprof -o shared.hprof.gz")]
    Redact(RedactArgs),
    /// Serve dumps to a coding assistant, by the Model Context Protocol on standard input and output
    #[command(after_help = "Example: heapdom mcp /srv/dumps")]
    Mcp(McpArgs),
    /// List or remove the indexes that make later commands on a dump fast
    #[command(subcommand)]
    Cache(CacheCommand),
    /// Print the JSON Schema of a command's output
    Schema { document: DocumentKind },
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    Man {
        #[arg(value_hint = ValueHint::DirPath)]
        folder: PathBuf,
    },
}

#[derive(Subcommand)]
pub(super) enum CacheCommand {
    /// Show the indexes, the most recently used first
    List {
        #[command(flatten)]
        writing: Writing,
    },
    /// Remove every index
    Clear,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum DocumentKind {
    Analyze,
    Why,
    Cut,
    Plan,
    Inspect,
    Find,
    Types,
    Properties,
    Query,
    Diff,
    Check,
    Verify,
    Baseline,
    Cache,
    Explore,
    Capture,
    Watch,
    Processes,
    Redact,
}

/// The whole command line, in which each command lists only its own formats.
pub(super) fn command() -> clap::Command {
    fn with_own_formats(command: clap::Command) -> clap::Command {
        let own = match command.get_name() {
            "check" => [PAGES, FOR_CI].concat(),
            "export" => [TABLES, FOLDERS, PROFILES].concat(),
            "query" => [PAGES, TABLES].concat(),
            _ => PAGES.to_vec(),
        };
        let restrict =
            |flag: clap::Arg| if flag.get_id() == "format" { flag.value_parser(formats::parser(&own)) } else { flag };
        command.mut_args(restrict).mut_subcommands(with_own_formats)
    }
    with_own_formats(Arguments::command())
}

pub(super) fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    // Anything else that is no command gets clap's suggestions.
    let is_dump = |word: &OsString| {
        let looks_like_a_path = word == "-"
            || Path::new(word).exists()
            || word.to_string_lossy().contains(['.', '/', std::path::MAIN_SEPARATOR]);
        looks_like_a_path && word != "help" && Arguments::command().find_subcommand(word).is_none()
    };
    if words.get(1).is_some_and(is_dump) {
        words.insert(1, "explore".into());
    }
    Arguments::from_arg_matches(&command().get_matches_from(words)).unwrap_or_else(|error| error.exit()).command
}
