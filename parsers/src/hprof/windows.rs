//! Divides the second pass into windows of consecutive nodes, each with the stretches of the file that hold them.
//!
//! Most collectors dump each region in address order. A small window then needs a small part of the file, and its rows
//! stay in the cache. ZGC and Shenandoah dump in the order of a graph search, so that every window needs all of the
//! file. The windows are then as large as memory allows, and each is one sequential pass.

use std::ops::Range;

use heapdom_storage::{Idx, memory_budget};

use super::addresses::Addresses;
use super::survey::Stretch;

/// A multiple of [`PACKED_BLOCK`](heapdom_storage::PACKED_BLOCK).
const MIN_NODES_PER_THREAD: usize = 1 << 18;
/// What a node and its edges take in a window, with room for the finished columns beside that.
const BYTES_PER_NODE: usize = 100;
/// About how many bytes of the file one thread takes at a time.
const GROUP_BYTES: usize = 1 << 20;

pub(super) struct Window<'a> {
    pub(super) nodes: Range<usize>,
    /// In file order. They may hold other nodes too.
    stretches: Vec<&'a Stretch>,
}

impl<'a> Window<'a> {
    /// They cover all nodes, in order.
    pub(super) fn all(stretches: &'a [Stretch], addresses: &Addresses) -> Vec<Self> {
        let ends = |stretch: &'a Stretch| {
            let (first, last) = addresses.node(stretch.bounds.min).zip(addresses.node(stretch.bounds.max))?;
            Some((stretch, first.index(), last.index()))
        };
        let spans: Vec<_> = stretches.iter().filter(|stretch| !stretch.ids.is_empty()).filter_map(ends).collect();
        let objects_read = |size: usize| -> usize {
            spans.iter().map(|&(stretch, first, last)| stretch.ids.len() * (last / size - first / size + 1)).sum()
        };
        let nodes = addresses.nodes();
        let mut size = MIN_NODES_PER_THREAD * rayon::current_num_threads();
        while size < nodes && 2 * size * BYTES_PER_NODE <= memory_budget() && objects_read(size) > nodes + nodes / 4 {
            size *= 2;
        }
        let window = |start: usize| Self { nodes: start..nodes.min(start + size), stretches: Vec::new() };
        let mut windows: Vec<Self> = (0..nodes).step_by(size).map(window).collect();
        for (stretch, first, last) in spans {
            for window in &mut windows[first / size..=last / size] {
                window.stretches.push(stretch);
            }
        }
        windows
    }

    /// At least as many as the objects in its stretches have edges.
    pub(super) fn max_edges(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.max_edges).sum()
    }

    /// The stretches, in runs that lie close together in the file, each with the bytes that it spans.
    pub(super) fn groups(&self) -> Vec<(Range<usize>, &[&'a Stretch])> {
        let mut groups = Vec::new();
        let mut rest = &self.stretches[..];
        while let Some(first) = rest.first() {
            let count = rest.partition_point(|it| it.bytes.end - first.bytes.start <= GROUP_BYTES).max(1);
            groups.push((first.bytes.start..rest[count - 1].bytes.end, &rest[..count]));
            rest = &rest[count..];
        }
        groups
    }
}
