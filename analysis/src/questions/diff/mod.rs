//! What grows between dumps, and is that a leak?

mod new_objects;
mod ranking;
mod tables;
mod workers;

use std::cmp::Reverse;

use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::{Error, Notice, Wording};
use crate::diagnosis::{
    self, ENOUGH_DUMPS, Inventory, MinorGrowth, ProcessFinding, ProcessGrowth, RAISED_GAIN_ONE_IN, Series, Suspect,
    SuspectGrowth,
};
use crate::index::Source;
use crate::knowledge::Verdict;
use crate::retention::View;
use crate::stored::SCHEMA;
pub use new_objects::NewObjects;
pub use ranking::RankedSuspect;
pub use tables::Growth;
pub use workers::{WithView, WorkerGrowth, WorkerSeries};

/// A process that used under one part in so many of one processor was idle. A JVM with no work uses a third of that.
const IDLE_ONE_IN: f64 = 100.0;

/// Two dumps show a change, and three show a trend.
const MIN_DUMPS: usize = 3;
/// Taking a dump leaves a few objects by itself.
const FEW_CHANGES: u64 = 100;

/// Asked of the last dump of a series.
pub struct DiffRequest<'a> {
    /// Two or more, oldest first. The last is that of the view.
    pub dumps: &'a [Inventory],
    /// How often a test ran its action between two dumps.
    pub loops: Option<u64>,
    pub workers: Option<&'a WorkerSeries>,
}

impl<'a> DiffRequest<'a> {
    pub fn of(dumps: &'a [Inventory]) -> Self {
        Self { dumps, loops: None, workers: None }
    }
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
    /// The warning that the dumps are not given oldest first.
    #[serde(skip)]
    pub(super) out_of_order: Option<String>,
    /// Whether suspects were looked for.
    #[serde(skip)]
    pub is_judged: bool,
    pub live_objects: Vec<u64>,
    pub live_bytes: Vec<u64>,
    /// Outside the heap. Absent for a baseline that does not say.
    pub native_bytes: Vec<Option<u64>>,
    /// From the first dump to each. Absent unless all have times.
    pub seconds: Option<Vec<f64>>,
    /// Whether those are only the times at which the files were written.
    pub times_are_of_files: bool,
    /// What grows without a sign of stopping, the most bytes gained first. Empty if the last is a baseline.
    pub suspects: Vec<Suspect>,
    /// What rose and is no suspect.
    pub minor: Vec<MinorGrowth>,
    /// The most that the heap may grow to, if the last dump tells.
    pub limit_bytes: Option<u64>,
    /// Until the suspects, at their rate, fill the heap to that limit. Absent if more grows outside the heap.
    pub seconds_to_limit: Option<f64>,
    /// Whether the process hardly worked during the series. Absent unless it was watched.
    pub idle: Option<bool>,
    /// The fields whose containers retain more: steady growth first, and then the most bytes.
    pub holders: Vec<Growth>,
    /// Those whose containers retain less, the most bytes first.
    pub shrunk: Vec<Growth>,
    /// Every type that changed, ranked likewise, with the instances' own sizes.
    pub types: Vec<Growth>,
    /// For scripts: the functions that gained closures, with what those retain. None if a baseline does not list them.
    pub functions: Vec<Growth>,
    /// For V8 snapshots of one process: what came after the first and is alive in the last.
    pub born: Option<NewObjects>,
    /// What the whole process had in memory. Absent unless an account of that lies beside each dump.
    pub process: Option<ProcessGrowth>,
    /// The threads with a heap of their own. Their suspects are among the others.
    pub workers: Vec<WorkerGrowth>,
    #[serde(skip)]
    are_workers_settled: bool,
}

