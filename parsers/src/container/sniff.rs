//! Tells what a file is from its first bytes.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use memchr::memmem;

use super::compression::Codec;
use super::other_files;
use crate::model::{Format, Problem};

/// How much of a file is looked at.
pub(super) const HEAD: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) enum Content {
    Dump(Format),
    /// The real content starts this far in, after what `kubectl exec` or the like printed first.
    AfterNoise(usize),
    Compressed(Codec),
    Zip,
    Tar,
}

pub(super) fn content(bytes: &[u8]) -> Result<Content, Problem> {
    let head = &bytes[..bytes.len().min(HEAD)];
    if is_tar(head) {
        return Ok(Content::Tar);
    }
    other_files::refuse_by_signature(head)?;
    if let Some(content) = by_signature(head) {
        return Ok(content);
    }
    match head {
        [0xff, 0xfe, ..] => wide_text(head, UTF_16LE),
        [0xfe, 0xff, ..] => wide_text(head, UTF_16BE),
        _ => match start_after_noise(head) {
            Some(start) => Ok(Content::AfterNoise(start)),
            None => json(head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head)),
        },
    }
}

/// Whether the first bytes of a file are surely those of a dump that is not packed. Other JSON is not.
pub fn looks_like_dump(head: &[u8]) -> bool {
    let has = |key: &str| memmem::find(head, key.as_bytes()).is_some();
    match content(head) {
        Ok(Content::Dump(Format::V8)) => has("\"node_fields\"") || has("\"edges\""),
        Ok(Content::Dump(Format::Hprof)) => true,
        _ => false,
    }
}

/// Text, or the zeroes with which tape archivers and block devices pad.
pub(super) fn is_noise(byte: u8) -> bool {
    byte >= b' ' || matches!(byte, 0 | b'\t' | b'\n' | b'\r' | 0x1b)
}

fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

pub(super) fn by_signature(head: &[u8]) -> Option<Content> {
    Some(match head {
        [0x1f, 0x8b, ..] => Content::Compressed(Codec::Gzip),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Content::Compressed(Codec::Zstd),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Content::Compressed(Codec::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => Content::Compressed(Codec::Bzip2),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Content::Zip,
        _ if head.starts_with(b"JAVA PROFILE ") => Content::Dump(Format::Hprof),
        _ => return None,
    })
}

fn start_after_noise(head: &[u8]) -> Option<usize> {
    let is_snapshot =
        |rest: &[u8]| rest.strip_prefix(b"{").is_some_and(|keys| keys.trim_ascii_start().starts_with(b"\"snapshot\""));
    // A snapshot's own strings can hold anything.
    if is_snapshot(head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start()) {
        return None;
    }
    let noise = head.iter().take_while(|&&byte| is_noise(byte)).count();
    (1..head.len().min(noise + 1)).find(|&at| {
        let rest = &head[at..];
        let starts_line = head[at - 1] == b'\n';
        match by_signature(rest) {
            Some(Content::Dump(_)) => rest.get(18) == Some(&0),
            Some(_) => true,
            None => starts_line && (is_snapshot(rest) || is_tar(rest)),
        }
    })
}

fn wide_text(head: &[u8], encoding: &'static Encoding) -> Result<Content, Problem> {
    let (text, _) = encoding.decode_with_bom_removal(head);
    if text.starts_with("JAVA PROFILE ") {
        return Err(other_files::saved_as_utf16());
    }
    json(text.as_bytes()).map(|_| Content::Compressed(Codec::Utf16(encoding)))
}

fn json(head: &[u8]) -> Result<Content, Problem> {
    if !head.trim_ascii_start().starts_with(b"{") {
        return Err(other_files::name_by_content(head));
    }
    other_files::refuse_other_json(head)?;
    // Keys come in any order, so only the parser can tell the rest apart.
    Ok(Content::Dump(Format::V8))
}
