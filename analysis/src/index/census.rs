//! How many objects and bytes there are: in all, and by type.

use std::collections::BTreeMap;
use std::iter::Sum;
use std::ops::AddAssign;

use heapdom_graph::{DominatorTree, NodeId};
use heapdom_parsers::{Heap, TypeId};
use heapdom_storage::{Bits, Idx, Stack};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::live_types::LiveTypes;

/// Garbage objects of at least this size are listed one by one.
const LISTED_FUNCTIONS: usize = 200;
const LARGE_GARBAGE: u64 = 64 << 10;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Amount {
    pub objects: u64,
    pub bytes: u64,
}

impl Amount {
    pub(crate) fn one(bytes: u64) -> Self {
        Self { objects: 1, bytes }
    }
}

impl AddAssign for Amount {
    fn add_assign(&mut self, other: Self) {
        self.objects += other.objects;
        self.bytes += other.bytes;
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        let mut total = Self::default();
        for amount in amounts {
            total += amount;
        }
        total
    }
}

/// The live instances of all types with one name.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct TypeTotal {
    pub name: String,
    pub objects: u64,
    /// Their own sizes.
    pub bytes: u64,
    /// What they dominate. An instance inside another counts once.
    pub retained: u64,
}

/// Some of the instances of a type.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct TypeShare {
    pub name: String,
    pub objects: u64,
    pub bytes: u64,
}

impl TypeShare {
    /// Adds up amounts by the names of their types, and puts the most bytes first.
    pub(crate) fn list(heap: &Heap, amounts: impl IntoIterator<Item = (TypeId, Amount)>) -> Vec<Self> {
        let mut by_name = BTreeMap::<&str, Amount>::new();
        for (id, amount) in amounts.into_iter().filter(|(_, amount)| amount.objects > 0) {
            *by_name.entry(&heap.type_info(id).name).or_default() += amount;
        }
        let share = |(name, Amount { objects, bytes }): (&str, _)| Self { name: name.to_owned(), objects, bytes };
        let mut shares: Vec<Self> = by_name.into_iter().map(share).collect();
        shares.sort_by_key(|share| std::cmp::Reverse(share.bytes));
        shares
    }

    pub fn total(shares: &[Self]) -> Amount {
        shares.iter().map(|share| Amount { objects: share.objects, bytes: share.bytes }).sum()
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Census {
    pub(crate) live: Amount,
    /// The part of the live bytes that only soft references hold.
    pub(crate) soft_bytes: u64,
    pub(crate) dead: DeadObjects,
    /// Largest retained size first.
    pub(crate) types: Vec<TypeTotal>,
    pub(crate) functions: Vec<TypeTotal>,
    /// Up to some thousands of the objects that retain the most, with their dominators below the root.
    pub(crate) largest: Vec<NodeId>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct DeadObjects {
    pub(crate) weakly_held: Amount,
    pub(crate) garbage: Amount,
    /// An entry for every type, in order.
    pub(crate) garbage_by_type: Vec<(TypeId, Amount)>,
    pub(crate) large_garbage: Vec<NodeId>,
}

impl Census {
    /// As many as a report lists.
    pub(crate) fn listed_functions(&self) -> &[TypeTotal] {
        &self.functions[..self.functions.len().min(LISTED_FUNCTIONS)]
    }

    pub(super) fn take(live_types: &LiveTypes<'_>, soft_bytes: u64) -> Self {
        let LiveTypes { heap, tree, retained, .. } = *live_types;
        let (tallies, dead) = rayon::join(|| live_types.tally(), || dead_objects(heap, tree));
        let live = Amount { objects: tree.reached() as u64 - 1, bytes: retained.of(tree, NodeId::ROOT) };
        let types = tallies.types(heap);
        let functions = tallies.functions(heap);
        let largest = tallies.largest(tree);
        Self { live, soft_bytes, dead, types, functions, largest }
    }
}

fn dead_objects(heap: &Heap, tree: &DominatorTree) -> DeadObjects {
    let weakly_held = weakly_held(heap, tree, |_| true);
    let garbage_by_type = heap.types().map(|(id, _)| (id, Amount::default())).collect();
    let mut dead = DeadObjects { garbage_by_type, ..DeadObjects::default() };
    for node in tree.unreached() {
        let size = heap.shallow(node);
        if weakly_held.contains(node) {
            dead.weakly_held += Amount::one(size);
        } else {
            dead.garbage += Amount::one(size);
            dead.garbage_by_type[heap.type_id(node).index()].1 += Amount::one(size);
            if size >= LARGE_GARBAGE {
                dead.large_garbage.push(node);
            }
        }
    }
    dead
}

/// The objects that are not live, but can be reached from the weak references of the live objects that pass `test`.
pub(crate) fn weakly_held(heap: &Heap, tree: &DominatorTree, test: impl Fn(NodeId) -> bool) -> Bits<NodeId> {
    let graph = heap.graph();
    let mut held = Bits::new(graph.nodes());
    let mut pending = Stack::with_capacity(graph.nodes() - tree.reached());
    let mut from_dead = FxHashMap::<NodeId, Vec<NodeId>>::default();
    for &[source, target] in heap.weak_references().iter().filter(|&&[_, target]| !tree.reaches(target)) {
        if tree.reaches(source) {
            pending.push_if(test(source) && held.insert(target), target);
        } else {
            from_dead.entry(source).or_default().push(target);
        }
    }
    while let Some(node) = pending.pop() {
        for &target in graph.row(node).iter().chain(from_dead.get(&node).into_iter().flatten()) {
            pending.push_if(!tree.reaches(target) && held.insert(target), target);
        }
    }
    held
}
