//! The sentences about a count that rose.

use crate::common::text;
use crate::diagnosis::growth::MIN_ENTRIES;
use crate::diagnosis::growth::trend::{ENOUGH_DUMPS, OldEntries, Trend};
use crate::diagnosis::suspect::SuspectGrowth;

/// Of a longer series, only the first counts and the last are told.
const MAX_COUNTS: usize = 6;

/// Such as `Its entries went 200 -> 400 -> 600, and the old ones stay.`
pub(super) fn counts(trend: &Trend) -> String {
    let mut counts: Vec<String> = trend.counts.iter().map(|&count| text::count(count)).collect();
    counts[..trend.uncounted_dumps()].fill(format!("under {MIN_ENTRIES}"));
    if counts.len() > MAX_COUNTS {
        counts.splice(MAX_COUNTS - 2..counts.len() - 1, ["...".to_owned()]);
    }
    let subject = match &trend.of_type {
        Some(name) => format!("The heap's count of {}", text::short_shape(name)),
        None => "Its entries".to_owned(),
    };
    let old_ones = match trend.old_entries {
        Some(OldEntries::Stay) => ", and the old ones stay",
        Some(OldEntries::Leave) => ", and the old ones leave",
        None if trend.counts.len() >= ENOUGH_DUMPS => "; whether the old ones stay could not be told",
        None => "",
    };
    format!("{subject} went {}{old_ones}.", counts.join(" -> "))
}

/// Such as `It has 24 MB, and gains 3.1 MB a minute.`
pub(super) fn rate(trend: &Trend, growth: &SuspectGrowth) -> String {
    let size = text::bytes(growth.bytes[growth.bytes.len() - 1]);
    match (trend.intervals.loops, growth.bytes_per_second) {
        (Some(loops_each), _) => {
            let last = trend.counts.len() - 1;
            let first = trend.uncounted_dumps().min(last - 1);
            let loops = loops_each * (last - first) as u64;
            let entries = trend.counts[last].saturating_sub(trend.counts[first]);
            let each = (10.0 * entries as f64 / loops as f64).round() / 10.0;
            let bytes = growth.bytes[last].saturating_sub(growth.bytes[first]);
            format!("Each loop leaves {each} more, with {}.", text::bytes(bytes / loops))
        }
        (None, Some(per_second)) => format!("It has {size}, and gains {}.", text::rate(per_second)),
        (None, None) => format!("It has {size}."),
    }
}
