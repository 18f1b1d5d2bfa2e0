//! The sub-records of a heap dump.

use super::bytes::{BasicType, Cursor, HprofBytes};
use crate::model::RootKind;

pub(super) const PRIMITIVE_ARRAY: u8 = 0x23;
/// Android's note of which heap the next objects are in: a number, and the id of a name.
pub(super) const HEAP_INFO: u8 = 0xFE;
/// The most bytes before an object's fields or elements. [`Record::read`] looks at no others.
pub(super) const MAX_OBJECT_HEADER: usize = 25;

pub(super) enum Record<'a> {
    Instance {
        id: u64,
        class: u64,
        fields: &'a [u8],
    },
    ObjectArray {
        id: u64,
        class: u64,
        length: u32,
        elements: &'a [u8],
    },
    /// Android may leave the elements out.
    PrimitiveArray {
        id: u64,
        element: BasicType,
        length: u32,
        elements: &'a [u8],
    },
    Class(Box<ClassDump>),
    Root(Root),
    Ignored,
}

pub(super) struct ClassDump {
    pub(super) id: u64,
    pub(super) superclass: u64,
    pub(super) loader: u64,
    pub(super) signers: u64,
    pub(super) protection_domain: u64,
    pub(super) stated_size: u32,
    /// The id of each name, the type and the value's bits.
    pub(super) statics: Vec<(u64, BasicType, u64)>,
    pub(super) fields: Vec<(u64, BasicType)>,
    /// The types in its constant pool, which no modern runtime writes.
    pub(super) constants: Vec<BasicType>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Root {
    pub(super) id: u64,
    pub(super) role: RootRole,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum RootRole {
    Global(RootKind),
    Thread {
        serial: u32,
        trace: u32,
    },
    Local {
        thread: u32,
        frame: Option<u32>,
    },
    /// Android's note that an object is garbage.
    Unreachable,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum RecordError {
    CutShort,
    Overrun,
    UnknownTag(u8),
    UnknownType(u8),
}

impl std::fmt::Display for RecordError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::CutShort => write!(out, "the file ends inside the heap record"),
            Self::Overrun => write!(out, "a heap record overruns its segment"),
            Self::UnknownTag(tag) => write!(out, "a heap record has the unknown tag {tag:#04x}"),
            Self::UnknownType(code) => write!(out, "a heap record names the unknown value type {code}"),
        }
    }
}

impl<'a> Record<'a> {
    /// Reads the record at `at`, and returns the offset after it too.
    #[inline(always)]
    pub(super) fn read(file: HprofBytes<'a>, at: usize) -> Result<(Self, usize), RecordError> {
        let mut cursor = file.at(at);
        let record = match cursor.u8().ok_or(RecordError::CutShort)? {
            0x21 => instance(&mut cursor).ok_or(RecordError::CutShort)?,
            0x22 => object_array(&mut cursor).ok_or(RecordError::CutShort)?,
            PRIMITIVE_ARRAY => primitive_array(&mut cursor, true)?,
            tag => {
                // A copy, so that the cursor of the common cases can stay in registers.
                let mut copy = cursor.clone();
                let record = rare(tag, &mut copy)?;
                cursor = copy;
                record
            }
        };
        Ok((record, file.offset(&cursor)))
    }

    /// The id of an instance or an array.
    #[inline]
    pub(super) fn object_id(&self) -> Option<u64> {
        match *self {
            Self::Instance { id, .. } | Self::ObjectArray { id, .. } | Self::PrimitiveArray { id, .. } => Some(id),
            _ => None,
        }
    }
}

/// An object's id, without the stack trace serial that follows it.
#[inline(always)]
fn own_id(cursor: &mut Cursor<'_>) -> Option<u64> {
    let id = cursor.id()?;
    cursor.u32().map(|_| id)
}

#[inline(always)]
fn instance<'a>(cursor: &mut Cursor<'a>) -> Option<Record<'a>> {
    let id = own_id(cursor)?;
    let class = cursor.id()?;
    let length = cursor.u32()?;
    Some(Record::Instance { id, class, fields: cursor.take(length as usize)? })
}

#[inline(always)]
fn object_array<'a>(cursor: &mut Cursor<'a>) -> Option<Record<'a>> {
    let id = own_id(cursor)?;
    let length = cursor.u32()?;
    let class = cursor.id()?;
    Some(Record::ObjectArray { id, class, length, elements: cursor.take(length as usize * cursor.id_size)? })
}

