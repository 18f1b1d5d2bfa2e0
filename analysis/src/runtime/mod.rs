//! All that differs between runtimes, behind one trait. A new runtime is a folder here, and a line in `of`.
//!
//! `Rulebook` adds what is known of libraries. It is the same for every runtime.

mod components;
mod containers;
mod contents;
mod fields;
mod hop;
mod js;
mod jvm;
mod lifecycle;
mod naming;
mod native;
mod needs;
mod origins;
mod process;
mod references;
mod roles;
mod rulebook;
mod sequences;
mod stable_names;
mod states;
mod threads;
mod values;

use std::sync::Arc;

use heapdom_parsers::Format;

use crate::index::Index;
pub(crate) use containers::{Containers, Entry, Key};
pub(crate) use contents::Contents;
pub(crate) use fields::Fields;
pub use fields::{EntryFilter, Selector};
pub(crate) use hop::{Hop, PathState};
pub(crate) use lifecycle::{FinalizerQueue, Lifecycle};
pub use naming::LabelKind;
pub(crate) use naming::{Naming, parse_id};
pub(crate) use needs::{NeededText, NeededValues, Needs};
pub use origins::Owner;
pub(crate) use origins::{Origin, Origins};
pub(crate) use process::Process;
pub(crate) use references::ReferenceKind;
pub(crate) use roles::{Role, Roles};
pub(crate) use rulebook::Rulebook;
pub(crate) use sequences::{Sequence, decode_utf16};
pub(crate) use stable_names::is_lasting_name;
pub use stable_names::stable_name;
pub(crate) use states::{Basis, Death, State};
pub use threads::ThreadState;
pub(crate) use threads::Threads;
use values::ValueRules;

/// What one runtime's objects mean. Each part has a file here, and one of the same name in each runtime's folder.
pub(crate) trait Runtime:
    Naming + Roles + Fields + Containers + Contents + Lifecycle + Origins + Threads + Process + Needs + Send + Sync
{
    fn value_rules(&self) -> &ValueRules;
}

pub(crate) fn of(index: &Arc<Index>) -> Arc<dyn Runtime> {
    match index.heap.facts().format {
        Format::Hprof => Arc::new(jvm::Jvm::new(index.clone())),
        Format::V8 => Arc::new(js::JavaScript::new(index.clone())),
    }
}
