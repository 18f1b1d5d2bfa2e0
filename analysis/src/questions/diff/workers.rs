//! The series of each worker thread, whose dumps lie beside those of the main one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use heapdom_parsers::Worker;
use heapdom_storage::os;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Diff, DiffRequest};
use crate::common::Error;
use crate::diagnosis::{Inventory, MinorGrowth, Suspect};
use crate::questions::Question;
use crate::retention::View;

/// Opens a dump, and calls the function with its view.
pub type WithView<'a> = dyn Fn(&Path, &mut dyn FnMut(&View<'_>) -> Result<(), Error>) -> Result<(), Error> + 'a;

/// Those workers that the latest dump has, by their numbers.
#[derive(Default)]
pub struct WorkerSeries {
    workers: BTreeMap<u32, OneWorker>,
    pub(super) warnings: Vec<String>,
}

#[derive(Default)]
struct OneWorker {
    name: String,
    dumps: Vec<Inventory>,
    diff: Option<Diff>,
}

#[derive(Serialize, JsonSchema)]
pub struct WorkerGrowth {
    /// Such as `worker 1 (resize.js)`.
    pub name: String,
    /// In the last dumps, since it may have started later than the series.
    pub live_bytes: Vec<u64>,
}

impl WorkerSeries {
    /// Where the dumps of a dump's workers are.
    pub fn files_beside(main: &Inventory) -> Vec<PathBuf> {
        workers_of(main).iter().map(|worker| worker.path_beside(Path::new(&main.baseline.source.file))).collect()
    }

    /// Call it for each dump of the main thread, the oldest first. `compares` is whether a diff up to here is wanted.
    pub fn add(&mut self, main: &Inventory, compares: bool, with_view: &WithView<'_>) -> Result<(), Error> {
        let mut earlier = std::mem::take(&mut self.workers);
        for (worker, file) in workers_of(main).iter().zip(Self::files_beside(main)) {
            if os::status(&file).is_err() {
                self.warnings.push(format!("{} is missing, so {} is left out there", file.display(), worker.name()));
                continue;
            }
            let mut dumps = earlier.remove(&worker.number).unwrap_or_default().dumps;
            let mut diff = None;
            with_view(&file, &mut |view| {
                let mut inventory = Inventory::of(view);
                inventory.moment = main.moment;
                dumps.push(inventory);
                if compares && dumps.len() > 1 {
                    diff = Some(DiffRequest::of(&dumps).answer(view)?);
                }
                Ok(())
            })?;
            self.workers.insert(worker.number, OneWorker { name: worker.name(), dumps, diff });
        }
        Ok(())
    }

    pub(super) fn growth(&self) -> Vec<WorkerGrowth> {
        let growth = |OneWorker { name, dumps, .. }: &OneWorker| WorkerGrowth {
            name: name.clone(),
            live_bytes: dumps.iter().map(|dump| dump.baseline.totals.live_bytes).collect(),
        };
        self.workers.values().map(growth).collect()
    }

    fn diffs(&self) -> impl Iterator<Item = (&String, &Diff)> {
        self.workers.values().filter_map(|worker| Some((&worker.name, worker.diff.as_ref()?)))
    }

    pub(super) fn are_settled(&self) -> bool {
        self.diffs().all(|(_, diff)| !diff.is_open())
    }

    pub(super) fn suspects(&self) -> impl Iterator<Item = Suspect> {
        self.diffs().flat_map(|(name, diff)| {
            diff.suspects.iter().map(move |suspect| suspect.of_worker(name, &diff.sources[diff.sources.len() - 1]))
        })
    }

    pub(super) fn minor(&self) -> impl Iterator<Item = MinorGrowth> {
        self.diffs().flat_map(|(name, diff)| {
            diff.minor
                .iter()
                .map(move |it| MinorGrowth { headline: format!("{}, in {name}", it.headline), ..it.clone() })
        })
    }
}

fn workers_of(main: &Inventory) -> &[Worker] {
    main.account.as_ref().map_or(&[], |account| &account.workers)
}
