//! What a snapshot may cost Node, going by its heap as `/proc` shows it.
//!
//! V8 builds the whole snapshot in memory first. The factors are the worst that were measured on Node 20 and 26, rounded
//! up; `docs/capture.md` has the heaps.

use std::ops::Range;
use std::os::unix::fs::FileExt;

use procfs::process::{MMapPath, MemoryMap};

use super::process::Process;
use crate::Error;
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

/// V8 maps each page, and each large object, at a random multiple of this size. It stays below the addresses that the
/// kernel chooses for malloc and for stacks.
const PAGE_BYTES: u64 = 256 << 10;
const HIGHEST_ADDRESS: u64 = 1 << 46;
const SAMPLED_SLOTS: u64 = 256;

pub(super) struct SnapshotCost {
    pub(super) memory: u64,
    pub(super) file: DumpSize,
}

impl SnapshotCost {
    pub(super) fn of(process: &Process) -> Result<Self, Error> {
        let is_of_heap = |map: &MemoryMap| {
            map.pathname == MMapPath::Anonymous
                && map.address.0.is_multiple_of(PAGE_BYTES)
                && map.address.0 < HIGHEST_ADDRESS
        };
        let in_use =
            |map: &MemoryMap| ["Rss", "Swap"].iter().filter_map(|&key| map.extension.map.get(key)).sum::<u64>();
        let pages: Vec<MemoryMap> = process.read(|entry| entry.smaps())?.into_iter().filter(is_of_heap).collect();
        let heap = match pages.iter().map(in_use).sum() {
            // This build places its pages in some other way.
            0 => process.own_memory()?,
            bytes => bytes,
        };
        let large_objects = pages.iter().filter(|map| in_use(map) > 2 * PAGE_BYTES);
        let slots = large_objects.map(|map| filled_slots(process, map.address.0..map.address.0 + in_use(map)));
        let plain = FIXED_TEXT + TEXT_PER_HEAP_BYTE * heap;
        Ok(Self {
            memory: FIXED_MEMORY + MEMORY_PER_HEAP_BYTE * heap + MEMORY_PER_SLOT * slots.max().unwrap_or(0),
            file: DumpSize { plain, packed: plain / PACKING_RATIO },
        })
    }
}

/// About how many references a large object has. It may be an array or a table, but also a string or a list of numbers.
/// Where its memory may not be read, it is taken to be full of references.
fn filled_slots(process: &Process, object: Range<u64>) -> u64 {
    let slots = (object.end - object.start) / 8;
    let Ok(memory) = process.open_entry("mem") else { return slots };
    // A table has three slots for each entry, so the step must be no multiple of three, nor of two.
    let step = slots / SAMPLED_SLOTS / 6 * 6 + 1;
    let may_be_reference = |sample: &u64| {
        let mut word = [0; 8];
        let is_read = memory.read_exact_at(&mut word, object.start + 8 * step * sample).is_ok();
        let word = u64::from_ne_bytes(word);
        // The lowest bit is V8's tag.
        !is_read || (word & 1 == 1 && word < HIGHEST_ADDRESS)
    };
    (0..SAMPLED_SLOTS).filter(may_be_reference).count() as u64 * slots / SAMPLED_SLOTS
}
