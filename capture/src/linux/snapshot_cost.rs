//! What a snapshot may cost Node, going by its heap as `/proc` shows it.

use std::ops::Range;
use std::os::unix::fs::FileExt;

use procfs::process::{MMapPath, MemoryMap};

use super::process::Process;
use crate::Error;
use crate::devtools::cost::SnapshotCost;

/// V8 maps each page, and each large object, at a random multiple of this size. It stays below the addresses that the
/// kernel chooses for malloc and for stacks.
const PAGE_BYTES: u64 = 256 << 10;
const HIGHEST_ADDRESS: u64 = 1 << 46;
const SAMPLED_SLOTS: u64 = 256;

pub(super) fn is_of_v8_heap(map: &MemoryMap) -> bool {
    map.pathname == MMapPath::Anonymous && map.address.0.is_multiple_of(PAGE_BYTES) && map.address.0 < HIGHEST_ADDRESS
}

pub(super) fn of(process: &Process, maps: &[MemoryMap]) -> Result<SnapshotCost, Error> {
    let in_use = |map: &MemoryMap| ["Rss", "Swap"].iter().filter_map(|&key| map.extension.map.get(key)).sum::<u64>();
    let pages = maps.iter().filter(|map| is_of_v8_heap(map));
    let heap = match pages.clone().map(in_use).sum() {
        // This build places its pages in some other way.
        0 => process.own_memory()?,
        bytes => bytes,
    };
    let large_objects = pages.filter(|map| in_use(map) > 2 * PAGE_BYTES);
    let slots = large_objects.map(|map| filled_slots(process, map.address.0..map.address.0 + in_use(map)));
    Ok(SnapshotCost::new(heap, slots.max().unwrap_or(0)))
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
