//! Containers: where any object keeps its entries, and which references emptying it clears.
//!
//! The object's stores are looked for a few references deep, and the one with the most entries is meant.

use std::cmp::Reverse;
use std::mem::discriminant;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, TypeId};
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Chain, Store, StoreKind, elements};
use crate::runtime::{ReferenceKind, Rulebook};

/// The search for stores goes so many references deep.
const MAX_DEPTH: usize = 8;
/// How many references it follows from one object. Many objects share that allowance, but each gets the least.
const MAX_REFERENCES: usize = 200_000;
const MIN_REFERENCES: usize = 32;
/// And how many of the objects that it comes to are searched in turn.
const MAX_WRAPPERS: usize = 3000;
/// An array with no more entries than this may only divide a larger store, as the segments of a hash map do.
const MAX_SEGMENTS: u64 = 64;
/// The same for a collection or a chain, such as the two lists of a queue.
const MAX_INNER_STORES: u64 = 8;
/// So many entries tell which types a store has.
const SAMPLED_ENTRIES: usize = 8;

/// The stores that together keep one object's entries.
pub(crate) struct Container<'a> {
    rules: &'a Rulebook,
    stores: Vec<FoundStore>,
    /// The objects between the container and its stores, and beside them.
    wrappers: Vec<NodeId>,
    /// If the entries refer to one another.
    link_types: Vec<TypeId>,
}

#[derive(Clone)]
struct FoundStore {
    store: Store,
    /// The object that refers to it.
    owner: NodeId,
    depth: usize,
    size: u64,
}

/// The containers of those objects that have a store. A store that several share is only in the first one's.
/// The work grows with the number of objects and the size of the heap, and not with their product.
pub(crate) fn containers_of<'a>(rules: &'a Rulebook, objects: &[NodeId]) -> impl Iterator<Item = Container<'a>> {
    let mut search = StoreSearch {
        rules,
        references_each: (MAX_REFERENCES / objects.len().max(1)).max(MIN_REFERENCES),
        measured: FxHashMap::default(),
        counted_links: RoaringBitmap::new(),
        taken: FxHashSet::default(),
    };
    objects.iter().filter_map(move |&object| search.container(object))
}

impl<'a> Container<'a> {
    pub(crate) fn stores(&self) -> impl Iterator<Item = &Store> {
        self.stores.iter().map(|found| &found.store)
    }

    /// The references that emptying it clears.
    pub(crate) fn emptying_edges(&self) -> Vec<EdgeId> {
        let heap = &self.rules.index.heap;
        let mut edges: Vec<EdgeId> = self.stores().flat_map(|store| store.emptying_edges(self.rules)).collect();
        // One reference to any link would keep a whole chain alive: the tail, a cursor, or a small buffer.
        for &wrapper in &self.wrappers {
            for (edge, target) in heap.graph().edges_of(wrapper).take(MAX_WRAPPERS) {
                if self.link_types.contains(&heap.type_id(target)) {
                    edges.push(edge);
                }
            }
        }
        edges
    }

    pub(crate) fn size(&self) -> u64 {
        let Some(first) = self.stores().next() else { return 0 };
        // Stores of another kind, or parallel arrays, have the same entries again.
        let mut stores: Vec<&FoundStore> = self.stores.iter().collect();
        stores.retain(|found| discriminant(&found.store.kind) == discriminant(&first.kind));
        stores.dedup_by_key(|found| found.owner);
        let mut seen = RoaringBitmap::new();
        stores.into_iter().map(|found| found.store.size(self.rules, &mut seen)).sum()
    }
}

/// Serves several objects, so that together they read each store once.
struct StoreSearch<'a> {
    rules: &'a Rulebook,
    references_each: usize,
    /// Each object that was looked at, with its size if it is a store.
    measured: FxHashMap<NodeId, Option<(Store, u64)>>,
    counted_links: RoaringBitmap,
    /// The stores that an earlier container has.
    taken: FxHashSet<NodeId>,
}

