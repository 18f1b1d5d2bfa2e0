//! Going over all objects, in parallel.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::Relaxed;

use heapdom_graph::{Idx, NodeId, PARALLEL_RUN};
use heapdom_parsers::TypeId;
use rayon::prelude::*;
use roaring::RoaringBitmap;

use crate::{Amount, Analysis};

/// After so many objects, the pages of the dump that reading them has mapped are let go.
const RELEASE_EVERY: usize = 1 << 20;

/// A flag for each type.
pub(crate) struct TypeSet(Vec<bool>);

impl TypeSet {
    #[inline]
    pub(crate) fn contains(&self, id: TypeId) -> bool {
        self.0[id.index()]
    }
}

/// What an interrupted scan unwinds with.
struct Interrupted;

impl Analysis {
    /// Runs `work`, which gives `None` if [`Self::interrupt`] stops one of its scans. No scan runs while a [`View`](crate::View)
    /// is being changed, so an interruption never leaves one half done.
    pub fn interruptibly<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        self.is_interrupted.store(false, Relaxed);
        match panic::catch_unwind(AssertUnwindSafe(work)) {
            Err(payload) if !payload.is::<Interrupted>() => panic::resume_unwind(payload),
            outcome => outcome.ok(),
        }
    }

    /// For another thread than the one at work.
    pub fn interrupt(&self) {
        self.is_interrupted.store(true, Relaxed);
    }

    pub(crate) fn types_where(&self, test: impl Fn(TypeId) -> bool) -> TypeSet {
        TypeSet(self.heap.types().map(|(id, _)| test(id)).collect())
    }

    /// The types that are, or extend, a class with this name.
    pub(crate) fn types_extending(&self, name: &str) -> TypeSet {
        self.types_where(|id| self.heap.lineage(id).any(|id| self.heap.type_info(id).name == name))
    }

    /// Visits every object, live or not, with one state for each run of objects. The states come back in order.
    pub(crate) fn scan<T: Default + Send>(&self, visit: impl Fn(&mut T, NodeId) + Sync) -> Vec<T> {
        let nodes = self.heap.graph().nodes();
        let scan_run = |start: usize| {
            if self.is_interrupted.load(Relaxed) {
                panic::resume_unwind(Box::new(Interrupted));
            }
            let mut state = T::default();
            (start.max(1)..nodes.min(start + PARALLEL_RUN)).for_each(|node| visit(&mut state, NodeId::new(node)));
            if (start + PARALLEL_RUN).is_multiple_of(RELEASE_EVERY) {
                self.heap.dump().release();
            }
            state
        };
        (0..nodes).into_par_iter().step_by(PARALLEL_RUN).map(scan_run).collect()
    }

    /// Gathers what `visit` makes of the live instances of some types, in the order of the objects.
    pub(crate) fn gather<T: Send>(&self, types: &TypeSet, visit: impl Fn(&mut Vec<T>, NodeId) + Sync) -> Vec<T> {
        let runs = self.scan(|found, node| {
            if types.contains(self.heap.type_id(node)) && self.tree.reaches(node) {
                visit(found, node);
            }
        });
        let mut all = Vec::with_capacity(runs.iter().map(Vec::len).sum());
        runs.into_iter().for_each(|run| all.extend(run));
        all
    }

    pub(crate) fn instances(&self, types: &TypeSet) -> Vec<NodeId> {
        self.gather(types, Vec::push)
    }

    /// The instances of all types with exactly this name that were live before any cut.
    pub fn instances_named(&self, name: &str) -> Vec<NodeId> {
        self.instances(&self.types_where(|id| self.heap.type_info(id).name == name))
    }

    pub(crate) fn instance_set(&self, types: &TypeSet) -> RoaringBitmap {
        self.instances(types).into_iter().map(|node| node.0).collect()
    }

    /// Adds up, by type, the bytes that `measure` gives objects.
    pub(crate) fn tally(&self, measure: impl Fn(NodeId) -> Option<u64> + Sync) -> Vec<(TypeId, Amount)> {
        let runs = self.scan(|amounts: &mut rustc_hash::FxHashMap<TypeId, Amount>, node| {
            if let Some(bytes) = measure(node) {
                *amounts.entry(self.heap.type_id(node)).or_default() += Amount::one(bytes);
            }
        });
        runs.into_iter().flatten().collect()
    }
}
