//! The objects that were allocated after an earlier dump, in a runtime whose ids last for the life of the process.

use std::collections::BTreeMap;

use heapdom_parsers::Kind;
use roaring::RoaringTreemap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::index::{Amount, TypeShare};
use crate::retention::View;
use crate::runtime::Ids;

/// Two dumps are of one process if, in a sample of this size, nearly all shared ids are objects of the same kind.
const SAMPLE: usize = 20_000;
const MIN_AGREEMENT_PERCENT: usize = 98;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Born")]
pub struct NewObjects {
    pub objects: u64,
    pub bytes: u64,
    /// With the objects' own sizes.
    pub types: Vec<TypeShare>,
}

/// The ids in a dump, and the kinds of some of its objects.
pub(super) struct ObjectIds {
    all: RoaringTreemap,
    sample: BTreeMap<u64, Kind>,
}

impl ObjectIds {
    /// `None` if ids do not last.
    pub(super) fn of(view: &View<'_>) -> Option<Self> {
        let heap = view.heap;
        (view.runtime.ids == Ids::Lasting).then(|| {
            let sampled = heap.objects().step_by(heap.graph().nodes().div_ceil(SAMPLE));
            Self {
                all: heap.objects().map(|node| heap.id(node)).collect(),
                sample: sampled.map(|node| (heap.id(node), heap.type_of(node).kind)).collect(),
            }
        })
    }

    /// `None` if `later` is not a dump of the same process.
    pub(super) fn new_objects_in(&self, later: &View<'_>) -> Option<NewObjects> {
        let heap = later.heap;
        if later.runtime.ids != Ids::Lasting || !self.is_same_process(later) {
            return None;
        }
        let is_new = |node| later.is_live(node) && !self.all.contains(heap.id(node));
        let types = TypeShare::list(heap, later.index.tally(|node| is_new(node).then(|| heap.shallow(node))));
        let Amount { objects, bytes } = TypeShare::total(&types);
        Some(NewObjects { objects, bytes, types })
    }

    /// For a dump of the same process. The runtime counts its ids up, so what only the later dump has is newer than all
    /// of the earlier one.
    pub(super) fn are_later_than(&self, other: &View<'_>) -> bool {
        let (heap, is_counted) = (other.heap, |id: &u64| other.runtime.ids.is_counted(*id));
        let others: RoaringTreemap = heap.objects().map(|node| heap.id(node)).filter(is_counted).collect();
        let only_here: RoaringTreemap = (&self.all - &others).into_iter().filter(is_counted).collect();
        only_here.select(only_here.len() / 2) > others.max()
    }

    fn is_same_process(&self, later: &View<'_>) -> bool {
        let (mut shared, mut agreeing) = (0, 0);
        for node in later.heap.objects() {
            if let Some(&kind) = self.sample.get(&later.heap.id(node)) {
                shared += 1;
                agreeing += usize::from(kind == later.heap.type_of(node).kind);
            }
        }
        shared > 0 && agreeing * 100 >= shared * MIN_AGREEMENT_PERCENT
    }
}
