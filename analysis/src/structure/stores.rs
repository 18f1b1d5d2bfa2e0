//! Stores: the three ways in which a program keeps many entries.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::Kind;
use roaring::RoaringBitmap;

use super::Chain;
use crate::runtime::{Entry, Key, Rulebook};

/// So many elements tell whether an array is a hash table, or has keys and values by turns.
const SAMPLED_ELEMENTS: usize = 128;
/// Fewer elements could alternate by chance.
const MIN_ALTERNATING: usize = 16;
/// A key's edge is in the same node as its value's, or at most so far from it in an array.
const MAX_KEY_DISTANCE: usize = 8;
/// The constants `null` and `undefined` have fewer references than this.
const MAX_REFERENCES_OF_CONSTANT: usize = 8;

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum StoreKind {
    /// One whose layout is known.
    Collection,
    Array,
    Chain(Chain),
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Store {
    /// The collection, the array, or the first link.
    pub(crate) node: NodeId,
    pub(crate) kind: StoreKind,
}

/// The elements of an array that are not null.
pub(crate) fn elements(rules: &Rulebook, array: NodeId) -> impl Iterator<Item = NodeId> {
    element_edges(rules, array).map(|(_, target)| target)
}

fn element_edges(rules: &Rulebook, array: NodeId) -> impl Iterator<Item = (EdgeId, NodeId)> {
    let heap = &rules.index.heap;
    let class = heap.type_of(array).class_object;
    heap.graph().edges_of(array).filter(move |&(_, target)| target != NodeId::ROOT && Some(target) != class)
}

impl Store {
    /// `None` unless the object is a collection or an array.
    pub(crate) fn table(rules: &Rulebook, node: NodeId) -> Option<Self> {
        if rules.runtime.containers.has_known_layout(node) {
            Some(Self { node, kind: StoreKind::Collection })
        } else if rules.runtime.containers.is_array(node) {
            Some(Self { node, kind: StoreKind::Array })
        } else {
            None
        }
    }

    pub(crate) fn at(rules: &Rulebook, node: NodeId) -> Option<Self> {
        Self::table(rules, node).or_else(|| Some(Self { node, kind: StoreKind::Chain(Chain::at(rules, node)?) }))
    }

    pub(crate) fn chain(&self) -> Option<&Chain> {
        match &self.kind {
            StoreKind::Chain(chain) => Some(chain),
            _ => None,
        }
    }

    /// The number of entries. `seen` has the links that are counted already, and gains these.
    pub(crate) fn size(&self, rules: &Rulebook, seen: &mut RoaringBitmap) -> u64 {
        match &self.kind {
            StoreKind::Collection => self.size_of_collection(rules),
            StoreKind::Array => self.size_of_array(rules, seen),
            StoreKind::Chain(chain) => chain_entries(rules, chain, self.node, seen).count() as u64,
        }
    }

    fn size_of_collection(&self, rules: &Rulebook) -> u64 {
        if let Some(size) = rules.runtime.containers.stated_size(self.node) {
            return size;
        }
        let is_vacant = |entry: &Entry<'_>| {
            matches!(entry.key, Key::Position(_)) && entry.value().is_some_and(|value| is_nothing(rules, value))
        };
        let entries = rules.runtime.containers.entries(self.node, usize::MAX);
        entries.iter().filter(|entry| !is_vacant(entry)).count() as u64
    }

    fn size_of_array(&self, rules: &Rulebook, seen: &mut RoaringBitmap) -> u64 {
        let all = elements(rules, self.node);
        if let Some(chain) = self.chain_of_buckets(rules) {
            return chain.links(rules, all, seen).count() as u64;
        }
        let count = all.count() as u64;
        if self.has_keys_and_values_by_turns(rules) { count / 2 } else { count }
    }

    /// If this array is a hash table, the chain that the entries of one bucket make.
    pub(crate) fn chain_of_buckets(&self, rules: &Rulebook) -> Option<Chain> {
        if self.kind != StoreKind::Array {
            return None;
        }
        let first = elements(rules, self.node).take(SAMPLED_ELEMENTS);
        first.filter_map(|node| Chain::at(rules, node)).find(|chain| chain.link_types.len() == 1)
    }

    fn has_keys_and_values_by_turns(&self, rules: &Rulebook) -> bool {
        let first = elements(rules, self.node).take(SAMPLED_ELEMENTS);
        let types: Vec<_> = first.map(|node| rules.index.heap.type_id(node)).collect();
        let has_like_neighbours = types.array_windows().any(|[one, next]| one == next);
        let like_next_but_one = types.array_windows().filter(|[one, _, other]| one == other).count();
        types.len() >= MIN_ALTERNATING && !has_like_neighbours && 4 * like_next_but_one >= 3 * types.len()
    }

    /// The first elements, or values of a map. Of a hash table that is only an array, the first of each bucket.
    pub(crate) fn first_entries(&self, rules: &Rulebook, limit: usize) -> Vec<NodeId> {
        match &self.kind {
            StoreKind::Collection => {
                let entries = rules.runtime.containers.entries(self.node, limit);
                entries.iter().filter_map(Entry::value).collect()
            }
            StoreKind::Array => elements(rules, self.node).take(limit).collect(),
            StoreKind::Chain(chain) => {
                chain_entries(rules, chain, self.node, &mut RoaringBitmap::new()).take(limit).collect()
            }
        }
    }

    /// The first keys of a map, as far as they are objects.
    pub(crate) fn first_keys(&self, rules: &Rulebook, limit: usize) -> Vec<NodeId> {
        if self.kind != StoreKind::Collection {
            return Vec::new();
        }
        rules.runtime.containers.entries(self.node, limit).iter().filter_map(Entry::key_object).collect()
    }

    pub(crate) fn has_weak_keys(&self, rules: &Rulebook) -> bool {
        let is_weak =
            |entry: &Entry<'_>| rules.index.heap.released_field(rules.index.heap.type_id(entry.holder)).is_some();
        self.kind == StoreKind::Collection && rules.runtime.containers.entries(self.node, 1).iter().any(is_weak)
    }

    /// `seen` has the entries to leave out, and gains these.
    pub(crate) fn entries(&self, rules: &Rulebook, seen: &mut RoaringBitmap) -> Vec<NodeId> {
        if let StoreKind::Chain(chain) = &self.kind {
            return chain_entries(rules, chain, self.node, seen).collect();
        }
        let mut entries = self.first_entries(rules, usize::MAX);
        if let Some(chain) = self.chain_of_buckets(rules) {
            return chain.links(rules, entries, seen).collect();
        }
        entries.retain(|entry| seen.insert(entry.0));
        entries
    }

    /// The references that emptying it clears. Its tables stay, as they do after `clear()`. A chain has none of its
    /// own, and is emptied by whoever holds it.
    pub(crate) fn emptying_edges(&self, rules: &Rulebook) -> Vec<EdgeId> {
        match self.kind {
            StoreKind::Collection => rules.runtime.containers.emptying_edges(self.node),
            StoreKind::Array => element_edges(rules, self.node).map(|(edge, _)| edge).collect(),
            StoreKind::Chain(_) => Vec::new(),
        }
    }

    /// A chain cannot be spliced by clearing references, so its dead entries have no edges.
    pub(crate) fn dead_entries(&self, rules: &Rulebook) -> DeadEntries {
        let mut dead = DeadEntries::default();
        match &self.kind {
            StoreKind::Collection => {
                for entry in rules.runtime.containers.entries(self.node, usize::MAX) {
                    dead.add_if_dead(rules, &entry);
                }
            }
            StoreKind::Array => {
                let edges = element_edges(rules, self.node);
                (dead.edges, dead.objects) = edges.filter(|&(_, entry)| rules.is_dead_entry(entry)).unzip();
            }
            StoreKind::Chain(_) => {
                dead.objects = self.entries(rules, &mut RoaringBitmap::new());
                dead.objects.retain(|&entry| rules.is_dead_entry(entry));
            }
        }
        dead
    }
}

