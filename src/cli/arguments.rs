//! The commands and their flags. The help, the man page and the completions are all made from this.

use std::ffi::OsString;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum, ValueHint};
use heapdom_analysis::questions::find::Condition;
use heapdom_analysis::questions::query;
use heapdom_analysis::stored::Budget;
use heapdom_analysis::text;

pub(super) use super::flags::{Common, Reading, Reporting, RulesArg, Writing};
pub(super) use super::formats::OutputFormat;
use super::formats::{self, FOLDERS, FOR_CI, PAGES, PROFILES, TABLES};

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

#[derive(Args)]
pub(super) struct AnalyzeArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// Add the threads, grouped by their stacks, and what their locals retain
    #[arg(long)]
    pub(super) threads: bool,
    /// Add the threads, and show every frame of their stacks
    #[arg(long, hide_short_help = true)]
    pub(super) full_stacks: bool,
    /// Add the class loaders, and the classes that were loaded more than once
    #[arg(long)]
    pub(super) loaders: bool,
    /// Add weaker signs of a leak, such as thread-locals on idle threads
    #[arg(long)]
    pub(super) leaks: bool,
    /// Add duplicate strings and arrays, empty and sparse collections, and boxed numbers
    #[arg(long)]
    pub(super) waste: bool,
    /// Add each group of objects that was considered, and why it is a suspect or not
    #[arg(long, hide_short_help = true)]
    pub(super) explain: bool,
    /// List as suspects only what has grown since this earlier dump or saved baseline
    #[arg(long, value_name = "DUMP_OR_REPORT")]
    pub(super) baseline: Option<PathBuf>,
    /// Add the threads, the loaders, the signs of leaks and the waste
    #[arg(long)]
    pub(super) all: bool,
}

#[derive(Args)]
pub(super) struct ExploreArgs {
    /// An HPROF file or a V8 snapshot, plain or compressed, or - for standard input
    pub(super) dump: PathBuf,
    /// Show growth against an earlier dump or a saved baseline. Give several for a series, oldest first
    #[arg(long, value_name = "DUMP_OR_REPORT")]
    pub(super) baseline: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) reading: Reading,
}

#[derive(Args)]
pub(super) struct WhyArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// An id such as 0x7f3a1c20 or @4711, a static field such as Shop.cache, or a type for all its instances
    pub(super) target: String,
    /// Find a path that does not pass this object
    #[arg(long, value_name = "OBJECT")]
    pub(super) avoid: Option<String>,
}

#[derive(Args)]
pub(super) struct CutArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// A field such as Shop.sessions, a variable such as store.js:cache, or an id for every reference to that object.
    /// 'Shop.sessions[*]' empties a container, 'Shop.sessions[dead]' removes its closed entries, and thread:NAME ends threads
    #[arg(value_name = "REFERENCE", required_unless_present = "from")]
    pub(super) references: Vec<String>,
    /// Take references from a file, one a line, before the others
    #[arg(long, value_name = "FILE")]
    pub(super) from: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct PlanArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// An id such as 0x7f3a1c20 or @4711, a static field such as Shop.cache, or a type for all its instances
    pub(super) target: String,
}

#[derive(Args)]
pub(super) struct InspectArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// An id such as 0x7f3a1c20 or @4711, a class, or a static field. Fields and indices may follow
    pub(super) object: String,
    /// Write only the whole string or array: text in UTF-8, bytes as they are, other numbers one a line
    #[arg(long, conflicts_with_all = ["format", "json", "top"])]
    pub(super) raw: bool,
}

#[derive(Args)]
pub(super) struct FindArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// Such as com.shop.Cart, Cart, 'com.shop.*' or 'byte[]'
    #[arg(value_name = "TYPE")]
    pub(super) type_name: String,
    /// Include the instances of subclasses
    #[arg(long)]
    pub(super) subclasses: bool,
    /// Keep those whose field passes a test: status=OPEN, 'size>100', 'owner.name~bob'. May be repeated
    #[arg(long = "where", value_name = "TEST")]
    pub(super) conditions: Vec<Condition>,
    /// Keep the strings that contain this, and the objects with such a string in a field
    #[arg(long)]
    pub(super) text: Option<String>,
    /// Keep those that retain at least this much, such as 1MB
    #[arg(long, value_name = "SIZE", value_parser = text::parse_bytes)]
    pub(super) min_retained: Option<u64>,
    /// Look among the weakly held objects and the garbage
    #[arg(long, hide_short_help = true)]
    pub(super) unreachable: bool,
    /// Show these fields of each, such as status,owner.name. May be repeated
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    pub(super) columns: Vec<String>,
}

