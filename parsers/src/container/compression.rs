//! Decoding a stream into scratch space.

use std::io::{self, BufRead, Read};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use heapdom_storage::MappedFile;

use super::packed_input::PackedInput;
use super::sniff::{self, Content};
use super::{Layer, ScratchWriter, cut_short, gzip};
use crate::model::{Damage, Problem, Progress};

/// The largest dictionary that a file may ask for. `xz -9` uses 64 MiB, and `zstd --ultra -22` 128 MiB.
const MAX_WINDOW: u32 = 512 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Codec {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Utf16(&'static Encoding),
}

impl Codec {
    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Utf16(_) => "UTF-16",
        }
    }
}

/// Unpacks all streams that follow one another. Text or padding between them, or after them, costs nothing.
pub(super) fn inflate(
    codec: Codec,
    bytes: &MappedFile,
    damage: &mut Damage,
    progress: &Progress,
) -> Result<Layer, Problem> {
    progress.begin("unpacking", bytes.len());
    let name = codec.name();
    let mut scratch = ScratchWriter::new()?;
    let mut skipped = 0;
    let mut input = PackedInput::new(bytes, progress);
    while !input.rest().is_empty() {
        let failure = match codec {
            Codec::Gzip => gzip::inflate(&mut input, &mut scratch)?,
            Codec::Zstd => zstd(&mut input, &mut scratch)?,
            Codec::Xz => xz(&mut input, &mut scratch)?,
            Codec::Bzip2 => scratch.fill(bzip2::bufread::BzDecoder::new(&mut input))?,
            Codec::Utf16(encoding) => scratch.fill(as_utf8(encoding, &mut input))?,
        };
        if let Some(cause) = failure {
            if scratch.is_empty() {
                return Err(Problem::damaged(format!("the {name} data cannot be unpacked ({cause})"), input.offset()));
            }
            damage.warn_of_loss(cut_short(name, input.offset() as u64, cause));
            break;
        }
        let gap = &input.rest()[..gap_before_next_stream(codec, input.rest())];
        skipped += gap.iter().filter(|&&byte| byte != 0).count();
        input.consume(gap.len());
    }
    // If that was really a damaged stream, the dump lacks its end, and its parser says so.
    if skipped > 0 {
        damage.warn(format!("{skipped} bytes of other output after the {name} data were skipped"));
    }
    Ok(scratch.finish())
}

/// All of `rest`, unless another stream follows after nothing but text or zeroes.
fn gap_before_next_stream(codec: Codec, rest: &[u8]) -> usize {
    for (at, &byte) in rest.iter().enumerate() {
        if matches!(sniff::by_signature(&rest[at..]), Some(Content::Compressed(next)) if next == codec) {
            return at;
        }
        if !sniff::is_noise(byte) {
            break;
        }
    }
    rest.len()
}

/// Reads the start of some packed bytes, to see what they hold.
pub(super) fn first_stream(codec: Codec, packed: &[u8]) -> Box<dyn Read + '_> {
    match codec {
        Codec::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
        Codec::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, MAX_WINDOW >> 10)),
        Codec::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
        Codec::Zstd => zstd_decoder(packed).map_or_else(|_| Box::new(io::empty()) as Box<dyn Read>, |it| Box::new(it)),
        Codec::Utf16(encoding) => Box::new(as_utf8(encoding, packed)),
    }
}

fn zstd_decoder<R: BufRead>(packed: R) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(packed)?;
    decoder.window_log_max(MAX_WINDOW.ilog2())?;
    Ok(decoder)
}

/// One frame.
fn zstd(input: &mut PackedInput<'_>, scratch: &mut ScratchWriter) -> Result<Option<io::Error>, Problem> {
    match scratch.fill(zstd_decoder(input)?.single_frame())? {
        // The library gives its errors only as text.
        Some(cause) if cause.to_string().contains("too much memory") => Err(large_dictionary("zstd -dc --long=31")),
        failure => Ok(failure),
    }
}

/// One stream.
fn xz(input: &mut PackedInput<'_>, scratch: &mut ScratchWriter) -> Result<Option<io::Error>, Problem> {
    match scratch.fill(lzma_rust2::XzReader::new_mem_limit(input, false, MAX_WINDOW >> 10))? {
        Some(cause) if cause.kind() == io::ErrorKind::OutOfMemory => Err(large_dictionary("xz -dc")),
        failure => Ok(failure),
    }
}

fn large_dictionary(command: &'static str) -> Problem {
    Problem::LargeDictionary { megabytes: MAX_WINDOW >> 20, command }
}

fn as_utf8(encoding: &'static Encoding, text: impl Read) -> impl Read {
    DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(text)
}
