//! The files that a dump has led to, such as its scripts. An index holds only as long as they stay as they were.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use heapdom_storage::os::{self, FileKind, Status};
use serde::{Deserialize, Serialize};

/// Each with a hash of its state, which may be that it did not exist.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ConsultedFiles(Vec<(PathBuf, u64)>);

impl ConsultedFiles {
    /// Reads only a regular file, since a dump may name a pipe or a device.
    pub(crate) fn read(&mut self, path: &Path) -> Option<Vec<u8>> {
        const MAX_BYTES: u64 = 1 << 30;
        self.note(path).filter(|status| status.kind == FileKind::Regular && (1..MAX_BYTES).contains(&status.bytes))?;
        os::read(path).ok()
    }

    pub fn note(&mut self, path: &Path) -> Option<Status> {
        // Another path could not be stored.
        path.to_str()?;
        let status = os::status(path).ok();
        self.0.push((path.to_owned(), state(status.as_ref())));
        status
    }

    pub(crate) fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn are_unchanged(&self) -> bool {
        self.0.iter().all(|(path, before)| state(os::status(path).ok().as_ref()) == *before)
    }
}

fn state(status: Option<&Status>) -> u64 {
    let mut hasher = DefaultHasher::new();
    status.map(|status| status.identity).hash(&mut hasher);
    hasher.finish()
}