#[derive(Args)]
pub(super) struct TypesArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// Count only these types: Cart, 'com.shop.*', or any part of a name
    pub(super) pattern: Option<String>,
    /// What each row stands for
    #[arg(long, default_value = "type", value_name = "GROUP")]
    pub(super) by: GroupingArg,
    /// What the rows are ordered by
    #[arg(long, default_value = "bytes", value_name = "COLUMN")]
    pub(super) sort: OrderArg,
    /// Count the garbage, in place of the live objects
    #[arg(long, group = "scope")]
    pub(super) garbage: bool,
    /// Count the weakly held objects and the garbage
    #[arg(long, group = "scope", hide_short_help = true)]
    pub(super) unreachable: bool,
    /// Count what one object retains
    #[arg(long, value_name = "OBJECT", group = "scope")]
    pub(super) retained_by: Option<String>,
}

#[derive(Args)]
pub(super) struct PropertiesArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// List only the properties whose name contains this
    #[arg(value_name = "TEXT")]
    pub(super) filter: Option<String>,
}

#[derive(Args)]
pub(super) struct QueryArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// A SELECT in SQLite's dialect. Without it there is a prompt, or the query is read from standard input
    pub(super) sql: Option<String>,
}

#[derive(Args)]
pub(super) struct DiffArgs {
    /// Dumps or saved baselines, oldest first
    #[arg(value_name = "DUMP", num_args = 2.., required = true)]
    pub(super) dumps: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) reading: Reading,
    #[command(flatten)]
    pub(super) writing: Writing,
}

#[derive(Args)]
pub(super) struct CheckArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// Later dumps of the same process, oldest first. The check fails if something in it grows
    #[arg(value_name = "LATER", conflicts_with_all = ["init", "save_baseline"])]
    pub(super) later: Vec<PathBuf>,
    /// A test ran its action N times between two dumps. Whatever gains N objects in each interval fails, however small
    #[arg(long, value_name = "N", requires = "later")]
    pub(super) loops: Option<NonZeroU64>,
    /// Let a known leak pass. Give the signature that its failure prints. May be repeated
    #[arg(long, value_name = "SIGNATURE", value_parser = Budget::parse_signature)]
    pub(super) accept: Vec<String>,
    /// The budget file. A series needs none [default: heapdom.toml]
    #[arg(long, value_name = "FILE")]
    pub(super) budget: Option<PathBuf>,
    /// The dump or saved baseline that a budget's max_growth compares with [default: the first dump of a series]
    #[arg(long, value_name = "DUMP_OR_REPORT")]
    pub(super) baseline: Option<PathBuf>,
    /// Write a first budget from this healthy dump, in place of checking it
    #[arg(long, conflicts_with_all = ["baseline", "save_baseline", "output", "format", "json"])]
    pub(super) init: bool,
    /// Save a small summary of this dump for --baseline and diff, in place of checking it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["baseline", "output", "format", "json"])]
    pub(super) save_baseline: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct VerifyArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// References to cut first, so that the updated tree is checked
    #[arg(value_name = "REFERENCE")]
    pub(super) references: Vec<String>,
    /// Take references from a file, one a line, before the others
    #[arg(long, value_name = "FILE")]
    pub(super) from: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct ExportArgs {
    #[command(flatten)]
    pub(super) common: Common,
    /// Write a row for each reference, not for each object. Parquet then has both
    #[arg(long)]
    pub(super) references: bool,
    /// Keep at most two references to each object. They give the same dominator tree
    #[arg(long, requires = "references", hide_short_help = true)]
    pub(super) skeleton: bool,
}

