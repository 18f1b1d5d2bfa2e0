//! The files of a tar archive, with the holes of sparse ones filled in.
//!
//! The `tar` crate reads GNU's old sparse format, but not the three pax ones. `bsdtar` writes the last of those
//! unasked, for any file with a hole.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

const BLOCK: u64 = 512;

pub(super) struct TarFile<'a> {
    pub(super) name: String,
    pub(super) bytes: u64,
    /// Where it lies in the archive, unless it is sparse.
    pub(super) place: Option<Range<u64>>,
    pub(super) content: Box<dyn Read + 'a>,
}

impl<'a> TarFile<'a> {
    pub(super) fn of<R: Read>(mut entry: tar::Entry<'a, R>) -> io::Result<Self> {
        let mut name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        // The map has an offset and a length for each piece of data.
        let mut real_size = None;
        let mut map = Vec::new();
        let mut data_has_map = false;
        for extension in entry.pax_extensions()?.into_iter().flatten().flatten() {
            let (Ok(key), Ok(value)) = (extension.key(), extension.value()) else { continue };
            match key.strip_prefix("GNU.sparse.") {
                Some("name") => name = value.to_owned(),
                Some("size" | "realsize") => real_size = Some(number(value)?),
                Some("major") => data_has_map = value == "1",
                Some("offset" | "numbytes") => map.push(number(value)?),
                Some("map") => map = value.split(',').map(number).collect::<io::Result<_>>()?,
                _ => {}
            }
        }
        let Some(bytes) = real_size else {
            let start = entry.raw_file_position();
            let bytes = entry.size();
            let place = (!entry.header().entry_type().is_gnu_sparse()).then_some(start..start.saturating_add(bytes));
            return Ok(Self { name, bytes, place, content: Box::new(entry) });
        };
        if data_has_map {
            map = read_map(&mut entry)?;
        }
        let pieces = map.as_chunks().0.iter().map(|&[start, length]| start..start.saturating_add(length)).collect();
        Ok(Self { name, bytes, place: None, content: Box::new(WithHoles { data: entry, pieces, at: 0, end: bytes }) })
    }
}

fn number(text: &str) -> io::Result<u64> {
    text.parse().map_err(|_| io::Error::other("the map of a sparse file is damaged"))
}

/// The number of pieces and then the map, a number to a line, padded to whole blocks.
fn read_map(data: &mut impl Read) -> io::Result<Vec<u64>> {
    let mut numbers = Vec::<u64>::new();
    let mut line = String::new();
    loop {
        let mut block = [0; BLOCK as usize];
        data.read_exact(&mut block)?;
        for byte in block {
            if byte != b'\n' {
                line.push(byte.into());
                continue;
            }
            numbers.push(number(&std::mem::take(&mut line))?);
            if numbers.len() as u64 > numbers[0].saturating_mul(2) {
                return Ok(numbers.split_off(1));
            }
        }
    }
}

struct WithHoles<R> {
    data: R,
    /// The ranges of the file that `data` has, one after the other.
    pieces: VecDeque<Range<u64>>,
    at: u64,
    end: u64,
}

impl<R: Read> Read for WithHoles<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.pieces.pop_front_if(|piece| piece.end <= self.at).is_some() {}
        let piece = self.pieces.front().cloned().unwrap_or(self.end..self.end);
        let is_hole = self.at < piece.start;
        let until = if is_hole { piece.start } else { piece.end }.min(self.end);
        let mut length = buffer.len().min((until - self.at).try_into().unwrap_or(usize::MAX));
        if is_hole {
            buffer[..length].fill(0);
        } else if length > 0 {
            length = self.data.read(&mut buffer[..length])?;
            if length == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        self.at += length as u64;
        Ok(length)
    }
}
