//! Finds the top-level values of a snapshot, in any order and with any white space.

use std::ops::Range;

use heapdom_storage::MappedFile;

use super::meta::Meta;
use super::numbers::Numbers;
use super::strings::{self, Strings};
use crate::model::{Problem, Progress};

/// An allocation timeline nests as deep as its stack traces, which V8 cuts at 64 frames.
const MAX_NESTING: u64 = 10_000;
const MAX_META_BYTES: u64 = 1 << 20;

pub(super) struct SnapshotJson {
    pub(super) meta: Meta,
    pub(super) meta_offset: usize,
    pub(super) nodes: Numbers,
    pub(super) edges: Numbers,
    pub(super) locations: Numbers,
    pub(super) strings: Strings,
    pub(super) has_samples: bool,
    /// Where each top-level key and its value stand, in file order.
    pub(super) members: Vec<[Range<usize>; 2]>,
    /// What is missing, if the file is cut short.
    pub(super) loss: Option<String>,
}

#[derive(Default)]
struct PartialJson {
    meta: Option<(Meta, usize)>,
    nodes: Option<Numbers>,
    edges: Option<Numbers>,
    locations: Numbers,
    strings: Option<Strings>,
    members: Vec<[Range<usize>; 2]>,
    has_samples: bool,
}

/// Why a scan ended before the closing brace.
pub(super) enum ScanStop {
    CutShort,
    Refused(Problem),
}

impl SnapshotJson {
    pub(super) fn scan(bytes: &MappedFile, progress: &Progress) -> Result<Self, Problem> {
        let mut found = PartialJson::default();
        let start = if bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
        let is_whole = match found.scan(&mut Scanner { bytes, at: start }, progress) {
            Ok(()) => true,
            Err(ScanStop::CutShort) => false,
            Err(ScanStop::Refused(problem)) => return Err(problem),
        };
        let PartialJson { meta, nodes, edges, locations, strings, has_samples, members } = found;
        let lacks = |key: &str| {
            if is_whole {
                Problem::wrong_file(
                    format!("JSON without `{key}`, such as an error response"),
                    "read the file, then fetch or take the snapshot again",
                )
            } else {
                Problem::damaged(format!("the snapshot is cut short before the end of its `{key}`"), bytes.len())
            }
        };
        let (meta, meta_offset) = meta.ok_or_else(|| lacks("snapshot"))?;
        let nodes = nodes.filter(|nodes| nodes.is_whole).ok_or_else(|| lacks("nodes"))?;
        let lost = match (&edges, &strings) {
            (None, _) if is_whole => return Err(lacks("edges")),
            (_, None) if is_whole => return Err(lacks("strings")),
            (Some(Numbers { is_whole: true, .. }), _) => "names",
            _ => "references and names",
        };
        let loss = format!("the file is cut short at offset {:#x}, so {lost} may be missing", bytes.len());
        let (edges, strings) = (edges.unwrap_or_default(), strings.unwrap_or_default());
        Ok(Self {
            meta,
            meta_offset,
            nodes,
            edges,
            locations,
            strings,
            has_samples,
            members,
            loss: (!is_whole).then_some(loss),
        })
    }
}

impl PartialJson {
    fn scan(&mut self, scanner: &mut Scanner<'_>, progress: &Progress) -> Result<(), ScanStop> {
        scanner.expect(b'{')?;
        let mut more = !scanner.accept(b'}')?;
        while more {
            let key = scanner.string()?;
            let key_range = scanner.at - 1 - key.len()..scanner.at - 1;
            scanner.expect(b':')?;
            let start = scanner.at;
            match key {
                b"snapshot" => self.meta = Some(scanner.meta()?),
                b"nodes" => scanner.numbers(self.nodes.insert(Numbers::default()), progress)?,
                b"edges" => scanner.numbers(self.edges.insert(Numbers::default()), progress)?,
                b"locations" => scanner.numbers(&mut self.locations, progress)?,
                b"strings" => self.strings.insert(Strings::default()).scan(scanner)?,
                _ => {
                    let value = scanner.skip_value()?;
                    self.has_samples |= key == b"samples" && value.iter().any(u8::is_ascii_digit);
                }
            }
            self.members.push([key_range, start..scanner.at]);
            more = scanner.list_continues(b'}')?;
        }
        Ok(())
    }
}

pub(super) struct Scanner<'a> {
    pub(super) bytes: &'a MappedFile,
    pub(super) at: usize,
}

impl<'a> Scanner<'a> {
    /// The next byte that is not white space.
    pub(super) fn peek(&mut self) -> Result<u8, ScanStop> {
        loop {
            match self.bytes.get(self.at) {
                Some(byte) if byte.is_ascii_whitespace() => self.at += 1,
                byte => return byte.copied().ok_or(ScanStop::CutShort),
            }
        }
    }

    pub(super) fn accept(&mut self, wanted: u8) -> Result<bool, ScanStop> {
        let found = self.peek()? == wanted;
        self.at += usize::from(found);
        Ok(found)
    }

    pub(super) fn expect(&mut self, wanted: u8) -> Result<(), ScanStop> {
        let missing =
            |at| ScanStop::Refused(Problem::damaged(format!("the JSON lacks a `{}`", char::from(wanted)), at));
        if self.accept(wanted)? { Ok(()) } else { Err(missing(self.at)) }
    }

    /// Reads a comma, or the byte that closes the list.
    pub(super) fn list_continues(&mut self, close: u8) -> Result<bool, ScanStop> {
        if self.accept(close)? { Ok(false) } else { self.expect(b',').map(|()| true) }
    }

    /// What stands between a string's quotes, escapes and all.
    pub(super) fn string(&mut self) -> Result<&'a [u8], ScanStop> {
        self.expect(b'"')?;
        let raw = strings::until_quote(&self.bytes[self.at..]).ok_or(ScanStop::CutShort)?;
        self.at += raw.len() + 1;
        Ok(raw)
    }

    fn skip_value(&mut self) -> Result<&'a [u8], ScanStop> {
        let (start, mut depth) = (self.at, 0);
        loop {
            match self.peek()? {
                b',' | b'}' | b']' if depth == 0 => return Ok(&self.bytes[start..self.at]),
                b'"' => {
                    self.string()?;
                    continue;
                }
                b'[' | b'{' if depth == MAX_NESTING => {
                    return Err(ScanStop::Refused(Problem::OverLimit {
                        what: "levels of JSON nesting",
                        limit: MAX_NESTING,
                    }));
                }
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth -= 1,
                _ => {}
            }
            self.at += 1;
        }
    }

    fn meta(&mut self) -> Result<(Meta, usize), ScanStop> {
        let (start, text) = (self.at, self.skip_value()?);
        if text.len() as u64 > MAX_META_BYTES {
            return Err(ScanStop::Refused(Problem::OverLimit {
                what: "bytes in its `snapshot` object",
                limit: MAX_META_BYTES,
            }));
        }
        let unreadable =
            |cause| ScanStop::Refused(Problem::damaged(format!("the `snapshot` object is not V8's ({cause})"), start));
        Ok((serde_json::from_slice(text).map_err(unreadable)?, start))
    }

    fn numbers(&mut self, numbers: &mut Numbers, progress: &Progress) -> Result<(), ScanStop> {
        self.expect(b'[')?;
        (*numbers, self.at) = Numbers::scan(self.bytes, self.at, progress);
        if numbers.is_whole { Ok(()) } else { Err(ScanStop::CutShort) }
    }
}
