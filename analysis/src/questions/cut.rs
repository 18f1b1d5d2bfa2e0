//! What is freed if I clear these, and who holds the rest?

use std::cmp::Reverse;
use std::path::PathBuf;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, TypeId};
use heapdom_storage::Bits;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::index::{Amount, TypeShare};
use crate::names::{Names, Reference};
use crate::retention::what_if::{WhatIf, softly_held_after};
use crate::retention::{AppliedCut, HeldObject, RootPath, View};
use crate::runtime::Role;
use crate::stored::cut_list;

/// How many survivors, and how many new owners, are reported.
const MAX_REPORTED: usize = 10;
/// Limits on the search for new owners: how many objects that grew are tried, and how far up each is followed.
const MAX_GROWN: usize = 10_000;
const MAX_LEVELS: usize = 1000;

/// References to cut, on top of those that the view has.
#[derive(Default)]
pub struct Cuts {
    /// A cut list, whose references come first.
    pub file: Option<PathBuf>,
    pub references: Vec<String>,
}

impl Cuts {
    /// All names are resolved before the first cut is made, so that a slip in the last one shows at once.
    pub(super) fn resolve(&self, names: &Names) -> Result<Vec<Reference>, Error> {
        let mut references = match &self.file {
            Some(file) => cut_list::read(file, names)?,
            None => Vec::new(),
        };
        for name in &self.references {
            references.push(names.resolve_reference(name)?);
        }
        Ok(references)
    }
}

pub struct CutRequest {
    pub cuts: Cuts,
}

/// Only how much some cuts free. That is far quicker than a [`CutRequest`].
pub struct FreedRequest {
    pub cuts: Cuts,
}

#[derive(Serialize, JsonSchema)]
pub struct CutReport {
    pub cuts: Vec<AppliedCut>,
    pub freed: Freed,
    /// What the cuts leave held only by soft references. The collector frees that when memory is short.
    pub softly_held_bytes: u64,
    /// What the cut references and the freed objects pointed to, but is still held. Largest first.
    pub survivors: Vec<Survivors>,
    /// The objects that now retain more, because they are the only owner left. Largest growth first.
    pub new_owners: Vec<NewOwner>,
}

#[derive(Serialize, JsonSchema)]
pub struct Freed {
    pub objects: u64,
    pub bytes: u64,
    /// Outside the heap. They are not among `bytes`.
    pub native_bytes: u64,
    /// Every type, with the objects' own sizes.
    pub types: Vec<TypeShare>,
}

#[derive(Serialize, JsonSchema)]
pub struct Survivors {
    #[serde(rename = "type")]
    pub type_name: String,
    pub objects: u64,
    pub retained: u64,
    /// What still holds the largest of them.
    pub path: RootPath,
}

#[derive(Serialize, JsonSchema)]
pub struct NewOwner {
    #[serde(flatten)]
    pub held: HeldObject,
    pub grew_by: u64,
}

impl Freed {
    pub(super) fn new(view: &View<'_>, is_freed: impl Fn(NodeId) -> bool + Sync) -> Self {
        let index = view.index;
        let types = TypeShare::list(&index.heap, index.tally(|node| is_freed(node).then(|| index.heap.shallow(node))));
        let Amount { objects, bytes } = TypeShare::total(&types);
        Self { objects, bytes, native_bytes: view.rules.native_memory().bytes_where(is_freed), types }
    }
}

impl Question for CutRequest {
    type Answer = CutReport;

    fn answer(self, view: &View<'_>) -> Result<CutReport, Error> {
        Ok(view.with_more_cuts(self.cuts.resolve(view.names)?, |view| CutReport {
            cuts: view.cuts(),
            freed: Freed::new(view, |node| is_freed(view, node)),
            softly_held_bytes: softly_held_after(view.index, &[&Vec::from_iter(view.cut_edges())]).bytes(view.index),
            survivors: survivors(view),
            new_owners: new_owners(view),
        }))
    }
}

impl Question for FreedRequest {
    type Answer = Amount;

    fn answer(self, view: &View<'_>) -> Result<Amount, Error> {
        let references = self.cuts.resolve(view.names)?;
        let made: Vec<EdgeId> = view.cut_edges().collect();
        let groups = references.iter().map(|reference| &reference.edges[..]).chain([&made[..]]);
        Ok(WhatIf::new(view.index, groups.collect()).freed(|_| true))
    }
}

fn is_freed(view: &View<'_>, node: NodeId) -> bool {
    !view.is_live(node) && view.index.tree.reaches(node)
}

fn is_class_or_engine(view: &View<'_>, node: NodeId) -> bool {
    view.heap.type_of(node).kind == Kind::Internal || view.heap.defined_by(node).is_some()
}

fn survivors(view: &View<'_>) -> Vec<Survivors> {
    let mut by_type = FxHashMap::<TypeId, (Amount, NodeId)>::default();
    for node in surviving_targets(view).iter().filter(|&node| !view.runtime.is_shared_by_design(node)) {
        let (amount, largest) =
            by_type.entry(view.heap.namesake(view.heap.type_id(node))).or_insert((Amount::default(), node));
        *amount += Amount::one(view.retained(node));
        if view.retained(node) > view.retained(*largest) {
            *largest = node;
        }
    }
    let mut ranked: Vec<(Amount, NodeId)> = by_type.into_values().collect();
    ranked.sort_by_key(|&(amount, largest)| (Reverse(amount.bytes), largest));
    let describe = |(amount, largest): (Amount, NodeId)| {
        Some(Survivors {
            type_name: view.names.type_name(largest).to_owned(),
            objects: amount.objects,
            retained: amount.bytes,
            path: RootPath::to(view, largest)?,
        })
    };
    ranked.into_iter().take(MAX_REPORTED).filter_map(describe).collect()
}

/// The live objects that the cut references and the freed objects pointed to.
fn surviving_targets(view: &View<'_>) -> Bits<NodeId> {
    let graph = view.heap.graph();
    let mut survivors = Bits::new(graph.nodes());
    let mut add = |source: NodeId, target: NodeId| {
        // Nobody expects to free an object's own owner, its class, or a part of the engine.
        if !survivors.contains(target)
            && view.is_live(target)
            && !view.index.tree.dominates(target, source)
            && !is_class_or_engine(view, target)
        {
            survivors.insert(target);
        }
    };
    for edge in view.cut_edges() {
        add(graph.source(edge), graph.target(edge));
    }
    for source in view.heap.objects().filter(|&node| is_freed(view, node)) {
        for &target in graph.row(source) {
            add(source, target);
        }
    }
    survivors
}

fn new_owners(view: &View<'_>) -> Vec<NewOwner> {
    let growth = |node| view.retained(node).saturating_sub(view.index.retained(node));
    let is_storage = |node| view.runtime.role(node) == Role::Part || view.is_backing_array(node);
    let mut grown = view.index.map_objects(|node| (growth(node) > 0 && !is_storage(node)).then_some(node));
    grown.sort_by_cached_key(|&node| (Reverse(growth(node)), view.index.tree.position(node)));
    // All dominators of a new owner grow with it. Only the first of such a chain is kept: the others are inside it.
    let mut owners: Vec<NodeId> = Vec::new();
    for node in grown.into_iter().take(MAX_GROWN) {
        if owners.len() == MAX_REPORTED {
            break;
        }
        if !is_class_or_engine(view, node)
            && !view.ancestors(node).take(MAX_LEVELS).any(|above| owners.contains(&above))
        {
            owners.push(node);
        }
    }
    owners.into_iter().map(|node| NewOwner { held: HeldObject::new(view, node), grew_by: growth(node) }).collect()
}
