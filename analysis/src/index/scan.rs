//! Going over all objects, in parallel.

use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::Relaxed;

use heapdom_graph::{NodeId, Position};
use heapdom_parsers::TypeId;
use heapdom_storage::{Bits, Idx, PARALLEL_RUN, set_bits};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Amount, Index};

/// Reading objects maps pages of the dump. They are unmapped after every so many objects.
const RELEASE_EVERY: usize = 1 << 20;

/// A flag for each type.
pub(crate) struct TypeSet(Vec<bool>);

impl TypeSet {
    #[inline]
    pub(crate) fn contains(&self, id: TypeId) -> bool {
        self.0[id.index()]
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.0.contains(&true)
    }
}

/// What an interrupted scan unwinds with.
struct Interrupted;

impl Index {
    /// Runs `work`, or gives `None` if [`Self::interrupt`] stops one of its scans. No scan runs during a cut or an undo,
    /// so an interruption never leaves one of those half done.
    pub fn interruptibly<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        self.is_interrupted.store(false, Relaxed);
        Self::unless_interrupted(work)
    }

    /// The same for work inside or beside that, which must not take back an interruption.
    pub fn unless_interrupted<T>(work: impl FnOnce() -> T) -> Option<T> {
        match panic::catch_unwind(AssertUnwindSafe(work)) {
            Err(payload) if !payload.is::<Interrupted>() => panic::resume_unwind(payload),
            outcome => outcome.ok(),
        }
    }

    /// Call this from another thread than the one at work.
    pub fn interrupt(&self) {
        self.is_interrupted.store(true, Relaxed);
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.is_interrupted.load(Relaxed)
    }

    pub(crate) fn types_where(&self, test: impl Fn(TypeId) -> bool) -> TypeSet {
        TypeSet(self.heap.types().map(|(id, _)| test(id)).collect())
    }

    /// The types that are, or extend, a class with this name.
    pub(crate) fn types_extending(&self, name: &str) -> TypeSet {
        self.types_where(|id| self.heap.lineage(id).any(|id| self.heap.type_info(id).name == name))
    }

    /// The positions in a range of the tree that have one of some types, ascending.
    pub(crate) fn positions_with(&self, types: &TypeSet, positions: Range<usize>) -> impl Iterator<Item = Position> {
        passing(positions, |position| types.contains(self.type_at.get(position)))
    }

    /// Visits every object, live or not, with one state for each run of objects. The states come back in order.
    pub(crate) fn scan<T: Default + Send>(&self, visit: impl Fn(&mut T, NodeId) + Sync) -> Vec<T> {
        self.map_runs(|run| {
            let mut state = T::default();
            for node in run.map(NodeId::new) {
                visit(&mut state, node);
            }
            state
        })
    }

    fn map_runs<T: Send>(&self, map: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
        let nodes = self.heap.graph().nodes();
        let map_run = |start: usize| {
            if self.is_interrupted() {
                panic::resume_unwind(Box::new(Interrupted));
            }
            let outcome = map(start.max(1)..nodes.min(start + PARALLEL_RUN));
            if (start + PARALLEL_RUN).is_multiple_of(RELEASE_EVERY) {
                self.heap.dump().release();
            }
            outcome
        };
        (0..nodes).into_par_iter().step_by(PARALLEL_RUN).map(map_run).collect()
    }

    /// What `map` makes of each object, live or not, in the order of the objects.
    pub(crate) fn map_objects<T: Send>(&self, map: impl Fn(NodeId) -> Option<T> + Sync) -> Vec<T> {
        joined(self.scan(|found: &mut Vec<T>, node| found.extend(map(node))))
    }

    /// What `read` makes of each live instance of some types, in the order of the objects.
    pub(crate) fn map_instances<T: Send>(&self, types: &TypeSet, read: impl Fn(NodeId) -> Option<T> + Sync) -> Vec<T> {
        if types.is_empty() {
            return Vec::new();
        }
        joined(self.map_runs(|run| self.read_in_batches(&self.instances_among(run, types), &read)))
    }

    /// The same for a `map` that seldom reads the dump.
    pub(crate) fn filter_map_instances<T: Send>(
        &self,
        types: &TypeSet,
        map: impl Fn(NodeId) -> Option<T> + Sync,
    ) -> Vec<T> {
        joined(self.map_runs(|run| self.instances_among(run, types).into_iter().filter_map(&map).collect()))
    }

    /// The live ones, ascending.
    pub(crate) fn instances(&self, types: &TypeSet) -> Vec<NodeId> {
        if types.is_empty() {
            return Vec::new();
        }
        joined(self.map_runs(|run| self.instances_among(run, types)))
    }

    /// The live instances of each of many sets of types, ascending. It takes one pass over the objects for them all.
    pub(crate) fn instances_of_each(&self, sets: &[TypeSet]) -> Vec<Vec<NodeId>> {
        let mut union = self.types_where(|_| false);
        for set in sets {
            for (is_in_union, is_in_set) in union.0.iter_mut().zip(&set.0) {
                *is_in_union |= is_in_set;
            }
        }
        let all = self.instances(&union);
        let of_set =
            |set: &TypeSet| all.iter().copied().filter(|&node| set.contains(self.heap.type_id(node))).collect();
        sets.par_iter().map(|set| if set.is_empty() { Vec::new() } else { of_set(set) }).collect()
    }

    /// What `read` makes of each of some objects, in their order.
    pub(crate) fn read_each<T: Send>(&self, nodes: &[NodeId], read: impl Fn(NodeId) -> Option<T> + Sync) -> Vec<T> {
        const RUN: usize = 4096;
        let read_run = |run: &[NodeId]| {
            let found = self.read_in_batches(run, &read);
            self.release_if_much();
            found
        };
        joined(nodes.par_chunks(RUN).map(read_run).collect())
    }

    fn read_in_batches<T>(&self, nodes: &[NodeId], read: impl Fn(NodeId) -> Option<T>) -> Vec<T> {
        const BATCH: usize = 32;
        let mut found = Vec::new();
        for batch in nodes.chunks(BATCH) {
            self.heap.prefetch_fields(batch);
            found.extend(batch.iter().filter_map(|&node| read(node)));
        }
        found
    }

    fn instances_among(&self, nodes: Range<usize>, types: &TypeSet) -> Vec<NodeId> {
        passing(nodes, |node| types.contains(self.heap.type_id(node))).filter(|&node| self.tree.reaches(node)).collect()
    }

    /// The instances of all types with exactly this name that were live before any cut.
    pub fn instances_named(&self, name: &str) -> Vec<NodeId> {
        self.instances(&self.types_where(|id| self.heap.type_info(id).name == name))
    }

    /// Adds up some objects by type.
    pub(crate) fn tally_of(&self, nodes: &Bits<NodeId>) -> Vec<(TypeId, Amount)> {
        let tally = |mut amounts: Vec<Amount>, run| {
            amounts.resize(self.heap.facts().types.len(), Amount::default());
            for node in run {
                amounts[self.heap.type_id(node).index()] += Amount::one(self.heap.shallow(node));
            }
            amounts
        };
        let parts: Vec<Vec<Amount>> = nodes.par_runs().fold(Vec::new, tally).collect();
        parts.into_iter().flat_map(|amounts| (0..).map(TypeId).zip(amounts)).collect()
    }

    /// Adds up, by type, the bytes that `measure` gives objects.
    pub(crate) fn tally(&self, measure: impl Fn(NodeId) -> Option<u64> + Sync) -> Vec<(TypeId, Amount)> {
        let runs = self.scan(|amounts: &mut FxHashMap<TypeId, Amount>, node| {
            if let Some(bytes) = measure(node) {
                *amounts.entry(self.heap.type_id(node)).or_default() += Amount::one(bytes);
            }
        });
        runs.into_iter().flatten().collect()
    }
}

/// The indices in a range that pass a test, ascending.
fn passing<I: Idx>(range: Range<usize>, test: impl Fn(I) -> bool) -> impl Iterator<Item = I> {
    // Types come in no order that the processor could predict, so 64 are tested at a time, without a branch.
    range.clone().step_by(64).flat_map(move |first| {
        let block = first..range.end.min(first + 64);
        let found = block.rev().fold(0, |found, index| found << 1 | u64::from(test(I::new(index))));
        set_bits(0, found).map(move |bit: usize| I::new(first + bit))
    })
}

fn joined<T>(runs: Vec<Vec<T>>) -> Vec<T> {
    let mut all = Vec::with_capacity(runs.iter().map(Vec::len).sum());
    for run in runs {
        all.extend(run);
    }
    all
}
