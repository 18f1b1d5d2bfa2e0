//! The arguments of each command that reads dumps.

use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::{Args, ValueEnum, ValueHint};
use heapdom_analysis::questions::find::Condition;
use heapdom_analysis::stored::Budget;
use heapdom_analysis::text;

use crate::cli::flags::{Common, Reading, Reporting, Writing};

#[derive(Args)]
pub(in crate::cli) struct AnalyzeArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// Add the threads, grouped by their stacks, and what their locals retain
    #[arg(long)]
    pub(in crate::cli) threads: bool,
    /// Add the threads, and show every frame of their stacks
    #[arg(long, hide_short_help = true)]
    pub(in crate::cli) full_stacks: bool,
    /// Add the class loaders, and the classes that were loaded more than once
    #[arg(long)]
    pub(in crate::cli) loaders: bool,
    /// Add weaker signs of a leak, such as thread-locals on idle threads
    #[arg(long)]
    pub(in crate::cli) leaks: bool,
    /// Add duplicate strings and arrays, empty and sparse collections, and boxed numbers
    #[arg(long)]
    pub(in crate::cli) waste: bool,
    /// Add each group of objects that was considered, and why it is a suspect or not
    #[arg(long, hide_short_help = true)]
    pub(in crate::cli) explain: bool,
    /// List as suspects only what has grown since this earlier dump or saved baseline
    #[arg(long, value_name = "DUMP_OR_REPORT")]
    pub(in crate::cli) baseline: Option<PathBuf>,
    /// Add the threads, the loaders, the signs of leaks and the waste
    #[arg(long)]
    pub(in crate::cli) all: bool,
}

#[derive(Args)]
pub(in crate::cli) struct ExploreArgs {
    /// An HPROF file or a V8 snapshot, plain or compressed, or - for standard input
    pub(in crate::cli) dump: PathBuf,
    /// Show growth against an earlier dump or a saved baseline. Give several for a series, oldest first
    #[arg(long, value_name = "DUMP_OR_REPORT")]
    pub(in crate::cli) baseline: Vec<PathBuf>,
    #[command(flatten)]
    pub(in crate::cli) reading: Reading,
}

#[derive(Args)]
pub(in crate::cli) struct WhyArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// An id such as 0x7f3a1c20 or @4711, a static field such as Shop.cache, or a type for all its instances
    pub(in crate::cli) target: String,
    /// Find a path that does not pass this object
    #[arg(long, value_name = "OBJECT")]
    pub(in crate::cli) avoid: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct CutArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// A field such as Shop.sessions, a variable such as store.js:cache, or an id for every reference to that object.
    /// 'Shop.sessions[*]' empties a container, 'Shop.sessions[dead]' removes its closed entries, and thread:NAME ends threads
    #[arg(value_name = "REFERENCE", required_unless_present = "from")]
    pub(in crate::cli) references: Vec<String>,
    /// Take references from a file, one a line, before the others
    #[arg(long, value_name = "FILE")]
    pub(in crate::cli) from: Option<PathBuf>,
}

#[derive(Args)]
pub(in crate::cli) struct PlanArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// An id such as 0x7f3a1c20 or @4711, a static field such as Shop.cache, or a type for all its instances
    pub(in crate::cli) target: String,
}

#[derive(Args)]
pub(in crate::cli) struct InspectArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// An id such as 0x7f3a1c20 or @4711, a class, or a static field. Fields and indices may follow
    pub(in crate::cli) object: String,
    /// Write only the whole string or array: text in UTF-8, bytes as they are, other numbers one a line
    #[arg(long, conflicts_with_all = ["format", "json", "top"])]
    pub(in crate::cli) raw: bool,
}

#[derive(Args)]
pub(in crate::cli) struct FindArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// Such as com.shop.Cart, Cart, 'com.shop.*' or 'byte[]'
    #[arg(value_name = "TYPE")]
    pub(in crate::cli) type_name: String,
    /// Include the instances of subclasses
    #[arg(long)]
    pub(in crate::cli) subclasses: bool,
    /// Keep those whose field passes a test: status=OPEN, 'size>100', 'owner.name~bob'. May be repeated
    #[arg(long = "where", value_name = "TEST")]
    pub(in crate::cli) conditions: Vec<Condition>,
    /// Keep the strings that contain this, and the objects with such a string in a field
    #[arg(long)]
    pub(in crate::cli) text: Option<String>,
    /// Keep those that retain at least this much, such as 1MB
    #[arg(long, value_name = "SIZE", value_parser = text::parse_bytes)]
    pub(in crate::cli) min_retained: Option<u64>,
    /// Look among the weakly held objects and the garbage
    #[arg(long, hide_short_help = true)]
    pub(in crate::cli) unreachable: bool,
    /// Show these fields of each, such as status,owner.name. May be repeated
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    pub(in crate::cli) columns: Vec<String>,
}

