//! The first screen: what fills the heap, who holds it, and what to change.

mod biggest;
mod groups;
mod piles;

use std::borrow::Cow;

use heapdom_graph::{Idx, NodeId, Position};
use heapdom_parsers::{Kind, TypeId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use biggest::Held;
use groups::Group;

use crate::holders::Holders;
use crate::roles::Role;
use crate::scenarios::Scenarios;
use crate::{Amount, Analysis, Object, Reference, Totals, TypeShare, View, Way, text};

/// A suspect retains at least one part in so many of the live heap. If none does, the second figure is tried.
const PARTS: [u64; 2] = [20, 100];
const MOST_SUSPECTS: usize = 10;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Summary {
    pub totals: Totals,
    /// Largest first.
    pub suspects: Vec<Suspect>,
    /// The single objects that retain the most, without the tables and nodes of collections.
    pub biggest: Vec<Held>,
}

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
    /// What the object, or the crowd, retains.
    pub bytes: u64,
    pub objects: u64,
    #[serde(rename = "type")]
    pub type_name: String,
    /// The object, or the largest of the crowd.
    pub object: Object,
    /// Where a JavaScript constructor or function stands in its script, if the crowd has that in common.
    pub location: Option<String>,
    /// For a single object: the largest types in it, seen through collections, with what they retain.
    pub contents: Vec<TypeShare>,
    /// The fields to clear, as `Type.field`.
    pub holders: Vec<String>,
    /// One for each holder, and then any that pass no field of the user's own code.
    pub ways: Vec<Way>,
    /// The bytes that clearing all the holders frees.
    pub frees: u64,
}

impl Suspect {
    /// The field that holds it directly, if there is just that one.
    pub fn only_field(&self) -> Option<&str> {
        let [Way { holder: Some(holder), path, .. }] = &self.ways[..] else { return None };
        let last = &path.steps.last()?.reference;
        (self.kind == SuspectKind::Single && last.ends_with(holder.rsplit('.').next()?)).then_some(last)
    }

    /// What it is, in a line.
    pub fn headline(&self) -> String {
        let ways = match self.ways.len() {
            0 | 1 => String::new(),
            2 => ", held in two ways".to_owned(),
            ways => format!(", held in {ways} ways"),
        };
        // Its largest content is only named if that is a fair part of it.
        let main = self.contents.first().filter(|main| main.bytes >= self.bytes / 3);
        let contents =
            main.map(|main| format!(" with {} {}", text::count(main.objects), main.name)).unwrap_or_default();
        let location =
            self.location.as_ref().map(|location| format!(" ({})", location.rsplit('/').next().unwrap_or(location)));
        match (self.kind, self.only_field()) {
            (SuspectKind::FinalizerBacklog, _) => format!(
                "{} waiting for finalize(), such as {}",
                text::counted(self.objects, "dead object"),
                self.type_name
            ),
            (SuspectKind::Crowd, _) => {
                format!("{} {}{}{ways}", text::count(self.objects), self.type_name, location.unwrap_or_default())
            }
            (SuspectKind::Single, Some(field)) => format!("{field}: {}{contents}", self.object.title()),
            (SuspectKind::Single, None) => format!("{}{contents}{ways}", self.object.title()),
        }
    }
}

impl Analysis {
    /// Without string contents.
    pub fn summary(&self) -> &Summary {
        // Not `get_or_init`: a thread that waits for parallel work could be handed a job that asks for this again.
        self.summary.get().unwrap_or_else(|| {
            let summary = self.summarise(false);
            self.summary.get_or_init(|| summary)
        })
    }

    pub fn summary_showing(&self, show_values: bool) -> Cow<'_, Summary> {
        if show_values { Cow::Owned(self.summarise(true)) } else { Cow::Borrowed(self.summary()) }
    }

    fn summarise(&self, show_values: bool) -> Summary {
        let view = View::new(self);
        let (suspects, biggest) = rayon::join(|| suspects(&view, show_values), || biggest::find(&view));
        Summary { totals: self.census.totals.clone(), suspects, biggest }
    }

    /// The types of the first objects below a node that are not the plumbing of a collection.
    fn contents(&self, node: NodeId) -> Vec<TypeShare> {
        let (span, mut amounts) = (self.tree.span(node), FxHashMap::<TypeId, Amount>::default());
        let mut at = span.start + 1;
        while at < span.end {
            let (inner, end) = (self.tree.node(Position::new(at)), self.tree.end(Position::new(at)).index());
            let is_plumbing = matches!(self.role(inner), Role::Collection | Role::Part | Role::Array)
                || self.heap.type_of(inner).kind == Kind::Internal;
            if !is_plumbing {
                *amounts.entry(self.heap.type_id(inner)).or_default() += Amount::one(self.retained.within(at..end));
            }
            at = if is_plumbing { at + 1 } else { end };
        }
        self.shares(amounts).into_iter().take(3).collect()
    }
}

