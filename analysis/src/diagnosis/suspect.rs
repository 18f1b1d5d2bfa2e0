//! A suspect: what piles up, where, what was seen of it, and the fix.

use heapdom_code::Line;
use heapdom_graph::{NodeId, Position};
use heapdom_parsers::{Kind, Traced, TypeId};
use heapdom_storage::{Idx, PARALLEL_RUN};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::growth::trend::{OldEntries, Trend};
use super::judge::Dismissal;
use super::signature::Identity;
use super::stacks::SeenStack;
use super::words;
use crate::common::text;
use crate::index::{Amount, Source, TypeShare};
use crate::knowledge::{LeakShape, Verdict};
use crate::names::{Object, ReferenceName};
use crate::retention::{Region, RetentionPath, View};
use crate::runtime::Role;

const MAX_CONTENTS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SuspectKind {
    /// One object that retains a lot.
    Single,
    /// Many small objects of one type.
    Crowd,
    /// Dead objects that wait for `finalize()`. Their bytes are not among the live ones.
    FinalizerBacklog,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Suspect {
    pub kind: SuspectKind,
    pub verdict: Verdict,
    /// For people: what piles up, and where.
    pub headline: String,
    /// For people: what was seen, in whole sentences.
    pub evidence: Vec<String>,
    /// The same for the same leak in another dump. A budget accepts a leak by this.
    pub signature: String,
    /// What the object, or the crowd, retains on the heap.
    pub bytes: u64,
    /// What it retains outside the heap.
    pub native_bytes: u64,
    /// More outside the heap, whose sizes the dump does not have.
    pub estimated_native_bytes: u64,
    pub objects: u64,
    #[serde(rename = "type")]
    pub type_name: String,
    /// The object, or one of the crowd.
    pub object: Object,
    /// Where a constructor or function stands in its script, if the crowd has that in common.
    pub location: Option<String>,
    /// For a single object: the largest types in it, seen through collections, with what they retain.
    pub contents: Vec<TypeShare>,
    /// The fields of the user's own code that lead to it, as `Type.field`.
    pub holders: Vec<ReferenceName>,
    /// One for each way in which it is held.
    pub ways: Vec<RetentionPath>,
    /// The bytes that clearing all the holders frees. The fix is mostly the better change.
    pub frees: u64,
    pub fix: Fix,
    /// At most three, the likeliest to change first. Empty unless the code that ran is on disk.
    pub lines: Vec<Line>,
    /// For people: what else the code shows, or why it was not read.
    pub note_on_code: Option<String>,
    /// Empty unless the process was traced. The likeliest first.
    pub stacks: Vec<SeenStack>,
    /// Absent unless it was found in a series of dumps.
    pub growth: Option<SuspectGrowth>,
    /// Absent unless it is in a worker's heap. Its ids and its cuts are then for this dump.
    pub dump: Option<Source>,
    #[serde(skip)]
    pub(crate) internals: Internals,
}

/// Each list has a figure for each dump.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SuspectGrowth {
    /// The entries of its holder, or else the objects of its type.
    pub entries: Vec<u64>,
    /// On the heap and outside it. The last is measured, and the others are in proportion.
    pub bytes: Vec<u64>,
    /// Absent unless the dumps have times.
    pub bytes_per_second: Option<f64>,
    /// Absent if the entries cannot be told apart, or the dumps are not of one process.
    pub old_entries: Option<OldEntries>,
}

/// What rose over a series, and is no suspect.
#[derive(Clone, Serialize, JsonSchema)]
pub struct MinorGrowth {
    /// For people: what it is, and where.
    pub headline: String,
    /// For people: why it is no suspect.
    pub reason: String,
    #[serde(flatten)]
    pub growth: SuspectGrowth,
    /// Whether it rises steadily, so that a longer series could make it a suspect.
    #[serde(skip)]
    pub is_steady: bool,
}

impl SuspectGrowth {
    pub(super) fn of(trend: &Trend, size: u64) -> Self {
        let seconds = trend.intervals.seconds.as_ref().map(|seconds| seconds.iter().sum::<f64>());
        Self {
            entries: trend.counts.clone(),
            bytes: trend.bytes(size),
            bytes_per_second: seconds.map(|seconds| trend.bytes_gained(size) as f64 / seconds),
            old_entries: trend.old_entries,
        }
    }

    pub fn bytes_gained(&self) -> u64 {
        self.bytes[self.bytes.len() - 1].saturating_sub(self.bytes[0])
    }

    /// Such as `+4.5 MB an interval`.
    pub fn text(&self) -> String {
        text::gain_each(self.bytes_gained(), self.bytes.len() as u64 - 1)
    }
}

impl MinorGrowth {
    pub(super) fn of(suspect: &Suspect, dismissal: Dismissal) -> Option<Self> {
        let reason = words::outcome(Err(dismissal)).to_owned();
        Some(Self {
            headline: suspect.headline.clone(),
            reason,
            growth: suspect.growth.clone()?,
            is_steady: dismissal == Dismissal::GrowsLittle,
        })
    }
}

