//! The input of a decompressor.

use std::io::{self, BufRead, Read};

use heapdom_storage::MappedFile;

use crate::model::Progress;

/// The packed bytes. Reading them reports progress and unmaps what lies behind.
pub(super) struct PackedInput<'a> {
    bytes: &'a MappedFile,
    at: usize,
    released: usize,
    progress: &'a Progress,
}

impl<'a> PackedInput<'a> {
    pub(super) fn new(bytes: &'a MappedFile, progress: &'a Progress) -> Self {
        Self { bytes, at: 0, released: 0, progress }
    }

    pub(super) fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    pub(super) fn offset(&self) -> usize {
        self.at
    }
}

impl BufRead for PackedInput<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.rest())
    }

    fn consume(&mut self, amount: usize) {
        self.at += amount;
        if self.at - self.released >= 1 << 20 {
            self.bytes.release(self.released..self.at);
            self.progress.advance(self.at - self.released);
            self.released = self.at;
        }
    }
}

impl Read for PackedInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.rest().read(buffer)?;
        self.consume(read);
        Ok(read)
    }
}