#[derive(Clone)]
pub(super) enum TargetArg {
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
pub(super) struct CaptureArgs {
    /// A JVM or a Node process, or the address of an inspector or of Chrome's debugging port, such as localhost:9229.
    /// Without it, the processes that could be dumped are listed
    #[arg(value_name = "PID", group = "whom")]
    pub(super) target: Option<TargetArg>,
    /// An Android app that is running, by the name of its package. It must be debuggable
    #[arg(long, value_name = "PACKAGE", group = "whom", conflicts_with_all = ["page", "inspector"])]
    pub(super) adb: Option<String>,
    /// For Chrome: a part of the address or the title of the page
    #[arg(long, value_name = "TEXT", requires = "whom")]
    pub(super) page: Option<String>,
    /// The dump's file or folder, or - for standard output. A name that ends in .gz, .zst, .xz or .bz2 compresses it
    #[arg(short, long, value_name = "FILE", requires = "whom")]
    pub(super) output: Option<PathBuf>,
    /// For Node that was started without --heapsnapshot-signal: open its inspector on the loopback while the dump is taken
    #[arg(long, requires = "whom")]
    pub(super) inspector: bool,
    /// Take a series of dumps, and show what grows [default: 3 with --every, otherwise 1]
    #[arg(long, value_name = "N", requires = "whom")]
    pub(super) count: Option<NonZeroUsize>,
    /// How long the process runs between two dumps, such as 30s or 5m [default: 1m]
    #[arg(long, value_name = "DURATION", requires = "whom", value_parser = humantime::parse_duration)]
    pub(super) every: Option<Duration>,
    /// Go on even if the disk or the process's memory looks too small. Node dies if either runs out
    #[arg(long, requires = "whom", hide_short_help = true)]
    pub(super) force: bool,
    #[command(flatten)]
    pub(super) reporting: Reporting,
    #[command(flatten)]
    pub(super) reading: Reading,
}

#[derive(Args)]
pub(super) struct WatchArgs {
    /// A JVM or a Node process, or the address of an inspector or of Chrome's debugging port, such as localhost:9229.
    /// `heapdom capture` lists the processes
    #[arg(value_name = "PID", group = "whom", required_unless_present = "adb")]
    pub(super) target: Option<TargetArg>,
    /// An Android app that is running, by the name of its package. It must be debuggable
    #[arg(long, value_name = "PACKAGE", group = "whom", conflicts_with_all = ["page", "inspector"])]
    pub(super) adb: Option<String>,
    /// For Chrome: a part of the address or the title of the page
    #[arg(long, value_name = "TEXT")]
    pub(super) page: Option<String>,
    /// The file or folder for the last dump, which is kept. A name that ends in .gz, .zst, .xz or .bz2 compresses it
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// For Node that was started without --heapsnapshot-signal: open its inspector on the loopback until the last dump
    #[arg(long)]
    pub(super) inspector: bool,
    /// Also record the stacks that add to the leak. This changes the process while it is watched, and implies --inspector
    #[arg(long)]
    pub(super) trace: bool,
    /// Take at most so many dumps
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u8).range(2..=5))]
    pub(super) count: u8,
    /// How long the process runs between two dumps, such as 30s or 5m
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = humantime::parse_duration)]
    pub(super) every: Duration,
    /// Go on even if the disk or the process's memory looks too small. Node dies if either runs out
    #[arg(long, hide_short_help = true)]
    pub(super) force: bool,
    #[command(flatten)]
    pub(super) reporting: Reporting,
    #[command(flatten)]
    pub(super) reading: Reading,
}

#[derive(Args)]
pub(super) struct RedactArgs {
    /// An HPROF file or a V8 snapshot, plain or compressed, or - for standard input
    pub(super) dump: PathBuf,
    /// The copy, or - for standard output. A name that ends in .gz, .zst, .xz or .bz2 compresses it
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: PathBuf,
    #[command(flatten)]
    pub(super) reporting: Reporting,
    #[command(flatten)]
    pub(super) reading: Reading,
}

#[derive(Args)]
pub(super) struct McpArgs {
    /// The folders with the dumps and the program's code. Nothing else is read [default: the working folder]
    #[arg(value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub(super) folders: Vec<PathBuf>,
    /// Let the assistant see strings, numbers and keys, which may be secret
    #[arg(long)]
    pub(super) show_values: bool,
    #[command(flatten)]
    pub(super) reading: Reading,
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
pub(super) enum GroupingArg {
    Type,
    Package,
    Library,
    Loader,
    /// Android's app, zygote and image
    Heap,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum OrderArg {
    Bytes,
    Objects,
    Retained,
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