/// What other questions need of a suspect, and its JSON leaves out.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Internals {
    /// Its objects.
    pub(crate) region: Region,
    pub(crate) identity: Identity,
    /// That of its proof.
    pub(crate) shape: Option<LeakShape>,
    pub(crate) traceable: Option<Traced>,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Fix {
    /// For people: what a maintainer would do. It may be empty for one that is only large.
    pub advice: String,
    /// The references for `cut` that imitate it. Empty if no cut would free half of the suspect.
    pub cuts: Vec<ReferenceName>,
    /// The same, as short as a command line can take them.
    pub arguments: Vec<String>,
    /// For people: what the cuts do, such as `Emptying it`.
    pub action: String,
    /// The bytes that the cuts free on the heap and outside it, and those that they leave held only softly.
    pub frees: u64,
    pub frees_native: u64,
    pub frees_estimated_native: u64,
    pub softly_held: u64,
}

impl Suspect {
    /// Such as `27 MB (94%)`, or in a series `+4.5 MB an interval`.
    pub fn size_text(&self, live_bytes: u64) -> String {
        if let Some(growth) = &self.growth {
            return growth.text();
        }
        let heap = text::bytes(self.bytes);
        let outside = text::outside(self.native_bytes, self.estimated_native_bytes);
        let share = text::percent(self.bytes, live_bytes);
        match self.kind {
            SuspectKind::FinalizerBacklog => format!("{heap} (beside the live heap)"),
            _ if self.bytes_outside() > 20 * self.bytes => outside,
            _ if 20 * self.bytes_outside() > self.bytes => format!("{heap} ({share}) + {outside}"),
            _ => format!("{heap} ({share})"),
        }
    }

    /// The same, for a list beside the suspects of the main heap. Its objects mean nothing in that.
    pub(crate) fn of_worker(&self, name: &str, dump: &Source) -> Self {
        let identity = Identity { container: None, ..self.internals.identity.clone() };
        Self {
            headline: format!("{}, in {name}", self.headline),
            dump: Some(dump.clone()),
            internals: Internals { identity, shape: self.internals.shape, ..Internals::default() },
            ..self.clone()
        }
    }

    /// Measured or estimated.
    pub fn bytes_outside(&self) -> u64 {
        self.native_bytes.saturating_add(self.estimated_native_bytes)
    }

    /// Of all its bytes, the part that is on the heap.
    pub(crate) fn share_on_heap(&self) -> f64 {
        self.bytes as f64 / (self.bytes + self.bytes_outside()).max(1) as f64
    }

    /// Where its growth could be seen in the running process.
    pub fn traceable(&self) -> Option<Traced> {
        self.internals.traceable
    }

    /// Such as `200 × Timeout`. The engine's own objects all have one type, so their label says more.
    pub fn pile(&self) -> String {
        let name = match &self.object.label {
            _ if self.objects == 1 => return self.object.title(),
            Some(label) if self.type_name.starts_with('(') => &label.name,
            _ => &self.type_name,
        };
        format!("{} × {name}", text::count(self.objects))
    }

    /// The verdict and the headline.
    pub fn title(&self) -> String {
        format!("{}: {}", self.verdict.name(), self.headline)
    }
}

impl Fix {
    /// Such as `Emptying it frees 27 MB`. `None` if there is no cut.
    pub fn effect(&self) -> Option<String> {
        let measured = self.frees_native;
        let estimated = self.frees_estimated_native;
        let parts = [
            (self.frees, text::bytes(self.frees)),
            (measured + estimated, text::outside(measured, estimated)),
            (self.softly_held, format!("{} once memory is short", text::bytes(self.softly_held))),
        ];
        let whole: u64 = parts.iter().map(|(bytes, _)| bytes).sum();
        let notable = parts.into_iter().filter(|&(bytes, _)| 20 * bytes >= whole);
        let amounts: Vec<String> = notable.map(|(_, amount)| amount).collect();
        (!self.cuts.is_empty()).then(|| format!("{} frees {}", self.action, text::listed(&amounts)))
    }
}

/// The types of the first objects below a node, looking through collections and the engine's own objects.
pub(super) fn contents(view: &View<'_>, node: NodeId) -> Vec<TypeShare> {
    let heap = view.heap;
    let index = view.index;
    let tree = &view.index.tree;
    let storage = index.types_where(|id| {
        matches!(view.runtime.types.type_role(id), Role::Collection | Role::Part | Role::Array)
            || heap.type_info(id).kind == Kind::Internal
    });
    let is_storage =
        |at: Position| storage.contains(index.type_at.get(at)) || view.runtime.types.is_dictionary(tree.node(at));
    let span = tree.span(node);
    let step = span.len().div_ceil(2 * rayon::current_num_threads()).max(PARALLEL_RUN);
    let of_part = |start: usize| {
        // The part may start inside an object that an earlier part counts.
        let around = tree.ancestors(tree.node(Position::new(start))).skip(1).take_while(|&above| above != node);
        let counted = around.map(|above| tree.position(above)).filter(|&above| !is_storage(above)).last();
        let mut at = counted.map_or(Position::new(start), |above| tree.end(above));
        let mut amounts = vec![Amount::default(); heap.facts().types.len()];
        while at.index() < span.end.min(start + step) {
            if is_storage(at) {
                at.0 += 1;
            } else {
                let end = tree.end(at);
                amounts[index.type_at.get(at).index()] += Amount::one(index.retained.within(at.index()..end.index()));
                at = end;
            }
        }
        (0..).map(TypeId).zip(amounts).filter(|(_, amount)| amount.objects > 0)
    };
    let amounts: Vec<_> = (span.start + 1..span.end).into_par_iter().step_by(step).flat_map_iter(of_part).collect();
    TypeShare::list(heap, amounts).into_iter().take(MAX_CONTENTS).collect()
}
