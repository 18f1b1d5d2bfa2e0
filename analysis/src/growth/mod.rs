//! What grows between dumps, by type and by the field that holds it.

mod baseline;
mod born;
mod holdings;
mod stable_names;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

pub use baseline::{Baseline, Holding, Measure};
pub use born::{Born, Ids};
pub use stable_names::stable;

use crate::{Error, SCHEMA, Source};

/// A holder that has this share of another's growth explains it.
const MOST_OF: f64 = 0.8;

/// Each list of figures has one entry for each dump, in the order given.
#[derive(Serialize, JsonSchema)]
pub struct Diff {
    pub schema: u32,
    pub sources: Vec<Source>,
    pub rules: String,
    pub warnings: Vec<String>,
    pub live_objects: Vec<u64>,
    pub live_bytes: Vec<u64>,
    /// The fields under which the heap grew: steady growth first, and then the most bytes.
    pub holders: Vec<Growth>,
    /// Every type that changed, ranked likewise, with the instances' own sizes.
    pub types: Vec<Growth>,
    /// For V8 snapshots of one process: what came after the first and is alive in the last.
    pub born: Option<Born>,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct Growth {
    pub name: String,
    pub objects: Vec<u64>,
    pub bytes: Vec<u64>,
    /// The last dump's bytes less the first's.
    pub growth: i64,
    /// Whether it grew from each dump to the next.
    pub steady: bool,
    /// For a holder: the steps from its nearest static field or root, on to where it holds the most.
    pub path: Vec<String>,
}

impl Growth {
    fn new(name: &str, series: &[[u64; 2]]) -> Self {
        let (objects, bytes): (Vec<u64>, Vec<u64>) = series.iter().map(|&[objects, bytes]| (objects, bytes)).unzip();
        let growth = bytes[bytes.len() - 1] as i64 - bytes[0] as i64;
        // A step that is tiny beside the whole growth is no evidence of a trend.
        let steady =
            bytes.array_windows().all(|&[a, b]| b > a && (b - a) as i128 * 20 * bytes.len() as i128 >= growth.into());
        Self { name: name.to_owned(), objects, bytes, growth, steady, path: Vec::new() }
    }
}

impl Diff {
    /// Takes two or more, oldest first.
    pub fn new(dumps: &[&Baseline], born: Option<Born>) -> Result<Self, Error> {
        let last = &dumps[dumps.len() - 1];
        dumps.iter().try_for_each(|dump| dump.check_comparable(&last.source, &last.rules))?;
        let mut warnings: Vec<String> = dumps
            .iter()
            .flat_map(|dump| dump.warnings.iter().map(|it| format!("{}: {it}", dump.source.file)))
            .collect();
        let without_holders = dumps.iter().find(|dump| dump.holders.is_none());
        warnings.extend(without_holders.map(|dump| {
            format!("the report of {} has no holders, so only types are compared; save one with `heapdom check --save-baseline`", dump.source.file)
        }));

        let mut by_type = BTreeMap::<String, Vec<[u64; 2]>>::new();
        for (index, dump) in dumps.iter().enumerate() {
            for total in &dump.types {
                let [objects, bytes] = &mut by_type
                    .entry(stable(&total.name).into_owned())
                    .or_insert_with(|| vec![[0; 2]; dumps.len()])[index];
                (*objects, *bytes) = (objects.saturating_add(total.objects), bytes.saturating_add(total.bytes));
            }
        }
        let changed = by_type.iter().filter(|(_, series)| series.iter().any(|figures| *figures != series[0]));
        Ok(Self {
            schema: SCHEMA,
            sources: dumps.iter().map(|dump| dump.source.clone()).collect(),
            rules: last.rules.clone(),
            warnings,
            live_objects: dumps.iter().map(|dump| dump.totals.live_objects).collect(),
            live_bytes: dumps.iter().map(|dump| dump.totals.live_bytes).collect(),
            holders: if without_holders.is_none() { ranked(growing_holders(dumps)) } else { Vec::new() },
            types: ranked(changed.map(|(name, series)| Growth::new(name, series)).collect()),
            born,
        })
    }
}

fn ranked(mut rows: Vec<Growth>) -> Vec<Growth> {
    // A counter that creeps up by a few bytes must not outrank a jump of megabytes.
    let largest = rows.iter().map(|row| row.growth).max().unwrap_or(0);
    rows.sort_by_key(|row| std::cmp::Reverse((row.steady && row.growth >= largest / 100, row.growth)));
    rows
}

/// When a list grows, so does every field above it and every field inside its elements. Only the list's own is kept:
/// it is the deepest field that grew without there being more of it.
fn growing_holders(dumps: &[&Baseline]) -> Vec<Growth> {
    let tables: Vec<BTreeMap<&str, &Holding>> = dumps
        .iter()
        .map(|dump| dump.holders.iter().flatten().map(|holding| (&*holding.name, holding)).collect())
        .collect();
    let (first, last) = (&tables[0], &tables[tables.len() - 1]);
    let growth_of = |holding: &Holding| {
        let series: Vec<[u64; 2]> =
            tables.iter().map(|table| table.get(&*holding.name).map_or([0; 2], |it| [it.objects, it.bytes])).collect();
        Growth { path: holding.path.clone(), ..Growth::new(&holding.name, &series) }
    };
    let grown: Vec<(&Holding, Growth)> =
        last.values().map(|&holding| (holding, growth_of(holding))).filter(|(_, it)| it.growth > 0).collect();

    let is_multiplied = |holding: &Holding, growth: &Growth| {
        let added = holding.references.saturating_sub(first.get(&*holding.name).map_or(0, |before| before.references));
        holding.references > 1
            && added as f64 * holding.bytes as f64 / holding.references as f64 >= growth.growth as f64 / 2.0
    };
    let explains = |one: &Growth, other: &Growth| one.growth as f64 >= MOST_OF * other.growth as f64;
    let is_inside = |holding: &Holding, growth: &Growth| {
        is_multiplied(holding, growth)
            && grown.iter().any(|(_, outer)| {
                holding.above.contains(&outer.name) && outer.growth as f64 >= 0.2 * growth.growth as f64
            })
    };
    let causes: Vec<&(&Holding, Growth)> =
        grown.iter().filter(|(holding, growth)| !is_inside(holding, growth)).collect();
    let is_explained_below = |growth: &Growth| {
        let below: Vec<_> = causes.iter().filter(|(inner, _)| inner.above.last() == Some(&growth.name)).collect();
        let together = Growth { growth: below.iter().map(|(_, inner)| inner.growth).sum(), ..growth.clone() };
        explains(&together, growth)
            || causes.iter().any(|(inner, its)| inner.above.contains(&growth.name) && explains(its, growth))
    };
    causes.iter().map(|(_, growth)| growth).filter(|growth| !is_explained_below(growth)).cloned().collect()
}
