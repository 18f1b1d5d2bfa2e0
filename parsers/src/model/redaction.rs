//! What a copy that may be shared keeps, and the keyed hash that takes the place of the rest.

use std::io;
use std::ops::Range;

use heapdom_graph::NodeId;
use siphasher::sip128::SipHasher24;

use super::TypeId;

/// The exceptions to hashing every value. Which ones a diagnosis needs is not this crate's business.
pub struct Redaction<'a> {
    /// Which of several dumps in one file the heap is.
    pub snapshot: Option<usize>,
    /// For a field, by the type that declares it and its name. A number in a box counts as if it were in the field.
    pub numbers: &'a (dyn Fn(TypeId, &str) -> KeptNumbers + Sync),
    /// Strings, or arrays of characters, and the UTF-16 units of each that stay.
    pub texts: Vec<(NodeId, Range<usize>)>,
    /// Whether a short string names a state or the like. In HPROF this is asked only for fields that keep numbers.
    pub is_state: &'a (dyn Fn(&str) -> bool + Sync),
    /// Whether the name of a script object's property stays.
    pub is_field: &'a (dyn Fn(&Property<'_>) -> bool + Sync),
}

pub struct Property<'a> {
    pub owner: NodeId,
    /// Without `get ` or `set `.
    pub name: &'a str,
    pub value: NodeId,
    /// Whether compiled code has this name, and nothing holds it as a value.
    pub is_in_code: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeptNumbers {
    None,
    /// Multiples of 100 and powers of two, up to this.
    RoundUpTo(u64),
    /// In magnitude.
    UpTo(u64),
}

impl KeptNumbers {
    pub const ALL: Self = Self::UpTo(u64::MAX);

    /// Zero, -1 and the greatest and least of a type mean "none" or "no limit", and always stay.
    pub(crate) fn has(self, number: i64) -> bool {
        let size = number.unsigned_abs();
        [0, -1, i64::MIN, i64::MAX, i32::MIN.into(), i32::MAX.into()].contains(&number)
            || match self {
                Self::None => false,
                Self::RoundUpTo(most) => size <= most && (size.is_multiple_of(100) || size.is_power_of_two()),
                Self::UpTo(most) => size <= most,
            }
    }
}

/// So many letters hold 128 bits. A longer hash repeats them, and so packs well.
const PERIOD: usize = 22;
const LETTERS: &[u8; 52] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

/// Equal contents get equal hashes. The key is never stored, so no guess at a content can be checked.
pub(crate) struct KeyedHash(SipHasher24);

impl KeyedHash {
    pub(crate) fn with_new_key() -> io::Result<Self> {
        let mut key = [0; 16];
        getrandom::fill(&mut key).map_err(|cause| io::Error::other(format!("there is no random key: {cause}")))?;
        Ok(Self(SipHasher24::new_with_key(&key)))
    }

    pub(crate) fn of(&self, content: &[u8]) -> u128 {
        self.0.hash(content).as_u128()
    }

    /// Without end.
    pub(crate) fn letters(&self, content: &[u8]) -> impl Iterator<Item = u8> + use<> {
        let hash = self.of(content);
        let mut halves = [hash as u64, (hash >> 64) as u64];
        let period: [u8; PERIOD] = std::array::from_fn(|at| {
            let rest = &mut halves[at % 2];
            let letter = LETTERS[(*rest % 52) as usize];
            *rest /= 52;
            letter
        });
        period.into_iter().cycle()
    }

    /// Whether a long text is the work of [`Self::letters`].
    pub(crate) fn has_made(text: &str) -> bool {
        let text = text.as_bytes();
        text.len() > 2 * PERIOD && text.iter().all(u8::is_ascii_alphabetic) && text.starts_with(&text[PERIOD..])
    }
}
