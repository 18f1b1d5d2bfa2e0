//! How a count went from dump to dump.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// With fewer dumps, a cache that warms up cannot be told from a leak.
pub const ENOUGH_DUMPS: usize = 5;
/// A load that varies by 30% makes no rise smaller than this part of the usual one. A cache that fills up does.
const LEAST_RISE: f64 = 0.45;
/// The rises of a cache with a few popular keys fall only slowly, but each is below the one before. Over four intervals
/// they lose about a fifth, and from the second on still a twentieth. A program's own warm-up only swells the first, and
/// a leak that slows its program down loses about a tenth.
const FALL_FROM_FIRST: f64 = 0.85;
const FALL_FROM_SECOND: f64 = 0.95;
/// A rise that is so little above the one before is the same within noise.
const NOISE: f64 = 1.03;
/// Rises that are all within this part of their mean show an even load.
const ALIKE: f64 = 0.08;
/// Intervals whose lengths differ by more than this are not compared as they are.
const UNEVEN: f64 = 1.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::diagnosis) enum Pace {
    Steady,
    /// It rises more and more slowly, or has stopped.
    Slowing,
}

/// What became of the entries of an early dump.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OldEntries {
    Stay,
    Leave,
}

/// What is known of the intervals between the dumps. Each list has a figure for each interval.
#[derive(Clone, Default)]
pub(crate) struct Intervals {
    pub(crate) seconds: Option<Vec<f64>>,
    /// In seconds of processor time.
    pub(crate) work: Option<Vec<f64>>,
    /// How often a test ran its action in each.
    pub(crate) loops: Option<u64>,
    /// The bytes that all types gained from the first dump to the last, whatever others lost. Nothing gained more.
    pub(crate) heap_gain: u64,
}

/// A count that rose over a series. Each list has a figure for each dump.
#[derive(Clone)]
pub(in crate::diagnosis) struct Trend {
    pub(in crate::diagnosis) counts: Vec<u64>,
    /// The type that was counted in the whole heap. `None` for the entries of a holder.
    pub(in crate::diagnosis) of_type: Option<String>,
    /// What the counted objects dominate. That misses what something else holds too.
    pub(in crate::diagnosis) retained: Vec<u64>,
    pub(in crate::diagnosis) pace: Pace,
    pub(in crate::diagnosis) old_entries: Option<OldEntries>,
    pub(in crate::diagnosis) intervals: Intervals,
}

impl Trend {
    /// `None` for a count that is level, or goes up and down.
    pub(in crate::diagnosis) fn of(counts: Vec<u64>, retained: Vec<u64>, intervals: &Intervals) -> Option<Self> {
        let mut trend = Self {
            counts,
            retained,
            of_type: None,
            pace: Pace::Steady,
            old_entries: None,
            intervals: intervals.clone(),
        };
        if !trend.gains_with_each_loop() {
            trend.pace = pace(&trend.rises(), intervals)?;
        }
        Some(trend)
    }

    fn rises(&self) -> Vec<f64> {
        self.counts.array_windows().map(|&[before, after]| after as f64 - before as f64).collect()
    }

    pub(in crate::diagnosis) fn last(&self) -> u64 {
        self.counts[self.counts.len() - 1]
    }

    /// How many dumps at the start had the holder with too few entries to count them, or not at all.
    pub(in crate::diagnosis) fn uncounted_dumps(&self) -> usize {
        self.counts.iter().take_while(|&&count| count == 0 && self.of_type.is_none()).count()
    }

    pub(in crate::diagnosis) fn gain(&self) -> u64 {
        self.last().saturating_sub(self.counts[0])
    }

    pub(in crate::diagnosis) fn retained_gain(&self) -> u64 {
        self.retained[self.retained.len() - 1].saturating_sub(self.retained[0])
    }

    pub(in crate::diagnosis) fn gains_with_each_loop(&self) -> bool {
        self.intervals.loops.is_some_and(|loops| self.rises().iter().all(|&rise| rise >= loops as f64))
    }

