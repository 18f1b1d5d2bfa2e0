//! Finds where any object keeps its entries, with no knowledge of its class, and which references emptying it clears.
//!
//! A store is a known collection, an array, or a chain of objects that refer to their own kind. The object's stores are
//! looked for a few references deep, and the one with the most entries is meant.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, TypeId};
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Entry, Grip, Key, Role, Rulebook, State};

/// The search for stores goes so many references deep.
const MAX_DEPTH: usize = 8;
/// How many references it follows from one object. Many objects share that allowance, but each gets the least.
const MAX_REFERENCES: usize = 200_000;
const MIN_REFERENCES: usize = 32;
/// And how many of the objects that it comes to are searched in turn.
const MAX_WRAPPERS: usize = 3000;
/// A store with no more entries than this may only divide a larger one, as the segments of a hash map do.
const MAX_SEGMENTS: usize = 64;
const MAX_INNER_COLLECTIONS: u64 = 8;
/// So many entries tell which types a store has.
const SAMPLED_ENTRIES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum StoreKind {
    Collection,
    Array,
    Chain,
}

#[derive(Clone, Copy)]
struct Store {
    kind: StoreKind,
    /// The collection, the array, or the first link.
    node: NodeId,
    holder: NodeId,
    depth: usize,
    size: u64,
}

/// The stores that make up one container.
pub(crate) struct Container<'a> {
    rules: &'a Rulebook,
    stores: Vec<Store>,
    /// The objects between the container and its stores, and beside them.
    wrappers: Vec<NodeId>,
    /// The types of the links, if the entries refer to one another.
    link_types: Vec<TypeId>,
}

/// What the searches from several objects share, so that together they read each store once.
#[derive(Default)]
struct SharedSearch {
    sizes: FxHashMap<NodeId, Option<(StoreKind, u64)>>,
    in_chains: RoaringBitmap,
    /// The stores that an earlier container has.
    taken: FxHashSet<NodeId>,
}

