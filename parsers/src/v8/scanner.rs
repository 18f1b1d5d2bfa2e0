//! Steps through JSON without building its values.

use heapdom_storage::MappedFile;

use super::meta::Meta;
use super::numbers::Numbers;
use crate::model::{Problem, Progress};

/// An allocation timeline nests as deep as its stack traces, which V8 cuts at 64 frames.
const MAX_NESTING: u64 = 10_000;
const MAX_META_BYTES: u64 = 1 << 20;

/// Why a scan ended before the closing brace.
pub(super) enum ScanStop {
    CutShort,
    Refused(Problem),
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
        let raw = until_quote(&self.bytes[self.at..]).ok_or(ScanStop::CutShort)?;
        self.at += raw.len() + 1;
        Ok(raw)
    }

    pub(super) fn skip_value(&mut self) -> Result<&'a [u8], ScanStop> {
        let start = self.at;
        let mut depth = 0;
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

    pub(super) fn meta(&mut self) -> Result<(Meta, usize), ScanStop> {
        let start = self.at;
        let text = self.skip_value()?;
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

    pub(super) fn numbers(&mut self, numbers: &mut Numbers, progress: &Progress) -> Result<(), ScanStop> {
        self.expect(b'[')?;
        (*numbers, self.at) = Numbers::scan(self.bytes, self.at, progress);
        if numbers.is_whole { Ok(()) } else { Err(ScanStop::CutShort) }
    }
}

/// The bytes before the first quote that is not escaped.
pub(super) fn until_quote(bytes: &[u8]) -> Option<&[u8]> {
    let mut at = 0;
    loop {
        at += memchr::memchr2(b'"', b'\\', bytes.get(at..)?)?;
        if bytes[at] == b'"' {
            return Some(&bytes[..at]);
        }
        at += 2;
    }
}
