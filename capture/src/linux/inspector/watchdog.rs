//! A second process, which closes the inspector if the run that opened it cannot.
//!
//! It is told the sockets that listened before the signal, and starts its work when its input ends. The kernel ends that
//! input however the first process dies.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::port::{self, Ports};
use super::session::Session;
use crate::linux::process::Process;
use crate::{Error, Options};

/// A program with its own listener for SIGUSR1 never opens its inspector, so the wait must end.
const PATIENCE: Duration = Duration::from_secs(3600);
const POLL: Duration = Duration::from_millis(200);

/// Dropping it sets it to work.
pub(super) struct Watchdog(Child);

impl Watchdog {
    pub(super) fn start(process: &Process, before: &Ports, options: &Options) -> Result<Self, Error> {
        let failed = Error::cannot("start the process that would close the inspector");
        let mut command = Command::new("/proc/self/exe");
        command.arg0("heapdom").args([options.watchdog_argument, &process.pid.to_string()]).current_dir("/");
        // In a group of its own, it outlives Ctrl-C and a lost connection.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().map_err(&failed)?;
        if let Some(input) = &mut child.stdin {
            input.write_all(serde_json::json!(before.sockets()).to_string().as_bytes()).map_err(&failed)?;
        }
        Ok(Self(child))
    }

    pub(super) fn dismiss(mut self) {
        // It has nothing left to do, so a failure to end it does no harm.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The watchdog's own work. It ends once the inspector is closed, or the process has ended.
pub fn close_inspector(pid: u32) -> Result<(), Error> {
    let process = Process::open(pid)?;
    let sockets = serde_json::from_reader(io::stdin()).map_err(io::Error::from);
    let mut others: Vec<u64> = sockets.map_err(Error::cannot("read the list of sockets"))?;
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(opened) = port::new_listener(&process, &others)? {
            match Session::open(&process, opened.reachable_address()) {
                Ok(session) => {
                    if super::close(session, &opened, &process) {
                        return Ok(());
                    }
                }
                // It is a worker's server, or something else that is no inspector.
                Err(_) => others.push(opened.socket),
            }
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}