    /// The size in each dump of a group that has `size` bytes in the last. Where the entries are mostly shared with
    /// something else, they are taken to be alike.
    pub(in crate::diagnosis) fn bytes(&self, size: u64) -> Vec<u64> {
        let first = self.retained[0];
        let last = self.retained[self.retained.len() - 1];
        let figures = if last >= size / 2 && last > first { &self.retained } else { &self.counts };
        let whole = u128::from(figures[figures.len() - 1].max(1));
        let in_proportion = |&figure: &u64| (u128::from(size) * u128::from(figure) / whole) as u64;
        let sizes: Vec<u64> = figures.iter().map(in_proportion).collect();
        // The new entries may be far smaller than the old ones.
        let scale = (self.intervals.heap_gain as f64 / size.saturating_sub(sizes[0]).max(1) as f64).min(1.0);
        sizes.into_iter().map(|then| (size as f64 - scale * (size as f64 - then as f64)).round() as u64).collect()
    }

    pub(in crate::diagnosis) fn bytes_gained(&self, size: u64) -> u64 {
        size.saturating_sub(self.bytes(size)[0])
    }
}

fn pace(rises: &[f64], intervals: &Intervals) -> Option<Pace> {
    let gain: f64 = rises.iter().sum();
    let has_a_fall = rises.iter().any(|&rise| rise < -gain / 10.0);
    // One interval in four may have had no load.
    let rising = rises.iter().filter(|&&rise| rise > 0.0).count();
    if gain < rises.len().max(2) as f64 || has_a_fall {
        return None;
    }
    if 4 * rising < 3 * rises.len() {
        return (rises[0] > 0.0 && rising > 1).then_some(Pace::Slowing);
    }
    // Each reading has its noise: processor time also goes to the collector, and the load need not follow the clock.
    // So rises that are all alike in any reading are steady. Otherwise, the best reading must not slow.
    let by_work = intervals.work.as_deref().map(|work| (rises_at_even_length(rises, work), is_uneven(work)));
    let is_steady = match by_work {
        Some((by_work, true)) => !slows(&by_work) || are_alike(rises),
        Some((by_work, false)) => !slows(rises) || are_alike(&by_work),
        None => {
            let seconds = intervals.seconds.as_deref().filter(|seconds| is_uneven(seconds));
            !slows(rises) || seconds.is_some_and(|seconds| !slows(&rises_at_even_length(rises, seconds)))
        }
    };
    Some(if is_steady { Pace::Steady } else { Pace::Slowing })
}

fn is_uneven(lengths: &[f64]) -> bool {
    let shortest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
    lengths.iter().any(|&length| length > UNEVEN * shortest)
}

/// As they would be if all intervals had the mean length.
fn rises_at_even_length(rises: &[f64], lengths: &[f64]) -> Vec<f64> {
    let mean = mean(lengths);
    // An interval with hardly any length would only magnify noise.
    let telling = rises.iter().zip(lengths).filter(|&(_, &length)| length > mean / 10.0);
    telling.map(|(rise, length)| rise * mean / length).collect()
}

fn are_alike(rises: &[f64]) -> bool {
    let usual = mean(rises);
    !rises.is_empty() && !slows(rises) && rises.iter().all(|rise| (rise - usual).abs() <= ALIKE * usual)
}

fn slows(rises: &[f64]) -> bool {
    let Some((&last, earlier)) = rises.split_last().filter(|(_, earlier)| !earlier.is_empty()) else { return false };
    let after_warm_up = if earlier.len() > 1 { &earlier[1..] } else { earlier };
    if last < LEAST_RISE * mean(after_warm_up) {
        return true;
    }
    let [first, second, _, ..] = rises[..] else { return false };
    let always_falls = rises.array_windows().all(|&[before, after]| after <= NOISE * before);
    // A count of chance events varies by its square root.
    let is_no_chance = first - last > 2.0 * (first + last).sqrt();
    let has_fallen = last < FALL_FROM_FIRST * first && last < FALL_FROM_SECOND * second;
    rises.len() >= ENOUGH_DUMPS - 1 && always_falls && has_fallen && is_no_chance
}

