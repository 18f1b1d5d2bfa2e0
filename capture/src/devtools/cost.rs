//! What a snapshot may cost V8.
//!
//! It builds the whole snapshot in memory first. The factors are the worst that were measured on Node 20 and 26, rounded
//! up; `docs/capture.md` has the heaps.

use crate::destination::DumpSize;

/// For Node's own objects, and its inspector.
const FIXED_MEMORY: u64 = 32 << 20;
/// For a node and its edges, in a heap of the smallest objects.
const MEMORY_PER_HEAP_BYTE: u64 = 12;
/// V8 writes the name of each index that an array uses into a buffer of 1 KiB, and keeps that.
const MEMORY_PER_SLOT: u64 = 1100;
/// In a heap of arrays, a reference of 8 bytes becomes two edges and a name.
const TEXT_PER_HEAP_BYTE: u64 = 6;
const FIXED_TEXT: u64 = 8 << 20;
/// The text is nearly all digits.
const PACKING_RATIO: u64 = 3;

pub(crate) struct SnapshotCost {
    pub(crate) memory: u64,
    pub(crate) file: DumpSize,
}

impl SnapshotCost {
    /// `slots` is the length of the longest array or table.
    pub(crate) fn new(heap_bytes: u64, slots: u64) -> Self {
        let plain = FIXED_TEXT.saturating_add(heap_bytes.saturating_mul(TEXT_PER_HEAP_BYTE));
        let of_objects = heap_bytes.saturating_mul(MEMORY_PER_HEAP_BYTE);
        Self {
            memory: (FIXED_MEMORY + MEMORY_PER_SLOT * slots).saturating_add(of_objects),
            file: DumpSize { plain, packed: plain / PACKING_RATIO },
        }
    }
}