fn suspects(view: &View<'_>, show_values: bool) -> Vec<Suspect> {
    let mut thresholds = PARTS.into_iter().map(|parts| (view.analysis.live().bytes / parts).max(1));
    let groups = thresholds.find_map(|least| Some(groups::find(view, least)).filter(|found| !found.is_empty()));
    view.analysis.release();
    let mut suspects: Vec<Suspect> = groups
        .unwrap_or_default()
        .into_par_iter()
        .take(MOST_SUSPECTS)
        .map(|group| describe(view, group, show_values))
        .collect();
    suspects.extend(finalizer_backlog(view));
    suspects.sort_by_key(|suspect| std::cmp::Reverse(suspect.bytes));
    suspects
}

/// A crowd of functions, or of namesakes, can come from all over. Members are sampled, since each look decodes names.
fn shared_location(analysis: &Analysis, members: &[Position]) -> Option<String> {
    let sample = members.iter().step_by(1 + members.len() / 1000);
    let mut locations = sample.map(|&at| analysis.heap.location(analysis.tree.node(at)));
    let first = locations.next()??;
    locations.all(|other| other.as_ref() == Some(&first)).then_some(first)
}

fn describe(view: &View<'_>, Group { members, largest, bytes, holders, .. }: Group, show_values: bool) -> Suspect {
    let analysis = view.analysis;
    let is_single = members.len() == 1;
    let (ways, frees) = match holders {
        Some(holders) => ways(view, holders, show_values),
        None => {
            let advice =
                Some("this is one of many ways in which it is held, and no few fields would free it".to_owned());
            let path = view.path_to(largest, show_values).unwrap_or_default();
            (vec![Way { holder: None, argument: None, frees: None, advice, path }], 0)
        }
    };
    Suspect {
        kind: if is_single { SuspectKind::Single } else { SuspectKind::Crowd },
        bytes,
        objects: members.len() as u64,
        type_name: analysis.heap.type_of(largest).name.clone(),
        object: analysis.object(largest),
        location: shared_location(analysis, &members),
        contents: if is_single { analysis.contents(largest) } else { Vec::new() },
        holders: ways.iter().filter_map(|way| way.holder.clone()).collect(),
        ways,
        frees,
    }
}

/// Each way with what its holder frees alone, and what all the holders free together.
fn ways(view: &View<'_>, holders: Holders, show_values: bool) -> (Vec<Way>, u64) {
    let (analysis, places) = (view.analysis, holders.ranked());
    let mut ways: Vec<Way> = places.iter().map(|place| holders.way(view, place, show_values)).collect();
    let others = holders.other_ways(view, show_values);
    let references: Vec<Reference> = places.iter().map(|place| analysis.reference(place)).collect();
    drop(holders);
    if references.is_empty() {
        return (others, 0);
    }
    let scenarios = Scenarios::new(analysis, references.iter().map(|reference| &reference.edges[..]).collect());
    // Each alone, and then all.
    let choices = (0..ways.len() + usize::from(ways.len() > 1)).into_par_iter();
    let frees: Vec<u64> = choices
        .map(|only| analysis.amount_lost(&scenarios.lost(|group| group == only || only == references.len())).bytes)
        .collect();
    ways.iter_mut().zip(&frees).for_each(|(way, &frees)| way.frees = Some(frees));
    ways.sort_by_key(|way| std::cmp::Reverse(way.frees));
    ways.extend(others);
    (ways, frees[frees.len() - 1])
}

fn finalizer_backlog(view: &View<'_>) -> Option<Suspect> {
    let backlog =
        view.analysis.finalizer_backlog().filter(|backlog| backlog.bytes >= view.analysis.live().bytes / PARTS[0])?;
    let way = Way { holder: None, argument: None, frees: None, advice: Some(backlog.reason), path: backlog.path? };
    Some(Suspect {
        kind: SuspectKind::FinalizerBacklog,
        bytes: backlog.bytes,
        objects: backlog.objects,
        type_name: way.path.target.type_name.clone(),
        object: way.path.target.clone(),
        location: None,
        contents: Vec::new(),
        holders: Vec::new(),
        ways: vec![way],
        frees: 0,
    })
}
