//! Telling what a process is from `/proc`, and choosing the route to its dump.

mod attach;
mod folder;
mod hotspot;
mod inspector;
mod node;
mod node_flags;
mod process;

use crate::{Destination, Error, Listed, Options, Route, Runtime};
use node::SnapshotSignal;
use process::Process;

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
                SnapshotSignal::of(&process)?;
            }
        }
        Ok(Self { process, listed, options })
    }

    pub fn listed(&self) -> &Listed {
        &self.listed
    }

    pub fn capture(&self, destination: &Destination) -> Result<(), Error> {
        let Self { process, options, .. } = self;
        // It may have become another program since the last dump.
        if describe(process)?.runtime != self.listed.runtime {
            return Err(Error::Ended(process.pid));
        }
        process.check_not_stopped()?;
        let outcome = match self.listed.route {
            Route::Attach | Route::Jcmd => hotspot::capture(process, destination, options),
            Route::Signal => SnapshotSignal::of(process)?.capture(process, destination, options),
            Route::Inspector => inspector::capture(process, destination, options),
        };
        // When a process dies, the first thing to fail is a broken pipe or the like.
        outcome.map_err(|failure| process.status().err().unwrap_or(failure))
    }
}

fn describe(process: &Process) -> Result<Listed, Error> {
    let (code, arguments) = (process.code_files()?, process.arguments()?);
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
