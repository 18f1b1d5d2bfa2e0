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
    pub kept_in_field: &'a (dyn Fn(TypeId, &str) -> KeptValue + Sync),
    /// Whether a text is one of heapdom's own words for a state. In HPROF this is asked only for fields that keep some.
    pub is_state: &'a (dyn Fn(&str) -> bool + Sync),
    /// Strings, or arrays of characters, and the UTF-16 units of each that stay.
    pub texts: Vec<(NodeId, Range<usize>)>,
    /// Texts whose words are in the dump's vocabulary, and must be in the copy's too.
    pub known_words: Vec<String>,
    /// Whether an object's property keeps its name.
    pub is_name: &'a (dyn Fn(NodeId, &str) -> bool + Sync),
    /// From where on a script's path is public, as a package's is.
    pub public_from: &'a (dyn Fn(&str) -> Option<usize> + Sync),
    /// The arrays whose elements cannot simply be moved together.
    pub array_orders: Vec<(NodeId, ArrayOrder)>,
    /// Arrays of boxes that the whole program shares. A box's place there tells its value.
    pub shared_boxes: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeptValue {
    Nothing,
    /// A text for which [`Redaction::is_state`] holds.
    State,
    /// That, or an integer.
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArrayOrder {
    /// Other fields have positions in it.
    Fixed,
    /// Keys and values by turns.
    Pairs,
}

impl KeptValue {
    /// Zero, -1 and the greatest and least of a type mean "none" or "no limit", and always stay.
    pub(crate) fn has(self, number: i64) -> bool {
        self == Self::Number || [0, -1, i64::MIN, i64::MAX, i32::MIN.into(), i32::MAX.into()].contains(&number)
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

    /// Each place has hashes of its own, so that a known number in one does not give away the same number in another.
    pub(crate) fn of_number(&self, place: u64, number: i64) -> u128 {
        self.of([place.to_be_bytes(), number.to_be_bytes()].as_flattened())
    }

    fn of(&self, content: &[u8]) -> u128 {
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
