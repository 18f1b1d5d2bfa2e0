//! All that differs between runtimes. A new runtime is a folder here, and a line in `Runtime::of`.
//!
//! `Rulebook` adds what is known of libraries. It is the same for every runtime.

mod classes;
mod code;
mod components;
mod containers;
mod contents;
mod fields;
mod hop;
mod ids;
mod js;
mod jvm;
mod naming;
mod native;
mod needs;
mod origins;
mod process;
mod references;
mod roles;
mod rule_paths;
mod rulebook;
mod scripts;
mod sequences;
mod stable_names;
mod states;
mod threads;
mod types;
mod values;

use std::sync::Arc;

use heapdom_parsers::Format;

use crate::index::{Index, OpenOptions};
pub(crate) use classes::{Classes, FinalizerQueue};
pub(crate) use code::{Code, Lead, LeadEnd, LeadStep};
pub(crate) use containers::{Containers, Entry, Key};
pub(crate) use contents::{Bitmap, Contents};
pub(crate) use fields::Fields;
pub use fields::{EntryFilter, Selector};
use hop::Hops;
pub(crate) use hop::{Hop, PathState};
pub(crate) use ids::{Ids, parse_id};
pub use naming::LabelKind;
pub(crate) use naming::Naming;
pub(crate) use native::{NativeBytes, OpenHandles};
pub(crate) use needs::{NeededText, NeededValues, Needs};
pub use origins::Owner;
pub(crate) use origins::{Origin, Origins};
pub(crate) use process::Process;
pub(crate) use references::ReferenceKind;
pub(crate) use roles::Roles;
pub(crate) use rulebook::Rulebook;
pub(crate) use scripts::Scripts;
pub(crate) use sequences::{Sequence, decode_utf16};
pub(crate) use stable_names::is_lasting_name;
pub use stable_names::stable_name;
pub(crate) use states::{Basis, Death, State};
pub use threads::ThreadState;
pub(crate) use threads::Threads;
pub(crate) use types::{Role, Types};
use values::ValueRules;

/// What one runtime's objects mean. Each part has a file here, and one of the same name in a runtime's folder.
pub(crate) struct Runtime {
    pub(crate) ids: Ids,
    pub(crate) types: Arc<Types>,

    // What every runtime answers.
    pub(crate) naming: Arc<dyn Naming>,
    pub(crate) roles: Arc<dyn Roles>,
    pub(crate) fields: Arc<dyn Fields>,
    pub(crate) containers: Arc<dyn Containers>,
    pub(crate) contents: Arc<dyn Contents>,
    pub(crate) origins: Arc<dyn Origins>,
    pub(crate) process: Arc<dyn Process>,
    pub(crate) needs: Arc<dyn Needs>,
    pub(crate) code: Arc<dyn Code>,
    hops: Arc<dyn Hops>,

    // What only some have.
    classes: Option<Arc<dyn Classes>>,
    threads: Option<Arc<dyn Threads>>,
    scripts: Option<Arc<dyn Scripts>>,

    value_rules: ValueRules,
}

impl Runtime {
    pub(crate) fn of(index: &Arc<Index>, options: &OpenOptions) -> Self {
        match index.heap.facts().format {
            Format::Hprof => {
                let jvm = Arc::new(jvm::Jvm::new(index.clone(), options));
                let common = Self::with_common_parts(index, Ids::Addresses, jvm.types.clone(), jvm.clone());
                Self { classes: Some(jvm.clone()), threads: Some(jvm), ..common }
            }
            Format::V8 => {
                let js = Arc::new(js::JavaScript::new(index.clone()));
                let common = Self::with_common_parts(index, Ids::Lasting, js.types.clone(), js.clone());
                Self { scripts: Some(js), ..common }
            }
        }
    }

    pub(crate) fn classes(&self) -> Option<&dyn Classes> {
        self.classes.as_deref()
    }

    pub(crate) fn threads(&self) -> Option<&dyn Threads> {
        self.threads.as_deref()
    }

    pub(crate) fn scripts(&self) -> Option<&dyn Scripts> {
        self.scripts.as_deref()
    }

    fn with_common_parts<R>(index: &Arc<Index>, ids: Ids, types: Arc<Types>, runtime: Arc<R>) -> Self
    where
        R: Naming + Roles + Fields + Containers + Contents + Origins + Process + Needs + Code + Hops + 'static,
    {
        Self {
            ids,
            types,
            naming: runtime.clone(),
            roles: runtime.clone(),
            fields: runtime.clone(),
            containers: runtime.clone(),
            contents: runtime.clone(),
            origins: runtime.clone(),
            process: runtime.clone(),
            needs: runtime.clone(),
            code: runtime.clone(),
            hops: runtime,
            classes: None,
            threads: None,
            scripts: None,
            value_rules: ValueRules::new(index.clone()),
        }
    }
}
