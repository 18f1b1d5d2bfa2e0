//! Lines up the holders and the types of several dumps by their names.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Inventory;
use super::trend::Intervals;
use crate::index::TypeTotal;
use crate::runtime::stable_name;
use crate::stored::{Baseline, HolderTotal};

/// Dumps that are closer than this were written by a test, or have only the times at which they were copied.
const MIN_SECONDS: f64 = 1.0;

pub(crate) struct Series<'i> {
    /// Two or more, oldest first.
    pub(crate) dumps: Vec<&'i Inventory>,
    pub(crate) intervals: Intervals,
    pub(crate) types: TotalsByName,
    /// Empty if a dump lists no functions.
    pub(crate) functions: TotalsByName,
}

/// For each name that is in any dump, its totals in each.
pub(crate) type TotalsByName = BTreeMap<String, Vec<TypeTotal>>;

/// One holder in each dump.
pub(crate) struct HolderSeries<'i> {
    /// As the latest dump that has it describes it.
    pub(crate) latest: &'i HolderTotal,
    /// Its positions in each dump's list.
    pub(super) rows: Vec<Vec<usize>>,
    pub(crate) figures: Vec<HolderFigures>,
    /// Whether a dump's list was cut short, and lacks it. Its figures there are then the most that they can have been.
    pub(crate) is_estimate: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct HolderFigures {
    pub(crate) stores: u64,
    /// `None` in a baseline that does not say.
    pub(crate) entries: Option<u64>,
    pub(crate) objects: u64,
    pub(crate) bytes: u64,
}

impl<'i> Series<'i> {
    pub(crate) fn new(dumps: Vec<&'i Inventory>, loops: Option<u64>) -> Self {
        let seconds = |[one, next]: &[&Inventory; 2]| {
            let seconds = next.moment.time?.duration_since(one.moment.time?).ok()?.as_secs_f64();
            (seconds >= MIN_SECONDS && loops.is_none()).then_some(seconds)
        };
        let work = |[one, next]: &[&Inventory; 2]| Some(next.moment.work?.checked_sub(one.moment.work?)?.as_secs_f64());
        let types = by_name(&Vec::from_iter(dumps.iter().map(|dump| &dump.baseline.types[..])));
        let functions: Option<Vec<&[TypeTotal]>> =
            dumps.iter().map(|dump| dump.baseline.functions.as_deref()).collect();
        let intervals = Intervals {
            seconds: dumps.array_windows().map(seconds).collect(),
            work: dumps.array_windows().map(work).collect(),
            loops,
            heap_gain: heap_gain(&dumps, &types),
        };
        Self { dumps, intervals, types, functions: by_name(&functions.unwrap_or_default()) }
    }

