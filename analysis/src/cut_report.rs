//! What some cuts have done.

use heapdom_graph::{Bits, NodeId};
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::roles::Role;
use crate::{Amount, Analysis, AppliedCut, Held, Path, TypeShare, View};

/// How many survivors and new owners are told.
const MOST_TOLD: usize = 10;

#[derive(Serialize, JsonSchema)]
pub struct CutReport {
    pub cuts: Vec<AppliedCut>,
    pub freed: Freed,
    /// What the cut references and the freed objects pointed to, but is still held. Largest first.
    pub survivors: Vec<Survivors>,
    /// The objects that now retain more, because they are the only owner left. Largest growth first.
    pub new_owners: Vec<NewOwner>,
}

#[derive(Serialize, JsonSchema)]
pub struct Freed {
    pub objects: u64,
    pub bytes: u64,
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
    pub path: Path,
}

#[derive(Serialize, JsonSchema)]
pub struct NewOwner {
    #[serde(flatten)]
    pub held: Held,
    pub grew_by: u64,
}

impl Analysis {
    pub(crate) fn freed(&self, is_freed: impl Fn(NodeId) -> bool + Sync) -> Freed {
        let types = self.shares(self.tally(|node| is_freed(node).then(|| self.heap.shallow(node))));
        Freed {
            objects: types.iter().map(|share| share.objects).sum(),
            bytes: types.iter().map(|share| share.bytes).sum(),
            types,
        }
    }
}

impl View<'_> {
    pub fn cut_report(&self, show_values: bool) -> CutReport {
        let freed = self.analysis.freed(|node| self.is_freed(node));
        CutReport { cuts: self.cuts(), freed, survivors: self.survivors(show_values), new_owners: self.new_owners() }
    }

    fn is_freed(&self, node: NodeId) -> bool {
        !self.is_live(node) && self.analysis.tree.reaches(node)
    }

    fn survivors(&self, show_values: bool) -> Vec<Survivors> {
        let (heap, tree) = (&self.analysis.heap, &self.analysis.tree);
        let graph = heap.graph();
        // A pointer back to an owner, or to a class or another part of the runtime, was never meant to hold it.
        let is_survivor = |source: NodeId, target: NodeId| {
            self.is_live(target)
                && !tree.dominates(target, source)
                && heap.type_of(target).kind != Kind::Internal
                && heap.defined_by(target).is_none()
        };
        let mut survivors = Bits::new(graph.nodes());
        let cut = self.cut_edges().map(|edge| (graph.source(edge), graph.target(edge)));
        let from_freed = heap
            .objects()
            .filter(|&node| self.is_freed(node))
            .flat_map(|source| graph.row(source).iter().map(move |&target| (source, target)));
        for (source, target) in cut.chain(from_freed) {
            if !survivors.contains(target) && is_survivor(source, target) {
                survivors.insert(target);
            }
        }

        let mut by_type = FxHashMap::<TypeId, (Amount, NodeId)>::default();
        for node in survivors.iter().filter(|&node| !self.is_shared_by_design(node)) {
            let (amount, largest) = by_type.entry(heap.type_id(node)).or_insert((Amount::default(), node));
            *amount += Amount::one(self.retained(node));
            *largest = if self.retained(node) > self.retained(*largest) { node } else { *largest };
        }
        let mut ranked: Vec<(Amount, NodeId)> = by_type.into_values().collect();
        ranked.sort_by_key(|&(amount, node)| (std::cmp::Reverse(amount.bytes), node));
        let tell = |(amount, node): (Amount, NodeId)| {
            let type_name = heap.type_of(node).name.clone();
            Some(Survivors {
                type_name,
                objects: amount.objects,
                retained: amount.bytes,
                path: self.path_to(node, show_values)?,
            })
        };
        ranked.into_iter().take(MOST_TOLD).filter_map(tell).collect()
    }

    /// A JavaScript prototype, constructor or global object, which every instance points to.
    fn is_shared_by_design(&self, node: NodeId) -> bool {
        let analysis = self.analysis;
        analysis.is_v8()
            && (analysis.is_global(node)
                || ["constructor", "prototype"].iter().any(|name| analysis.heap.value(node, name).is_some()))
    }

    fn new_owners(&self) -> Vec<NewOwner> {
        let analysis = self.analysis;
        let growth = |node| self.retained(node).saturating_sub(analysis.retained(node));
        let by_growth = |&node: &NodeId| (std::cmp::Reverse(growth(node)), analysis.tree.position(node));
        let runs = analysis.scan(|grown: &mut Vec<NodeId>, node| {
            if growth(node) > 0 && !matches!(analysis.role(node), Role::Part) && !self.is_backing_array(node) {
                grown.push(node);
            }
        });
        let mut grown = runs.concat();
        grown.sort_by_cached_key(by_growth);
        // Of a chain of owners that all grew alike, the first says the most: the others are inside it.
        let mut owners: Vec<NodeId> = Vec::new();
        for node in grown.into_iter().take(10_000) {
            let is_inside = |&owner: &NodeId| {
                std::iter::successors(Some(node), |&it| self.dominator(it).filter(|_| it != NodeId::ROOT))
                    .take(1000)
                    .any(|it| it == owner)
            };
            let is_plumbing =
                analysis.heap.defined_by(node).is_some() || analysis.heap.type_of(node).kind == Kind::Internal;
            if owners.len() < MOST_TOLD && !is_plumbing && !owners.iter().any(is_inside) {
                owners.push(node);
            }
        }
        owners.into_iter().map(|node| NewOwner { held: self.held(node), grew_by: growth(node) }).collect()
    }
}
