//! A Node process, over a series of snapshots.

use std::time::Duration;

use heapdom_parsers::{Account, RawStack, Resident, Traced};

use super::event_loops::EventLoops;
use super::inspector::{self, Inspector};
use super::node::SnapshotSignal;
use super::node_flags::NodeFlags;
use super::process::Process;
use super::{account, account_or_notice, dump_alive, mappings, snapshot_cost};
use crate::devtools::snapshots::{self, DumpedWorkers};
use crate::devtools::trap;
use crate::{Destination, Error, Listed, Notice, Options, Route, Target};

pub(super) struct NodeTarget {
    process: Process,
    listed: Listed,
    options: Options,
    series: Series,
}

/// What lasts from one snapshot to the next.
#[derive(Default)]
struct Series {
    inspector: Option<Inspector>,
    /// malloc keeps most of the memory that a snapshot took, and uses it again for the next.
    kept_from_snapshots: u64,
}

impl NodeTarget {
    /// Fails unless there is a safe route to a snapshot.
    pub(super) fn new(process: Process, mut listed: Listed, options: Options) -> Result<Self, Error> {
        if options.uses_inspector {
            listed.route = Route::Inspector;
        } else {
            let flags = NodeFlags::of(&process)?;
            match flags.doubt {
                // Whoever started it wants snapshots, and the inspector is the way whose effect is known.
                Some(reason) if SnapshotSignal::is_asked_for(&flags) => {
                    (options.notify)(Notice::InspectorInstead { reason });
                }
                _ => drop(SnapshotSignal::of(&process)?),
            }
        }
        Ok(Self { process, listed, options, series: Series::default() })
    }
}

impl Target for NodeTarget {
    fn listed(&self) -> &Listed {
        &self.listed
    }

    fn capture(&mut self, destination: &Destination) -> Result<Option<Account>, Error> {
        let Self { process, listed, options, series } = self;
        dump_alive(process, listed, || series.capture(process, listed, destination, options))
    }

    fn processor_time(&mut self) -> Option<Duration> {
        self.process.processor_time()
    }

    fn start_tracing(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn trap(&mut self, objects: &[Traced], patience: Duration) -> Result<Vec<RawStack>, Error> {
        let Some(inspector) = &mut self.series.inspector else { return Ok(Vec::new()) };
        inspector.connection.with_session(|session| trap::stacks(session, objects, patience, &self.options))
    }

    fn finish(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        match self.series.inspector.take() {
            Some(inspector) => inspector.finish(&self.process, outcome),
            None => outcome,
        }
    }
}

impl Series {
    fn capture(
        &mut self,
        process: &Process,
        listed: &Listed,
        destination: &Destination,
        options: &Options,
    ) -> Result<Option<Account>, Error> {
        let signal = if listed.route == Route::Signal { Some(SnapshotSignal::of(process)?) } else { None };
        let maps = process.mappings()?;
        let cost = snapshot_cost::of(process, &maps)?;
        let in_file = if signal.as_ref().is_some_and(SnapshotSignal::writes_to_memory) { cost.file.plain } else { 0 };
        let needed = cost.memory.saturating_sub(self.kept_from_snapshots) + in_file;
        let free = process.free_memory().min(process.free_address_space()?);
        if needed > free && !options.ignores_estimates {
            return Err(Error::NoMemory { target: listed.name(), needed, free });
        }
        destination.check_room(cost.file, options)?;

        let before = mappings::of_node(&maps);
        let snapshots = self.kept_from_snapshots.min(before.malloc);
        let account = account::of_process(process, Resident { snapshots, malloc: before.malloc - snapshots, ..before });
        let workers = match signal {
            Some(signal) => {
                let missing = count_workers(process).unwrap_or(0);
                if missing > 0 {
                    (options.notify)(Notice::Workers(missing));
                }
                signal.capture(process, cost.file.plain, destination, options)?;
                DumpedWorkers { dumped: Vec::new(), missing: missing as u64 }
            }
            None => {
                let inspector = match &mut self.inspector {
                    Some(connected) => connected,
                    none => none.insert(inspector::connect(process, options)?),
                };
                inspector.connection.with_session(|session| snapshots::take(session, destination, options))?
            }
        };
        // The snapshot is stored, so it is no failure if the process has ended since.
        let after = process.mappings().map_or(before, |maps| mappings::of_node(&maps));
        self.kept_from_snapshots = (self.kept_from_snapshots + after.malloc).saturating_sub(before.malloc);
        let with_workers = |account| Account { workers: workers.dumped, missing_workers: workers.missing, ..account };
        Ok(account_or_notice(account, options).map(with_workers))
    }
}

/// An open inspector has a loop like a worker's.
fn count_workers(process: &Process) -> Result<usize, Error> {
    let of_inspector = usize::from(inspector::seems_open(process)?);
    Ok(EventLoops::of(process)?.later().len().saturating_sub(of_inspector))
}
