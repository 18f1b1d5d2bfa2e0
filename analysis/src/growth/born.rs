//! What came to be after one V8 snapshot. V8 keeps an object's id for the life of the process.

use std::collections::BTreeMap;

use roaring::RoaringTreemap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Analysis, TypeShare};

/// How many of the oldest objects are compared, to tell whether two snapshots are of one process.
const SAMPLE: usize = 20_000;

#[derive(Serialize, JsonSchema)]
pub struct Born {
    pub objects: u64,
    pub bytes: u64,
    /// With the objects' own sizes.
    pub types: Vec<TypeShare>,
}

/// The ids in a snapshot, and the kinds of some of its objects.
pub struct Ids {
    all: RoaringTreemap,
    sample: BTreeMap<u64, heapdom_parsers::Kind>,
}

impl Ids {
    /// `None` for a format whose ids are addresses.
    pub fn of(analysis: &Analysis) -> Option<Self> {
        let heap = analysis.is_v8().then_some(&analysis.heap)?;
        let sampled = heap.objects().step_by(heap.graph().nodes().div_ceil(SAMPLE));
        Some(Self {
            all: heap.objects().map(|node| heap.id(node)).collect(),
            sample: sampled.map(|node| (heap.id(node), heap.type_of(node).kind)).collect(),
        })
    }

    /// `None` if the ids of `later` are not those of the same process.
    pub fn born_by(&self, later: &Analysis) -> Option<Born> {
        let heap = later.is_v8().then_some(&later.heap)?;
        let agreements: Vec<bool> = heap
            .objects()
            .filter_map(|node| Some(*self.sample.get(&heap.id(node))? == heap.type_of(node).kind))
            .collect();
        if agreements.iter().filter(|&&agrees| agrees).count() * 100 < agreements.len().max(1) * 98 {
            return None;
        }
        let types =
            later.shares(later.tally(|node| {
                (later.tree.reaches(node) && !self.all.contains(heap.id(node))).then(|| heap.shallow(node))
            }));
        Some(Born {
            objects: types.iter().map(|it| it.objects).sum(),
            bytes: types.iter().map(|it| it.bytes).sum(),
            types,
        })
    }
}