    pub(crate) fn baselines(&self) -> impl Iterator<Item = &'i Baseline> {
        self.dumps.iter().map(|dump| &dump.baseline)
    }

    pub(crate) fn last(&self) -> &'i Inventory {
        self.dumps[self.dumps.len() - 1]
    }

    /// Holders of one name are told apart by the field above them, unless that is not the same in all dumps.
    /// Empty if a dump lists no holders.
    pub(crate) fn holders(&self) -> Vec<HolderSeries<'i>> {
        let lists: Option<Vec<&[HolderTotal]>> = self.baselines().map(|dump| dump.holders.as_deref()).collect();
        let lists = lists.unwrap_or_default();
        let mut by_name = BTreeMap::<&str, Vec<Vec<usize>>>::new();
        for (dump, list) in lists.iter().enumerate() {
            for (row, holder) in list.iter().enumerate() {
                by_name.entry(&holder.name).or_insert_with(|| vec![Vec::new(); lists.len()])[dump].push(row);
            }
        }
        let mut all = Vec::new();
        for rows in by_name.into_values() {
            let fields_above =
                |dump: usize| -> Vec<&[String]> { rows[dump].iter().map(|&row| &lists[dump][row].above[..]).collect() };
            let at_last = fields_above(lists.len() - 1);
            let is_kept = |dump| fields_above(dump).iter().all(|above| at_last.contains(above));
            if at_last.len() < 2 || !(0..lists.len()).all(is_kept) {
                all.extend(self.line_up(&lists, rows));
                continue;
            }
            for above in &at_last {
                let own_rows = |(list, rows): (&&[HolderTotal], &Vec<usize>)| {
                    rows.iter().copied().filter(|&row| list[row].above == *above).collect()
                };
                all.extend(self.line_up(&lists, lists.iter().zip(&rows).map(own_rows).collect()));
            }
        }
        all
    }

    fn line_up(&self, lists: &[&'i [HolderTotal]], rows: Vec<Vec<usize>>) -> Option<HolderSeries<'i>> {
        let latest = lists.iter().zip(&rows).rev().find_map(|(list, rows)| Some(&list[*rows.first()?]))?;
        let mut series = HolderSeries { latest, rows: Vec::new(), figures: Vec::new(), is_estimate: false };
        for ((dump, list), rows) in self.baselines().zip(lists).zip(&rows) {
            let counts_entries = list.iter().all(|holder| holder.entries.is_some());
            // A list without entries has fields of all kinds, and not only those with a store.
            if rows.is_empty() && latest.entries.is_none() && counts_entries {
                return None;
            }
            let mut figures = HolderFigures { entries: counts_entries.then_some(0), ..HolderFigures::default() };
            for holder in rows.iter().map(|&row| &list[row]) {
                figures.add(holder);
            }
            if let Some(most) = dump.max_unlisted_holder()
                && rows.is_empty()
            {
                series.is_estimate = true;
                figures.bytes = most.min(latest.bytes);
                let share = figures.bytes as f64 / latest.bytes.max(1) as f64;
                figures.entries = figures.entries.and(latest.entries).map(|entries| (entries as f64 * share) as u64);
            }
            series.figures.push(figures);
        }
        Some(HolderSeries { rows, ..series })
    }
}

/// There is one list for each dump.
fn by_name(lists: &[&[TypeTotal]]) -> TotalsByName {
    let mut by_name = FxHashMap::<&str, Vec<TypeTotal>>::default();
    for (dump, list) in lists.iter().enumerate() {
        for total in *list {
            add(
                &mut by_name.entry(&total.name).or_insert_with(|| vec![TypeTotal::default(); lists.len()])[dump],
                total,
            );
        }
    }
    // Generated classes have other names in each process.
    let mut by_stable_name = TotalsByName::new();
    for (name, totals) in by_name {
        let sums = by_stable_name
            .entry(stable_name(name).into_owned())
            .or_insert_with(|| vec![TypeTotal::default(); lists.len()]);
        for (sum, total) in sums.iter_mut().zip(&totals) {
            add(sum, total);
        }
    }
    by_stable_name
}

/// The figures may come from a file that anyone has edited.
fn add(sum: &mut TypeTotal, total: &TypeTotal) {
    sum.objects = sum.objects.saturating_add(total.objects);
    sum.bytes = sum.bytes.saturating_add(total.bytes);
    sum.retained = sum.retained.saturating_add(total.retained);
}

fn heap_gain(dumps: &[&Inventory], types: &TotalsByName) -> u64 {
    let gain = |totals: &Vec<TypeTotal>| totals[totals.len() - 1].bytes.saturating_sub(totals[0].bytes);
    let native_bytes =
        |dump: &Inventory| dump.baseline.totals.native_bytes.unwrap_or(0).saturating_add(dump.held.estimated);
    let [first, last] = [dumps[0], dumps[dumps.len() - 1]].map(native_bytes);
    types.values().map(gain).fold(last.saturating_sub(first), u64::saturating_add)
}

impl HolderFigures {
    fn add(&mut self, holder: &HolderTotal) {
        self.stores = self.stores.saturating_add(holder.references);
        self.entries = self.entries.zip(holder.entries).map(|(sum, entries)| sum.saturating_add(entries));
        self.objects = self.objects.saturating_add(holder.objects);
        self.bytes = self.bytes.saturating_add(holder.bytes);
    }
}
