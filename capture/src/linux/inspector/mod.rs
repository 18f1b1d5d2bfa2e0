//! A snapshot of Node through its inspector, which streams it and so needs no disk in the container.

mod port;
mod session;

use std::io;
use std::time::{Duration, Instant};

use serde_json::json;

use super::node;
use super::node_flags::NodeFlags;
use super::process::Process;
use crate::{Destination, Error, Options, POLL};
use port::Port;
use session::Session;

/// How long the port may take to close.
const PATIENCE: Duration = Duration::from_secs(20);

pub(super) fn capture(process: &Process, destination: &Destination, options: &Options) -> Result<(), Error> {
    node::check_estimates(process, destination, options)?;
    // An inspector that cannot be reached could not be closed again, so it must not be opened.
    process.in_network(|| ())?;
    if NodeFlags::of(process)?.values(&["--inspect-publish-uid"]).last().is_some_and(|to| !to.contains("http")) {
        return Err(Error::Other(format!("process {} keeps the address of its inspector secret", process.pid)));
    }
    let port = Port::open(process)?;
    let left_open = |what_happened: String| {
        let address = port.address;
        Error::Other(format!(
            "{what_happened}. The inspector is still open on {address}, where any local user can run code"
        ))
    };
    let mut session = match Session::open(process, port.address) {
        Err(failure) if port.is_opened_by_us => return Err(left_open(failure.to_string())),
        session => session?,
    };
    let outcome = destination.write(|out| {
        session.send("HeapProfiler.takeHeapSnapshot", json!({}))?;
        session.receive(out, || options.check_interruption().map_err(io::Error::other))
    });
    if port.is_opened_by_us && !close(session, &port, process) {
        return Err(left_open(
            outcome.err().map_or("the snapshot is written".to_owned(), |failure| failure.to_string()),
        ));
    }
    outcome
}

/// Returns whether the port has closed.
fn close(mut session: Session, port: &Port, process: &Process) -> bool {
    let start = Instant::now();
    let in_time = || if start.elapsed() < PATIENCE { Ok(()) } else { Err(io::ErrorKind::TimedOut.into()) };
    // The call closes the connection, so no answer is to be expected. It waits behind a snapshot that is under way.
    let _ = session
        .send("Runtime.evaluate", json!({"expression": "process._debugEnd()"}))
        .and_then(|()| session.receive(&mut io::sink(), in_time));
    drop(session);
    while port.is_open(process) {
        if in_time().is_err() {
            return false;
        }
        std::thread::sleep(POLL);
    }
    true
}
