//! A second process, which undoes a change to the target if the run that made it cannot.
//!
//! It is told its task, and starts its work when its input ends. The kernel ends that input however the first process dies.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use serde::{Deserialize, Serialize};

use super::process::Process;
use super::{inspector, recording};
use crate::{Error, Options};

#[derive(Serialize, Deserialize)]
pub(super) enum Task {
    /// With the sockets that listened before it was opened.
    CloseInspector(Vec<u64>),
    /// With its name.
    StopRecording(String),
}

/// Dropping it sets it to work.
pub(super) struct Watchdog(Child);

impl Watchdog {
    pub(super) fn start(process: &Process, task: &Task, options: &Options) -> Result<Self, Error> {
        let failed = Error::cannot("start the process that would clean up");
        let mut command = Command::new("/proc/self/exe");
        command.arg0("heapdom").args([options.watchdog_argument, &process.pid.to_string()]).current_dir("/");
        // In a group of its own, it outlives Ctrl-C and a lost connection.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().map_err(&failed)?;
        if let Some(input) = &mut child.stdin {
            input.write_all(serde_json::json!(task).to_string().as_bytes()).map_err(&failed)?;
        }
        Ok(Self(child))
    }

    pub(super) fn dismiss(mut self) {
        // It has nothing left to do, so a failure to end it does no harm.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The watchdog's own work. It ends once its task is done, or the process has ended.
pub fn clean_up(pid: u32, options: &Options) -> Result<(), Error> {
    let process = Process::open(pid)?;
    let task = serde_json::from_reader(io::stdin()).map_err(io::Error::from);
    match task.map_err(Error::cannot("read the task"))? {
        Task::CloseInspector(sockets) => inspector::close_when_open(&process, sockets),
        Task::StopRecording(name) => recording::stop(&process, &name, options),
    }
}