impl Question for DiffRequest<'_> {
    type Answer = Diff;

    fn answer(self, view: &View<'_>) -> Result<Diff, Error> {
        let view = &View::new(view.names, view.values);
        let series = Series::new(self.dumps.iter().collect(), self.loops);
        let mut diff = Diff::of_series(&series, &view.names.wording)?;
        let first = &self.dumps[0];
        let last = series.last();
        let highest_id = first.highest_id_in(view, last);
        let (grown, born) = rayon::join(
            || diagnosis::grown_suspects(view, &series),
            || highest_id.map(|highest| NewObjects::after(view, highest)),
        );
        if highest_id.is_some() && highest_id > last.highest_id() && diff.out_of_order.is_none() {
            diff.warn_of_order([first, last], &view.names.wording);
        }
        let limit_bytes = view.runtime.process.heap_limit();
        let suspects = grown.suspects;
        let minor = grown.minor;
        let mut diff = Diff { is_judged: true, suspects, minor, born, limit_bytes, ..diff };
        if let Some(workers) = self.workers {
            diff.add_workers(workers);
        }
        let gain = |sizes: &[u64]| sizes[sizes.len() - 1].saturating_sub(sizes[0]);
        let worker_gain = diff.workers.iter().map(|worker| gain(&worker.live_bytes)).sum();
        diff.process = ProcessGrowth::of(view, &series, &diff.suspects, worker_gain);
        diff.seconds_to_limit = diff.seconds_to_fill_heap();
        diff.add_sizes_to_owners();
        Ok(diff)
    }
}

impl Diff {
    /// For a series that ends in a saved baseline. Only a dump can show suspects.
    pub fn of_figures(dumps: &[Inventory], wording: &Wording) -> Result<Self, Error> {
        Self::of_series(&Series::new(dumps.iter().collect(), None), wording)
    }

    /// Whether further dumps, up to [`ENOUGH_DUMPS`], could hardly change the verdict.
    pub fn is_settled(&self) -> bool {
        let dumps = self.sources.len();
        dumps >= ENOUGH_DUMPS || dumps >= MIN_DUMPS && !self.is_open() && self.are_workers_settled
    }

    /// What grows outside the heap, and is a suspect in its own right.
    pub fn suspects_outside(&self) -> impl Iterator<Item = &ProcessFinding> {
        self.process.iter().flat_map(ProcessGrowth::suspects)
    }

    /// In the heap or outside it.
    pub fn has_suspects(&self) -> bool {
        !self.suspects.is_empty() || self.suspects_outside().next().is_some()
    }

    fn is_open(&self) -> bool {
        let dumps = self.sources.len();
        let live_bytes = self.live_bytes[dumps - 1];
        let may_be_raised = |minor: &MinorGrowth| {
            let gain_at_last = minor.growth.bytes_gained() * (ENOUGH_DUMPS as u64 - 1) / (dumps as u64 - 1);
            minor.is_steady && gain_at_last >= live_bytes / RAISED_GAIN_ONE_IN
        };
        self.suspects.iter().any(|it| it.verdict == Verdict::Growing)
            || self.suspects_outside().next().is_some()
            || self.minor.iter().any(may_be_raised)
    }

    /// `None` if more grows outside the heap, since the process then runs out of memory elsewhere.
    fn seconds_to_fill_heap(&self) -> Option<f64> {
        let mut rate = 0.0;
        let mut gain = 0.0;
        for suspect in self.suspects.iter().filter(|suspect| suspect.dump.is_none() && suspect.share_on_heap() > 0.5) {
            let growth = suspect.growth.as_ref()?;
            rate += growth.bytes_per_second? * suspect.share_on_heap();
            gain += growth.bytes_gained() as f64;
        }
        let mut findings = self.process.iter().flat_map(|process| &process.findings);
        let is_outgrown =
            findings.any(|it| (it.verdict.is_some() || it.owner.is_some()) && it.growth.gain() as f64 > gain);
        let room = self.limit_bytes?.saturating_sub(self.live_bytes[self.live_bytes.len() - 1]);
        (rate > 0.0 && !is_outgrown).then(|| room as f64 / rate)
    }

    /// A dump does not measure the stacks of threads, nor the data of classes.
    fn add_sizes_to_owners(&mut self) {
        for finding in self.process.iter().flat_map(|process| &process.findings) {
            let owner = self.suspects.iter_mut().find(|suspect| Some(&suspect.signature) == finding.owner.as_ref());
            if let Some(owner) = owner {
                owner.evidence.extend(finding.sentence_for_owner());
            }
        }
    }

