//! Habits of Eclipse MAT that only its own rules share.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use rustc_hash::FxHashSet;

use super::addresses::Addresses;
use super::classes::MissingClass;
use super::layout::{Layout, LayoutBasis};
use super::survey::Survey;

/// MAT's guess: compressed references if object arrays would otherwise overlap, and no compressed class pointers
/// without them.
pub(super) fn layout(id_size: usize, has_overlapping_arrays: bool, addresses: &Addresses) -> Layout {
    let reference = if has_overlapping_arrays { 4 } else { id_size as u64 };
    let header = id_size as u64 + reference;
    let array_base = (header + 4).next_multiple_of(reference);
    Layout { header, reference, array_base, alignment: alignment(addresses), packed: false, basis: LayoutBasis::Mat }
}

/// The greatest common divisor of the gaps between objects, within 8 to 256.
fn alignment(addresses: &Addresses) -> u64 {
    let boot_loader = addresses.node(0);
    let mut divisor = 0;
    addresses.gaps(0, 1, |first, run| {
        for (node, mut gap) in (first.0..).map(NodeId).zip(run.iter().copied()) {
            if Some(node) != boot_loader && !(1..=8).contains(&divisor) {
                while gap != 0 {
                    (divisor, gap) = (gap, divisor % gap);
                }
            }
        }
    });
    divisor.clamp(8, 256)
}

/// Where MAT puts the classes that it invents: the lowest multiples of the alignment that are not taken.
pub(super) fn free_addresses(survey: &Survey) -> impl Iterator<Item = u64> + use<> {
    const LOW: u64 = 1 << 16;
    let classes = survey.classes.iter().map(|class| class.id);
    let bits = classes.clone().chain(survey.stretches.iter().map(|it| it.bounds.bits)).fold(0, |all, id| all | id);
    let low = survey.stretches.iter().filter(|stretch| stretch.bounds.min < LOW);
    let taken: FxHashSet<u64> =
        low.flat_map(|stretch| survey.ids_in(stretch)).chain(classes).filter(|&id| id < LOW).collect();
    let alignment = 1 << bits.trailing_zeros().clamp(3, 8);
    (1..).map(move |number| number * alignment).filter(move |id| !taken.contains(id))
}

/// The order in which MAT numbers unknown classes: arrays first, each kind as a Java `HashMap` would list its ids.
pub(super) fn in_naming_order(missing: BTreeMap<u64, MissingClass>) -> Vec<(u64, MissingClass)> {
    let is_instance = |missing: &MissingClass| matches!(missing, MissingClass::OfInstance(_));
    let instances = missing.values().filter(|missing| is_instance(missing)).count();
    let buckets =
        [missing.len() - instances, instances].map(|count| (count * 4).div_ceil(3).next_power_of_two().max(16));
    let mut ordered: Vec<_> = missing.into_iter().collect();
    ordered.sort_by_key(|(id, missing)| {
        let hash = (id ^ id >> 32) as u32;
        (is_instance(missing), (hash ^ hash >> 16) as usize % buckets[usize::from(is_instance(missing))])
    });
    ordered
}
