//! The numbers and strings of a recording. Each read is `None` at the end of the bytes.

/// A string, or its key in the pool of strings.
pub(super) enum Text {
    Inline(String),
    Pooled(u64),
}

pub(super) struct Input<'a>(pub(super) &'a [u8]);

impl<'a> Input<'a> {
    pub(super) fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// Each byte has seven bits, the lowest first, and its top bit says that more follow. A ninth byte has eight.
    pub(super) fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..56).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        Some(number | u64::from(self.byte()?) << 56)
    }

    /// Of things that take at least a byte each.
    pub(super) fn count(&mut self) -> Option<usize> {
        usize::try_from(self.number()?).ok().filter(|&count| count <= self.0.len())
    }

    /// Its first byte tells the encoding.
    pub(super) fn text(&mut self) -> Option<Text> {
        const POOLED: u8 = 2;
        const UTF_8: u8 = 3;
        const UTF_16: u8 = 4;
        const LATIN_1: u8 = 5;
        let encoding = self.byte()?;
        if encoding == POOLED {
            return self.number().map(Text::Pooled);
        }
        let length = if encoding < POOLED { 0 } else { self.count()? };
        Some(Text::Inline(match encoding {
            // Null, and the empty string.
            0 | 1 => String::new(),
            UTF_8 => String::from_utf8_lossy(self.bytes(length)?).into_owned(),
            UTF_16 => {
                let units: Option<Vec<u16>> = (0..length).map(|_| Some(self.number()? as u16)).collect();
                String::from_utf16_lossy(&units?)
            }
            LATIN_1 => self.bytes(length)?.iter().copied().map(char::from).collect(),
            _ => return None,
        }))
    }
}
