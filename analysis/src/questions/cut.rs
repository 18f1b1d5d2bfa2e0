//! What is freed if I clear these, and who holds the rest?

use std::cmp::Reverse;
use std::path::PathBuf;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, TypeId};
use heapdom_storage::Bits;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::index::{Amount, TypeShare};
use crate::names::{Names, Reference};
use crate::retention::softly_held;
use crate::retention::what_if::freed_region;
use crate::retention::{AppliedCut, HeldObject, PathFinder, RootPath, View};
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
    /// More outside the heap, whose sizes the dump does not have.
    pub estimated_native_bytes: u64,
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
    pub(super) fn new(view: &View<'_>, freed: &Bits<NodeId>) -> Self {
        let types = TypeShare::list(view.heap, view.index.tally_of(freed));
        let Amount { objects, bytes } = TypeShare::total(&types);
        let native = view.rules.native_memory().bytes_where(|node| freed.contains(node));
        Self { objects, bytes, native_bytes: native.measured, estimated_native_bytes: native.estimated, types }
    }
}

impl Question for CutRequest {
    type Answer = CutReport;

    fn answer(self, view: &View<'_>) -> Result<CutReport, Error> {
        Ok(view.with_more_cuts(self.cuts.resolve(view.names)?, |view| {
            let objects = view.freed_objects();
            let (survivors, (freed, new_owners, softly_held_bytes)) = rayon::join(
                || survivors(view, &objects),
                || (Freed::new(view, &objects), new_owners(view), softly_held::bytes(view)),
            );
            CutReport { cuts: view.cuts(), freed, softly_held_bytes, survivors, new_owners }
        }))
    }
}

impl Question for FreedRequest {
    type Answer = Amount;

    fn answer(self, view: &View<'_>) -> Result<Amount, Error> {
        let references = self.cuts.resolve(view.names)?;
        let made: Vec<EdgeId> = view.cut_edges().collect();
        let groups = references.iter().map(|reference| &reference.edges[..]).chain([&made[..]]);
        Ok(freed_region(view.index, &Vec::from_iter(groups)).amount(view.index))
    }
}

fn is_class_or_engine(view: &View<'_>, node: NodeId) -> bool {
    view.heap.type_of(node).kind == Kind::Internal || view.heap.defined_by(node).is_some()
}

fn survivors(view: &View<'_>, freed: &Bits<NodeId>) -> Vec<Survivors> {
    // Nobody expects to free an object's class, or a part of the engine.
    let stays_anyway = |node| is_class_or_engine(view, node) || view.runtime.roles.is_shared_by_design(node);
    let with_size = |node| (view.is_live(node) && !stays_anyway(node)).then(|| (node, view.retained(node)));
    let targets = surviving_targets(view, freed);
    let sized: Vec<(NodeId, u64)> = targets.par_runs().flat_map_iter(|run| run.filter_map(with_size)).collect();
    let mut by_type = FxHashMap::<TypeId, (Amount, NodeId, u64)>::default();
    for (node, bytes) in sized {
        let (amount, largest, most) =
            by_type.entry(view.heap.namesake(view.heap.type_id(node))).or_insert((Amount::default(), node, bytes));
        *amount += Amount::one(bytes);
        if bytes > *most {
            *largest = node;
            *most = bytes;
        }
    }
    let mut ranked: Vec<(Amount, NodeId)> =
        by_type.into_values().map(|(amount, largest, _)| (amount, largest)).collect();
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

/// What the cut references and the freed objects pointed to, but for their owners and for what is freed.
fn surviving_targets(view: &View<'_>, freed: &Bits<NodeId>) -> Bits<NodeId> {
    let graph = view.heap.graph();
    let tree = &view.index.tree;
    let add_run = |mut found: Bits<NodeId>, run| {
        for source in run {
            for &target in graph.row(source) {
                found.insert(target);
            }
        }
        found
    };
    let runs = freed.par_runs();
    let share = runs.len().div_ceil(2 * rayon::current_num_threads());
    let parts = runs.with_min_len(share).fold(|| Bits::new(graph.nodes()), add_run);
    let mut targets = parts.reduce_with(Bits::union).unwrap_or_else(|| Bits::new(graph.nodes())).without(freed);

    // Nobody expects to free an object's own owner. A live object can dominate a freed one only if it dominates a cut too.
    let mut above_cuts = Bits::new(graph.nodes());
    let mut source = NodeId::ROOT;
    for edge in view.cut_edges() {
        source = graph.source_near(edge, source);
        tree.ancestors(source).take_while(|&above| above_cuts.insert(above)).count();
    }
    for owner in above_cuts.iter() {
        let is_freed_stranger = |&source: &NodeId| freed.contains(source) && !tree.dominates(owner, source);
        if targets.contains(owner) && !view.index.referrers.row(owner).iter().any(is_freed_stranger) {
            targets.remove(owner);
        }
    }
    for edge in view.cut_edges().filter(|&edge| !freed.contains(graph.target(edge))) {
        source = graph.source_near(edge, source);
        if !tree.dominates(graph.target(edge), source) {
            targets.insert(graph.target(edge));
        }
    }
    targets
}

fn new_owners(view: &View<'_>) -> Vec<NewOwner> {
    let growth = |node| view.retained(node).saturating_sub(view.index.retained(node));
    let is_storage = |node| view.runtime.types.role(node) == Role::Part || view.is_backing_array(node);
    let mut grown: Vec<_> = view.grown_objects().into_par_iter().filter(|&(node, _)| !is_storage(node)).collect();
    let order = |&(node, bytes): &(NodeId, u64)| (Reverse(bytes), view.index.tree.position(node));
    if grown.len() > MAX_GROWN {
        grown.select_nth_unstable_by_key(MAX_GROWN, order);
        grown.truncate(MAX_GROWN);
    }
    grown.sort_by_cached_key(order);
    // All dominators of a new owner grow with it. Only the first of such a chain is kept: the others are inside it.
    let mut owners: Vec<NodeId> = Vec::new();
    for (node, _) in grown {
        if owners.len() == MAX_REPORTED {
            break;
        }
        if !is_class_or_engine(view, node)
            && !view.ancestors(node).take(MAX_LEVELS).any(|above| owners.contains(&above))
        {
            owners.push(node);
        }
    }
    let mut finder = PathFinder::new(view, None);
    let describe = |node| NewOwner { held: HeldObject::new(view, &mut finder, node), grew_by: growth(node) };
    owners.into_iter().map(describe).collect()
}
