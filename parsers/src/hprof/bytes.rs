//! Checked, big-endian reading. Every read of an HPROF file goes through here.

use serde::{Deserialize, Serialize};

/// The types of fields and array elements, by their codes in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum BasicType {
    Object = 2,
    Boolean = 4,
    Char,
    Float,
    Double,
    Byte,
    Short,
    Int,
    Long,
}

impl BasicType {
    pub(super) const PRIMITIVES: [Self; 8] =
        [Self::Boolean, Self::Char, Self::Float, Self::Double, Self::Byte, Self::Short, Self::Int, Self::Long];

    #[inline]
    pub(super) fn from_code(code: u8) -> Option<Self> {
        if code == 2 { Some(Self::Object) } else { Self::PRIMITIVES.get(usize::from(code).wrapping_sub(4)).copied() }
    }

    /// The place of a primitive in [`Self::PRIMITIVES`].
    #[inline]
    pub(super) fn number(self) -> usize {
        self as usize - 4
    }

    #[inline]
    pub(super) fn width(self, reference: usize) -> usize {
        if self == Self::Object { reference } else { 1 << (self as u8 & 3) }
    }

    /// `None` for a reference.
    pub(super) fn primitive_name(self) -> Option<&'static str> {
        (self != Self::Object).then(|| self.name())
    }

    pub(super) fn name(self) -> &'static str {
        ["boolean", "char", "float", "double", "byte", "short", "int", "long"][self.number()]
    }
}

/// A dump's bytes and the width of its ids.
#[derive(Clone, Copy)]
pub(super) struct HprofBytes<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) id_size: usize,
}

impl<'a> HprofBytes<'a> {
    #[inline]
    pub(super) fn at(self, at: usize) -> Cursor<'a> {
        self.over(self.bytes.get(at..).unwrap_or_default())
    }

    #[inline]
    pub(super) fn over(self, rest: &'a [u8]) -> Cursor<'a> {
        Cursor { rest, id_size: self.id_size }
    }

    /// Where a cursor from [`Self::at`] stands.
    #[inline]
    pub(super) fn offset(self, cursor: &Cursor<'a>) -> usize {
        self.bytes.len() - cursor.rest.len()
    }
}

/// Each read gives `None` if too few bytes are left.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    pub(super) rest: &'a [u8],
    pub(super) id_size: usize,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub(super) fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    #[inline]
    pub(super) fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub(super) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub(super) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    #[inline]
    pub(super) fn id(&mut self) -> Option<u64> {
        if self.id_size == 8 { self.array().map(u64::from_be_bytes) } else { self.u32().map(u64::from) }
    }

    /// The bits of a value, zero-extended.
    #[inline]
    pub(super) fn value(&mut self, basic: BasicType) -> Option<u64> {
        match basic.width(self.id_size) {
            1 => self.u8().map(u64::from),
            2 => self.u16().map(u64::from),
            4 => self.u32().map(u64::from),
            _ => self.array().map(u64::from_be_bytes),
        }
    }
}
