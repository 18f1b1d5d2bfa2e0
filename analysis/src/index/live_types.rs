//! One pass over the dominator tree, for what the live objects of each type retain and which objects retain the most.

use std::cmp::Reverse;
use std::ops::Range;

use heapdom_graph::{DominatorTree, NodeId, Position, Retained, Subtree};
use heapdom_parsers::{Heap, TypeId, short_location};
use heapdom_storage::{Idx, Narrow};
use rayon::prelude::*;

use super::{Amount, TypeTotal};

/// Keeps a baseline small.
const MAX_FUNCTIONS: usize = 5000;
/// An object is among the largest if it retains at least one part in so many of the live heap.
const MIN_SHARE: u64 = 2000;
/// Every link of a long chain may retain that much.
const MAX_LARGEST: usize = 5000;
/// Each part of the tree has a tally for every type, so it must have so many times more objects than there are types.
const MIN_OBJECTS_PER_TYPE: usize = 16;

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

    fn join(&mut self, later: &Self) {
        self.amount += later.amount;
        self.retained += later.retained;
    }

    pub(crate) fn total(&self, name: String) -> TypeTotal {
        TypeTotal { name, objects: self.amount.objects, bytes: self.amount.bytes, retained: self.retained }
    }
}

pub(super) struct LiveTypes<'a> {
    pub(super) heap: &'a Heap,
    pub(super) tree: &'a DominatorTree,
    pub(super) retained: &'a Retained,
    pub(super) types: &'a Narrow<Position, TypeId>,
}

pub(super) struct Tallies {
    /// By type: for all with its name if it is the first of those, and for itself if it is a script's function.
    by_name: Vec<TypeTally>,
    by_function: Vec<TypeTally>,
    largest: Vec<(Reverse<u64>, Position)>,
}

impl LiveTypes<'_> {
    pub(super) fn tally(&self) -> Tallies {
        let reached = self.tree.reached();
        let types = self.heap.facts().types.len();
        let count = (reached / (MIN_OBJECTS_PER_TYPE * types.max(1))).clamp(1, 4 * rayon::current_num_threads());
        let part = |number: usize| (number * reached / count).max(1)..(number + 1) * reached / count;
        let kinds: Vec<(TypeId, bool)> =
            self.heap.types().map(|(id, info)| (self.heap.namesake(id), info.function_name().is_some())).collect();

        // An instance may lie inside one of an earlier part, so each part is told first how far those reach.
        let mut parts: Vec<Tallies> = (0..count).map(|_| Tallies::new(types)).collect();
        parts[1..].par_iter_mut().enumerate().for_each(|(before, tallies)| {
            self.tree.reaching_out_of(part(before), |start| {
                let id = self.types.get(start);
                let end = self.tree.end(start);
                for tally in [&mut tallies.by_name[kinds[id.index()].0.index()], &mut tallies.by_function[id.index()]] {
                    tally.covered = tally.covered.max(end);
                }
            });
        });
        for number in 1..count {
            let [earlier, later] = parts.get_disjoint_mut([number - 1, number]).expect("two parts");
            for (own, other) in later.all().zip(earlier.all()) {
                own.covered = own.covered.max(other.covered);
            }
        }
        let filled = parts.into_par_iter().enumerate().map(|(number, it)| self.fill(it, part(number), &kinds));
        filled.reduce_with(Tallies::join).expect("one part at least")
    }

    fn fill(&self, mut tallies: Tallies, positions: Range<usize>, kinds: &[(TypeId, bool)]) -> Tallies {
        let mut least = (self.retained.of(self.tree, NodeId::ROOT) / MIN_SHARE).max(1);
        self.retained.for_each(self.tree, positions, |instance| {
            let id = self.types.get(instance.start);
            let (namesake, is_function) = kinds[id.index()];
            tallies.by_name[namesake.index()].add(instance);
            if is_function {
                tallies.by_function[id.index()].add(instance);
            }
            if instance.retained >= least {
                tallies.largest.push((Reverse(instance.retained), instance.start));
                if tallies.largest.len() == 2 * MAX_LARGEST {
                    tallies.keep_the_largest();
                    least = tallies.largest[MAX_LARGEST - 1].0.0;
                }
            }
        });
        tallies.keep_the_largest();
        tallies
    }
}

impl Tallies {
    fn new(types: usize) -> Self {
        let empty = vec![TypeTally::default(); types];
        Self { by_name: empty.clone(), by_function: empty, largest: Vec::new() }
    }

    fn all(&mut self) -> impl Iterator<Item = &mut TypeTally> {
        self.by_name.iter_mut().chain(&mut self.by_function)
    }

    fn join(mut self, mut later: Self) -> Self {
        for (own, other) in self.all().zip(later.all()) {
            own.join(other);
        }
        self.largest.append(&mut later.largest);
        self.keep_the_largest();
        self
    }

    /// In a tie the earlier position wins, so an object's dominators are kept with it.
    fn keep_the_largest(&mut self) {
        self.largest.sort_unstable();
        self.largest.truncate(MAX_LARGEST);
    }

    pub(super) fn largest(&self, tree: &DominatorTree) -> Vec<NodeId> {
        self.largest.iter().map(|&(_, at)| tree.node(at)).collect()
    }

    /// Largest retained size first.
    pub(super) fn types(&self, heap: &Heap) -> Vec<TypeTotal> {
        let live = heap.types().zip(&self.by_name).filter(|(_, tally)| tally.amount.objects > 0);
        let mut types: Vec<TypeTotal> = live.map(|((_, info), tally)| tally.total(info.name.clone())).collect();
        types.sort_by(|a, b| (b.retained, b.bytes, &a.name).cmp(&(a.retained, a.bytes, &b.name)));
        types
    }

    /// The functions of scripts that have several closures, the most first.
    pub(super) fn functions(&self, heap: &Heap) -> Vec<TypeTotal> {
        let describe = |(id, tally): (TypeId, &TypeTally)| Some(tally.total(function_title(heap, id)?));
        let several = (0..).map(TypeId).zip(&self.by_function).filter(|it| it.1.amount.objects > 1);
        let mut functions: Vec<TypeTotal> = several.filter_map(describe).collect();
        functions.sort_by(|a, b| (b.objects, b.retained, &a.name).cmp(&(a.objects, a.retained, &b.name)));
        functions.truncate(MAX_FUNCTIONS);
        functions
    }
}

/// Such as `function tick (clock.js:7)`. `None` for any other type than a script's function.
pub(crate) fn function_title(heap: &Heap, id: TypeId) -> Option<String> {
    let name = heap.type_info(id).function_name()?;
    let place = heap.location_of_type(id)?;
    Some(format!("function {name} ({})", short_location(&place)))
}
