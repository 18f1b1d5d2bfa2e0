//! Which of the stores on a path is the one in which things pile up.
//!
//! For a sample it is the outermost whose entries are many and share its bytes. So a map of 200 services, of which one
//! is huge, is passed over, and so are the segments of a hash map.

use heapdom_graph::NodeId;
use heapdom_parsers::Kind;
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::rule_on_path::registry_rule;
use crate::diagnosis::judge::{FEW, MANY};
use crate::knowledge::Verdict;
use crate::retention::{Path, StepId, View};
use crate::runtime::Role;
use crate::structure::{Store, StoreKind};

/// An entry is an outlier if it has at least so many samples, and so many times its fair share.
const MIN_OUTLIER_SAMPLES: u64 = 4;
const OUTLIER_FACTOR: u64 = 5;
/// Twelve tenants with 5,000 orders each are a pile of orders. The inner store must be so many times the outer one.
const INNER_FACTOR: u64 = 8;
/// A hash map has a power of two of segments, each with a table, and at most so many.
const MAX_SEGMENTS: u64 = 256;
/// From a segment to its table there is at most one object in between, such as an `AtomicReferenceArray`.
const MAX_STEPS_TO_INNER_STORE: usize = 2;

#[derive(Clone)]
pub(in crate::diagnosis) struct StoreStep {
    pub(super) store: Store,
    pub(in crate::diagnosis) at: StepId,
    /// It lies beyond the end of the path if that leads to a part of the store itself.
    pub(in crate::diagnosis) entry_at: StepId,
    pub(in crate::diagnosis) size: u64,
}

/// A path, and the store on it that counts.
#[derive(Clone)]
pub(in crate::diagnosis) struct PathToStore<'a> {
    pub(in crate::diagnosis) path: Path<'a>,
    pub(in crate::diagnosis) step: StoreStep,
}

pub(in crate::diagnosis) struct StoreChooser<'v, 'a> {
    view: &'v View<'a>,
    /// How many samples' paths pass each object.
    passing: FxHashMap<NodeId, u64>,
    sizes: FxHashMap<NodeId, u64>,
    /// The links of each chain that has been counted, with its size.
    chains: Vec<(RoaringBitmap, u64)>,
}

impl PathToStore<'_> {
    pub(in crate::diagnosis) fn store(&self) -> NodeId {
        self.step.store.node
    }

    pub(in crate::diagnosis) fn entry(&self) -> Option<NodeId> {
        Some(self.path.get(self.step.entry_at)?.last)
    }
}

