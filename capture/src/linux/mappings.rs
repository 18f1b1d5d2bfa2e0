//! Sorts the resident bytes of a process by what they are for.

use std::ops::Range;

use heapdom_parsers::Resident;
use procfs::process::{MMPermissions, MMapPath, MemoryMap, VmFlags};

use super::snapshot_cost::is_of_v8_heap;

/// glibc gives each of its further arenas blocks of this size, at a multiple of it.
const ARENA_BYTES: u64 = 64 << 20;
/// Below each thread's stack lie a few pages that nothing may touch.
const MAX_GUARD_BYTES: u64 = 64 << 10;
/// ZGC keeps its heap in a file without a name.
const ZGC_HEAP: &str = "/memfd:java_heap";
/// These have a path, and are no file that the kernel could read again.
const SHARED_MEMORY: [&str; 3] = ["/memfd:", "/dev/zero", "/dev/shm/"];

/// What a JVM says of its own memory.
#[derive(Default)]
pub(super) struct JvmFigures {
    pub(super) heap_addresses: Range<u64>,
    pub(super) class_data: u64,
    pub(super) malloc: Option<MallocFigures>,
}

/// malloc counts addresses, whether or not they are resident.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct MallocFigures {
    pub(super) used: u64,
    pub(super) free: u64,
}

/// The first sorting, by what the kernel shows.
#[derive(Default)]
struct Sorted {
    resident: Resident,
    /// The size of malloc's arenas, resident or not.
    arena_addresses: u64,
}

pub(super) fn of_jvm(maps: &[MemoryMap], figures: &JvmFigures) -> Resident {
    let is_of_heap = |map: &MemoryMap| figures.heap_addresses.contains(&map.address.0) || has_path(map, &[ZGC_HEAP]);
    let Sorted { mut resident, arena_addresses } = sort(maps, is_of_heap);
    resident.class_data = take(&mut resident.rest, figures.class_data);
    if let Some(MallocFigures { used, free }) = figures.malloc {
        // What is in use is taken to be resident first. Free bytes that malloc has given back are then left out.
        let used_in_arenas = arena_addresses.saturating_sub(free);
        resident.malloc_used = take(&mut resident.malloc, used_in_arenas);
        resident.malloc_free = take(&mut resident.malloc, u64::MAX);
        // A large block gets a mapping of its own, which looks like any other.
        resident.malloc_used += take(&mut resident.rest, used.saturating_sub(used_in_arenas));
    }
    resident
}

/// Node has hardly any memory but its heap that does not come from malloc.
pub(super) fn of_node(maps: &[MemoryMap]) -> Resident {
    let is_code = |map: &MemoryMap| map.perms.contains(MMPermissions::EXECUTE);
    let mut resident = sort(maps, |map| is_of_v8_heap(map) && !is_code(map)).resident;
    let shared: u64 = maps.iter().filter(|map| has_path(map, &SHARED_MEMORY)).map(resident_bytes).sum();
    let private = resident.rest.saturating_sub(shared);
    resident.malloc += take(&mut resident.rest, private);
    resident
}

fn sort(maps: &[MemoryMap], is_of_heap: impl Fn(&MemoryMap) -> bool) -> Sorted {
    let mut sorted = Sorted::default();
    for (number, map) in maps.iter().enumerate() {
        let parts = &mut sorted.resident;
        let below = number.checked_sub(1).map(|below| &maps[below]);
        let part = match map.pathname {
            _ if is_of_heap(map) => &mut parts.heap,
            MMapPath::Path(_) if !has_path(map, &SHARED_MEMORY) => &mut parts.files,
            _ if map.perms.contains(MMPermissions::EXECUTE) => &mut parts.code,
            _ if is_arena(map) => {
                sorted.arena_addresses += length(map);
                &mut parts.malloc
            }
            MMapPath::Stack => &mut parts.stacks,
            MMapPath::Anonymous if below.is_some_and(|below| is_guard_of(below, map)) => &mut parts.stacks,
            _ => &mut parts.rest,
        };
        *part += resident_bytes(map);
    }
    sorted
}

