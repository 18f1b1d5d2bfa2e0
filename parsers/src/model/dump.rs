//! A dump before it is parsed.

use heapdom_storage::MappedFile;
use heapdom_storage::os::FileIdentity;

use super::{Damage, Format};

/// The bytes of a dump, unpacked and mapped. It is only ever read.
pub struct Dump {
    pub(crate) name: String,
    pub(crate) identity: Option<FileIdentity>,
    pub(crate) format: Format,
    pub(crate) bytes: MappedFile,
    /// What was wrong with the containers around it.
    pub(crate) damage: Damage,
}

impl Dump {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` for a stream, which cannot be recognised again.
    pub fn identity(&self) -> Option<FileIdentity> {
        self.identity
    }

    /// Unmaps the pages that reading fields has brought in. Call it now and then while reading millions.
    pub fn release(&self) {
        self.bytes.release(0..self.bytes.len());
    }
}
