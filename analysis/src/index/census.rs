//! How many objects and bytes there are: in all, and by type.

use std::collections::BTreeMap;
use std::iter::Sum;
use std::ops::AddAssign;

use heapdom_graph::{DominatorTree, NodeId, Position, Retained, Subtree};
use heapdom_parsers::{Heap, TypeId, short_location};
use heapdom_storage::{Bits, Idx, Narrow, Stack};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Keeps a baseline small.
const MAX_FUNCTIONS: usize = 200;
/// Garbage objects of at least this size are listed one by one.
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
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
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
    /// `types` has the type at each position of the tree.
    pub(super) fn take(
        heap: &Heap,
        types: &Narrow<Position, TypeId>,
        tree: &DominatorTree,
        retained: &Retained,
        soft_bytes: u64,
    ) -> Self {
        let ([types, functions], dead) =
            rayon::join(|| by_type(heap, types, tree, retained), || dead_objects(heap, tree));
        let live = Amount { objects: tree.reached() as u64 - 1, bytes: retained.of(tree, NodeId::ROOT) };
        Self { live, soft_bytes, dead, types, functions }
    }
}

#[derive(Clone, Default)]
pub(crate) struct TypeTally {
    amount: Amount,
    retained: u64,
    /// The end of the last instance's subtree. An instance before this position is inside that one.
    covered: Position,
}

impl TypeTally {
    /// The positions must ascend.
    #[inline]
    pub(crate) fn add(&mut self, instance: Subtree) {
        self.amount += Amount::one(instance.own);
        self.retained += instance.retained * u64::from(instance.start >= self.covered);
        self.covered = self.covered.max(instance.end);
    }

    pub(crate) fn total(&self, name: String) -> TypeTotal {
        TypeTotal { name, objects: self.amount.objects, bytes: self.amount.bytes, retained: self.retained }
    }
}

/// The types by name, and the functions of scripts by their places.
fn by_type(
    heap: &Heap,
    types: &Narrow<Position, TypeId>,
    tree: &DominatorTree,
    retained: &Retained,
) -> [Vec<TypeTotal>; 2] {
    // By type: the first with its name, and whether it is a script's function.
    let namesake: Vec<(TypeId, bool)> =
        heap.types().map(|(id, info)| (heap.namesake(id), info.function_name().is_some())).collect();
    let (mut tallies, mut of_functions) =
        (vec![TypeTally::default(); namesake.len()], FxHashMap::<TypeId, TypeTally>::default());
    retained.for_each(tree, |instance| {
        let id = types.get(instance.start);
        let (namesake, is_function) = namesake[id.index()];
        tallies[namesake.index()].add(instance);
        if is_function {
            of_functions.entry(id).or_default().add(instance);
        }
    });
    let live = heap.types().zip(tallies).filter(|(_, tally)| tally.amount.objects > 0);
    let mut types: Vec<TypeTotal> = live.map(|((_, info), tally)| tally.total(info.name.clone())).collect();
    types.sort_by(|a, b| (b.retained, b.bytes, &a.name).cmp(&(a.retained, a.bytes, &b.name)));

    let describe = |(id, tally): (TypeId, TypeTally)| {
        let (name, place) = (heap.type_info(id).function_name()?, heap.location_of_type(id)?);
        Some(tally.total(format!("function {name} ({})", short_location(&place))))
    };
    let mut functions: Vec<TypeTotal> =
        of_functions.into_iter().filter(|it| it.1.amount.objects > 1).filter_map(describe).collect();
    functions.sort_by(|a, b| (b.objects, b.retained, &a.name).cmp(&(a.objects, a.retained, &b.name)));
    functions.truncate(MAX_FUNCTIONS);
    [types, functions]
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
    let (mut held, mut pending) = (Bits::new(graph.nodes()), Stack::with_capacity(graph.nodes() - tree.reached()));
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
