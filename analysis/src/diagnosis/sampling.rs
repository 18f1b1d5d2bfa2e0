//! Objects picked at even steps of bytes, so that each stands for the same share of memory.
//!
//! Whatever takes a twentieth of the memory gets a dozen samples, however it is spread over the dominator tree. The
//! samples only find the suspects. Every figure that is printed is then measured.

use heapdom_graph::{NodeId, Position};
use heapdom_storage::Idx;

use crate::retention::View;

pub(super) const SAMPLES: usize = 256;
/// A candidate with so many samples is worth any effort.
pub(super) const MIN_MAJOR_SAMPLES: usize = SAMPLES / 4;

/// An object comes several times if it is larger than a step.
pub(super) fn of_memory(view: &View<'_>) -> Vec<NodeId> {
    let (index, native) = (view.index, view.rules.native_memory());
    let heap_bytes = index.live().bytes;
    let whole = heap_bytes as f64 + native.bytes() as f64;
    let (mut samples, mut owners, mut owned) = (Vec::new(), native.owners.iter(), (NodeId::ROOT, heap_bytes));
    for number in 0..SAMPLES {
        // An irrational offset within each step keeps the samples from falling into step with a regular heap.
        let offset = (number as f64 * std::f64::consts::SQRT_2).fract();
        let byte = (whole * (number as f64 + offset) / SAMPLES as f64) as u64;
        if byte < heap_bytes {
            index.release_if_much();
            samples.push(index.tree.node(position_of(view, byte)));
            continue;
        }
        while owned.1 <= byte
            && let Some(&(node, bytes)) = owners.next()
        {
            owned = (node, owned.1.saturating_add(bytes));
        }
        samples.push(owned.0);
    }
    samples.retain(|&node| node != NodeId::ROOT);
    samples
}

/// The object that has this byte, counting along the dominator tree's preorder.
fn position_of(view: &View<'_>, byte: u64) -> Position {
    let (mut low, mut high) = (0, view.index.tree.reached() - 1);
    while low < high {
        let middle = low.midpoint(high);
        if view.index.retained.within(0..middle + 1) > byte { high = middle } else { low = middle + 1 }
    }
    Position::new(low)
}

/// At most `count` of some items, at even steps.
pub(super) fn evenly<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    items.iter().copied().step_by(items.len().div_ceil(count).max(1))
}

/// The value that comes most often, and how often. Of several, the one that comes first.
pub(super) fn commonest<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Option<(T, usize)> {
    let mut counted = Vec::<(T, usize)>::new();
    for value in values {
        match counted.iter_mut().find(|(other, _)| *other == value) {
            Some((_, count)) => *count += 1,
            None => counted.push((value, 1)),
        }
    }
    counted.into_iter().min_by_key(|&(_, count)| std::cmp::Reverse(count))
}
