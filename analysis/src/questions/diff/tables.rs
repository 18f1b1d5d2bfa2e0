//! How each holder, type and function changed, whether or not it is a suspect.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::diagnosis::{HolderSeries, Series};
use crate::index::{Amount, TypeTotal};

/// In a steady trend, each step is at least one part in so many of an even share of the whole growth.
const MIN_STEP: i128 = 20;

#[derive(Clone, Serialize, JsonSchema)]
pub struct Growth {
    pub name: String,
    pub objects: Vec<u64>,
    pub bytes: Vec<u64>,
    /// For a holder: the entries of its containers. Absent if a baseline does not say.
    pub entries: Option<Vec<u64>>,
    /// The last dump's bytes less the first's.
    pub growth: i64,
    /// Whether a dump's list of its largest fields lacks this one. Its bytes there are then the most that it can have had.
    pub at_least: bool,
    /// Whether it grew from each dump to the next.
    pub steady: bool,
    /// For a holder: the field above it, the field itself, and the kind of container that it holds.
    pub path: Vec<String>,
}

impl Growth {
    fn new(name: &str, series: &[Amount]) -> Self {
        let (objects, bytes): (Vec<u64>, Vec<u64>) = series.iter().map(|amount| (amount.objects, amount.bytes)).unzip();
        let growth = bytes[bytes.len() - 1] as i64 - bytes[0] as i64;
        let is_real_step =
            |&[a, b]: &[u64; 2]| b > a && (b - a) as i128 * MIN_STEP * bytes.len() as i128 >= growth.into();
        let steady = bytes.array_windows().all(is_real_step);
        Self { name: name.to_owned(), objects, bytes, entries: None, growth, at_least: false, steady, path: Vec::new() }
    }
}

/// The holders whose containers retain more than at first, and those that retain less, the most bytes first.
pub(super) fn holders(series: &Series<'_>) -> [Vec<Growth>; 2] {
    let row = |holder: &HolderSeries<'_>| {
        let amounts: Vec<Amount> =
            holder.figures.iter().map(|it| Amount { objects: it.objects, bytes: it.bytes }).collect();
        Growth {
            entries: holder.figures.iter().map(|figures| figures.entries).collect(),
            at_least: holder.is_estimate,
            path: holder.latest.path.clone(),
            ..Growth::new(&holder.latest.name, &amounts)
        }
    };
    let rows = series.holders().iter().map(row).filter(|row| row.growth != 0).collect::<Vec<_>>();
    let (grown, mut shrunk): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.growth > 0);
    shrunk.retain(|row| !row.at_least);
    shrunk.sort_by_key(|row| row.growth);
    [ranked(grown), shrunk]
}

/// Those whose count or `bytes` changed.
pub(super) fn totals(by_name: &BTreeMap<String, Vec<TypeTotal>>, bytes: fn(&TypeTotal) -> u64) -> Vec<Growth> {
    let mut rows = Vec::new();
    for (name, totals) in by_name {
        let amounts: Vec<Amount> =
            totals.iter().map(|total| Amount { objects: total.objects, bytes: bytes(total) }).collect();
        if amounts.iter().any(|amount| *amount != amounts[0]) {
            rows.push(Growth::new(name, &amounts));
        }
    }
    ranked(rows)
}

/// Steady growth first, unless it is tiny: a counter that creeps up must not outrank a jump of megabytes.
fn ranked(mut rows: Vec<Growth>) -> Vec<Growth> {
    let largest = rows.iter().map(|row| row.growth).max().unwrap_or(0);
    rows.sort_by_key(|row| Reverse((row.steady && row.growth >= largest / 100, row.growth)));
    rows
}