#[derive(Default)]
pub(crate) struct DeadEntries {
    /// For each entry its value, or its key if only that is dead.
    pub(crate) objects: Vec<NodeId>,
    /// The references that removing them clears. The nodes that held them stay.
    pub(crate) edges: Vec<EdgeId>,
}

impl DeadEntries {
    fn add_if_dead(&mut self, rules: &Rulebook, entry: &Entry<'_>) {
        let key = entry.key_object();
        let Some(dead) = entry.value().into_iter().chain(key).find(|&node| rules.is_dead_entry(node)) else { return };
        self.objects.push(dead);

        let graph = rules.index.heap.graph();
        let to_value = entry.field.as_ref().and_then(|field| field.value.edge());
        self.edges.extend(to_value);
        let position = to_value.map_or(0, |edge| (edge.0 - graph.first_edge(entry.holder).0) as usize);
        let near = graph.edges_of(entry.holder).skip(position.saturating_sub(MAX_KEY_DISTANCE));
        for (edge, target) in near.take(2 * MAX_KEY_DISTANCE) {
            if Some(target) == key {
                self.edges.push(edge);
            }
        }
    }
}

/// The links of the type that comes again.
fn chain_entries<'a>(
    rules: &'a Rulebook,
    chain: &'a Chain,
    head: NodeId,
    seen: &'a mut RoaringBitmap,
) -> impl Iterator<Item = NodeId> + 'a {
    chain.links(rules, [head], seen).filter(|&link| rules.index.heap.type_id(link) == chain.link_types[0])
}

/// A script fills the free places of a ring or a pool with `undefined` or `null`.
fn is_nothing(rules: &Rulebook, value: NodeId) -> bool {
    let heap = &rules.index.heap;
    let may_be_constant = heap.type_of(value).site.is_none()
        && heap.type_of(value).kind != Kind::Text
        && heap.graph().row(value).len() < MAX_REFERENCES_OF_CONSTANT;
    may_be_constant && rules.runtime.contents.is_null(value)
}
