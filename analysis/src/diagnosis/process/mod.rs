//! The memory of the whole process, from the account beside a dump. `docs/method.md` explains the method.

mod growth;

use std::path::Path;

use heapdom_parsers::{Account, ControlGroup};
use schemars::JsonSchema;
use serde::Serialize;

use super::Totals;
use super::words::process as words;
use crate::runtime::NativeBytes;
pub(super) use growth::Cause;
pub use growth::{PartGrowth, ProcessFinding, ProcessGrowth};

/// One dump explains a part that has one in so many of the resident bytes, and more than the live heap.
const LARGE_ONE_IN: u64 = 3;
/// A runtime with no program in it has about this much of files and of malloc.
const MIN_LARGE_BYTES: u64 = 64_000_000;

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    LiveHeap,
    /// Garbage, and room that the collector keeps.
    KeptHeap,
    WorkerHeaps,
    ClassData,
    Code,
    Stacks,
    Buffers,
    MallocUsed,
    MallocFree,
    /// The runtime does not say how much of it is in use.
    Malloc,
    /// What malloc took for earlier snapshots of a series.
    Snapshots,
    Files,
    Rest,
}

#[derive(Serialize, JsonSchema)]
pub struct ProcessMemory {
    pub resident_bytes: u64,
    /// They add up to the resident size. Empty ones are left out.
    pub parts: Vec<PartSize>,
    /// For people: what the largest part means. Absent unless it is far more than the live heap.
    pub advice: Option<String>,
    pub swapped_bytes: u64,
    pub threads: Option<u64>,
    /// By the names of their files, without those of the runtime.
    pub native_libraries: Vec<String>,
    /// Absent unless the process had a limit on memory.
    pub container: Option<ContainerMemory>,
    /// The threads with a heap of their own that were dumped too.
    pub workers: Vec<WorkerDump>,
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
pub struct PartSize {
    pub part: Part,
    pub bytes: u64,
}

/// Of the control group that leaves the process the least memory.
#[derive(Clone, Copy, Serialize, JsonSchema)]
pub struct ContainerMemory {
    pub limit_bytes: u64,
    /// By all its processes. The page cache is left out, since the kernel drops that before it kills.
    pub used_bytes: u64,
    pub page_cache_bytes: u64,
    /// How many of its processes were killed for lack of memory.
    pub kills: u64,
}

#[derive(Serialize, JsonSchema)]
pub struct WorkerDump {
    /// Such as `worker 1 (resize.js)`.
    pub name: String,
    pub file: String,
}

/// What a dump shows of the process's memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Held {
    heap: u64,
    buffers: u64,
    /// What open handles take from malloc.
    pub(super) estimated: u64,
}

impl Held {
    /// `external` is the part of the live bytes that is outside the runtime's heap.
    pub(super) fn new(live: u64, external: u64, native: NativeBytes) -> Self {
        let buffers = external.saturating_add(native.measured);
        Self { heap: live.saturating_sub(external), buffers, estimated: native.estimated }
    }
}

impl ProcessMemory {
    pub(crate) fn new(account: &Account, totals: &Totals, dump: &Path) -> Self {
        let native = NativeBytes { measured: totals.native_bytes, estimated: totals.estimated_native_bytes };
        let held = Held::new(totals.live_bytes, totals.external_bytes, native);
        let mut parts = parts(account, held);
        parts.retain(|size| size.bytes > 0);
        let resident_bytes = account.resident.total();
        let least = (resident_bytes / LARGE_ONE_IN).max(MIN_LARGE_BYTES).max(held.heap + 1);
        let largest = parts.iter().max_by_key(|size| size.bytes).filter(|size| size.bytes >= least);
        let worker_dump = |worker: &heapdom_parsers::Worker| WorkerDump {
            name: worker.name(),
            file: worker.path_beside(dump).display().to_string(),
        };
        Self {
            resident_bytes,
            advice: largest.and_then(|size| words::of_large_part(size.part, account, 2 * held.estimated >= size.bytes)),
            parts,
            swapped_bytes: account.swapped,
            threads: account.threads,
            native_libraries: account.native_libraries.clone(),
            container: account.control_group.map(ContainerMemory::from),
            workers: account.workers.iter().map(worker_dump).collect(),
        }
    }
}

impl From<ControlGroup> for ContainerMemory {
    fn from(ControlGroup { limit, used, page_cache, kills, .. }: ControlGroup) -> Self {
        Self { limit_bytes: limit, used_bytes: used, page_cache_bytes: page_cache, kills }
    }
}

/// Every part, in one order. What the dump shows is taken out of what the account measured, so the sum stays.
fn parts(account: &Account, held: Held) -> Vec<PartSize> {
    let take = |part: &mut u64, wanted: u64| {
        let taken = wanted.min(*part);
        *part -= taken;
        taken
    };
    let mut left = account.resident;
    let live_heap = take(&mut left.heap, held.heap);
    let worker_heaps = take(&mut left.heap, account.workers.iter().map(|worker| worker.heap_bytes).sum());
    let mut buffers = 0;
    for part in [&mut left.malloc_used, &mut left.malloc, &mut left.snapshots, &mut left.rest] {
        buffers += take(part, held.buffers - buffers);
    }
    let sizes = [
        (Part::LiveHeap, live_heap),
        (Part::KeptHeap, left.heap),
        (Part::WorkerHeaps, worker_heaps),
        (Part::ClassData, left.class_data),
        (Part::Code, left.code),
        (Part::Stacks, left.stacks),
        (Part::Buffers, buffers),
        (Part::MallocUsed, left.malloc_used),
        (Part::MallocFree, left.malloc_free),
        (Part::Malloc, left.malloc),
        (Part::Snapshots, left.snapshots),
        (Part::Files, left.files),
        (Part::Rest, left.rest),
    ];
    sizes.into_iter().map(|(part, bytes)| PartSize { part, bytes }).collect()
}
