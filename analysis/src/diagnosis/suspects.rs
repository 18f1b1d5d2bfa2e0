//! Suspects: what retains much, the fields that hold it, and what clearing those frees.

use std::cmp::Reverse;

use heapdom_graph::{NodeId, Position};
use heapdom_parsers::{Kind, TypeId};
use heapdom_storage::Idx;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::groups::{self, Group};
use super::known_leaks;
use crate::common::text;
use crate::index::{Amount, TypeShare};
use crate::names::{Object, Reference, ReferenceName};
use crate::retention::holders::Holders;
use crate::retention::paths::location_suffix;
use crate::retention::what_if::WhatIf;
use crate::retention::{RetentionPath, RootPath, View};
use crate::runtime::Role;

/// A suspect retains at least one part in so many of the live heap. If nothing does, the smaller share is tried.
const MIN_SHARE: u64 = 20;
const SMALLER_SHARE: u64 = 100;
const MAX_SUSPECTS: usize = 10;
const MAX_CONTENTS: usize = 3;
/// How many members of a crowd have their location read. Each reading decodes names.
const SAMPLED_MEMBERS: usize = 1000;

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
    /// Where a constructor or function stands in its script, if the crowd has that in common.
    pub location: Option<String>,
    /// For a single object: the largest types in it, seen through collections, with what they retain.
    pub contents: Vec<TypeShare>,
    /// The fields to clear, as `Type.field`.
    pub holders: Vec<ReferenceName>,
    /// One for each holder, and then any that pass no field of the user's own code.
    pub ways: Vec<RetentionPath>,
    /// The bytes that clearing all the holders frees.
    pub frees: u64,
}

impl Suspect {
    /// The field that holds it directly, if there is just that one.
    pub fn only_field(&self) -> Option<&str> {
        let [RetentionPath { holder: Some(holder), path, .. }] = &self.ways[..] else { return None };
        let last = &path.steps.last()?.reference;
        (self.kind == SuspectKind::Single && last.ends_with(holder.name.rsplit('.').next()?)).then_some(last)
    }

    /// What it is, in a line.
    pub fn headline(&self) -> String {
        let ways = match self.ways.len() {
            0 | 1 => String::new(),
            2 => ", held in two ways".to_owned(),
            ways => format!(", held in {ways} ways"),
        };
        // Its largest content is only named if that is a fair part of it.
        let contents = match self.contents.first() {
            Some(main) if main.bytes >= self.bytes / 3 => format!(" with {} {}", text::count(main.objects), main.name),
            _ => String::new(),
        };
        match (self.kind, self.only_field()) {
            (SuspectKind::FinalizerBacklog, _) => {
                let objects = text::counted(self.objects, "dead object");
                format!("{objects} waiting for finalize(), such as {}", self.type_name)
            }
            (SuspectKind::Crowd, _) => {
                let location = location_suffix(self.location.as_deref());
                format!("{} {}{location}{ways}", text::count(self.objects), self.type_name)
            }
            (SuspectKind::Single, Some(field)) => format!("{field}: {}{contents}", self.object.title()),
            (SuspectKind::Single, None) => format!("{}{contents}{ways}", self.object.title()),
        }
    }
}

/// Largest first. The view has no cuts.
pub(super) fn find(view: &View<'_>) -> Vec<Suspect> {
    let groups_above = |share: u64| groups::find(view, (view.index.live().bytes / share).max(1));
    let mut groups = groups_above(MIN_SHARE);
    if groups.is_empty() {
        groups = groups_above(SMALLER_SHARE);
    }
    view.index.release();
    let mut suspects: Vec<Suspect> =
        groups.into_par_iter().take(MAX_SUSPECTS).map(|group| describe(view, group)).collect();
    suspects.extend(finalizer_backlog(view));
    suspects.sort_by_key(|suspect| Reverse(suspect.bytes));
    suspects
}

fn describe(view: &View<'_>, Group { members, largest, bytes, holders }: Group) -> Suspect {
    let is_single = members.len() == 1;
    let (ways, frees) = match holders {
        Some(holders) => retention_paths(view, holders),
        None => {
            let advice = "this is one of many ways in which it is held, and no few fields would free it".to_owned();
            (vec![RetentionPath::without_holder(RootPath::to(view, largest).unwrap_or_default(), advice)], 0)
        }
    };
    Suspect {
        kind: if is_single { SuspectKind::Single } else { SuspectKind::Crowd },
        bytes,
        objects: members.len() as u64,
        type_name: view.names.type_name(largest).to_owned(),
        object: view.object(largest),
        location: shared_location(view, &members),
        contents: if is_single { contents(view, largest) } else { Vec::new() },
        holders: ways.iter().filter_map(|way| way.holder.clone()).collect(),
        ways,
        frees,
    }
}

/// Each path with what its holder frees alone, and then the bytes that all the holders free together.
fn retention_paths(view: &View<'_>, holders: Holders) -> (Vec<RetentionPath>, u64) {
    let fields = holders.ranked();
    let mut paths: Vec<RetentionPath> = fields.iter().map(|field| holders.path_through(view, field)).collect();
    let others = holders.other_paths(view);
    let references: Vec<Reference> = fields.iter().map(|field| view.names.reference(field)).collect();
    // The search's memory is freed before the quotient takes its own.
    drop(holders);
    if references.is_empty() {
        return (others, 0);
    }
    let what_if = WhatIf::new(view.index, references.iter().map(|reference| &reference.edges[..]).collect());
    let alone =
        |(only, path): (usize, &mut RetentionPath)| path.frees = Some(what_if.freed(|group| group == only).bytes);
    let (together, ()) = rayon::join(
        || (references.len() > 1).then(|| what_if.freed(|_| true).bytes),
        || paths.par_iter_mut().enumerate().for_each(alone),
    );
    let frees = together.or(paths[0].frees).unwrap_or(0);
    paths.sort_by_key(|path| Reverse(path.frees));
    paths.extend(others);
    (paths, frees)
}

/// The source location of a crowd, if all of a sample agree. Functions, or types with one name, can come from all over.
fn shared_location(view: &View<'_>, members: &[Position]) -> Option<String> {
    let sample = members.iter().step_by(1 + members.len() / SAMPLED_MEMBERS);
    let mut locations = sample.map(|&at| view.heap.location(view.index.tree.node(at)));
    let first = locations.next()??;
    locations.all(|other| other.as_ref() == Some(&first)).then_some(first)
}

/// The types of the first objects below a node, looking through collections and the engine's own objects.
fn contents(view: &View<'_>, node: NodeId) -> Vec<TypeShare> {
    let (heap, tree) = (view.heap, &view.index.tree);
    let (span, mut amounts) = (tree.span(node), FxHashMap::<TypeId, Amount>::default());
    let mut at = Position::new(span.start + 1);
    while at.index() < span.end {
        let inner = tree.node(at);
        let is_storage = matches!(view.runtime.role(inner), Role::Collection | Role::Part | Role::Array);
        if is_storage || heap.type_of(inner).kind == Kind::Internal {
            at.0 += 1;
        } else {
            *amounts.entry(heap.type_id(inner)).or_default() += Amount::one(view.index.retained_at(at));
            at = tree.end(at);
        }
    }
    TypeShare::list(heap, amounts).into_iter().take(MAX_CONTENTS).collect()
}

fn finalizer_backlog(view: &View<'_>) -> Option<Suspect> {
    let backlog = known_leaks::finalizer_backlog(view)?;
    if backlog.bytes < view.index.live().bytes / MIN_SHARE {
        return None;
    }
    let way = RetentionPath::without_holder(backlog.path?, backlog.reason);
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
