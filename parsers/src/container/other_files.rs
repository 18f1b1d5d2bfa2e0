//! Gives a file that heapdom cannot read its real name, and says what to do.

use memchr::memmem;

use super::sniff::{self, Content, HEAD};
use crate::model::{Problem, Suspicion};

const TAKE_A_DUMP: &str = "take one with `jcmd PID GC.heap_dump FILE`, or `v8.writeHeapSnapshot()` in Node";
const TAKE_A_SNAPSHOT: &str = "take a heap snapshot, with `v8.writeHeapSnapshot()` or in DevTools' Memory panel";
const DOWNLOAD_AGAIN: &str = "the download probably failed: read the file, then fetch the dump again";
const COPY_AS_BINARY: &str = "copy it again as binary, with `kubectl cp`, `docker cp`, `scp` or `curl -o`";
const UNPACK_FIRST: &str = "unpack it first, or pipe the unpacked bytes to `heapdom analyze -`";
const FOR_GO: &str = "for Go, use `go tool pprof` or viewcore";
const FOR_RUBY: &str = "for Ruby, use heapy or sheap";
const FOR_DOTNET: &str = "for .NET, use `dotnet-dump analyze`, `dotnet-gcdump report` or PerfView";
const FOR_PERFETTO: &str = "open it in Perfetto's viewer, or take an HPROF dump with `adb shell am dumpheap`";

/// By their first bytes: what they are, and what to do.
const BY_SIGNATURE: &[(&[u8], &str, &str)] = &[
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
    (b"MDMP", "a minidump, from Windows or .NET", FOR_DOTNET),
    (b"Nettrace", "a .NET trace", FOR_DOTNET),
    (b"\x14\0\0\0!FastSerialization", "a .NET gcdump", FOR_DOTNET),
    (
        b"\x1c\0\0\0\0",
        "a part of an HPROF dump, as JDK 22 and later leave when they are killed while dumping",
        "join it to the main file with `cat NAME NAME.p* > whole.hprof`",
    ),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK_FIRST),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK_FIRST),
    (b"\x04\x22\x4d\x18", "LZ4-compressed", UNPACK_FIRST),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (b"SkFWQSBQUk9GSUxF", "an HPROF dump in Base64", "decode it with `base64 -d`"),
    (b"H4sI", "gzip data in Base64", "decode it with `base64 -d`"),
    (b"JAVA PROFILE 1.0.1,", "the old hprof agent's text format", "run the agent with `format=b`"),
    (b"\xef\xbb\xbfJAVA PROFILE", "an HPROF dump that was saved as UTF-8 text", COPY_AS_BINARY),
    (b"\x1f\xef\xbf\xbd\x08", "gzip data that was saved as UTF-8 text", COPY_AS_BINARY),
];

/// Other JSON documents, by something that each has.
const OTHER_JSON: &[(&str, &str, &str)] = &[
    ("\"selfSize\"", "a sampling heap profile", TAKE_A_SNAPSHOT),
    ("\"callFrame\"", "a CPU profile", TAKE_A_SNAPSHOT),
    ("\"traceEvents\"", "a performance trace", TAKE_A_SNAPSHOT),
    (
        "\"nodeClassNames\"",
        "a JavaScriptCore snapshot (Bun writes V8's format with `generateHeapSnapshot(\"v8\")`)",
        TAKE_A_SNAPSHOT,
    ),
    ("{\"type\":\"ROOT\"", "a Ruby heap dump", FOR_RUBY),
    ("{\"address\":\"0x", "a Ruby heap dump", FOR_RUBY),
];

/// Files without a signature, by something that each has near its start.
const BY_CONTENT: &[(&[u8], &str, &str)] = &[
    (b" heap dump\n\x06", "a Go heap dump", FOR_GO),
    (b"inuse_space", "a pprof heap profile, as Go writes them", FOR_GO),
    (b"heap profile: ", "a text heap profile, as Go writes them", FOR_GO),
    // The marker that Perfetto repeats to let a reader find the next packet.
    (b"\x82\x47\x7a\x76\xb2\x8d\x42\xba", "a Perfetto trace", FOR_PERFETTO),
    (b"android.java_hprof", "a Perfetto trace", FOR_PERFETTO),
    (b"android.heapprofd", "a Perfetto trace", FOR_PERFETTO),
    (b"Full thread dump", "a thread dump", TAKE_A_DUMP),
    (b"#instances", "a class histogram", TAKE_A_DUMP),
];

fn has(head: &[u8], part: impl AsRef<[u8]>) -> bool {
    memmem::find(head, part.as_ref()).is_some()
}

pub(super) fn refuse_by_signature(head: &[u8]) -> Result<(), Problem> {
    match BY_SIGNATURE.iter().find(|(signature, ..)| head.starts_with(signature)) {
        Some(&(_, what, advice)) => Err(Problem::wrong_file(what, advice)),
        None => Ok(()),
    }
}

pub(super) fn refuse_other_json(head: &[u8]) -> Result<(), Problem> {
    match OTHER_JSON.iter().find(|(part, ..)| has(head, part)) {
        Some(&(_, what, advice)) if !has(head, "\"node_fields\"") => Err(Problem::wrong_file(what, advice)),
        _ => Ok(()),
    }
}

pub(super) fn name_by_content(head: &[u8]) -> Problem {
    let (what, advice) = match BY_CONTENT.iter().find(|(part, ..)| has(head, part)) {
        _ if head.is_empty() => (
            "an empty file",
            "the process was probably killed while dumping, or the disk was full; take the dump again",
        ),
        _ if head.trim_ascii_start().starts_with(b"<") => ("an HTML or XML page", DOWNLOAD_AGAIN),
        _ if head.starts_with(b"go1.") && has(head, " heap dump\n") => ("a Go heap dump", FOR_GO),
        Some(&(_, what, advice)) => (what, advice),
        None if head.iter().all(|&byte| byte == 0) => ("a file that starts with nothing but zeroes", DOWNLOAD_AGAIN),
        None if !head.contains(&0) => ("a text file", TAKE_A_DUMP),
        None => ("a binary file with no known signature at offset 0x0", TAKE_A_DUMP),
    };
    Problem::wrong_file(what, advice)
}

pub(super) fn saved_as_utf16() -> Problem {
    Problem::wrong_file("an HPROF dump that was saved as UTF-16 text, as PowerShell's `>` does", COPY_AS_BINARY)
}

/// Whether binary data looks as if it had been treated as text.
pub(super) fn signs_of_mangling(bytes: &[u8]) -> Option<Suspicion> {
    let head = &bytes[..bytes.len().min(HEAD)];
    let (Content::Dump(_) | Content::Compressed(_) | Content::Zip) = sniff::by_signature(head)? else { return None };
    let feeds = memchr::memchr_iter(b'\n', head).count();
    let pairs = memmem::find_iter(head, b"\r\n").count();
    // The head may end inside a character.
    let is_utf8 = str::from_utf8(head).err().is_none_or(|error| error.error_len().is_none());
    let what = if feeds >= 8 && feeds == pairs {
        "a dump whose line ends were changed by a terminal (`kubectl exec -t` or `docker exec -t`)"
    } else if is_utf8 && memmem::find_iter(head, "\u{fffd}").count() >= 64 {
        "a dump that was saved as UTF-8 text"
    } else {
        return None;
    };
    Some(Suspicion::Mangled { what, advice: COPY_AS_BINARY })
}
