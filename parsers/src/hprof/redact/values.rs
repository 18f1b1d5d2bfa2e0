//! Overwrites the values in a copy of one record.

use super::plan::Plan;
use crate::hprof::bytes::BasicType;
use crate::hprof::record::{ClassDump, Record};
use crate::model::{KeptNumbers, KeyedHash};

pub(super) struct Overwriter<'a> {
    pub(super) plan: &'a Plan,
    pub(super) hash: &'a KeyedHash,
    pub(super) id_size: usize,
}

impl Overwriter<'_> {
    /// An object's fields or elements are at the end of its record.
    pub(super) fn overwrite(&self, record: &Record<'_>, copy: &mut [u8]) {
        let length = copy.len();
        match *record {
            Record::Instance { id, class, fields } => self.instance(id, class, &mut copy[length - fields.len()..]),
            Record::PrimitiveArray { id, element, elements, .. } => {
                let copy = &mut copy[length - elements.len()..];
                self.array(element, elements, copy);
                for kept in self.plan.arrays.get(&id).into_iter().flatten() {
                    let kept = kept.start.min(copy.len())..kept.end.max(kept.start).min(copy.len());
                    copy[kept.clone()].copy_from_slice(&elements[kept]);
                }
            }
            Record::Class(ref class) => self.class(class, copy),
            Record::ObjectArray { .. } | Record::Root(_) | Record::Ignored => {}
        }
    }

    fn instance(&self, id: u64, class: u64, mut rest: &mut [u8]) {
        if let Some(class) = self.plan.classes.get(&class) {
            let of_box = if class.is_box { self.plan.boxes.get(&id).copied() } else { None };
            for &(basic, kept) in &class.fields {
                let Some(value) = rest.split_off_mut(..basic.width(self.id_size)) else { break };
                self.value(basic, of_box.unwrap_or(kept), value);
            }
        }
        // In a damaged dump, nothing may be known of these bytes.
        rest.fill(0);
    }

    fn class(&self, class: &ClassDump, copy: &mut [u8]) {
        let mut value_at = |at: usize, basic: BasicType, kept| {
            let end = at + basic.width(self.id_size);
            self.value(basic, kept, &mut copy[at..end]);
            end
        };
        // The tag, seven ids, a serial number, a size and the number of constants.
        let mut at = 1 + 7 * self.id_size + 4 + 4 + 2;
        for &basic in &class.constants {
            // After its index and its type.
            at = value_at(at + 3, basic, KeptNumbers::None);
        }
        // The number of statics.
        at += 2;
        let kept = self.plan.classes.get(&class.id).map_or(&[][..], |plan| &plan.statics);
        for (number, &(_, basic, _)) in class.statics.iter().enumerate() {
            at = value_at(at + self.id_size + 1, basic, kept.get(number).copied().unwrap_or(KeptNumbers::None));
        }
    }

    /// The sign stays, since a hash table marks nodes with it, and a thread pool its state.
    #[inline]
    fn value(&self, basic: BasicType, kept: KeptNumbers, bytes: &mut [u8]) {
        if matches!(basic, BasicType::Object | BasicType::Boolean) {
            return;
        }
        let number = bytes.iter().fold(i64::from(bytes[0] as i8) >> 8, |number, &byte| number << 8 | i64::from(byte));
        let is_integer = !matches!(basic, BasicType::Char | BasicType::Float | BasicType::Double);
        if number == 0 || (is_integer && kept.has(number)) {
            return;
        }
        if basic == BasicType::Char {
            return bytes.copy_from_slice(&[0, self.hash.letters(bytes).next().unwrap_or(0)]);
        }
        let (sign, hash) = (bytes[0] & 0x80, self.hash.of(&number.to_be_bytes()).to_be_bytes());
        bytes.copy_from_slice(&hash[..bytes.len()]);
        // Without the top bit of its exponent, a float is never NaN.
        bytes[0] = sign | bytes[0] & if is_integer { 0x7f } else { 0x3f };
    }

    /// Letters are valid as text in every encoding, and as any kind of number. An array that was never used stays so.
    fn array(&self, element: BasicType, content: &[u8], copy: &mut [u8]) {
        if content.iter().all(|&byte| byte == 0) {
            return;
        }
        let letters = self.hash.letters(content);
        match element {
            BasicType::Boolean => {
                for (slot, letter) in copy.iter_mut().zip(letters) {
                    *slot = letter & 1;
                }
            }
            BasicType::Char => {
                for (slot, it) in copy.as_chunks_mut().0.iter_mut().zip(letters) {
                    *slot = [0, it];
                }
            }
            _ => {
                for (slot, letter) in copy.iter_mut().zip(letters) {
                    *slot = letter;
                }
            }
        }
    }
}
