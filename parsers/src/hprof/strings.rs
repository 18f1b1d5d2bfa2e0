//! The content of a `java.lang.String`, in each of the forms that it has had.

use heapdom_graph::NodeId;

use super::bytes::BasicType;
use super::classes::Classes;
use super::reader::HprofReader;
use super::record::Record;

pub(super) fn decode(reader: &HprofReader, dump: &[u8], string: NodeId, limit: usize) -> Option<String> {
    let field = |name| reader.raw_field(dump, string, name).map(|(_, bits)| bits);
    let array = reader.addresses().target(field("value")?)?;
    let Record::PrimitiveArray { element, elements, .. } = reader.record(dump, array)? else { return None };
    let wide = |bytes: &[u8], big_endian: bool| {
        let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let characters = char::decode_utf16(bytes.as_chunks().0.iter().map(|&pair| unit(pair)));
        characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).take(limit).collect()
    };
    match (element, field("offset").zip(field("count"))) {
        // Until JDK 6, and on Dalvik, strings shared their arrays.
        (BasicType::Char, Some((offset, count))) => {
            let (start, length) = (2 * offset as u32 as usize, 2 * count as u32 as usize);
            Some(wide(elements.get(start..start + length)?, true))
        }
        (BasicType::Char, None) => Some(wide(elements, true)),
        (BasicType::Byte, _) if field("coder") == Some(1) => Some(wide(elements, reader.is_big_endian())),
        (BasicType::Byte, _) => Some(elements.iter().take(limit).map(|&latin1| char::from(latin1)).collect()),
        _ => None,
    }
}

/// The JDK's own version number, such as `25.0.1`.
pub(super) fn java_version(reader: &HprofReader, dump: &[u8], classes: &Classes) -> Option<String> {
    let mut holders = ["java.lang.VersionProps", "sun.misc.Version"].into_iter();
    let string = holders.find_map(|class| reader.addresses().target(classes.static_value(class, "java_version")?))?;
    decode(reader, dump, string, 24).filter(|version| version.starts_with(|first: char| first.is_ascii_digit()))
}
