//! A packed dump that is unpacked only where it is read.
//!
//! The JVM packs each megabyte of a dump as a gzip member of its own. An index keeps where those lie, and most answers
//! then need only a few of them.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Mutex, Once, PoisonError};

use flate2::bufread::GzDecoder;
use heapdom_storage::MappedFile;
use heapdom_storage::os::File;
use serde::{Deserialize, Serialize};

use super::Problem;

/// The section of an index that lists the members.
pub(crate) const MEMBERS: &str = "dump.members";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) packed: Range<usize>,
    pub(crate) unpacked: Range<usize>,
}

/// Fills in a scratch file that has the length of the unpacked dump, and starts as one hole.
pub(crate) struct Unpacker {
    packed: MappedFile,
    scratch: File,
    members: Vec<(Member, Once)>,
    failure: Mutex<Option<Failure>>,
}

enum Failure {
    /// The member was whole when the index was made.
    Changed,
    NotWritten(io::Error),
}

impl Unpacker {
    /// Also returns the unpacked dump. Only the ranges given to [`Self::unpack`] have their bytes.
    pub(crate) fn new(packed: MappedFile, members: Vec<Member>) -> io::Result<(Self, MappedFile)> {
        let scratch = File::scratch()?;
        let last = members.last().ok_or(io::ErrorKind::NotFound)?;
        scratch.set_len(last.unpacked.end as u64)?;
        let bytes = MappedFile::new(&scratch)?;
        let members = members.into_iter().map(|member| (member, Once::new())).collect();
        Ok((Self { packed, scratch, members, failure: Mutex::default() }, bytes))
    }

    /// After a failure the bytes stay zeroes, and [`Self::check`] tells.
    pub(crate) fn unpack(&self, range: Range<usize>) {
        let first = self.members.partition_point(|(member, _)| member.unpacked.end <= range.start);
        for (member, once) in self.members[first..].iter().take_while(|(it, _)| it.unpacked.start < range.end) {
            once.call_once(|| {
                if let Err(failure) = self.write(member) {
                    *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(failure);
                }
            });
        }
    }

    pub(crate) fn check(&self) -> Result<(), Problem> {
        match &*self.failure.lock().unwrap_or_else(PoisonError::into_inner) {
            None => Ok(()),
            Some(Failure::Changed) => Err(Problem::Changed),
            Some(Failure::NotWritten(it)) => Err(Problem::NoScratchSpace(io::Error::new(it.kind(), it.to_string()))),
        }
    }

    fn write(&self, member: &Member) -> Result<(), Failure> {
        let packed = self.packed.get(member.packed.clone()).ok_or(Failure::Changed)?;
        let length = member.unpacked.len();
        let mut content = Vec::with_capacity(length + 1);
        // Asking for one more byte takes the decoder past the member's checksum.
        let read = || GzDecoder::new(packed).take(length as u64 + 1).read_to_end(&mut content);
        self.packed.scan(member.packed.clone(), read).ok().filter(|&read| read == length).ok_or(Failure::Changed)?;
        self.scratch.write_at(&content, member.unpacked.start as u64).map_err(Failure::NotWritten)
    }
}