impl<'a> StoreSearch<'a> {
    fn container(&mut self, object: NodeId) -> Option<Container<'a>> {
        let rules = self.rules;
        let mut container = Container { rules, stores: Vec::new(), wrappers: Vec::new(), link_types: Vec::new() };
        if let Some(store) = Store::table(rules, object) {
            container.stores.push(FoundStore { store, owner: object, depth: 0, size: 0 });
        } else {
            let (mut all, wrappers) = self.find_stores(object);
            // Two references into one chain find it twice, and the first has counted its links.
            all.retain(|found| found.store.chain().is_none() || found.size > 0);
            container.stores = choose(rules, &all)?;
            container.wrappers = wrappers;
            let first_entries = container.stores().flat_map(|store| store.first_entries(rules, 1));
            let chains = first_entries.filter_map(|entry| Chain::at(rules, entry));
            container.link_types = chains.flat_map(|chain| chain.link_types).collect();
        }
        container.stores.retain(|found| self.taken.insert(found.store.node));
        Some(container)
    }

    /// Breadth first. Also returns the objects that were searched.
    fn find_stores(&mut self, object: NodeId) -> (Vec<FoundStore>, Vec<NodeId>) {
        let mut stores = Vec::new();
        let mut queue = vec![(object, 0)];
        let mut seen = FxHashSet::from_iter([object]);
        let mut references_left = self.references_each;
        let mut searched = 0;
        while let Some(&(owner, depth)) = queue.get(searched)
            && searched < MAX_WRAPPERS
            && references_left > 0
        {
            searched += 1;
            let targets = self.targets(owner, references_left);
            references_left = references_left.saturating_sub(targets.len());
            for node in targets {
                if self.is_outside(object, [owner, node], depth) || !seen.insert(node) {
                    continue;
                }
                let mut may_have_more = true;
                if let Some((store, size)) = self.measure(node) {
                    may_have_more = self.may_divide_a_store(object, &store, size);
                    stores.push(FoundStore { store, owner, depth, size });
                }
                if may_have_more && depth < MAX_DEPTH {
                    queue.push((node, depth + 1));
                }
            }
        }
        (stores, queue.into_iter().take(searched).map(|(node, _)| node).collect())
    }

    fn targets(&self, owner: NodeId, limit: usize) -> Vec<NodeId> {
        match Store::table(self.rules, owner) {
            Some(store) if store.kind == StoreKind::Collection => store.first_entries(self.rules, limit),
            _ => self.rules.index.heap.graph().row(owner).iter().copied().take(limit.min(MAX_WRAPPERS)).collect(),
        }
    }

    /// Whether a reference leaves the object's own parts, as one to its class or to its owner does.
    fn is_outside(&self, object: NodeId, [source, target]: [NodeId; 2], depth: usize) -> bool {
        /// A function's own scopes are at most so deep. A module's scope that comes later belongs to other functions.
        const MAX_SCOPE_DEPTH: usize = 2;
        let index = &self.rules.index;
        let runtime = &*self.rules.runtime;
        if target == NodeId::ROOT {
            return true;
        }
        let is_own_scope =
            runtime.types.is_scope(target) && (!runtime.types.is_singleton(target) || depth <= MAX_SCOPE_DEPTH);
        (runtime.roles.is_infrastructure(target) && !is_own_scope)
            || (index.heap.type_of(target).kind != Kind::Function && runtime.roles.is_shared_by_design(target))
            || index.is_thread(target)
            || self.rules.reference_kind(source, target) == ReferenceKind::Soft
            || (target != object && index.tree.dominates(target, object))
    }

    fn measure(&mut self, node: NodeId) -> Option<(Store, u64)> {
        let rules = self.rules;
        let counted_links = &mut self.counted_links;
        let measure = || {
            let store = Store::at(rules, node)?;
            let size = match store.kind {
                StoreKind::Array => elements(rules, node).count() as u64,
                _ => store.size(rules, counted_links),
            };
            Some((store, size))
        };
        self.measured.entry(node).or_insert_with(measure).clone()
    }

    fn may_divide_a_store(&self, object: NodeId, store: &Store, size: u64) -> bool {
        match store.kind {
            // The entries of a collection are what it holds, whatever those hold in turn.
            StoreKind::Collection => size <= MAX_INNER_STORES && !self.rules.runtime.containers.is_collection(object),
            StoreKind::Array => size <= MAX_SEGMENTS,
            StoreKind::Chain(_) => (1..=MAX_INNER_STORES).contains(&size),
        }
    }
}

/// Stores that are alike make one container. So does a second store of the same entries, such as a cache's queue.
fn choose(rules: &Rulebook, all: &[FoundStore]) -> Option<Vec<FoundStore>> {
    let heap = &rules.index.heap;
    let family = |found: &FoundStore| (heap.type_id(found.owner), heap.type_id(found.store.node), found.depth);
    // Two lists in the fields of one object are no segments of one list.
    let is_segment = |found: &FoundStore| found.depth > usize::from(found.store.kind == StoreKind::Collection);
    let mut family_sizes = FxHashMap::<_, u64>::default();
    for found in all {
        *family_sizes.entry(family(found)).or_default() += found.size;
    }
    let weight = |found: &FoundStore| if is_segment(found) { family_sizes[&family(found)] } else { found.size };
    let best = all.iter().min_by_key(|found| Reverse((weight(found), found.size)))?;

    let entry_types = |found: &FoundStore| -> Vec<TypeId> {
        let entries = found.store.first_entries(rules, SAMPLED_ENTRIES);
        entries.into_iter().map(|entry| heap.type_id(entry)).collect()
    };
    let best_types = entry_types(best);
    let belongs = |found: &&FoundStore| {
        let is_as_large = 2 * found.size >= best.size && found.size <= 2 * best.size;
        let are_arrays = found.store.kind == StoreKind::Array && best.store.kind == StoreKind::Array;
        let is_parallel = are_arrays && found.owner == best.owner;
        found.store.node == best.store.node
            || (is_segment(best) && family(found) == family(best))
            || (is_as_large && (is_parallel || entry_types(found).iter().any(|id| best_types.contains(id))))
    };
    Some(all.iter().filter(belongs).cloned().collect())
}
