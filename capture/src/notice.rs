//! What the user should know of a capture that goes on.

use std::fmt;

#[derive(Clone, PartialEq, Eq)]
pub enum Notice {
    /// This signal is about to be sent, and the program may have a listener of its own for it.
    UnseenListener {
        signal: &'static str,
    },
    /// The snapshot signal is not safe, so the inspector is used.
    InspectorInstead {
        reason: &'static str,
    },
    /// It was open before, so it is not heapdom's to close.
    InspectorStaysOpen {
        address: std::net::SocketAddr,
    },
    Workers(usize),
    WorkerMissed {
        name: String,
        reason: String,
    },
    /// With the path of a dump on an Android device.
    LeftOnDevice(String),
    /// With the reason why there is no account of the process.
    NoAccount(String),
    /// With the reason why tracing has failed.
    NoStacks(String),
    /// What a run that was killed left in a folder.
    Removed {
        place: String,
    },
    /// Files that a killed run may have left, but that may also be wanted.
    EarlierDumps {
        names: Vec<String>,
        place: String,
    },
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnseenListener { signal: "SIGUSR1" } => write!(
                out,
                "SIGUSR1 opens the inspector. If the program listens for that signal itself, which cannot be seen from \
                 outside, its listener runs instead"
            ),
            Self::UnseenListener { signal } => write!(
                out,
                "{signal} asks for the snapshot. If the program listens for it too, which cannot be seen from outside, \
                 it may shut down, as NestJS and Node-RED do on SIGUSR2. SIGWINCH is a safer choice"
            ),
            Self::InspectorInstead { reason } => write!(
                out,
                "{reason}, and some flags would make the snapshot signal end it. So its inspector is opened on the \
                 loopback, and closed again"
            ),
            Self::InspectorStaysOpen { address } => write!(
                out,
                "its inspector was open already, and is still open on {address}. To close it, run process._debugEnd() there"
            ),
            Self::Workers(1) => write!(out, "it has a worker thread, whose heap is not in the snapshot"),
            Self::Workers(count) => write!(out, "it has {count} worker threads, whose heaps are not in the snapshot"),
            Self::WorkerMissed { name, reason } => write!(out, "{name} has no snapshot: {reason}"),
            Self::LeftOnDevice(file) => write!(out, "the dump may still be on the device; run `adb shell rm {file}`"),
            Self::NoAccount(reason) => write!(out, "the dump comes without a process file: {reason}"),
            Self::NoStacks(reason) => write!(out, "there are no stacks: {reason}"),
            Self::Removed { place } => write!(out, "a killed run left a dump in {place}, which is now removed"),
            Self::EarlierDumps { names, place } => write!(
                out,
                "{place} has {}. A killed run may have left that; remove it unless it is wanted",
                names.join(", ")
            ),
        }
    }
}
