//! Telling what a process is from `/proc`, and choosing the route to its dump.

mod attach;
mod event_loops;
mod folder;
mod hotspot;
mod inspector;
mod node;
mod node_flags;
mod process;
mod recording;
mod snapshot_cost;
mod watchdog;

use std::cell::{Cell, RefCell};
use std::time::Duration;

use heapdom_parsers::{RawStack, Traced};
use procfs::process::MMPermissions;

use crate::{Destination, Error, Listed, Notice, Options, Route, Runtime};
use event_loops::EventLoops;
use inspector::Inspector;
use node::SnapshotSignal;
use node_flags::NodeFlags;
use process::Process;
use recording::Recording;
use snapshot_cost::SnapshotCost;
pub use watchdog::clean_up;

/// The processes that this user could dump, the largest first.
pub fn list() -> Result<Vec<Listed>, Error> {
    let all = procfs::process::all_processes().map_err(|cause| Error::Other(format!("cannot read /proc: {cause}")))?;
    let describe = |found: procfs::process::Process| describe(&Process::open(found.pid.cast_unsigned())?);
    let mut listed: Vec<Listed> = all.flatten().flat_map(describe).collect();
    listed.sort_by_key(|it| (std::cmp::Reverse(it.resident_bytes), it.pid));
    Ok(listed)
}

pub struct Target {
    process: Process,
    listed: Listed,
    options: Options,
    /// Node keeps most of the memory that a snapshot took, and uses it again for the next.
    kept_from_snapshots: Cell<u64>,
    inspector: RefCell<Option<Inspector>>,
    recording: RefCell<Option<Recording>>,
    /// Those of the last dump.
    samples: RefCell<Vec<RawStack>>,
}

impl Target {
    /// Only looks at the process, which notices nothing.
    pub fn find(pid: u32, options: Options) -> Result<Self, Error> {
        let process = Process::open(pid)?;
        let mut listed = describe(&process)?;
        match listed.runtime {
            Runtime::Jvm => {}
            Runtime::Node if options.uses_inspector => listed.route = Route::Inspector,
            Runtime::Node => {
                let flags = NodeFlags::of(&process)?;
                match flags.doubt {
                    // Whoever started it wants snapshots, and the inspector is the way whose effect is known.
                    Some(reason) if SnapshotSignal::is_asked_for(&flags) => {
                        (options.notify)(Notice::InspectorInstead { reason });
                    }
                    _ => drop(SnapshotSignal::of(&process)?),
                }
            }
        }
        Ok(Self {
            process,
            listed,
            options,
            kept_from_snapshots: Cell::new(0),
            inspector: RefCell::default(),
            recording: RefCell::default(),
            samples: RefCell::default(),
        })
    }

    pub fn listed(&self) -> &Listed {
        &self.listed
    }

    /// All that the process has used so far.
    pub fn processor_time(&self) -> Option<Duration> {
        let stat = self.process.read(procfs::process::Process::stat).ok()?;
        Some(Duration::from_secs_f64((stat.utime + stat.stime) as f64 / procfs::ticks_per_second() as f64))
    }

    /// Call it after the last dump, with the outcome of all. It undoes what was changed for them.
    pub fn finish(&self, outcome: Result<(), Error>) -> Result<(), Error> {
        if let Some(recording) = self.recording.take() {
            return recording.finish(&self.process, &self.options).and(outcome);
        }
        match self.inspector.take() {
            Some(inspector) => inspector.finish(&self.process, outcome),
            None => outcome,
        }
    }

    /// Call it before the first dump, so that what the recorder itself keeps does not look like growth.
    pub fn start_tracing(&self) -> Result<(), Error> {
        if self.listed.runtime == Runtime::Jvm {
            self.process.check_not_stopped()?;
            self.recording.replace(Some(Recording::start(&self.process, &self.options)?));
        }
        Ok(())
    }

