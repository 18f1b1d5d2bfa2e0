//! What a heap means: who holds what, and what to change. Internal to heapdom: any release may change this interface.
//!
//! [`Analysis::open`] indexes a dump, or maps the index that an earlier run left. A [`View`] is that heap with any
//! number of references cut. Each module of [`questions`] has a request, which [`Question::answer`] turns into a plain
//! value. Text, JSON, HTML and the explorer all draw from those values.
//!
//! The modules are declared in the order of their layers, and each uses only those before it. Only `runtime` knows
//! Java or JavaScript. Nothing here knows record tags, terminals or flags.
//!
//! The answers' field names are heapdom's JSON keys, and those are public: add to them, but never rename or remove.

mod common;

pub mod knowledge;

pub mod index;

pub mod runtime;

mod structure;

pub mod names;

pub mod stored;

pub mod retention;

pub mod diagnosis;

pub mod questions;

mod analysis;

pub use analysis::Analysis;
pub use common::{Error, Named, Notice, Values, Wording, files, find_source_file, text};
pub use heapdom_graph::NodeId;
pub use heapdom_parsers::{LayoutOverride, Problem, Progress, Rules, Warning};
pub use heapdom_storage::catch_out_of_space;
pub use heapdom_storage::os::{report_fatal_signals, survive_shortened_files};
pub use index::OpenOptions;
pub use questions::Question;
pub use retention::View;
