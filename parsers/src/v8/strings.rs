//! The string table. Only the offsets are kept; a string is decoded when it is asked for.

use std::borrow::Cow;

use heapdom_storage::{Column, Idx, Stack};

use super::scanner::{ScanStop, Scanner, until_quote};

heapdom_storage::index_type!(
    /// An entry of the string table.
    pub(super) StringId
);

/// Stands for the names that a file lost when it was cut short.
const LOST: &[u8] = b"(name lost)";

pub(super) struct Strings {
    /// The offset after each opening quote.
    pub(super) offsets: Column<StringId, u64>,
}

impl Default for Strings {
    fn default() -> Self {
        Self { offsets: Column::zeroed(0) }
    }
}

impl Strings {
    /// Keeps the whole strings, also when it stops early.
    pub(super) fn scan(&mut self, scanner: &mut Scanner<'_>) -> Result<(), ScanStop> {
        let mut offsets = Stack::with_capacity((scanner.bytes.len() - scanner.at) / 3 + 1);
        let mut released = scanner.at;
        let mut scan = || {
            scanner.expect(b'[')?;
            let mut more = !scanner.accept(b']')?;
            while more {
                let length = scanner.string()?.len();
                offsets.push((scanner.at - 1 - length) as u64);
                more = scanner.list_continues(b']')?;
                if scanner.at - released > 32 << 20 {
                    scanner.bytes.release(std::mem::replace(&mut released, scanner.at)..scanner.at);
                }
            }
            Ok(())
        };
        let outcome = scan();
        self.offsets = Column::from_slice(offsets.as_slice());
        outcome
    }

    /// A string as the file has it, escapes and all. Good for comparing with plain ASCII.
    #[inline]
    pub(super) fn raw<'a>(&self, dump: &'a [u8], id: StringId) -> &'a [u8] {
        let offset = self.offsets.as_slice().get(id.index());
        offset.and_then(|&offset| until_quote(dump.get(offset as usize..)?)).unwrap_or(LOST)
    }

    /// Whether a string is this plain ASCII text. Reads no further than that is long.
    #[inline]
    pub(super) fn is(&self, dump: &[u8], id: StringId, text: &str) -> bool {
        let rest = self.rest(dump, id);
        rest.get(text.len()) == Some(&b'"') && rest.starts_with(text.as_bytes())
    }

    /// The file from a string's first byte on.
    #[inline]
    pub(super) fn rest<'a>(&self, dump: &'a [u8], id: StringId) -> &'a [u8] {
        self.offsets.as_slice().get(id.index()).and_then(|&offset| dump.get(offset as usize..)).unwrap_or_default()
    }

    /// Invalid UTF-8 and lone surrogates become U+FFFD.
    pub(super) fn get<'a>(&self, dump: &'a [u8], id: StringId) -> Cow<'a, str> {
        let text = String::from_utf8_lossy(self.raw(dump, id));
        if text.contains('\\') { unescape(&text).into() } else { text }
    }
}

fn unescape(text: &str) -> String {
    let mut units = Vec::with_capacity(text.len());
    let mut rest = text;
    while let Some((plain, escaped)) = rest.split_once('\\') {
        units.extend(plain.encode_utf16());
        let mut characters = escaped.chars();
        let letter = characters.next();
        rest = characters.as_str();
        match (letter, rest.get(..4).and_then(|hex| u16::from_str_radix(hex, 16).ok())) {
            (Some('u'), Some(unit)) => {
                units.push(unit);
                rest = &rest[4..];
            }
            (Some('b'), _) => units.push(0x08),
            (Some('f'), _) => units.push(0x0c),
            (Some('n'), _) => units.push(0x0a),
            (Some('r'), _) => units.push(0x0d),
            (Some('t'), _) => units.push(0x09),
            (Some(other), _) => units.extend(other.encode_utf16(&mut [0; 2]).iter()),
            (None, _) => {}
        }
    }
    units.extend(rest.encode_utf16());
    String::from_utf16_lossy(&units)
}
