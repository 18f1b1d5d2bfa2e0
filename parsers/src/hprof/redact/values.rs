//! Overwrites the values in a copy of one record.

use super::plan::{FieldPlan, Plan};
use crate::hprof::bytes::BasicType;
use crate::hprof::record::{ClassDump, Record};
use crate::model::{ArrayOrder, KeptValue, KeyedHash};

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
            Record::ObjectArray { id, elements, .. } => self.references(id, &mut copy[length - elements.len()..]),
            Record::Root(_) | Record::Ignored => {}
        }
    }

    fn instance(&self, id: u64, class: u64, mut rest: &mut [u8]) {
        if let Some(class) = self.plan.classes.get(&class) {
            let of_box = if class.is_box { self.plan.boxes.get(&id).copied() } else { None };
            for &field in &class.fields {
                let Some(value) = rest.split_off_mut(..field.basic.width(self.id_size)) else { break };
                self.value(FieldPlan { kept: of_box.unwrap_or(field.kept), ..field }, value);
            }
        }
        // In a damaged dump, nothing may be known of these bytes.
        rest.fill(0);
    }

    fn class(&self, class: &ClassDump, copy: &mut [u8]) {
        let mut value_at = |at: usize, basic: BasicType, kept| {
            let end = at + basic.width(self.id_size);
            self.value(FieldPlan { basic, kept, place: class.id.rotate_left(16) ^ at as u64 }, &mut copy[at..end]);
            end
        };
        // The tag, seven ids, a serial number, a size and the number of constants.
        let mut at = 1 + 7 * self.id_size + 4 + 4 + 2;
        for &basic in &class.constants {
            // After its index and its type.
            at = value_at(at + 3, basic, KeptValue::Nothing);
        }
        // The number of statics.
        at += 2;
        let kept = self.plan.classes.get(&class.id).map_or(&[][..], |plan| &plan.statics);
        for (number, &(_, basic, _)) in class.statics.iter().enumerate() {
            at = value_at(at + self.id_size + 1, basic, kept.get(number).copied().unwrap_or(KeptValue::Nothing));
        }
    }

    /// An element's place in a hash table tells its key's hash, which for a number is the number. So no gaps are left.
    fn references(&self, array: u64, elements: &mut [u8]) {
        if self.plan.tables_of_boxes.contains(&array) {
            return;
        }
        for element in elements.chunks_exact_mut(self.id_size) {
            self.reference(element);
        }
        let width = match self.plan.array_orders.get(&array) {
            Some(ArrayOrder::Fixed) => return,
            Some(ArrayOrder::Pairs) => 2 * self.id_size,
            None => self.id_size,
        };
        let mut filled = 0;
        for start in (0..elements.len()).step_by(width) {
            let entry = start..elements.len().min(start + width);
            if elements[entry.clone()].iter().any(|&byte| byte != 0) {
                elements.copy_within(entry.clone(), filled);
                filled += entry.len();
            }
        }
        elements[filled..].fill(0);
    }

    #[inline]
    fn reference(&self, bytes: &mut [u8]) {
        let id = bytes.iter().fold(0, |id, &byte| id << 8 | u64::from(byte));
        if let Some(stand_in) = self.plan.stand_ins.get(&id) {
            bytes.copy_from_slice(&stand_in.to_be_bytes()[8 - self.id_size..]);
        }
    }

    /// The sign stays, since a hash table marks nodes with it, and a thread pool its state.
    #[inline]
    fn value(&self, FieldPlan { basic, kept, place }: FieldPlan, bytes: &mut [u8]) {
        match basic {
            BasicType::Object if kept != KeptValue::Number => return self.reference(bytes),
            BasicType::Object | BasicType::Boolean => return,
            _ => {}
        }
        let number = bytes.iter().fold(i64::from(bytes[0] as i8) >> 8, |number, &byte| number << 8 | i64::from(byte));
        let is_integer = !matches!(basic, BasicType::Char | BasicType::Float | BasicType::Double);
        if number == 0 || (is_integer && kept.has(number)) {
            return;
        }
        let sign = bytes[0] & 0x80;
        let hash = self.hash.of_number(place, number).to_be_bytes();
        if basic == BasicType::Char {
            return bytes.copy_from_slice(&[0, b'a' + hash[0] % 26]);
        }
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
