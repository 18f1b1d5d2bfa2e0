//! Objects picked at even steps of bytes, so that each stands for the same share of memory.
//!
//! Whatever takes a twentieth of the memory gets a dozen samples, however it is spread over the dominator tree. The
//! samples only find groups. Every figure that is printed is then measured.

use heapdom_graph::{NodeId, Position};
use heapdom_storage::Idx;

use crate::retention::View;

pub(in crate::diagnosis) const SAMPLES: usize = 256;
const MIN_OWN_SHARE: f64 = 0.01;

/// An object comes several times if it is larger than a step.
pub(in crate::diagnosis) fn of_memory(view: &View<'_>) -> Vec<NodeId> {
    let index = view.index;
    let native = view.rules.native_memory();
    let heap_bytes = index.live().bytes;
    let whole = heap_bytes as f64 + native.bytes().all() as f64;
    // Only an app's own heap can be a suspect, so it gets as many samples as a whole heap would.
    let own_share = 1.0 - index.shared_bytes() as f64 / whole.max(1.0);
    let count = (SAMPLES as f64 / own_share.max(MIN_OWN_SHARE)) as usize;
    let mut samples = Vec::new();
    // The bytes outside the heap follow those on it, owner after owner.
    let mut native_owners = native.owners.iter();
    let mut owner = NodeId::ROOT;
    let mut owned_until = heap_bytes;
    for number in 0..count {
        // An irrational offset within each step keeps the samples from falling into step with a regular heap.
        let offset = (number as f64 * std::f64::consts::SQRT_2).fract();
        let byte = (whole * (number as f64 + offset) / count as f64) as u64;
        if byte < heap_bytes {
            index.release_if_much();
            samples.push(index.tree.node(position_of(view, byte)));
            continue;
        }
        while owned_until <= byte
            && let Some(&(next, bytes)) = native_owners.next()
        {
            owner = next;
            owned_until = owned_until.saturating_add(bytes.all());
        }
        samples.push(owner);
    }
    samples.retain(|&node| node != NodeId::ROOT && !view.heap.is_shared(node));
    samples
}

/// The object that has this byte, counting along the dominator tree's preorder.
fn position_of(view: &View<'_>, byte: u64) -> Position {
    let mut low = 0;
    let mut high = view.index.tree.reached() - 1;
    while low < high {
        let middle = low.midpoint(high);
        if view.index.retained.within(0..middle + 1) > byte { high = middle } else { low = middle + 1 }
    }
    Position::new(low)
}