impl<'v, 'a> StoreChooser<'v, 'a> {
    pub(in crate::diagnosis) fn new(view: &'v View<'a>, samples: &[Path<'a>]) -> Self {
        let mut passing = FxHashMap::<NodeId, u64>::default();
        for step in samples.iter().flat_map(Path::steps) {
            *passing.entry(step.object).or_default() += 1;
            if step.last != step.object {
                *passing.entry(step.last).or_default() += 1;
            }
        }
        Self { view, passing, sizes: FxHashMap::default(), chains: Vec::new() }
    }

    /// For a sample by bytes.
    pub(in crate::diagnosis) fn outermost(&mut self, path: &Path<'a>) -> Option<StoreStep> {
        let mut outer = self.first_from(path, path.after_loaded_code(self.view))?;
        while let Some(inner) = self.inside(path, &outer)
            && self.only_divides(path, &outer, &inner)
        {
            outer = inner;
        }
        Some(outer)
    }

    /// The next store with many entries, inside an entry of another.
    fn inside(&mut self, path: &Path<'a>, outer: &StoreStep) -> Option<StoreStep> {
        self.first_from(path, outer.entry_at.max(outer.at.next()))
    }

    /// For an object that a scan has found at a step: the last store with many entries that leads to it.
    pub(in crate::diagnosis) fn innermost(&mut self, path: &Path<'a>, object_at: StepId) -> Option<StoreStep> {
        let start = path.after_loaded_code(self.view).min(object_at);
        for at in start.to(object_at).rev() {
            if let Some(mut step) = self.store_at(path, at).filter(|step| step.entry_at <= object_at) {
                step.size = self.size(&step.store);
                if step.size >= FEW {
                    return Some(step);
                }
            }
        }
        None
    }

    /// The first store from a step on whose entries are many and alike in size.
    pub(in crate::diagnosis) fn first_from(&mut self, path: &Path<'a>, start: StepId) -> Option<StoreStep> {
        for at in start.to(path.end()) {
            let Some(mut step) = self.store_at(path, at) else { continue };
            let in_store = self.passing(step.store.node);
            let in_entry = path.get(step.entry_at).map_or(0, |entry| self.passing(entry.last));
            let may_be_outlier = in_entry >= MIN_OUTLIER_SAMPLES;
            // This is known before the entries are counted, which can take long.
            if may_be_outlier && 2 * in_entry > in_store {
                continue;
            }
            step.size = self.size(&step.store);
            let is_outlier = may_be_outlier && in_entry.saturating_mul(step.size) >= OUTLIER_FACTOR * in_store;
            if step.size >= FEW && !is_outlier {
                return Some(step);
            }
        }
        None
    }

    /// A store that a path is known to pass.
    pub(in crate::diagnosis) fn passed(&mut self, path: &Path<'a>, store: NodeId) -> Option<StoreStep> {
        let mut step = self.store_at(path, path.find(|node| node == store)?)?;
        step.size = self.size(&step.store);
        Some(step)
    }

    /// The first container on a path that has a few entries, and owns the path's end.
    pub(super) fn with_few_entries(&mut self, path: &Path<'a>) -> Option<StoreStep> {
        let until = self.first_from(path, path.after_loaded_code(self.view)).map_or(path.end(), |store| store.at);
        for at in path.start_for(self.view, until).to(until) {
            let Some(mut step) = self.store_at(path, at).filter(|step| step.store.chain().is_none()) else { continue };
            step.size = self.size(&step.store);
            if (2..FEW).contains(&step.size) && self.view.index.tree.dominates(step.store.node, path.target) {
                return Some(step);
            }
        }
        None
    }

    fn passing(&self, node: NodeId) -> u64 {
        self.passing.get(&node).copied().unwrap_or(0)
    }

    /// Without its size.
    fn store_at(&self, path: &Path<'a>, at: StepId) -> Option<StoreStep> {
        let view = self.view;
        let step = &path[at];
        let store = step.as_store()?;
        let Some(chain) = store.chain() else { return Some(StoreStep { store, at, entry_at: at.next(), size: 0 }) };

        let is_bucket =
            path.before(at).is_some_and(|before| before.is_array() || before.is_collection() && step.links < FEW);
        // The siblings in a page's tree are no container that anybody fills.
        let is_tree_of_page = view.runtime.types.is_detached(view.heap.type_id(step.object))
            || view.rules.component_rule(step.object).is_some();
        if is_bucket || is_tree_of_page {
            return None;
        }
        // A trie keeps its entries in the same kind of array as its branches.
        let is_trie =
            path.get(at.next()).is_some_and(|next| next.is_array() && chain.has(view.heap.type_id(next.object)));
        let entry_at = if is_trie { at.next().next() } else { at };
        Some(StoreStep { store, at, entry_at, size: 0 })
    }

    fn size(&mut self, store: &Store) -> u64 {
        if let Some(&size) = self.sizes.get(&store.node) {
            return size;
        }
        // Paths enter one chain at many links.
        if let Some((_, size)) = self.chains.iter().find(|(links, _)| links.contains(store.node.0)) {
            return *size;
        }
        let mut links = RoaringBitmap::new();
        let size = store.size(self.view.rules, &mut links);
        if store.chain().is_some() && size >= MANY {
            self.chains.push((links, size));
        }
        self.sizes.insert(store.node, size);
        size
    }

    /// Whether the outer store only divides up what piles up in the inner ones.
    fn only_divides(&self, path: &Path<'a>, outer: &StoreStep, inner: &StoreStep) -> bool {
        let view = self.view;
        let rule_for = |step: &StoreStep| registry_rule(view, path, step.at);
        let Some(entry) = path.get(outer.entry_at) else { return false };
        if view.rules.is_dead_entry(entry.last) || view.heap.type_of(entry.last).kind == Kind::Function {
            return false;
        }
        let is_near = inner.at.steps_after(outer.entry_at) <= MAX_STEPS_TO_INNER_STORE;
        let are_arrays = outer.store.kind == StoreKind::Array && inner.store.kind == StoreKind::Array;
        if is_near && are_arrays && outer.size.is_power_of_two() && outer.size <= MAX_SEGMENTS {
            return true;
        }
        // Of 200 channels, each with its queue of writes, the writes are what piles up.
        if rule_for(inner).is_some_and(|rule| rule.verdict == Some(Verdict::Backlog)) {
            return true;
        }
        // A security provider is a map, and yet one thing to its user.
        let is_one_thing = entry.is_collection() && view.runtime.types.role(entry.object) == Role::Class;
        let is_much_larger = inner.size >= MANY && inner.size >= INNER_FACTOR * outer.size;
        is_near && is_much_larger && !is_one_thing && rule_for(outer).is_none()
    }
}
