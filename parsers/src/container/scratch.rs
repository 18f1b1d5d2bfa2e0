//! Unpacked bytes on their way to a nameless file.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;

use heapdom_storage::os::File;

use super::{Layer, sniff};
use crate::model::{Member, Problem};

/// Left free for the rest of the machine, which may well be a server in trouble.
const RESERVE: u64 = 256 << 20;
const BLOCK: usize = 2 << 20;

pub(super) struct ScratchWriter {
    file: File,
    written: u64,
    members: Vec<Member>,
}

impl ScratchWriter {
    pub(super) fn new() -> Result<Self, Problem> {
        Ok(Self { file: File::scratch().map_err(Problem::NoScratchSpace)?, written: 0, members: Vec::new() })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.written == 0
    }

    /// Refuses at once if so many more bytes would not fit.
    pub(super) fn check_room(&self, bytes: u64) -> Result<(), Problem> {
        let free = self.file.free_space().map_err(Problem::NoScratchSpace)?;
        let reserve = RESERVE.min(self.written.saturating_add(bytes));
        if bytes.saturating_add(reserve) > free {
            let needed = self.written.saturating_add(bytes).div_ceil(1_000_000);
            let room = (self.written + free) / 1_000_000;
            let cause = format!("it is at least {needed} MB unpacked, and {room} MB are free");
            return Err(Problem::NoScratchSpace(io::Error::new(ErrorKind::StorageFull, cause)));
        }
        Ok(())
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<(), Problem> {
        // What is plainly no dump is refused now, and not after it has filled the disk.
        if self.is_empty() && bytes.len() >= sniff::HEAD {
            sniff::content(bytes)?;
        }
        self.check_room(bytes.len() as u64)?;
        self.written += bytes.len() as u64;
        self.file.write_all(bytes).map_err(Problem::NoScratchSpace)
    }

    /// Writes the content of a gzip member, and notes where in the packed file that lies.
    pub(super) fn write_member(&mut self, content: &[u8], packed: Range<usize>) -> Result<(), Problem> {
        self.members.push(Member { packed, unpacked: self.written as usize..self.written as usize + content.len() });
        self.write(content)
    }

    /// Copies all that `reader` gives. Its own failure is returned as a value, since the bytes before it are of use.
    ///
    /// Writing takes about as long as unpacking zstd, so each block is written while the next is read.
    pub(super) fn fill(&mut self, mut reader: impl Read) -> Result<Option<io::Error>, Problem> {
        let mut read_into = |block: &mut Vec<u8>| {
            block.clear();
            (&mut reader).take(BLOCK as u64).read_to_end(block).err()
        };
        let mut block = Vec::with_capacity(BLOCK);
        let mut next = Vec::with_capacity(BLOCK);
        let mut failure = read_into(&mut block);
        while failure.is_none() && block.len() == BLOCK {
            let mut written = Ok(());
            failure = rayon::in_place_scope(|scope| {
                scope.spawn(|_| written = self.write(&block));
                read_into(&mut next)
            });
            written?;
            std::mem::swap(&mut block, &mut next);
        }
        self.write(&block)?;
        Ok(failure)
    }

    pub(super) fn finish(self) -> Layer {
        let in_members: usize = self.members.iter().map(|member| member.unpacked.len()).sum();
        let members = if in_members as u64 == self.written { self.members } else { Vec::new() };
        Layer { file: self.file, range: 0..self.written, is_copy: true, members }
    }
}