impl Rulebook {
    /// The containers of those objects that have a store. A store that several share is only in the first one's.
    /// The work grows with the number of objects and the size of the heap, and not with their product.
    pub(crate) fn containers(&self, objects: &[NodeId]) -> impl Iterator<Item = Container<'_>> {
        let references = (MAX_REFERENCES / objects.len().max(1)).max(MIN_REFERENCES);
        let mut shared = SharedSearch::default();
        objects.iter().filter_map(move |&object| self.container(object, references, &mut shared))
    }

    fn container(&self, object: NodeId, references: usize, shared: &mut SharedSearch) -> Option<Container<'_>> {
        let (mut stores, wrappers) = match self.plain_store_kind(object) {
            Some(kind) => (vec![Store { kind, node: object, holder: object, depth: 0, size: 0 }], Vec::new()),
            None => {
                let (mut all, wrappers) = self.find_stores(object, references, shared);
                // Two references into one chain find it twice, and the first has counted its links.
                all.retain(|store| store.kind != StoreKind::Chain || store.size > 0);
                (self.choose(&all)?, wrappers)
            }
        };
        let first_entry = |store: &Store| match store.kind {
            StoreKind::Collection => self.entries_of_collection(store.node, 1).pop(),
            StoreKind::Array => self.elements(store.node).next(),
            StoreKind::Chain => Some(store.node),
        };
        let mut link_types = Vec::new();
        if !wrappers.is_empty() {
            link_types.extend(stores.iter().filter_map(|store| self.link_types(first_entry(store)?)).flatten());
        }
        stores.retain(|store| shared.taken.insert(store.node));
        Some(Container { rules: self, stores, wrappers, link_types })
    }

    pub(crate) fn plain_store_kind(&self, node: NodeId) -> Option<StoreKind> {
        if self.runtime.has_known_layout(node) {
            Some(StoreKind::Collection)
        } else {
            self.runtime.is_array(node).then_some(StoreKind::Array)
        }
    }

    /// The number of entries of a known collection.
    pub(crate) fn size_of_collection(&self, node: NodeId) -> u64 {
        let is_vacant = |entry: &Entry<'_>| {
            let value = entry.field.as_ref().and_then(|field| field.value.object());
            matches!(entry.key, Key::Position(_)) && value.is_some_and(|it| self.is_nothing(it))
        };
        let count = || self.runtime.entries(node, usize::MAX).iter().filter(|entry| !is_vacant(entry)).count();
        self.runtime.stated_size(node).unwrap_or_else(|| count() as u64)
    }

    /// A script fills the free places of a ring or a pool with these.
    fn is_nothing(&self, value: NodeId) -> bool {
        let heap = &self.index.heap;
        let may_be_constant = heap.type_of(value).site.is_none()
            && heap.type_of(value).kind != Kind::Text
            && heap.graph().row(value).len() < 8;
        may_be_constant && heap.constant(value).is_some_and(|constant| matches!(&*constant, "undefined" | "null"))
    }

    /// Its elements, with the rest of their chains if it is a hash table. Keys and values by turns count as pairs.
    pub(crate) fn size_of_array(&self, array: NodeId) -> u64 {
        let heap = &self.index.heap;
        let first: Vec<NodeId> = self.elements(array).take(2 * MAX_SEGMENTS).collect();
        if let Some(types) = first.iter().find_map(|&node| self.link_types(node).filter(|types| types.len() == 1)) {
            return self.linked(self.elements(array), &types, &mut RoaringBitmap::new()).count() as u64;
        }
        let alternates = |nodes: &[NodeId]| {
            let same = |step: usize| {
                nodes.windows(step + 1).filter(|it| heap.type_id(it[0]) == heap.type_id(it[step])).count()
            };
            nodes.len() >= 16 && same(1) == 0 && 4 * same(2) >= 3 * nodes.len()
        };
        self.elements(array).count() as u64 / if alternates(&first) { 2 } else { 1 }
    }

    /// Breadth first. Also returns the objects that were searched.
    fn find_stores(
        &self,
        object: NodeId,
        mut references: usize,
        shared: &mut SharedSearch,
    ) -> (Vec<Store>, Vec<NodeId>) {
        let (heap, runtime) = (&self.index.heap, &*self.runtime);
        let (mut stores, mut queue) = (Vec::new(), vec![(object, 0)]);
        let mut seen = FxHashSet::from_iter([object]);
        let mut searched = 0;
        while let Some(&(holder, depth)) = queue.get(searched)
            && searched < MAX_WRAPPERS
            && references > 0
        {
            searched += 1;
            let targets: Vec<NodeId> = match self.plain_store_kind(holder) {
                Some(StoreKind::Collection) => self.entries_of_collection(holder, references),
                _ => heap.graph().row(holder).iter().copied().take(references.min(MAX_WRAPPERS)).collect(),
            };
            references = references.saturating_sub(targets.len());
            for node in targets {
                let is_outside = node == NodeId::ROOT
                    || (runtime.is_infrastructure(node)
                        && (!runtime.is_scope(node) || runtime.is_singleton(node) && depth > 2))
                    || (heap.type_of(node).kind != Kind::Function && runtime.is_shared_by_design(node))
                    || self.index.is_thread(node)
                    || self.grip(holder, node) == Grip::Soft
                    || (node != object && self.index.tree.dominates(node, object));
                if is_outside || !seen.insert(node) {
                    continue;
                }
                let found = *shared.sizes.entry(node).or_insert_with(|| self.measure(node, &mut shared.in_chains));
                let may_have_more = match found {
                    // The entries of a collection are what it holds, whatever those hold in turn.
                    Some((StoreKind::Collection, size)) => {
                        size <= MAX_INNER_COLLECTIONS && !runtime.is_collection(object)
                    }
                    Some((StoreKind::Array, size)) => size <= MAX_SEGMENTS as u64,
                    Some((StoreKind::Chain, size)) => (1..=MAX_INNER_COLLECTIONS).contains(&size),
                    None => true,
                };
                stores.extend(found.map(|(kind, size)| Store { kind, node, holder, depth, size }));
                if may_have_more && depth < MAX_DEPTH {
                    queue.push((node, depth + 1));
                }
            }
        }
        (stores, queue.into_iter().take(searched).map(|(node, _)| node).collect())
    }

    /// `None` if the object is no store. The links of a chain count only if `in_chains` lacks them.
    fn measure(&self, node: NodeId, in_chains: &mut RoaringBitmap) -> Option<(StoreKind, u64)> {
        Some(match self.plain_store_kind(node) {
            Some(kind @ StoreKind::Collection) => (kind, self.size_of_collection(node)),
            Some(kind) => (kind, self.elements(node).count() as u64),
            None => (StoreKind::Chain, self.linked([node], &self.link_types(node)?, in_chains).count() as u64),
        })
    }

    /// Stores that are alike make one container. So does a second store of the same entries, such as a cache's queue.
    fn choose(&self, all: &[Store]) -> Option<Vec<Store>> {
        let heap = &self.index.heap;
        let family = |store: &Store| (heap.type_id(store.holder), heap.type_id(store.node), store.depth);
        // Two lists in the fields of one object are no segments of one list.
        let is_segment = |store: &Store| store.depth > 0 && store.kind != StoreKind::Collection || store.depth > 1;
        let mut sizes = FxHashMap::<_, u64>::default();
        for store in all {
            *sizes.entry(family(store)).or_default() += store.size;
        }
        let weight = |store: &Store| if is_segment(store) { sizes[&family(store)] } else { store.size };
        let best = all.iter().min_by_key(|store| std::cmp::Reverse((weight(store), store.size)))?;
        let types = self.entry_types(best);
        let belongs = |store: &&Store| {
            let is_as_large = 2 * store.size >= best.size && store.size <= 2 * best.size;
            let is_parallel =
                store.kind == StoreKind::Array && best.kind == StoreKind::Array && store.holder == best.holder;
            store.node == best.node
                || (is_segment(best) && family(store) == family(best))
                || (is_as_large && (is_parallel || self.entry_types(store).iter().any(|id| types.contains(id))))
        };
        Some(all.iter().filter(belongs).copied().collect())
    }

    fn entry_types(&self, store: &Store) -> Vec<TypeId> {
        let entries = match store.kind {
            StoreKind::Collection => self.entries_of_collection(store.node, SAMPLED_ENTRIES),
            StoreKind::Array => self.elements(store.node).take(SAMPLED_ENTRIES).collect(),
            StoreKind::Chain => vec![store.node],
        };
        entries.into_iter().map(|node| self.index.heap.type_id(node)).collect()
    }

    /// The elements of a list, or the values of a map.
    pub(crate) fn entries_of_collection(&self, collection: NodeId, limit: usize) -> Vec<NodeId> {
        self.runtime.entries(collection, limit).into_iter().filter_map(|entry| entry.field?.value.object()).collect()
    }

    /// Those of an array that are not null.
    pub(crate) fn elements(&self, array: NodeId) -> impl Iterator<Item = NodeId> {
        let class = self.index.heap.type_of(array).class_object;
        let row = self.index.heap.graph().row(array).iter().copied();
        row.filter(move |&node| node != NodeId::ROOT && Some(node) != class)
    }

    /// The types of a chain's links, if this object is one: its own type comes again after one or two references.
    pub(crate) fn link_types(&self, node: NodeId) -> Option<Vec<TypeId>> {
        let heap = &self.index.heap;
        let is_object = heap.type_of(node).kind == Kind::Instance || self.runtime.role(node) == Role::Part;
        if !is_object || heap.defined_by(node).is_some() || !self.runtime.is_specific_type(heap.type_id(node)) {
            return None;
        }
        let near = |node| heap.graph().row(node).iter().copied().take(MAX_SEGMENTS).filter(|&it| it != NodeId::ROOT);
        let own = heap.type_id(node);
        let is_next = |other: NodeId| other != node && heap.type_id(other) == own;
        if near(node).any(is_next) {
            return Some(vec![own]);
        }
        let is_between = |&other: &NodeId| {
            heap.defined_by(other).is_none() && !self.runtime.has_known_layout(other) && near(other).any(is_next)
        };
        near(node).find(is_between).map(|between| vec![own, heap.type_id(between)])
    }

    /// The starts, and all that they reach through objects of these types. `seen` has those to leave out.
    pub(crate) fn linked<'a>(
        &'a self,
        starts: impl IntoIterator<Item = NodeId> + 'a,
        types: &'a [TypeId],
        seen: &'a mut RoaringBitmap,
    ) -> impl Iterator<Item = NodeId> + 'a {
        let (heap, mut starts, mut pending) = (&self.index.heap, starts.into_iter(), Vec::new());
        std::iter::from_fn(move || {
            let node = pending.pop().or_else(|| starts.find(|node| seen.insert(node.0)))?;
            if types.contains(&heap.type_id(node)) {
                let links = heap.graph().row(node).iter().filter(|&&next| types.contains(&heap.type_id(next)));
                pending.extend(links.filter(|next| **next != NodeId::ROOT && seen.insert(next.0)));
            }
            Some(node)
        })
    }
}

