//! Decoding a stream into scratch space.

use std::io::{self, Read};

use heapdom_storage::MappedFile;
use ruzstd::decoding::StreamingDecoder;

use super::{Layer, ScratchWriter, cut_short, gzip};
use crate::model::{Damage, Problem, Progress};

/// The largest dictionary that a file may ask for. `xz -9` uses 64 MiB, and `zstd --ultra -22` 128 MiB.
const MAX_WINDOW: u32 = 512 << 20;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Utf16 { big_endian: bool },
}

pub(super) fn inflate(
    codec: Codec,
    bytes: &MappedFile,
    damage: &mut Damage,
    progress: &Progress,
) -> Result<Layer, Problem> {
    progress.begin("unpacking", bytes.len());
    let mut scratch = ScratchWriter::new()?;
    let mut input = PackedInput { bytes, at: 0, released: 0, progress };
    let (name, failure) = match codec {
        Codec::Gzip => ("gzip", gzip::inflate(&mut input, &mut scratch)?),
        Codec::Zstd => ("zstd", zstd(&mut input, &mut scratch)?),
        Codec::Xz => ("xz", scratch.fill(lzma_rust2::XzReader::new_mem_limit(&mut input, true, MAX_WINDOW >> 10))?),
        Codec::Bzip2 => ("bzip2", scratch.fill(bzip2::bufread::MultiBzDecoder::new(&mut input))?),
        Codec::Utf16 { big_endian } => ("UTF-16", utf16(&mut input, big_endian, &mut scratch).map(|()| None)?),
    };
    match failure {
        Some(cause) if scratch.is_empty() => {
            return Err(Problem::damaged(format!("the {name} data cannot be unpacked ({cause})"), input.at));
        }
        Some(cause) => damage.warn_of_loss(cut_short(name, input.at as u64, cause)),
        None => {}
    }
    Ok(scratch.finish())
}

/// The packed bytes. Reading them reports progress and unmaps what lies behind.
pub(super) struct PackedInput<'a> {
    bytes: &'a MappedFile,
    at: usize,
    released: usize,
    progress: &'a Progress,
}

impl<'a> PackedInput<'a> {
    pub(super) fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }
}

impl io::BufRead for PackedInput<'_> {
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
        io::BufRead::consume(self, read);
        Ok(read)
    }
}

fn zstd(input: &mut PackedInput<'_>, scratch: &mut ScratchWriter) -> Result<Option<io::Error>, Problem> {
    while !input.rest().is_empty() {
        // pzstd puts a skippable frame before each real one.
        if let &[0x50..=0x5f, 0x2a, 0x4d, 0x18, a, b, c, d, ref rest @ ..] = input.rest() {
            io::BufRead::consume(input, 8 + rest.len().min(u32::from_le_bytes([a, b, c, d]) as usize));
            continue;
        }
        let mut frame = match StreamingDecoder::new_with_max_window_size(&mut *input, MAX_WINDOW.into()) {
            Ok(frame) => frame,
            Err(cause) => return Ok(Some(io::Error::other(cause))),
        };
        if let Some(cause) = scratch.fill(&mut frame)? {
            return Ok(Some(cause));
        }
        let stated = frame.decoder.get_checksum_from_data();
        if stated.is_some() && stated != frame.decoder.get_calculated_checksum() {
            return Ok(Some(io::Error::other("the checksum does not match")));
        }
    }
    Ok(None)
}

fn utf16(input: &mut PackedInput<'_>, big_endian: bool, scratch: &mut ScratchWriter) -> Result<(), Problem> {
    let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    let mut text = String::new();
    let mut read = 0;
    for character in char::decode_utf16(input.rest().as_chunks().0.iter().map(|&pair| unit(pair))) {
        let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
        text.push(character);
        read += 2 * character.len_utf16();
        if text.len() >= 1 << 20 {
            scratch.write(text.as_bytes())?;
            io::BufRead::consume(input, std::mem::take(&mut read));
            text.clear();
        }
    }
    scratch.write(text.as_bytes())
}
