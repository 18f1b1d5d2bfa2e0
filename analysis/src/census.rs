//! How many objects and bytes there are: in all, and by type.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use heapdom_graph::{Bits, DominatorTree, Idx, NodeId, Position, Retained, Stack};
use heapdom_parsers::{Heap, Kind, TypeId};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Analysis, View, text};

/// The collector plugs holes with arrays. A smaller one is not told from ordinary garbage.
const SMALLEST_FILLER: u64 = 64 << 10;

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

/// Live, weakly held and garbage add up to the whole, in objects and in bytes.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Totals {
    pub objects: u64,
    pub bytes: u64,
    pub live_objects: u64,
    pub live_bytes: u64,
    /// Held only through weak, phantom or finalizer references.
    pub weak_objects: u64,
    pub weak_bytes: u64,
    pub garbage_objects: u64,
    pub garbage_bytes: u64,
    /// The part of the live bytes that only soft references hold.
    pub soft_bytes: u64,
    /// The part of the garbage that looks like the collector's own filler arrays.
    pub filler_bytes: u64,
    /// Native bytes that V8 reports beside the objects. They are in no other figure.
    pub unassigned_bytes: u64,
}

impl Totals {
    /// The whole and its three parts, in a line.
    pub fn headline(&self) -> String {
        let [all, live, weak, garbage] =
            [self.bytes, self.live_bytes, self.weak_bytes, self.garbage_bytes].map(text::bytes);
        let objects = text::counted(self.objects, "object");
        format!("{all} in {objects} = {live} live + {weak} weakly held + {garbage} garbage")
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

#[derive(Serialize, Deserialize)]
pub(crate) struct Census {
    pub(crate) totals: Totals,
    /// Largest retained size first.
    pub(crate) types: Vec<TypeTotal>,
}

impl Census {
    pub(crate) fn take(heap: &Heap, tree: &DominatorTree, retained: &Retained, soft_bytes: u64) -> Self {
        let (types, dead) = rayon::join(|| by_type(heap, tree, retained), || not_live(heap, tree));
        let (live_objects, live_bytes) = (tree.reached() as u64 - 1, retained.of(tree, NodeId::ROOT));
        let objects = live_objects + dead.weak_objects + dead.garbage_objects;
        let bytes = live_bytes + dead.weak_bytes + dead.garbage_bytes;
        let unassigned_bytes = heap.facts().unassigned_bytes;
        Self {
            totals: Totals { objects, bytes, live_objects, live_bytes, soft_bytes, unassigned_bytes, ..dead },
            types,
        }
    }
}

fn by_type(heap: &Heap, tree: &DominatorTree, retained: &Retained) -> Vec<TypeTotal> {
    #[derive(Clone, Default)]
    struct Tally {
        amount: Amount,
        retained: u64,
        /// Up to here, positions are inside an instance that has been counted.
        covered: Position,
    }
    let mut first_with_name = FxHashMap::default();
    let namesake: Vec<TypeId> =
        heap.types().map(|(id, info)| *first_with_name.entry(&info.name).or_insert(id)).collect();
    let mut tallies = vec![Tally::default(); namesake.len()];
    let preorder = tree.preorder();
    for (at, &node) in preorder.iter().enumerate().skip(1) {
        if let Some(&ahead) = preorder.get(at + 24) {
            heap.prefetch_type(ahead);
        }
        let tally = &mut tallies[namesake[heap.type_id(node).index()].index()];
        tally.amount += Amount::one(retained.within(at..at + 1));
        if at >= tally.covered.index() {
            tally.covered = tree.end(Position::new(at));
            tally.retained += retained.within(at..tally.covered.index());
        }
    }
    let total = |((_, info), Tally { amount, retained, .. }): ((_, &heapdom_parsers::Type), _)| {
        (amount.objects > 0).then(|| TypeTotal {
            name: info.name.clone(),
            objects: amount.objects,
            bytes: amount.bytes,
            retained,
        })
    };
    let mut types: Vec<TypeTotal> = heap.types().zip(tallies).filter_map(total).collect();
    types.sort_by(|a, b| (b.retained, b.bytes, &a.name).cmp(&(a.retained, a.bytes, &b.name)));
    types
}

fn not_live(heap: &Heap, tree: &DominatorTree) -> Totals {
    let weakly_held = weakly_held(heap, tree, |_| true);
    let mut totals = Totals::default();
    for node in heap.objects().filter(|&node| !tree.reaches(node)) {
        let (size, info) = (heap.shallow(node), heap.type_of(node));
        if weakly_held.contains(node) {
            (totals.weak_objects, totals.weak_bytes) = (totals.weak_objects + 1, totals.weak_bytes + size);
            continue;
        }
        (totals.garbage_objects, totals.garbage_bytes) = (totals.garbage_objects + 1, totals.garbage_bytes + size);
        if info.kind == Kind::PrimitiveArray && size >= SMALLEST_FILLER && info.name == "int[]" {
            totals.filler_bytes += size;
        }
    }
    totals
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

impl View<'_> {
    /// [`Analysis::types`], as the cuts have left them. The order is the same, and a type may have no instance left.
    pub fn types(&self) -> Vec<TypeTotal> {
        let (heap, mut totals) = (&self.analysis.heap, self.analysis.types().to_vec());
        if !self.has_cuts() {
            return totals;
        }
        let rows: FxHashMap<&str, usize> =
            self.analysis.types().iter().enumerate().map(|(row, total)| (&*total.name, row)).collect();
        let row_of: Vec<usize> = heap.types().map(|(_, info)| rows.get(&*info.name).copied().unwrap_or(0)).collect();
        totals.iter_mut().for_each(|total| (total.objects, total.bytes, total.retained) = (0, 0, 0));
        // Each node is met twice: on the way down, and once all below it is done.
        let (mut open, mut pending) =
            (vec![0u32; totals.len()], Vec::from_iter(self.children(NodeId::ROOT).map(|node| (node, true))));
        while let Some((node, is_entering)) = pending.pop() {
            let row = row_of[heap.type_id(node).index()];
            if is_entering {
                totals[row].objects += 1;
                totals[row].bytes += heap.shallow(node);
                totals[row].retained += if open[row] == 0 { self.retained(node) } else { 0 };
                pending.extend([(node, false)].into_iter().chain(self.children(node).map(|child| (child, true))));
            }
            open[row] = if is_entering { open[row] + 1 } else { open[row] - 1 };
        }
        totals
    }
}

impl Analysis {
    /// Every type with a live instance, largest retained size first.
    pub fn types(&self) -> &[TypeTotal] {
        &self.census.types
    }

    pub fn live(&self) -> Amount {
        Amount { objects: self.census.totals.live_objects, bytes: self.census.totals.live_bytes }
    }

    /// Names amounts by type, joins types with one name, and puts the most bytes first.
    pub(crate) fn shares(&self, amounts: impl IntoIterator<Item = (TypeId, Amount)>) -> Vec<TypeShare> {
        let mut by_name = BTreeMap::<&str, Amount>::new();
        for (id, amount) in amounts.into_iter().filter(|(_, amount)| amount.objects > 0) {
            *by_name.entry(&self.heap.type_info(id).name).or_default() += amount;
        }
        let share = |(name, Amount { objects, bytes }): (&str, _)| TypeShare { name: name.to_owned(), objects, bytes };
        let mut shares: Vec<TypeShare> = by_name.into_iter().map(share).collect();
        shares.sort_by_key(|share| std::cmp::Reverse(share.bytes));
        shares
    }
}
