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
        let Self { gap, seen, instances } = *self;
        *self = if (other.instances > 0) & ((other.gap < gap) | (instances == 0)) {
            std::hint::cold_path();
            Self { instances: instances + other.instances, ..other }
        } else {
            Self { gap, seen: seen + other.seen * u32::from(other.gap == gap), instances: instances + other.instances }
        };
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
        let class_class = classes.class_class;
        let stack_chunk = classes.named(STACK_CHUNK).unwrap_or(class_class);
        let measure_part = |part| {
            let mut gaps = Self { instances: vec![SmallestGap::default(); classes.all.len()], ..Self::default() };
            addresses.gaps(part, PARTS, |first, run| {
                // Arrays and instances come in no order that the processor could predict, so both are counted.
                let instances = &mut gaps.instances[..];
                for (node, &gap) in (first.0..).map(NodeId).zip(run) {
                    let type_id = types.get(node);
                    instances[type_id.index()].add(SmallestGap { gap, seen: 1, instances: 1 });
                    if (type_id == class_class) | (type_id == stack_chunk) {
                        std::hint::cold_path();
                        gaps.varying.insert(node, gap);
                    }
                }
                // The sample is chosen by a hash. Every nth object could be of one kind, if the program allocates in a pattern.
                let is_sampled =
                    |(node, _): &(u32, _)| (node.wrapping_mul(0x9E37_79B9) >> 12) as usize & sample_mask == 0;
                for (node, &gap) in (first.0..).zip(run).filter(is_sampled).map(|(node, gap)| (NodeId(node), gap)) {
                    if lengths.is_array[types.get(node).index()]
                        && let Some(length) = lengths.of.get(node).checked_sub(1)
                    {
                        gaps.arrays.push(ArrayGap { element: classes.element(types.get(node)), length, gap });
                    }
                }
            });
            gaps
        };
        let join = |mut all: Self, part: Self| {
            for (smallest, other) in all.instances.iter_mut().zip(part.instances) {
                smallest.add(other);
            }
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