impl Container<'_> {
    /// The references that emptying it clears. Its tables stay, as they do after `clear()`.
    pub(crate) fn edges(&self) -> Vec<EdgeId> {
        let (rules, graph) = (self.rules, self.rules.index.heap.graph());
        let mut edges = Vec::new();
        for store in &self.stores {
            match store.kind {
                StoreKind::Collection => edges.extend(rules.runtime.emptying_edges(store.node)),
                StoreKind::Array => {
                    edges.extend(graph.edges_of(store.node).map(|(edge, _)| edge).take(self.width(store.node)))
                }
                StoreKind::Chain => {}
            }
        }
        // One reference to any link would keep a whole chain alive: the tail, a cursor, or a small buffer.
        for &wrapper in &self.wrappers {
            let is_link = |&(_, target): &(EdgeId, NodeId)| self.link_types.contains(&rules.index.heap.type_id(target));
            edges.extend(graph.edges_of(wrapper).take(MAX_WRAPPERS).filter(is_link).map(|(edge, _)| edge));
        }
        edges
    }

    /// How many of an array's edges are elements. The last may lead to its class.
    fn width(&self, array: NodeId) -> usize {
        let heap = &self.rules.index.heap;
        let row = heap.graph().row(array);
        row.len() - usize::from(row.last().copied() == heap.type_of(array).class_object && !row.is_empty())
    }

    pub(crate) fn size(&self) -> u64 {
        let size = |store: &Store| match store.kind {
            StoreKind::Collection => self.rules.size_of_collection(store.node),
            StoreKind::Array => self.rules.size_of_array(store.node),
            StoreKind::Chain => store.size,
        };
        // Stores of another kind, or parallel arrays, have the same entries again.
        let mut stores: Vec<&Store> = self.stores.iter().filter(|it| it.kind == self.stores[0].kind).collect();
        stores.dedup_by_key(|store| store.holder);
        stores.into_iter().map(size).sum()
    }

    /// `seen` has the entries to leave out, and gains these.
    pub(crate) fn entries(&self, seen: &mut RoaringBitmap) -> Vec<NodeId> {
        let (rules, mut entries) = (self.rules, Vec::new());
        for store in &self.stores {
            let starts = match store.kind {
                StoreKind::Collection => rules.entries_of_collection(store.node, usize::MAX),
                StoreKind::Array => rules.elements(store.node).collect(),
                StoreKind::Chain => vec![store.node],
            };
            let mut firsts = starts.iter().take(if store.kind == StoreKind::Collection { 0 } else { SAMPLED_ENTRIES });
            let types = firsts.find_map(|&node| rules.link_types(node)).unwrap_or_default();
            entries.extend(rules.linked(starts, &types, seen));
        }
        entries
    }

    /// The references to the entries that are dead, and how many entries those are. The nodes that held them stay.
    pub(crate) fn edges_of_dead_entries(&self) -> (Vec<EdgeId>, u64) {
        let (rules, graph) = (self.rules, self.rules.index.heap.graph());
        let is_dead = |node: NodeId| node != NodeId::ROOT && matches!(rules.state_of_entry(node), State::Dead(_));
        let (mut edges, mut count) = (Vec::new(), 0);
        for store in self.stores.iter().filter(|store| store.kind == StoreKind::Collection) {
            for entry in rules.runtime.entries(store.node, usize::MAX) {
                let Some(value) = entry.field.map(|field| field.value) else { continue };
                let key = if let Key::Object(key) = entry.key { Some(key) } else { None };
                if key.into_iter().chain(value.object()).any(is_dead) {
                    count += 1;
                    edges.extend(value.edge());
                    // A key's edge is in the same node, or just before the value's in an array.
                    let first = value.edge().map_or(0, |edge| (edge.0 - graph.first_edge(entry.holder).0) as usize);
                    let near = graph.edges_of(entry.holder).skip(first.saturating_sub(SAMPLED_ENTRIES));
                    edges.extend(near.take(2 * SAMPLED_ENTRIES).filter(|it| Some(it.1) == key).map(|it| it.0));
                }
            }
        }
        for store in self.stores.iter().filter(|store| store.kind == StoreKind::Array) {
            let before = edges.len();
            edges.extend(
                graph.edges_of(store.node).take(self.width(store.node)).filter(|it| is_dead(it.1)).map(|it| it.0),
            );
            count += (edges.len() - before) as u64;
        }
        (edges, count)
    }
}
