//! A dump before it is parsed.

use std::ops::Range;

use heapdom_storage::MappedFile;
use heapdom_storage::os::{self, File, FileIdentity, Status};

use super::{Damage, Error, Format, Member, Problem, Unpacker};

/// The bytes of a dump, unpacked and mapped. It is only ever read.
pub struct Dump {
    pub(crate) name: String,
    pub(crate) identity: Option<FileIdentity>,
    pub(crate) format: Format,
    /// With an `unpacker`, only what has been given to [`Self::need`] is there.
    pub(crate) bytes: MappedFile,
    pub(crate) unpacker: Option<Unpacker>,
    /// Empty unless these are all that lies between the user's file and an HPROF dump.
    pub(crate) members: Vec<Member>,
    /// What was wrong with the containers around it.
    pub(crate) damage: Damage,
    /// The file that is still being read. `None` if `bytes` is a private copy of all of it.
    pub(crate) original: Option<Original>,
    /// The likely cause, should the dump turn out to be damaged. A whole dump can show the same signs by chance.
    pub(crate) suspicion: Option<Suspicion>,
}

/// The user's file, and how it was when it was opened.
pub(crate) struct Original {
    pub(crate) file: File,
    pub(crate) status: Status,
    /// What [`os::unreadable_pages`] gave.
    pub(crate) unreadable_pages: u64,
}

#[derive(Clone)]
pub(crate) enum Suspicion {
    /// It was changed on its way in a way that cannot be undone.
    Mangled { what: &'static str, advice: &'static str },
    /// The JVM stopped before it had appended these parts.
    PartsLeftBehind { first: String },
}

impl Original {
    pub(crate) fn check_unchanged(&self) -> Result<(), Problem> {
        // The change time is left out, since renaming or removing the file does no harm.
        let now = self.file.status()?;
        let is_same = (now.bytes, now.modified) == (self.status.bytes, self.status.modified);
        if is_same && os::unreadable_pages() == self.unreadable_pages { Ok(()) } else { Err(Problem::Changed) }
    }
}

impl Dump {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` for a stream, which cannot be recognised again.
    pub fn identity(&self) -> Option<FileIdentity> {
        self.identity
    }

    /// Call it after reading. If the file has been written to since it was opened, what was read may be a mixture.
    pub fn check_unchanged(&self) -> Result<(), Error> {
        let in_this_file = |problem| Error { file: self.name.clone(), problem };
        if let Some(original) = &self.original {
            original.check_unchanged().map_err(in_this_file)?;
        }
        if let Some(unpacker) = &self.unpacker {
            unpacker.check().map_err(in_this_file)?;
        }
        Ok(())
    }

    /// Call it before reading a range of the bytes, unless the dump is being parsed.
    #[inline]
    pub(crate) fn need(&self, range: Range<usize>) {
        if let Some(unpacker) = &self.unpacker {
            unpacker.unpack(range);
        }
    }

    /// Unmaps the pages that reading fields has brought in. Call it now and then while reading millions.
    pub fn release(&self) {
        self.bytes.release(0..self.bytes.len());
    }
}
