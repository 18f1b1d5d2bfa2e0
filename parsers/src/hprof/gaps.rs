//! The distances between neighbouring objects. On HotSpot an id is an address, so a gap is an upper bound on a size,
//! and after a compacting collection it is the size itself.

use heapdom_graph::NodeId;
use heapdom_storage::{Idx, Narrow};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::addresses::Addresses;
use super::bytes::BasicType;
use super::classes::Classes;
use super::link::Lengths;
use crate::model::TypeId;

pub(super) const STACK_CHUNK: &str = "jdk.internal.vm.StackChunk";

/// Fixed, so that the result does not depend on the number of threads.
const PARTS: usize = 8;
const SAMPLED_OBJECTS: usize = 1 << 17;

#[derive(Default)]
pub(super) struct Gaps {
    /// By type. Empty if ids are not addresses.
    instances: Vec<SmallestGap>,
    /// A sample.
    pub(super) arrays: Vec<ArrayGap>,
    /// The gaps after class objects and stack chunks, whose sizes differ from object to object.
    pub(super) varying: FxHashMap<NodeId, u64>,
}

/// The smallest gap after any instance of a class.
#[derive(Clone, Copy, Default)]
pub(super) struct SmallestGap {
    pub(super) gap: u64,
    /// How many instances have that gap.
    pub(super) seen: u32,
    pub(super) instances: u32,
}

impl SmallestGap {
    #[inline]
    fn add(&mut self, other: Self) {
        self.seen += other.seen * u32::from(other.gap == self.gap);
        if (other.instances > 0) & ((other.gap < self.gap) | (self.instances == 0)) {
            (self.gap, self.seen) = (other.gap, other.seen);
        }
        self.instances += other.instances;
    }
}

pub(super) struct ArrayGap {
    pub(super) element: BasicType,
    pub(super) length: u64,
    pub(super) gap: u64,
}

impl Gaps {
    pub(super) fn measure(
        addresses: &Addresses,
        classes: &Classes,
        types: &Narrow<NodeId, TypeId>,
        lengths: &Lengths,
    ) -> Self {
        let sample_mask = (addresses.nodes() / SAMPLED_OBJECTS).next_power_of_two() - 1;
        let stack_chunk = classes.named(STACK_CHUNK);
        let measure_part = |part| {
            let mut gaps = Self { instances: vec![SmallestGap::default(); classes.all.len()], ..Self::default() };
            addresses.gaps(part, PARTS, |node, gap| {
                let type_id = types.get(node);
                // Arrays and instances come in no order that the processor could predict, so both are counted.
                gaps.instances[type_id.index()].add(SmallestGap { gap, seen: 1, instances: 1 });
                let is_array = lengths.is_array[type_id.index()];
                if type_id == classes.class_class || Some(type_id) == stack_chunk {
                    gaps.varying.insert(node, gap);
                }
                // The sample is chosen by a hash. Every nth object could be of one kind, if the program allocates in a pattern.
                if is_array & ((node.0.wrapping_mul(0x9E37_79B9) >> 12) as usize & sample_mask == 0)
                    && let Some(length) = lengths.of.get(node).checked_sub(1)
                {
                    gaps.arrays.push(ArrayGap { element: classes.element(type_id), length, gap });
                }
            });
            gaps
        };
        let join = |mut all: Self, part: Self| {
            all.instances.iter_mut().zip(part.instances).for_each(|(smallest, other)| smallest.add(other));
            all.arrays.extend(part.arrays);
            all.varying.extend(part.varying);
            all
        };
        let mut gaps = (0..PARTS).into_par_iter().map(measure_part).reduce_with(join).unwrap_or_default();
        for (smallest, _) in gaps.instances.iter_mut().zip(&lengths.is_array).filter(|(_, is_array)| **is_array) {
            *smallest = SmallestGap::default();
        }
        gaps
    }

    pub(super) fn smallest(&self, type_id: TypeId) -> Option<SmallestGap> {
        self.instances.get(type_id.index()).copied().filter(|smallest| smallest.instances > 0)
    }
}
