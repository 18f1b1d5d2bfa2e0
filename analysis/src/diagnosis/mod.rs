//! From what holds what to the first screen. `docs/method.md` explains the method.
//!
//! Three things are kept apart. `groups` finds like objects, and `inspectors` notes the facts about them. `judge` gives
//! the verdict, from those facts alone. `words` tells them. `method` runs these in order.

mod biggest;
mod bitmaps;
mod describe;
mod detached;
mod facts;
mod finalizers;
mod garbage;
mod groups;
mod growth;
mod handles;
mod inspectors;
mod judge;
mod lead;
pub(crate) mod loaders;
mod measure;
mod method;
mod owners;
mod presentation;
mod process;
mod shapes;
pub(crate) mod signature;
mod stacks;
mod suspect;
mod suspects;
mod totals;
mod words;

use heapdom_graph::NodeId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::Values;
use crate::common::picking::evenly;
use crate::index::Digest;
use crate::names::Object;
use crate::retention::{HeldObject, View};
pub use bitmaps::Bitmaps;
pub use detached::DetachedDom;
pub use garbage::Garbage;
use groups::scans::Scans;
pub(crate) use groups::threads::by_stack;
pub use growth::trend::{ENOUGH_DUMPS, OldEntries};
pub(crate) use growth::{HolderSeries, Series, prepare_inventory, set_aside_unchanged, suspects as grown_suspects};
pub use growth::{Inventory, Moment};
pub use handles::Handles;
pub use heapdom_code::{Line, Role as LineRole};
pub(crate) use judge::RAISED_GAIN_ONE_IN;
pub(crate) use method::MAX_LEAKS;
pub use owners::OwnerShare;
pub use presentation::{NextStep, Paragraph, Presentation};
pub use process::{
    ContainerMemory, Part, PartGrowth, PartSize, ProcessFinding, ProcessGrowth, ProcessMemory, WorkerDump,
};
pub use shapes::Finding;
pub(crate) use shapes::findings;
pub use stacks::{SeenStack, add_stacks};
use suspect::Internals;
pub use suspect::{Fix, MinorGrowth, Suspect, SuspectGrowth, SuspectKind};
pub use suspects::ConsideredGroup;
pub(crate) use suspects::{explain, for_objects, of_own_code};
pub use totals::Totals;
pub use words::NO_LEAK;
pub use words::lines::{Phrase, place as place_of_line, sentence as sentence_of_line};

const SUMMARY_MEMO: &str = "summary";

/// The first screen: what fills the heap, who holds it, and what to change.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Summary {
    /// When the dump was written, such as `2026-03-01T12:00:00Z`, if it says.
    pub time: Option<String>,
    pub totals: Totals,
    /// Absent unless a thread caused the dump by running out of memory.
    pub out_of_memory: Option<OutOfMemory>,
    /// Absent unless a tenth of the dump is garbage that is not filler.
    pub garbage: Option<Garbage>,
    /// Absent unless the dump is of a web page.
    pub detached_dom: Option<DetachedDom>,
    /// Leaks and backlogs first, and then what is large. Each kind is the largest first.
    pub suspects: Vec<Suspect>,
    /// What is open, the commonest first.
    pub handles: Vec<Handles>,
    /// An Android app's own, the most bytes first.
    pub bitmaps: Vec<Bitmaps>,
    /// The live bytes by library, the most first.
    pub owners: Vec<OwnerShare>,
    /// What was taken for the user's own code.
    pub own_code: Vec<String>,
    /// The single objects that retain the most, without the tables and nodes of collections.
    pub biggest: Vec<HeldObject>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct OutOfMemory {
    /// What the runtime calls the error.
    pub error: String,
    pub thread: String,
    pub object: Object,
    /// The innermost frame of the user's own code, or else the frame that asked for memory.
    pub frame: Option<String>,
}

impl OutOfMemory {
    fn of(view: &View<'_>) -> Option<Self> {
        view.heap.facts().threads.iter().find_map(|thread| {
            let error = view.runtime.threads()?.out_of_memory_error(thread)?.to_owned();
            let node = thread.object;
            let frame = view.own_frame(node, Some(0)).map(|(own, _)| own).or(thread.frames.get(1));
            let frame = frame.map(|frame| view.frame_text(frame));
            Some(Self { error, thread: view.names.thread_name(node, view.values), object: view.object(node), frame })
        })
    }

    pub fn sentence(&self) -> String {
        let frame = self.frame.as_ref().map(|frame| format!(" in {frame}")).unwrap_or_default();
        format!("Thread {} threw {}{frame}.", self.thread, self.error)
    }
}

fn time_of(view: &View<'_>) -> Option<String> {
    let time = chrono::DateTime::from_timestamp_millis(view.heap.facts().time?.try_into().ok()?)?;
    Some(time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true))
}

/// The suspects of the first screen that have some of these objects.
pub(crate) fn suspects_with(view: &View<'_>, objects: &[NodeId]) -> Vec<Suspect> {
    const SAMPLED: usize = 100;
    let sampled: Vec<NodeId> = evenly(objects, SAMPLED).collect();
    let mut suspects = summary(&View::new(view.names, Values::Hidden)).suspects;
    suspects.retain(|suspect| {
        let inside = sampled.iter().filter(|&&node| suspect.internals.region.contains(view.index, node)).count();
        inside > 0 && 5 * inside >= sampled.len()
    });
    suspects
}

/// The same as [`summary`] gives with values hidden, if the index has kept it. Its suspects lack their internals.
pub(crate) fn stored_summary(digest: &Digest<'_>) -> Option<Summary> {
    digest.memo::<(Summary, Vec<Internals>)>(SUMMARY_MEMO).map(|(summary, _)| summary)
}

/// It describes the heap as it was dumped, whatever cuts the view has.
pub(crate) fn summary(view: &View<'_>) -> Summary {
    let compute = || diagnose(&View::new(view.names, view.values));
    if view.values == Values::Shown {
        return compute();
    }
    // The suspects' internals are no part of their JSON, so the index keeps them beside it.
    let (mut summary, all_internals) = view.index.memoized(SUMMARY_MEMO, || {
        let summary = compute();
        let all_internals: Vec<Internals> = summary.suspects.iter().map(|suspect| suspect.internals.clone()).collect();
        (summary, all_internals)
    });
    for (suspect, internals) in summary.suspects.iter_mut().zip(all_internals) {
        suspect.internals = internals;
    }
    summary
}

/// In two stages, each on several threads. The first prepares the paths, beside the work that needs none.
fn diagnose(view: &View<'_>) -> Summary {
    let count_up = || (Totals::of(view), owners::find(view));
    let work_without_paths = || rayon::join(|| Scans::of(view), count_up);
    let ((), (scans, (totals, owners))) = rayon::join(|| view.prepare_paths(), work_without_paths);

    let all_but_suspects = || Summary {
        time: time_of(view),
        totals,
        out_of_memory: OutOfMemory::of(view),
        garbage: Garbage::of(view),
        detached_dom: DetachedDom::of(view),
        bitmaps: bitmaps::find(view),
        owners,
        own_code: view.runtime.origins.own_code(),
        biggest: biggest::find(view),
        handles: handles::find(view),
        suspects: Vec::new(),
    };
    let (suspects, rest) = rayon::join(|| suspects::find(view, scans), all_but_suspects);
    Summary { suspects, ..rest }
}
