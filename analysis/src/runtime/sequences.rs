//! Arrays of bytes or characters, as text or in hex.

use std::fmt::Write;
use std::ops::Range;

use heapdom_parsers::{Extent, Text};

/// No character takes more bytes in UTF-8 or UTF-16.
const MAX_CHARACTER_BYTES: usize = 4;

#[derive(Clone, Copy)]
pub(crate) enum Sequence<'a> {
    Bytes(&'a [u8]),
    /// With the high byte first.
    Utf16(&'a [u8]),
}

impl<'a> Sequence<'a> {
    pub(crate) fn bytes(self) -> &'a [u8] {
        let (Self::Bytes(bytes) | Self::Utf16(bytes)) = self;
        bytes
    }

    pub(super) fn length(self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.len(),
            Self::Utf16(bytes) => bytes.len() / 2,
        }
    }

    pub(super) fn part(self, range: Range<usize>) -> Option<Self> {
        Some(match self {
            Self::Bytes(bytes) => Self::Bytes(bytes.get(range)?),
            Self::Utf16(bytes) => Self::Utf16(bytes.as_chunks::<2>().0.get(range)?.as_flattened()),
        })
    }

    /// `None` if the start does not look like text. The zeros in the unused end of a buffer are left out.
    pub(super) fn as_text(self, limit: usize) -> Option<Text> {
        let all = self.bytes();
        let start = &all[..all.len().min(limit.saturating_add(1).saturating_mul(MAX_CHARACTER_BYTES))];
        let decoded = match self {
            Self::Utf16(_) => decode_utf16(start),
            Self::Bytes(_) => match str::from_utf8(start) {
                Ok(text) => text.to_owned(),
                // Only the limit has cut a character in two.
                Err(error) if error.error_len().is_none() && start.len() < all.len() => {
                    String::from_utf8_lossy(&start[..error.valid_up_to()]).into_owned()
                }
                Err(_) => return None,
            },
        };
        let content = decoded.trim_end_matches('\0');
        let is_binary = content.contains(|it: char| it.is_control() && !matches!(it, '\t' | '\n' | '\r'));
        let extent = if start.len() < all.len() { Extent::Start } else { Extent::Whole };
        (!is_binary && (!content.is_empty() || all.is_empty()))
            .then(|| Text { content: content.to_owned(), extent }.limited(limit))
    }

    pub(super) fn text(self, limit: usize) -> Text {
        self.as_text(limit).unwrap_or_else(|| self.hex(limit))
    }

    /// As in `ca fe 00 34`.
    pub(super) fn hex(self, limit: usize) -> Text {
        let all = self.bytes();
        let shown = limit.saturating_add(1) / 3;
        let mut content = String::new();
        for byte in all.iter().take(shown) {
            let _ = write!(content, "{byte:02x} ");
        }
        content.pop();
        Text { content, extent: if shown < all.len() { Extent::Start } else { Extent::Whole } }
    }
}

/// The high byte comes first.
pub(crate) fn decode_utf16(bytes: &[u8]) -> String {
    encoding_rs::UTF_16BE.decode_without_bom_handling(bytes).0.into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_are_text_only_if_they_look_like_it() {
        let read = |bytes: &[u8]| {
            let text = Sequence::Bytes(bytes).text(8);
            (text.content, text.extent == Extent::Whole)
        };
        assert_eq!(read("né\r\n\0\0".as_bytes()), ("né\r\n".to_owned(), true));
        assert_eq!(read(format!("a{}", "堆".repeat(50)).as_bytes()), ("a堆堆堆堆堆堆堆".to_owned(), false));
        assert_eq!(read(b"a\0b"), ("61 00 62".to_owned(), true));
        assert_eq!(read(b"a\xc3"), ("61 c3".to_owned(), true));
        assert_eq!(read(&[0; 100]), ("00 00 00".to_owned(), false));
    }
}
