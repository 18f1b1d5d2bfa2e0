//! Reading what HotSpot says about its heap and its dump.

use crate::Error;
use crate::destination::DumpSize;

/// For the names and the classes.
const FIXED_BYTES: u64 = 16 << 20;
/// The first release that can make an object's header 8 bytes.
const COMPACT_HEADERS_SINCE: u32 = 24;

/// From the answer to `GC.heap_info`.
pub(crate) fn used_heap(heap_info: &str) -> Option<u64> {
    let of_heap = heap_info.lines().take_while(|line| !line.contains("Metaspace"));
    of_heap.filter_map(|line| size_beside(line, "used")).reduce(u64::saturating_add)
}

/// All that the heap may take, from the same answer. Empty for ZGC, which gives no addresses.
#[cfg(target_os = "linux")]
pub(crate) fn addresses(heap_info: &str) -> std::ops::Range<u64> {
    let of_heap = heap_info.lines().take_while(|line| !line.contains("Metaspace"));
    let ranges = of_heap.filter_map(|line| Some(line.split_once('[')?.1));
    let numbers = ranges.flat_map(|range| range.split(|character: char| !character.is_ascii_alphanumeric()));
    let addresses: Vec<u64> =
        numbers.filter_map(|number| u64::from_str_radix(number.strip_prefix("0x")?, 16).ok()).collect();
    addresses.iter().copied().min().unwrap_or(0)..addresses.iter().copied().max().unwrap_or(0)
}

/// What is committed, from `Metaspace used 77K, committed 256K, ...` in the answer to `GC.heap_info` or `VM.metaspace`.
#[cfg(target_os = "linux")]
pub(crate) fn class_data(answer: &str) -> Option<u64> {
    let line = answer.lines().find(|line| line.trim_start().starts_with("Metaspace") && line.contains("committed"))?;
    size_beside(line, "committed")
}

/// The bytes that glibc's malloc has in use, and those that it keeps free. From the answer to `VM.info`.
#[cfg(target_os = "linux")]
pub(crate) fn malloc(info: &str) -> Option<[u64; 2]> {
    let line = info.lines().find(|line| line.starts_with("C-Heap outstanding allocations:"))?;
    // An old glibc counts in 32 bits.
    if line.contains("may have wrapped") {
        return None;
    }
    Some([size_beside(line, "allocations:")?, size_beside(line, "retained:")?])
}

/// Such as 17, from the answer to `VM.version`.
pub(crate) fn release(version: &str) -> Option<u32> {
    Some(self::version(version)?[0])
}

/// Such as 17, 0 and 3.
pub(crate) fn version(answer: &str) -> Option<[u32; 3]> {
    let text = answer.lines().find_map(|line| line.strip_prefix("JDK "))?;
    let mut numbers = text.split(|character: char| !character.is_ascii_digit()).map(|number| number.parse().ok());
    Some([numbers.next()??, numbers.next().flatten().unwrap_or(0), numbers.next().flatten().unwrap_or(0)])
}

/// An object's record takes 25 bytes, and 8 for each reference. So 16 bytes with one reference become 33, and with
/// compact headers 8 bytes become 25. Packed, a dump is no larger than the heap, even if that is full of packed data.
///
/// `flags` is the answer to `VM.flags -all`, and is asked for only if it matters.
pub(crate) fn dump_size(used: u64, release: Option<u32>, flags: impl FnOnce() -> Option<String>) -> DumpSize {
    let is_on = |line: &str| line.contains("UseCompactObjectHeaders") && line.contains("= true");
    let may_be_compact = release.is_none_or(|release| release >= COMPACT_HEADERS_SINCE);
    let is_compact = may_be_compact && flags().is_none_or(|flags| flags.lines().any(is_on));
    let plain = if is_compact { used.saturating_mul(25) / 8 } else { used.saturating_mul(33) / 16 };
    DumpSize { plain: plain.saturating_add(FIXED_BYTES), packed: used.saturating_add(FIXED_BYTES) }
}

