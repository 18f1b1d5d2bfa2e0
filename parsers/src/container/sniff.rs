//! Tells what a file is from its first bytes, and gives a wrong file its real name.

use memchr::memmem;

use super::compression::Codec;
use crate::model::{Format, Problem};

/// How much of a file is looked at.
pub(super) const HEAD: usize = 1 << 16;
const HPROF: &[u8] = b"JAVA PROFILE ";

pub(super) enum Content {
    Dump(Format),
    /// An HPROF dump that starts this far in, after what `kubectl exec` or the like printed first.
    AfterNoise(usize),
    Compressed(Codec),
    Zip,
    Tar,
}

const TAKE_A_DUMP: &str = "take one with `jcmd PID GC.heap_dump FILE`, or `v8.writeHeapSnapshot()` in Node";
const TAKE_A_SNAPSHOT: &str = "take a heap snapshot, with `v8.writeHeapSnapshot()` or in DevTools' Memory panel";
const DOWNLOAD_AGAIN: &str = "the download probably failed: read the file, then fetch the dump again";
const COPY_AS_BINARY: &str = "copy it again as binary, with `kubectl cp`, `docker cp`, `scp` or `curl -o`";
const UNPACK_FIRST: &str = "unpack it first, or pipe the unpacked bytes to `heapdom analyze -`";

/// Other files by their first bytes: what they are, and what to do.
const OTHERS: &[(&[u8], &str, &str)] = &[
    (
        b"\0\x12portable heap dump",
        "an OpenJ9 portable heap dump (PHD)",
        "it lacks field names and roots; use Eclipse MAT with DTFJ",
    ),
    (b"FLR\0", "a Java Flight Recorder recording", TAKE_A_DUMP),
    (
        b"\x7fELF",
        "a core dump or a program",
        "make a dump from a JVM's core with `jhsdb jmap --binaryheap --exe JAVA --core FILE`",
    ),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK_FIRST),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK_FIRST),
    (b"\x04\x22\x4d\x18", "LZ4-compressed", UNPACK_FIRST),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (b"SkFWQSBQUk9GSUxF", "an HPROF dump in Base64", "decode it with `base64 -d`"),
    (b"JAVA PROFILE 1.0.1,", "the old hprof agent's text format", "run the agent with `format=b`"),
    (b"\xef\xbb\xbfJAVA PROFILE", "an HPROF dump that was saved as UTF-8 text", COPY_AS_BINARY),
];

/// Other JSON documents by one of their keys.
const OTHER_JSON: &[(&str, &str)] = &[
    ("\"selfSize\"", "a sampling heap profile"),
    ("\"callFrame\"", "a CPU profile"),
    ("\"traceEvents\"", "a performance trace"),
    ("\"nodeClassNames\"", "a JavaScriptCore snapshot (Bun writes V8's format with `generateHeapSnapshot(\"v8\")`)"),
];

pub(super) fn content(bytes: &[u8]) -> Result<Content, Problem> {
    let head = &bytes[..bytes.len().min(HEAD)];
    if let Some(&(_, what, advice)) = OTHERS.iter().find(|(magic, ..)| head.starts_with(magic)) {
        return Err(Problem::wrong_file(what, advice));
    }
    if head.get(257..262) == Some(b"ustar") {
        return Ok(Content::Tar);
    }
    match head {
        [] => Err(Problem::wrong_file(
            "an empty file",
            "the process was probably killed while dumping, or the disk was full; take the dump again",
        )),
        [0x1f, 0x8b, ..] => binary(head, Content::Compressed(Codec::Gzip)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Ok(Content::Compressed(Codec::Zstd)),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Ok(Content::Compressed(Codec::Xz)),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Ok(Content::Compressed(Codec::Bzip2)),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Ok(Content::Zip),
        [0xff, 0xfe, rest @ ..] => wide_text(rest, false),
        [0xfe, 0xff, rest @ ..] => wide_text(rest, true),
        [b'{', 0, _, 0, ..] | [b'J', 0, b'A', 0, ..] => wide_text(head, false),
        [0, b'{', 0, ..] => wide_text(head, true),
        _ if head.starts_with(HPROF) => binary(head, Content::Dump(Format::Hprof)),
        _ => text(head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head), head),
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

/// Binary data has bare line feeds. If each follows a carriage return, a terminal put those in.
fn binary(head: &[u8], content: Content) -> Result<Content, Problem> {
    let (feeds, pairs) = (memchr::memchr_iter(b'\n', head).count(), memmem::find_iter(head, b"\r\n").count());
    if feeds >= 8 && feeds == pairs {
        let what = "a dump whose line ends were changed by a terminal (`kubectl exec -t` or `docker exec -t`)";
        return Err(Problem::wrong_file(what, COPY_AS_BINARY));
    }
    if memmem::find_iter(head, "\u{fffd}").count() >= 64 {
        return Err(Problem::wrong_file("a dump that was saved as UTF-8 text", COPY_AS_BINARY));
    }
    Ok(content)
}

fn wide_text(head: &[u8], big_endian: bool) -> Result<Content, Problem> {
    let narrow: Vec<u8> = head.iter().skip(big_endian.into()).step_by(2).copied().collect();
    if narrow.starts_with(HPROF) {
        let what = "an HPROF dump that was saved as UTF-16 text, as PowerShell's `>` does";
        return Err(Problem::wrong_file(what, COPY_AS_BINARY));
    }
    text(&narrow, &[]).map(|_| Content::Compressed(Codec::Utf16 { big_endian }))
}

fn text(text: &[u8], head: &[u8]) -> Result<Content, Problem> {
    let start = text.trim_ascii_start();
    let has = |needle: &str| memmem::find(text, needle.as_bytes()).is_some();
    if start.starts_with(b"<") {
        return Err(Problem::wrong_file("an HTML or XML page", DOWNLOAD_AGAIN));
    }
    if start.starts_with(b"{") {
        return match OTHER_JSON.iter().find(|(key, _)| has(key)) {
            Some(&(_, what)) if !has("\"node_fields\"") => Err(Problem::wrong_file(what, TAKE_A_SNAPSHOT)),
            // Keys come in any order, so only the parser can tell the rest apart.
            _ => Ok(Content::Dump(Format::V8)),
        };
    }
    match memmem::find(&head[..head.len().min(4096)], b"JAVA PROFILE 1.0.") {
        Some(offset) => Ok(Content::AfterNoise(offset)),
        None if has("Full thread dump") => Err(Problem::wrong_file("a thread dump", TAKE_A_DUMP)),
        None if has("#instances") => Err(Problem::wrong_file("a class histogram", TAKE_A_DUMP)),
        None if text.iter().all(|&byte| byte == 0) => {
            Err(Problem::wrong_file("a file that starts with nothing but zeroes", DOWNLOAD_AGAIN))
        }
        None if !text.contains(&0) => Err(Problem::wrong_file("a text file", TAKE_A_DUMP)),
        None => Err(Problem::wrong_file("a binary file with no known signature at offset 0x0", TAKE_A_DUMP)),
    }
}
