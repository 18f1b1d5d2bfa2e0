//! Reading what HotSpot says about its heap and its dump.

use crate::Error;

/// For the names and the classes.
const FIXED_BYTES: u64 = 16 << 20;

/// About how large a dump would be, from the answer to `GC.heap_info`.
pub(crate) fn dump_size(heap_info: &str) -> Option<u64> {
    let of_heap = heap_info.lines().take_while(|line| !line.contains("Metaspace"));
    let used = of_heap.filter_map(used_bytes).reduce(u64::saturating_add)?;
    // A dump has wider references and headers than a heap, but no garbage.
    Some(used.saturating_add(used / 2).saturating_add(FIXED_BYTES))
}

/// The collectors write `used 12K` or `12K used`. Lines about the parts of a generation have percentages.
fn used_bytes(line: &str) -> Option<u64> {
    let clause = line.split([',', '[']).find(|clause| clause.split_whitespace().any(|word| word == "used"))?;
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
    let said = answer.lines().map(str::trim).rfind(|line| !line.is_empty()).unwrap_or("nothing");
    Err(Error::Other(format!("process {pid} did not write its dump. It said: {said}")))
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
            assert_eq!(dump_size(answer), Some(FIXED_BYTES + (6 << 20)), "{answer}");
        }
        assert_eq!(dump_size("java.lang.IllegalArgumentException: Unknown diagnostic command"), None);
    }
}