/// glibc reserves a block without swap space, and opens it bit by bit. A JVM maps its own memory anew when it needs it.
fn is_arena(map: &MemoryMap) -> bool {
    let is_further_arena = map.pathname == MMapPath::Anonymous
        && map.address.0.is_multiple_of(ARENA_BYTES)
        && map.perms.contains(MMPermissions::WRITE)
        && map.extension.vm_flags.contains(VmFlags::NR);
    map.pathname == MMapPath::Heap || is_further_arena
}

fn is_guard_of(below: &MemoryMap, map: &MemoryMap) -> bool {
    let is_closed = !below.perms.intersects(MMPermissions::READ | MMPermissions::WRITE | MMPermissions::EXECUTE);
    is_closed
        && below.pathname == MMapPath::Anonymous
        && below.address.1 == map.address.0
        && length(below) <= MAX_GUARD_BYTES
}

fn has_path(map: &MemoryMap, starts: &[&str]) -> bool {
    let MMapPath::Path(path) = &map.pathname else { return false };
    starts.iter().any(|start| path.to_string_lossy().starts_with(start))
}

/// Before JDK 21, ZGC maps each page three times, and only the proportional size counts it once.
fn resident_bytes(map: &MemoryMap) -> u64 {
    let key = if has_path(map, &[ZGC_HEAP]) { "Pss" } else { "Rss" };
    map.extension.map.get(key).copied().unwrap_or(0)
}

fn length(map: &MemoryMap) -> u64 {
    map.address.1 - map.address.0
}

/// Takes at most `wanted` bytes out of a part, and returns them.
fn take(part: &mut u64, wanted: u64) -> u64 {
    let taken = wanted.min(*part);
    *part -= taken;
    taken
}

#[cfg(test)]
mod tests {
    use procfs::FromBufRead;
    use procfs::process::MemoryMaps;

    use super::*;

    const MIB: u64 = 1 << 20;

    /// Each has its start, its length and its resident size, its permissions, its flags and its path.
    fn maps(rows: &[([u64; 3], &str, &str, &str)]) -> Vec<MemoryMap> {
        let text = |&([start, length, resident], permissions, flags, path): &([u64; 3], &str, &str, &str)| {
            let end = start + length;
            let kib = resident >> 10;
            format!("{start:x}-{end:x} {permissions} 00000000 00:00 0 {path}\nRss: {kib} kB\nVmFlags: rd {flags}\n")
        };
        MemoryMaps::from_buf_read(rows.iter().map(text).collect::<String>().as_bytes()).unwrap().0
    }

    #[test]
    fn each_mapping_of_a_jvm_is_in_one_part() {
        let maps = maps(&[
            ([1024 * MIB, 64 * MIB, 30 * MIB], "rw-p", "ac", ""),
            ([2048 * MIB, 40 * MIB, 40 * MIB], "rw-p", "nr", ""),
            ([3001 * MIB, 20 * MIB, 20 * MIB], "rw-p", "ac", ""),
            ([4001 * MIB - 16384, 16384, 0], "---p", "", ""),
            ([4001 * MIB, 8 * MIB, MIB], "rw-p", "ac", ""),
            ([5001 * MIB, 8 * MIB, 2 * MIB], "rwxp", "ac", ""),
            ([6001 * MIB, 8 * MIB, 3 * MIB], "r-xp", "", "/lib/libjvm.so"),
        ]);
        let figures = JvmFigures {
            heap_addresses: 1024 * MIB..1536 * MIB,
            class_data: 9 * MIB,
            malloc: Some(MallocFigures { used: 20 * MIB, free: 25 * MIB }),
        };
        let Resident { heap, class_data, code, stacks, malloc_used, malloc_free, files, rest, malloc, .. } =
            of_jvm(&maps, &figures);
        let parts = [heap, class_data, code, stacks, malloc_used, malloc_free, files, rest, malloc];
        assert_eq!(parts.map(|bytes| bytes / MIB), [30, 9, 2, 1, 20, 25, 3, 6, 0]);
    }
}