/// The most that the JVM has on its disk while it writes a file of this size. From release 22 it writes segments, and
/// then copies them into the file.
pub(crate) fn peak_on_disk(file_bytes: u64, release: Option<u32>) -> u64 {
    if release.is_some_and(|release| release < 22) { file_bytes } else { file_bytes.saturating_mul(2) }
}

/// The collectors write `used 12K` or `12K used`. Lines about the parts of a generation have percentages.
fn size_beside(line: &str, label: &str) -> Option<u64> {
    let clause = line.split([',', '[']).find(|clause| clause.split_whitespace().any(|word| word == label))?;
    clause.split_whitespace().find_map(|word| {
        let shift = 10 * "BKMG".find(word.chars().last()?)?;
        word[..word.len() - 1].parse::<u64>().ok()?.checked_mul(1 << shift)
    })
}

/// The status of the request is 0 even when the dump has failed, so only the words tell.
pub(crate) fn check_dumped(pid: u32, answer: &str) -> Result<(), Error> {
    if answer.contains("Heap dump file created") {
        return Ok(());
    }
    Err(Error::Other(format!("process {pid} did not write its dump. It said: {}", last_line(answer))))
}

pub(crate) fn last_line(answer: &str) -> &str {
    answer.lines().map(str::trim).rfind(|line| !line.is_empty()).unwrap_or("nothing")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_collector_says_how_much_is_used() {
        let answers = [
            " garbage-first heap   total 389120K, used 4096K [0x0000000688800000, 0x0000000800000000)\n  \
             region size 4096K, 1 young (4096K), 0 survivors (0K)\n Metaspace       used 77K, committed 256K",
            " PSYoungGen      total 112128K, used 3072K [0x0000000782d80000)\n  eden space 96256K, 4% used [0x07)\n \
             ParOldGen       total 256512K, used 1024K [0x0000000688800000)",
            " ZHeap           used 4M, capacity 376M, max capacity 6008M",
            "Shenandoah Heap\n 6008M max, 6008M soft max, 376M committed, 4096K used\n 3004 x 2048K regions",
        ];
        for answer in answers {
            assert_eq!(used_heap(answer), Some(4 << 20), "{answer}");
        }
        assert_eq!(used_heap("java.lang.IllegalArgumentException: Unknown diagnostic command"), None);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_heaps_addresses_are_those_of_all_its_generations() {
        let parallel = " PSYoungGen total 4K, used 3K [0x0700, 0x0780, 0x0800)\n  eden space 9K, 4% used [0x0700,0x0710)\n \
                        ParOldGen total 2K, used 1K [0x0600, 0x0610, 0x0700)\n Metaspace used 77K, committed 256K";
        assert_eq!((addresses(parallel), class_data(parallel)), (0x600..0x800, Some(256 << 10)));
        assert_eq!(addresses("Reserved region:\n - [0x0600, 0x0800) \nCollection set:\n - map: 0x0011"), 0x600..0x800);
        assert!(addresses(" ZHeap used 4M, capacity 376M").is_empty());
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_figure_of_malloc_that_may_have_wrapped_is_unknown() {
        assert_eq!(malloc("Swapped out: 0K\nC-Heap outstanding allocations: 9K, retained: 2K\n"), Some([9216, 2048]));
        assert_eq!(malloc("C-Heap outstanding allocations: 9K, retained: 2K (may have wrapped)"), None);
    }

    #[test]
    fn the_release_is_the_first_number_of_the_jdk() {
        assert_eq!(release("OpenJDK 64-Bit Server VM version 25.472-b08\nJDK 8.0_472\n"), Some(8));
        assert_eq!(release("OpenJDK 64-Bit Server VM version 25.0.3+9-LTS\nJDK 25.0.3\n"), Some(25));
        assert_eq!(release("Unknown diagnostic command"), None);
    }

    #[test]
    fn compact_headers_make_a_larger_dump_of_the_same_heap() {
        let plain =
            |flag: &str| dump_size(1600, Some(25), || Some(format!("bool UseCompactObjectHeaders = {flag}"))).plain;
        assert_eq!([plain("false"), plain("true")], [FIXED_BYTES + 3300, FIXED_BYTES + 5000]);
    }
}