fn mean(figures: &[f64]) -> f64 {
    figures.iter().sum::<f64>() / figures.len() as f64
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    const RUNS: u64 = 100;
    const REQUESTS: usize = 2000;

    fn pace_of(counts: &[u64], intervals: &Intervals) -> Option<Pace> {
        Trend::of(counts.to_vec(), counts.to_vec(), intervals).map(|trend| trend.pace)
    }

    /// In how many of some runs a map looks steady. `key` gives the key that a request adds, if any.
    fn steady_runs(unevenness: f64, knows_work: bool, key: impl Fn(&mut fastrand::Rng) -> Option<u64>) -> usize {
        let is_steady = |&seed: &u64| {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut keys = HashSet::new();
            let mut counts = Vec::new();
            let mut work = Vec::new();
            for _ in 0..ENOUGH_DUMPS {
                let load = 1.0 + unevenness * (2.0 * random.f64() - 1.0);
                keys.extend((0..(load * REQUESTS as f64) as usize).filter_map(|_| key(&mut random)));
                counts.push(keys.len() as u64);
                work.push(load);
            }
            let intervals = Intervals { work: knows_work.then(|| work[1..].to_vec()), ..Intervals::default() };
            pace_of(&counts, &intervals) == Some(Pace::Steady)
        };
        (0..RUNS).filter(is_steady).count()
    }

    /// The chance of each of 100,000 keys is inverse to its rank.
    fn zipf_key(random: &mut fastrand::Rng) -> Option<u64> {
        Some(100_000f64.powf(random.f64()) as u64)
    }

    #[test]
    fn a_leak_is_steady() {
        assert_eq!(steady_runs(0.0, false, |random| Some(random.u64(..))), 100);
        assert!(steady_runs(0.0, false, |random| (random.u8(..10) == 0).then(|| random.u64(..))) >= 98);
    }

    #[test]
    fn a_leak_under_an_uneven_load_is_steady() {
        assert!(steady_runs(0.3, false, |random| Some(random.u64(..))) >= 90);
        assert!(steady_runs(0.3, true, |random| Some(random.u64(..))) >= 98);
    }

    #[test]
    fn a_cache_that_warms_up_is_not() {
        assert_eq!(steady_runs(0.0, false, |random| Some(random.u64(..5000))), 0);
        assert!(steady_runs(0.0, false, zipf_key) <= 10);
        assert!(steady_runs(0.3, true, zipf_key) <= 20);
    }

    #[test]
    fn what_fills_up_slows_and_what_wavers_has_no_trend() {
        let even = &Intervals::default();
        assert_eq!(pace_of(&[2000, 4000, 6000, 8000, 8500], even), Some(Pace::Slowing));
        assert_eq!(pace_of(&[2000, 4000, 5000, 5000, 5000], even), Some(Pace::Slowing));
        assert_eq!(pace_of(&[2000, 2000, 2000, 2000, 2000], even), None);
        assert_eq!(pace_of(&[2000, 4000, 3000, 5000, 6000], even), None);
        assert_eq!(pace_of(&[2000, 2000, 2000, 2000, 9000], even), None);
    }

    #[test]
    fn a_warm_up_an_idle_interval_or_uneven_times_hide_no_leak() {
        let even = &Intervals::default();
        assert_eq!(pace_of(&[0, 5000, 6000, 7000, 8000], even), Some(Pace::Steady));
        assert_eq!(pace_of(&[0, 1000, 1000, 2000, 3000], even), Some(Pace::Steady));
        let timed = &Intervals { seconds: Some(vec![600.0, 600.0, 600.0, 100.0]), ..Intervals::default() };
        assert_eq!(pace_of(&[0, 600, 1200, 1800, 1900], timed), Some(Pace::Steady));
    }

    #[test]
    fn a_leak_that_slows_its_program_down_is_steady() {
        assert_eq!(pace_of(&[13_636, 49_743, 85_920, 119_431, 151_797], &Intervals::default()), Some(Pace::Steady));
    }

    #[test]
    fn a_collector_that_works_harder_and_harder_hides_no_leak() {
        let intervals = Intervals { work: Some(vec![1.0, 2.0, 4.0, 8.0]), ..Intervals::default() };
        assert_eq!(pace_of(&[0, 230, 440, 650, 870], &intervals), Some(Pace::Steady));
    }

    #[test]
    fn with_loops_one_object_for_each_is_enough() {
        let looped = &Intervals { loops: Some(20), ..Intervals::default() };
        assert_eq!(pace_of(&[0, 900, 920], looped), Some(Pace::Steady));
        assert_eq!(pace_of(&[0, 900, 919], looped), Some(Pace::Slowing));
    }
}
