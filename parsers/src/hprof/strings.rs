//! The content of a string or a string builder, in each of the forms that it has had.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use heapdom_graph::NodeId;

use super::bytes::BasicType;
use super::classes::Classes;
use super::reader::HprofReader;
use super::record::Record;
use crate::model::Dump;

pub(super) fn decode(reader: &HprofReader, dump: &Dump, string: NodeId, limit: usize) -> Option<String> {
    let field = |name| reader.raw_field(dump, string, name).map(|(_, bits)| bits);
    let array = reader.addresses().target(field("value")?)?;
    let Record::PrimitiveArray { element, length, elements, .. } = reader.record(dump, array)? else { return None };
    // Android may leave the elements out.
    if elements.len() < length as usize {
        return None;
    }
    let wide = |bytes: &[u8], encoding: &'static Encoding| {
        // No character takes more than four bytes.
        let start = &bytes[..bytes.len().min(limit.saturating_mul(4))];
        encoding.decode_without_bom_handling(start).0.chars().take(limit).collect()
    };
    let is_wide = element == BasicType::Char || field("coder") == Some(1);
    let bytes_of = |characters: u64| (characters as u32 as usize) << u8::from(is_wide);
    // A builder's array has room to spare. Until JDK 6, and on Dalvik, strings shared their arrays.
    let used = match (field("offset"), field("count")) {
        (Some(offset), Some(count)) => elements.get(bytes_of(offset)..bytes_of(offset) + bytes_of(count))?,
        // ART keeps a flag in a string's count, and its array has no room to spare.
        (None, Some(count)) if field("hash").or(field("hashCode")).is_none() => elements.get(..bytes_of(count))?,
        _ => elements,
    };
    match element {
        BasicType::Char => Some(wide(used, UTF_16BE)),
        BasicType::Byte if is_wide => Some(wide(used, if reader.is_big_endian() { UTF_16BE } else { UTF_16LE })),
        BasicType::Byte => Some(used.iter().take(limit).map(|&latin1| char::from(latin1)).collect()),
        _ => None,
    }
}

/// The JDK's own version number, such as `25.0.1`.
pub(super) fn java_version(reader: &HprofReader, dump: &Dump, classes: &Classes) -> Option<String> {
    let mut holders = ["java.lang.VersionProps", "sun.misc.Version"].into_iter();
    let string = holders.find_map(|class| reader.addresses().target(classes.static_value(class, "java_version")?))?;
    decode(reader, dump, string, 24).filter(|version| version.starts_with(|first: char| first.is_ascii_digit()))
}