    /// The stacks that made some objects of the last dump.
    pub fn take_samples(&self) -> Vec<RawStack> {
        self.samples.take()
    }

    /// Waits for the stacks at some objects of the last snapshot. A JVM gives none.
    pub fn trap(&self, objects: &[Traced], patience: Duration) -> Result<Vec<RawStack>, Error> {
        self.inspector.borrow_mut().as_mut().map_or(Ok(Vec::new()), |it| it.trap(objects, patience, &self.options))
    }

    pub fn capture(&self, destination: &Destination) -> Result<(), Error> {
        let Self { process, options, .. } = self;
        // It may have become another program since the last dump.
        if describe(process)?.runtime != self.listed.runtime {
            return Err(Error::Ended(process.pid));
        }
        process.check_not_stopped()?;
        let outcome = match self.listed.runtime {
            Runtime::Jvm => hotspot::capture(process, self.recording.borrow().as_ref(), destination, options)
                .map(|samples| *self.samples.borrow_mut() = samples),
            Runtime::Node => self.capture_node(destination),
        };
        // When a process dies, the first thing to fail is a broken pipe or the like.
        outcome.map_err(|failure| process.status().err().unwrap_or(failure))
    }

    fn capture_node(&self, destination: &Destination) -> Result<(), Error> {
        let Self { process, options, .. } = self;
        let signal = if self.listed.route == Route::Signal { Some(SnapshotSignal::of(process)?) } else { None };
        let cost = SnapshotCost::of(process)?;
        let in_file = if signal.as_ref().is_some_and(SnapshotSignal::writes_to_memory) { cost.file.plain } else { 0 };
        let needed = cost.memory.saturating_sub(self.kept_from_snapshots.get()) + in_file;
        let free = process.free_memory().min(process.free_address_space()?);
        if needed > free && !options.ignores_estimates {
            return Err(Error::NoMemory { pid: process.pid, needed, free });
        }
        destination.check_room(cost.file, options)?;

        // The inspector that heapdom opens has a loop like a worker's.
        if self.inspector.borrow().is_none()
            && let Ok(workers @ 1..) = count_workers(process)
        {
            (options.notify)(Notice::Workers(workers));
        }

        let before = process.own_memory()?;
        match signal {
            Some(signal) => signal.capture(process, cost.file.plain, destination, options)?,
            None => {
                let mut inspector = self.inspector.borrow_mut();
                let inspector = match &mut *inspector {
                    Some(connected) => connected,
                    none => none.insert(inspector::connect(process, options)?),
                };
                inspector.take_snapshot(destination, options)?;
            }
        }
        // The snapshot is stored, so it is no failure if the process has ended since.
        let after = process.own_memory().unwrap_or(before);
        self.kept_from_snapshots.set((self.kept_from_snapshots.get() + after).saturating_sub(before));
        Ok(())
    }
}

fn count_workers(process: &Process) -> Result<usize, Error> {
    let of_inspector = usize::from(inspector::seems_open(process)?);
    Ok(EventLoops::of(process)?.later().len().saturating_sub(of_inspector))
}

fn describe(process: &Process) -> Result<Listed, Error> {
    let (code, arguments) = (process.mapped_files(MMPermissions::EXECUTE)?, process.arguments()?);
    let (runtime, route, program) = if hotspot::is_hotspot(process, &code)? {
        (Runtime::Jvm, Route::Attach, hotspot::program(&arguments))
    } else if node::is_node(process, &code) {
        let route = if SnapshotSignal::of(process).is_ok() { Route::Signal } else { Route::Inspector };
        (Runtime::Node, route, node_flags::script(&arguments))
    } else {
        return Err(Error::OtherKind { pid: process.pid, program: process.status()?.name });
    };
    let status = process.status()?;
    let (program, resident_bytes) = (program.map_or(status.name, str::to_owned), status.vmrss.map(|kib| kib << 10));
    Ok(Listed { pid: process.pid, runtime, route, program, resident_bytes })
}
