//! What grows between dumps, and under which field?

mod holders;
mod new_objects;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::baseline::BaselineRequest;
use crate::common::{Error, Notice, Wording};
use crate::diagnosis::{self, Suspect};
use crate::index::{Amount, Source, TypeTotal};
use crate::retention::View;
use crate::runtime::stable_name;
use crate::stored::{Baseline, SCHEMA};
pub use new_objects::NewObjects;
use new_objects::ObjectIds;

/// In a steady trend, each step is at least one part in so many of an even share of the whole growth.
const MIN_STEP: i128 = 20;

/// This request is about several dumps, so it opens them itself and is no [`Question`].
pub struct DiffRequest {
    /// Two or more dumps or saved baselines, oldest first.
    pub files: Vec<PathBuf>,
    pub wording: Wording,
}

/// The growth of one dump since a baseline.
pub struct GrowthRequest<'a> {
    pub baseline: &'a Baseline,
}

/// Each list of figures has one entry for each dump, in the order given.
#[derive(Serialize, JsonSchema)]
pub struct Diff {
    pub schema: u32,
    pub sources: Vec<Source>,
    pub rules: String,
    pub warnings: Vec<String>,
    /// Those of the warnings that are about the comparison, and not about a dump.
    #[serde(skip)]
    pub own_warnings: Vec<String>,
    pub live_objects: Vec<u64>,
    pub live_bytes: Vec<u64>,
    /// Outside the heap. Absent for a baseline that does not say.
    pub native_bytes: Vec<Option<u64>>,
    /// The suspects of the last dump whose type has more instances than in the first. None if the last is a baseline.
    pub suspects: Vec<Suspect>,
    /// The fields under which the heap grew: steady growth first, and then the most bytes.
    pub holders: Vec<Growth>,
    /// The fields under which it shrank, the most bytes first.
    pub shrunk: Vec<Growth>,
    /// Every type that changed, ranked likewise, with the instances' own sizes.
    pub types: Vec<Growth>,
    /// For scripts: the functions that gained closures, with what those retain. None if a baseline does not list them.
    pub functions: Vec<Growth>,
    /// For V8 snapshots of one process: what came after the first and is alive in the last.
    pub born: Option<NewObjects>,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct Growth {
    pub name: String,
    pub objects: Vec<u64>,
    pub bytes: Vec<u64>,
    /// The last dump's bytes less the first's.
    pub growth: i64,
    /// Whether a dump's list of its largest fields lacks this one. Its bytes there are then the most that it can have had.
    pub at_least: bool,
    /// Whether it grew from each dump to the next.
    pub steady: bool,
    /// For a holder: the steps from its nearest static field or root, on to where it holds the most.
    pub path: Vec<String>,
}

impl Growth {
    fn new(name: &str, series: &[Amount]) -> Self {
        let (objects, bytes): (Vec<u64>, Vec<u64>) = series.iter().map(|amount| (amount.objects, amount.bytes)).unzip();
        let growth = bytes[bytes.len() - 1] as i64 - bytes[0] as i64;
        let is_real_step =
            |&[a, b]: &[u64; 2]| b > a && (b - a) as i128 * MIN_STEP * bytes.len() as i128 >= growth.into();
        let steady = bytes.array_windows().all(is_real_step);
        Self { name: name.to_owned(), objects, bytes, growth, at_least: false, steady, path: Vec::new() }
    }
}

/// What [`DiffRequest::answer`] needs done with a dump while it is open.
pub type DumpReader<'a> = &'a mut dyn FnMut(&View<'_>) -> Result<(), Error>;

impl DiffRequest {
    /// `with_dump` opens a dump and gives it to the reader. Only one dump is open at a time.
    pub fn answer(self, with_dump: impl Fn(&Path, DumpReader<'_>) -> Result<(), Error>) -> Result<Diff, Error> {
        let (mut baselines, mut first_ids, mut born) = (Vec::new(), None, None);
        let (mut suspects, mut times, mut out_of_order) = (Vec::new(), Vec::new(), None);
        for (number, file) in self.files.iter().enumerate() {
            if let Some(saved) = Baseline::read(file)? {
                baselines.push(saved);
                continue;
            }
            with_dump(file, &mut |view| {
                baselines.push(BaselineRequest::ForDiff.answer(view)?);
                times.extend(view.heap.facts().time.map(|time| (time, file)));
                if number == 0 {
                    first_ids = ObjectIds::of(view);
                } else if number + 1 == self.files.len() {
                    suspects = diagnosis::summary(view).suspects;
                    born = first_ids.as_ref().and_then(|ids| ids.new_objects_in(view));
                    if born.is_some() && first_ids.as_ref().is_some_and(|ids| ids.are_later_than(view)) {
                        out_of_order = Some([&self.files[0], file]);
                    }
                }
                Ok(())
            })?;
        }
        let mut diff = compare(&baselines.iter().collect::<Vec<_>>(), &self.wording)?;
        let by_times = times.array_windows().find(|[one, next]| one.0 > next.0).map(|[one, next]| [one.1, next.1]);
        if let Some(files) = by_times.or(out_of_order) {
            let [given_first, older] = files.map(|file| file.display().to_string());
            let warning = self.wording.of(&Notice::OutOfOrder { given_first, older });
            diff.warnings.push(warning.clone());
            diff.own_warnings.push(warning);
        }
        suspects.retain(|suspect| {
            let row = diff.types.iter().find(|row| row.name == stable_name(&suspect.type_name));
            // A common type gains a few instances by chance.
            row.is_some_and(|row| {
                row.objects[row.objects.len() - 1] > row.objects[0].saturating_add(suspect.objects / 20)
            })
        });
        Ok(Diff { born, suspects, ..diff })
    }
}

impl Question for GrowthRequest<'_> {
    type Answer = Diff;

    fn answer(self, view: &View<'_>) -> Result<Diff, Error> {
        compare(&[self.baseline, &BaselineRequest::ForDiff.answer(view)?], &view.names.wording)
    }
}

fn compare(dumps: &[&Baseline], wording: &Wording) -> Result<Diff, Error> {
    let last = dumps[dumps.len() - 1];
    let mut warnings = Vec::new();
    for dump in dumps {
        dump.check_comparable(&last.source, &last.rules)?;
        warnings.extend(dump.warnings.iter().map(|warning| format!("{}: {warning}", dump.source.file)));
    }
    let without_holders = dumps.iter().find(|dump| dump.holders.is_none());
    let own_warning = without_holders.map(|dump| wording.of(&Notice::NoHolders { file: dump.source.file.clone() }));
    warnings.extend(own_warning.clone());
    let functions: Option<Vec<_>> = dumps.iter().map(|dump| dump.functions.as_deref()).collect();
    let mut functions = changes(functions.unwrap_or_default(), |total| total.retained);
    functions.retain(|row| row.objects[row.objects.len() - 1] > row.objects[0]);
    Ok(Diff {
        schema: SCHEMA,
        sources: dumps.iter().map(|dump| dump.source.clone()).collect(),
        rules: last.rules.clone(),
        warnings,
        own_warnings: Vec::from_iter(own_warning),
        live_objects: dumps.iter().map(|dump| dump.totals.live_objects).collect(),
        live_bytes: dumps.iter().map(|dump| dump.totals.live_bytes).collect(),
        native_bytes: dumps.iter().map(|dump| dump.totals.native_bytes).collect(),
        suspects: Vec::new(),
        holders: if without_holders.is_none() { ranked(holders::causes_of_growth(dumps)) } else { Vec::new() },
        shrunk: if without_holders.is_none() { holders::causes_of_shrinking(dumps) } else { Vec::new() },
        types: ranked(changes(dumps.iter().map(|dump| &dump.types[..]).collect(), |total| total.bytes)),
        functions: ranked(functions),
        born: None,
    })
}

/// `dumps` has the totals of each.
fn changes(dumps: Vec<&[TypeTotal]>, bytes: fn(&TypeTotal) -> u64) -> Vec<Growth> {
    let mut by_type = BTreeMap::<String, Vec<Amount>>::new();
    for (number, totals) in dumps.iter().enumerate() {
        for total in *totals {
            let name = stable_name(&total.name).into_owned();
            let amount = &mut by_type.entry(name).or_insert_with(|| vec![Amount::default(); dumps.len()])[number];
            // The figures come from a file that anyone may have edited.
            amount.objects = amount.objects.saturating_add(total.objects);
            amount.bytes = amount.bytes.saturating_add(bytes(total));
        }
    }
    by_type.retain(|_, series| series.iter().any(|amount| *amount != series[0]));
    by_type.iter().map(|(name, series)| Growth::new(name, series)).collect()
}

/// Steady growth first, unless it is tiny: a counter that creeps up must not outrank a jump of megabytes.
fn ranked(mut rows: Vec<Growth>) -> Vec<Growth> {
    let largest = rows.iter().map(|row| row.growth).max().unwrap_or(0);
    rows.sort_by_key(|row| std::cmp::Reverse((row.steady && row.growth >= largest / 100, row.growth)));
    rows
}