#[inline(always)]
fn primitive_array<'a>(cursor: &mut Cursor<'a>, has_elements: bool) -> Result<Record<'a>, RecordError> {
    let (id, length) = own_id(cursor).zip(cursor.u32()).ok_or(RecordError::CutShort)?;
    let element = basic(cursor)?;
    if element == BasicType::Object {
        return Err(RecordError::UnknownType(element as u8));
    }
    let bytes = if has_elements { length as usize * element.width(0) } else { 0 };
    Ok(Record::PrimitiveArray { id, element, length, elements: cursor.take(bytes).ok_or(RecordError::CutShort)? })
}

#[inline]
fn basic(cursor: &mut Cursor<'_>) -> Result<BasicType, RecordError> {
    let code = cursor.u8().ok_or(RecordError::CutShort)?;
    BasicType::from_code(code).ok_or(RecordError::UnknownType(code))
}

#[cold]
fn rare<'a>(tag: u8, cursor: &mut Cursor<'a>) -> Result<Record<'a>, RecordError> {
    let id_size = cursor.id_size;
    let surplus = match tag {
        0x20 => return class(cursor).map(|class| Record::Class(Box::new(class))),
        0xC3 => return primitive_array(cursor, false),
        HEAP_INFO => return cursor.take(4 + id_size).map(|_| Record::Ignored).ok_or(RecordError::CutShort),
        0xFF | 0x05 | 0x07 | 0x89..=0x8D | 0x90 => 0,
        0x01 => id_size,
        0x04 | 0x06 => 4,
        0x02 | 0x03 | 0x08 | 0x8E => 8,
        _ => return Err(RecordError::UnknownTag(tag)),
    };
    let (id, rest) = cursor.id().zip(cursor.take(surplus)).ok_or(RecordError::CutShort)?;
    let mut rest = Cursor { rest, id_size };
    let thread = rest.u32().unwrap_or_default();
    let second = rest.u32();
    let role = match tag {
        0x01 => RootRole::Global(RootKind::JniGlobal),
        0x02 | 0x03 | 0x04 | 0x06 => RootRole::Local { thread, frame: second.filter(|&frame| frame as i32 >= 0) },
        0x05 => RootRole::Global(RootKind::SystemClass),
        0x07 | 0x8E => RootRole::Global(RootKind::Monitor),
        0x08 => RootRole::Thread { serial: thread, trace: second.unwrap_or_default() },
        0x89 => RootRole::Global(RootKind::InternedString),
        0x8A => RootRole::Global(RootKind::Finalizing),
        0x8B => RootRole::Global(RootKind::Debugger),
        0x8C | 0x8D => RootRole::Global(RootKind::Runtime),
        0x90 => RootRole::Unreachable,
        _ => RootRole::Global(RootKind::Unknown),
    };
    Ok(Record::Root(Root { id, role }))
}

fn class(cursor: &mut Cursor<'_>) -> Result<ClassDump, RecordError> {
    fn whole<T>(read: Option<T>) -> Result<T, RecordError> {
        read.ok_or(RecordError::CutShort)
    }
    let mut class = ClassDump {
        id: whole(own_id(cursor))?,
        superclass: whole(cursor.id())?,
        loader: whole(cursor.id())?,
        signers: whole(cursor.id())?,
        protection_domain: whole(cursor.id())?,
        // Two reserved ids come first.
        stated_size: whole(cursor.take(2 * cursor.id_size).and_then(|_| cursor.u32()))?,
        statics: Vec::new(),
        fields: Vec::new(),
        constants: Vec::new(),
    };
    for _constant in 0..whole(cursor.u16())? {
        whole(cursor.u16())?;
        let basic = basic(cursor)?;
        whole(cursor.value(basic))?;
        class.constants.push(basic);
    }
    for _ in 0..whole(cursor.u16())? {
        let name = whole(cursor.id())?;
        let basic = basic(cursor)?;
        class.statics.push((name, basic, whole(cursor.value(basic))?));
    }
    for _ in 0..whole(cursor.u16())? {
        class.fields.push((whole(cursor.id())?, basic(cursor)?));
    }
    Ok(class)
}
