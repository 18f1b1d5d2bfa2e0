//! Telling what a process is from `/proc`, and choosing the route to its dump.

mod account;
mod attach;
mod event_loops;
mod folder;
mod hotspot;
mod inspector;
mod jvm_target;
mod mappings;
mod node;
mod node_flags;
mod node_target;
mod process;
mod recording;
mod snapshot_cost;
mod watchdog;

use heapdom_parsers::Account;
use procfs::process::MMPermissions;

use crate::{Error, Listed, Notice, Options, Route, Runtime, Target};
use jvm_target::JvmTarget;
use node::SnapshotSignal;
use node_target::NodeTarget;
use process::Process;
pub use watchdog::clean_up;

/// The processes that this user could dump, the largest first.
pub fn list() -> Result<Vec<Listed>, Error> {
    let all = procfs::process::all_processes().map_err(|cause| Error::Other(format!("cannot read /proc: {cause}")))?;
    let describe = |found: procfs::process::Process| describe(&Process::open(found.pid.cast_unsigned())?);
    let mut listed: Vec<Listed> = all.flatten().flat_map(describe).collect();
    listed.sort_by_key(|it| (std::cmp::Reverse(it.resident_bytes), it.pid));
    Ok(listed)
}

/// Only looks at the process, which notices nothing.
pub fn find(pid: u32, options: Options) -> Result<Box<dyn Target>, Error> {
    let process = Process::open(pid)?;
    let listed = describe(&process)?;
    Ok(match listed.runtime {
        Runtime::Jvm => Box::new(JvmTarget::new(process, listed, options)),
        _ => Box::new(NodeTarget::new(process, listed, options)?),
    })
}

/// Runs `dump` if the process is still what it was, and can answer.
fn dump_alive<T>(process: &Process, listed: &Listed, dump: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    // It may have become another program since the last dump.
    if describe(process)?.runtime != listed.runtime {
        return Err(Error::Ended(process.pid));
    }
    process.check_not_stopped()?;
    // When a process dies, the first thing to fail is a broken pipe or the like.
    dump().map_err(|failure| process.status().err().unwrap_or(failure))
}

/// A dump is worth having without its account.
fn account_or_notice(account: Result<Account, Error>, options: &Options) -> Option<Account> {
    account.inspect_err(|failure| (options.notify)(Notice::NoAccount(failure.to_string()))).ok()
}

fn describe(process: &Process) -> Result<Listed, Error> {
    let code = process.mapped_files(MMPermissions::EXECUTE)?;
    let arguments = process.arguments()?;
    let (runtime, route, program) = if hotspot::is_hotspot(process, &code)? {
        (Runtime::Jvm, Route::Attach, hotspot::program(&arguments))
    } else if node::is_node(process, &code) {
        let route = if SnapshotSignal::of(process).is_ok() { Route::Signal } else { Route::Inspector };
        (Runtime::Node, route, node_flags::script(&arguments))
    } else {
        return Err(Error::OtherKind { pid: process.pid, program: process.status()?.name });
    };
    let status = process.status()?;
    let program = program.map_or(status.name, str::to_owned);
    let resident_bytes = status.vmrss.map(|kib| kib << 10);
    Ok(Listed { pid: Some(process.pid), address: None, runtime, route, program, resident_bytes })
}
