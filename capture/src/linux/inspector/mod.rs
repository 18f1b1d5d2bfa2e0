//! Opening the inspector of a Node process by a signal, and closing it again.
//!
//! Whoever reaches an open inspector can run code in the process. So one that heapdom opens is always closed again: here,
//! or by a [`Watchdog`] if this run is killed or gives up waiting.

mod port;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use super::node_flags::NodeFlags;
use super::process::Process;
use super::watchdog::{Task, Watchdog};
use crate::devtools::{self, Connection, Session};
use crate::{Error, Notice, Options, POLL};
use port::{Listener, Ports};

/// Node opens its inspector even while a script is running, but not during a collection or a synchronous call.
const OPENING_PATIENCE: Duration = Duration::from_secs(60);
/// Ctrl-C waits this long for the inspector, so that it is closed again by the time heapdom ends.
const USUAL_OPENING: Duration = Duration::from_secs(2);
const CLOSING_PATIENCE: Duration = Duration::from_secs(20);
/// A program with its own listener for SIGUSR1 never opens its inspector, so the wait must end.
const WATCHDOG_PATIENCE: Duration = Duration::from_secs(3600);

pub(super) struct Inspector {
    pub(super) connection: Connection,
    /// `None` if the inspector was open before.
    opened: Option<(Listener, Watchdog)>,
}

impl Inspector {
    /// Leaves the inspector as it was found. `outcome` is that of all that was done with it.
    pub(super) fn finish(mut self, process: &Process, outcome: Result<(), Error>) -> Result<(), Error> {
        let session = self.connection.take_session().ok();
        let Some((port, watchdog)) = self.opened else { return outcome };
        let session = session.or_else(|| open_session(process, port.reachable_address()).ok());
        let is_closed = session.map_or(!port.is_open(process), |session| close(session, &port, process));
        if !is_closed && process.status().is_ok() {
            return Err(left_open(
                &port,
                &outcome.err().map_or("the snapshot is written".to_owned(), |it| it.to_string()),
            ));
        }
        watchdog.dismiss();
        outcome
    }
}

pub(super) fn connect(process: &Process, options: &Options) -> Result<Inspector, Error> {
    // An inspector that cannot be reached could not be closed again, so it must not be opened.
    process.in_network(|| ())?;
    let flags = NodeFlags::of(process)?;
    if flags.values(&["--inspect-publish-uid"]).last().is_some_and(|to| !to.contains("http")) {
        return Err(Error::Other(format!("process {} keeps the address of its inspector secret", process.pid)));
    }
    let ports = Ports::of(process, &flags)?;
    if let Some(open) = ports.likely_inspector()
        && let Ok(session) = open_session(process, open.reachable_address())
    {
        (options.notify)(Notice::InspectorStaysOpen { address: open.address });
        return Ok(Inspector { connection: Connection::new(session), opened: None });
    }

    let refuse = |reason: &str| Error::Other(format!("cannot open the inspector of process {}: {reason}", process.pid));
    ports.check_can_open().map_err(|reason| refuse(&reason))?;
    if flags.has("--disable-sigusr1") || !process.catches(Signal::USR1)? {
        return Err(refuse("it does not take SIGUSR1 for that, as with --permission or --disable-sigusr1"));
    }
    options.warn_of_signal("SIGUSR1")?;
    let watchdog = Watchdog::start(process, &Task::CloseInspector(ports.sockets()), options)?;
    if let Err(failure) = process.signal(Signal::USR1) {
        watchdog.dismiss();
        return Err(failure);
    }
    let opened = wait_until_open(process, &ports, options).map_err(|failure| {
        Error::Other(format!("{failure}. It may yet open, and then a heapdom process that stays behind closes it"))
    })?;
    let address = opened.address;
    let session =
        open_session(process, opened.reachable_address()).map_err(|it| left_open(&opened, &it.to_string()))?;
    let inspector = Inspector { connection: Connection::new(session), opened: Some((opened, watchdog)) };
    if address.ip().is_loopback() {
        return Ok(inspector);
    }
    let refusal = format!(
        "the inspector of process {} opened on {address}, where other machines could run code in it, so it was told to \
         close at once, and no snapshot was taken",
        process.pid
    );
    let closed = inspector.finish(process, Err(Error::Other(refusal.clone())));
    Err(closed.err().unwrap_or(Error::Other(refusal)))
}

fn open_session(process: &Process, address: SocketAddr) -> Result<Session, Error> {
    let failed = Error::cannot(format!("talk to the inspector of process {} on {address}", process.pid));
    let connect = || process.in_network(|| devtools::connect(address))?.map_err(&failed);
    match &devtools::debuggees(connect()?, address).map_err(&failed)?[..] {
        [program] => Session::open(connect()?, address, program).map_err(&failed),
        _ => Err(Error::Other(format!("what listens on {address} is not the inspector of Node"))),
    }
}

/// Whether an inspector is open, going by the ports alone.
pub(super) fn seems_open(process: &Process) -> Result<bool, Error> {
    Ok(Ports::of(process, &NodeFlags::of(process)?)?.likely_inspector().is_some())
}

fn wait_until_open(process: &Process, before: &Ports, options: &Options) -> Result<Listener, Error> {
    let start = Instant::now();
    while start.elapsed() < OPENING_PATIENCE {
        if let Some(opened) = port::new_listener(process, &before.sockets())? {
            return Ok(opened);
        }
        if start.elapsed() > USUAL_OPENING {
            options.check_interruption()?;
        }
        std::thread::sleep(POLL / 5);
    }
    Err(Error::Other(format!(
        "process {} has not opened its inspector in {} s. It may be in a long call, or handle SIGUSR1 itself",
        process.pid,
        OPENING_PATIENCE.as_secs()
    )))
}

fn left_open(port: &Listener, what_happened: &str) -> Error {
    Error::Other(format!(
        "{what_happened}. The inspector is still open on {}, where others could run code; a heapdom process stays behind \
         to close it",
        port.address
    ))
}

/// `others` are the sockets that listened before the signal.
pub(super) fn close_when_open(process: &Process, mut others: Vec<u64>) -> Result<(), Error> {
    let start = Instant::now();
    while start.elapsed() < WATCHDOG_PATIENCE {
        if let Some(opened) = port::new_listener(process, &others)? {
            match open_session(process, opened.reachable_address()).map(|session| close(session, &opened, process)) {
                Ok(true) => return Ok(()),
                Ok(false) => {}
                // It is a worker's server, or something else that is no inspector.
                Err(_) => others.push(opened.socket),
            }
        }
        std::thread::sleep(4 * POLL);
    }
    Ok(())
}

/// Returns whether the port has closed.
fn close(mut session: Session, port: &Listener, process: &Process) -> bool {
    let start = Instant::now();
    // The call closes the connection, so no answer is to be expected. It waits behind a snapshot that is under way.
    let _ = session.call("Runtime.evaluate", json!({"expression": "process._debugEnd()"}), CLOSING_PATIENCE);
    drop(session);
    while port.is_open(process) {
        if start.elapsed() > CLOSING_PATIENCE {
            return false;
        }
        std::thread::sleep(POLL);
    }
    true
}
