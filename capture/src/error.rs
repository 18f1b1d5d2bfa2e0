//! Why there is no dump.

use std::{fmt, io};

use bytesize::ByteSize;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no process {0}")]
    NoSuchProcess(u32),
    #[error("process {0} has ended")]
    Ended(u32),
    #[error("process {pid} is {program}, which is neither a HotSpot JVM nor Node, so it was left alone")]
    OtherKind { pid: u32, program: String },
    #[error("process {pid} cannot take a snapshot on a signal, because {reason}")]
    NeedsInspector { pid: u32, reason: String },
    #[error("the dump may take {}, and {place} has room for {}", size(*.needed), size(*.free))]
    NoRoom { needed: u64, free: u64, place: String },
    #[error(
        "a snapshot may take up to {} more memory, and {target} has only {} left, so it could be killed",
        size(*.needed), size(*.free)
    )]
    NoMemory { target: String, needed: u64, free: u64 },
    #[error("nothing listens on port {0} of this machine")]
    NothingListens(u16),
    #[error("{problem}: {}", .choices.join(", "))]
    WhichPage { problem: String, choices: Vec<String> },
    #[error("interrupted")]
    Interrupted,
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// For `map_err`. The action completes "cannot ...".
    pub(crate) fn cannot(action: impl fmt::Display) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.downcast::<Self>() {
            Ok(own) => own,
            Err(cause) => Self::Other(format!("cannot {action}: {cause}")),
        }
    }
}

fn size(bytes: u64) -> impl fmt::Display {
    ByteSize(bytes).display().si()
}