#[derive(Args)]
pub(in crate::cli) struct TypesArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// Count only these types: Cart, 'com.shop.*', or any part of a name
    pub(in crate::cli) pattern: Option<String>,
    /// What each row stands for
    #[arg(long, default_value = "type", value_name = "GROUP")]
    pub(in crate::cli) by: GroupingArg,
    /// What the rows are ordered by
    #[arg(long, default_value = "bytes", value_name = "COLUMN")]
    pub(in crate::cli) sort: OrderArg,
    /// Count the garbage, in place of the live objects
    #[arg(long, group = "scope")]
    pub(in crate::cli) garbage: bool,
    /// Count the weakly held objects and the garbage
    #[arg(long, group = "scope", hide_short_help = true)]
    pub(in crate::cli) unreachable: bool,
    /// Count what one object retains
    #[arg(long, value_name = "OBJECT", group = "scope")]
    pub(in crate::cli) retained_by: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct PropertiesArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// List only the properties whose name contains this
    #[arg(value_name = "TEXT")]
    pub(in crate::cli) filter: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct QueryArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// A SELECT in SQLite's dialect. Without it there is a prompt, or the query is read from standard input
    pub(in crate::cli) sql: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct DiffArgs {
    /// Dumps or saved baselines, oldest first
    #[arg(value_name = "DUMP", num_args = 2.., required = true)]
    pub(in crate::cli) dumps: Vec<PathBuf>,
    #[command(flatten)]
    pub(in crate::cli) reading: Reading,
    #[command(flatten)]
    pub(in crate::cli) writing: Writing,
}

#[derive(Args)]
pub(in crate::cli) struct CheckArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// Later dumps of the same process, oldest first. The check fails if something in it grows
    #[arg(value_name = "LATER", conflicts_with_all = ["init", "save_baseline"])]
    pub(in crate::cli) later: Vec<PathBuf>,
    /// A test ran its action N times between two dumps. Whatever gains N objects in each interval fails, however small
    #[arg(long, value_name = "N", requires = "later")]
    pub(in crate::cli) loops: Option<NonZeroU64>,
    /// Let a known leak pass. Give the signature that its failure prints. May be repeated
    #[arg(long, value_name = "SIGNATURE", value_parser = Budget::parse_signature)]
    pub(in crate::cli) accept: Vec<String>,
    /// The budget file. A series needs none [default: heapdom.toml]
    #[arg(long, value_name = "FILE")]
    pub(in crate::cli) budget: Option<PathBuf>,
    /// The dump or saved baseline that a budget's max_growth compares with [default: the first dump of a series]
    #[arg(long, value_name = "DUMP_OR_REPORT")]
    pub(in crate::cli) baseline: Option<PathBuf>,
    /// Write a first budget from this healthy dump, in place of checking it
    #[arg(long, conflicts_with_all = ["baseline", "save_baseline", "output", "format", "json"])]
    pub(in crate::cli) init: bool,
    /// Save a small summary of this dump for --baseline and diff, in place of checking it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["baseline", "output", "format", "json"])]
    pub(in crate::cli) save_baseline: Option<PathBuf>,
}

#[derive(Args)]
pub(in crate::cli) struct VerifyArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// References to cut first, so that the updated tree is checked
    #[arg(value_name = "REFERENCE")]
    pub(in crate::cli) references: Vec<String>,
    /// Take references from a file, one a line, before the others
    #[arg(long, value_name = "FILE")]
    pub(in crate::cli) from: Option<PathBuf>,
}

#[derive(Args)]
pub(in crate::cli) struct ExportArgs {
    #[command(flatten)]
    pub(in crate::cli) common: Common,
    /// Write a row for each reference, not for each object. Parquet then has both
    #[arg(long)]
    pub(in crate::cli) references: bool,
    /// Keep at most two references to each object. They give the same dominator tree
    #[arg(long, requires = "references", hide_short_help = true)]
    pub(in crate::cli) skeleton: bool,
}

#[derive(Args)]
pub(in crate::cli) struct RedactArgs {
    /// An HPROF file or a V8 snapshot, plain or compressed, or - for standard input
    pub(in crate::cli) dump: PathBuf,
    /// The copy, or - for standard output. A name that ends in .gz, .zst, .xz or .bz2 compresses it
    #[arg(short, long, value_name = "FILE")]
    pub(in crate::cli) output: PathBuf,
    #[command(flatten)]
    pub(in crate::cli) reporting: Reporting,
    #[command(flatten)]
    pub(in crate::cli) reading: Reading,
}

#[derive(Args)]
pub(in crate::cli) struct McpArgs {
    /// The folders with the dumps and the program's code. Nothing else is read [default: the working folder]
    #[arg(value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub(in crate::cli) folders: Vec<PathBuf>,
    /// Let the assistant see strings, numbers and keys, which may be secret
    #[arg(long)]
    pub(in crate::cli) show_values: bool,
    #[command(flatten)]
    pub(in crate::cli) reading: Reading,
}

#[derive(Clone, Copy, ValueEnum)]
pub(in crate::cli) enum GroupingArg {
    Type,
    Package,
    Library,
    Loader,
    /// Android's app, zygote and image
    Heap,
}

#[derive(Clone, Copy, ValueEnum)]
pub(in crate::cli) enum OrderArg {
    Bytes,
    Objects,
    Retained,
}