    fn add_workers(&mut self, workers: &WorkerSeries) {
        self.workers = workers.growth();
        self.are_workers_settled = workers.are_settled();
        self.suspects.extend(workers.suspects());
        self.suspects.sort_by_key(|it| Reverse(it.growth.as_ref().map(SuspectGrowth::bytes_gained)));
        self.minor.extend(workers.minor());
        for warning in &workers.warnings {
            self.warn(warning.clone());
        }
    }

    /// Whether no count of objects changed by much. The process may then have had nothing to do.
    pub fn is_nearly_unchanged(&self) -> bool {
        let changes = |row: &Growth| row.objects.array_windows().map(|&[one, next]| one.abs_diff(next)).sum::<u64>();
        self.types.iter().map(changes).sum::<u64>() < FEW_CHANGES
    }

    fn of_series(series: &Series<'_>, wording: &Wording) -> Result<Self, Error> {
        let last = &series.last().baseline;
        let mut warnings = Vec::new();
        for dump in series.baselines() {
            dump.check_comparable(&last.source, &last.rules)?;
            warnings.extend(dump.warnings.iter().map(|warning| format!("{}: {warning}", dump.source.file)));
        }
        let [holders, shrunk] = tables::holders(series);
        let mut functions = tables::totals(&series.functions, |total| total.retained);
        functions.retain(|row| row.objects[row.objects.len() - 1] > row.objects[0]);
        let intervals = &series.intervals;
        let since_first =
            |seconds: &Vec<f64>| (0..=seconds.len()).map(|end| seconds[..end].iter().sum::<f64>().abs()).collect();
        let sum = |figures: &Option<Vec<f64>>| Some(figures.as_ref()?.iter().sum::<f64>());
        let mut diff = Self {
            schema: SCHEMA,
            sources: series.baselines().map(|dump| dump.source.clone()).collect(),
            rules: last.rules.clone(),
            warnings,
            own_warnings: Vec::new(),
            out_of_order: None,
            is_judged: false,
            live_objects: series.baselines().map(|dump| dump.totals.live_objects).collect(),
            live_bytes: series.baselines().map(|dump| dump.totals.live_bytes).collect(),
            native_bytes: series.baselines().map(|dump| dump.totals.native_bytes).collect(),
            seconds: intervals.seconds.as_ref().map(since_first),
            times_are_of_files: intervals.seconds.is_some() && series.dumps.iter().any(|it| it.moment.is_time_of_file),
            suspects: Vec::new(),
            minor: Vec::new(),
            limit_bytes: None,
            seconds_to_limit: None,
            idle: sum(&intervals.work).zip(sum(&intervals.seconds)).map(|(work, seconds)| IDLE_ONE_IN * work < seconds),
            holders,
            shrunk,
            types: tables::totals(&series.types, |total| total.bytes),
            functions,
            born: None,
            process: None,
            workers: Vec::new(),
            are_workers_settled: true,
        };
        if let Some(dump) = series.baselines().find(|dump| dump.holders.is_none()) {
            diff.warn(wording.of(&Notice::NoHolders { file: dump.source.file.clone() }));
        }
        let own_time = |dump: &Inventory| if dump.moment.is_time_of_file { None } else { dump.moment.time };
        let is_reversed =
            |&&[one, next]: &&[&Inventory; 2]| own_time(one).zip(own_time(next)).is_some_and(|(one, next)| one > next);
        if let Some(&pair) = series.dumps.array_windows().find(is_reversed) {
            diff.warn_of_order(pair, wording);
        }
        Ok(diff)
    }

    fn warn_of_order(&mut self, dumps: [&Inventory; 2], wording: &Wording) {
        let [given_first, older] = dumps.map(|dump| dump.baseline.source.file.clone());
        let warning = wording.of(&Notice::OutOfOrder { given_first, older });
        self.out_of_order = Some(warning.clone());
        self.warn(warning);
    }

    fn warn(&mut self, warning: String) {
        self.warnings.push(warning.clone());
        self.own_warnings.push(warning);
    }
}
