//! Searches all ropes for a text at once. Reading each would take quadratic time where a program keeps every version of
//! a text that it has built with `+=`.

use heapdom_graph::NodeId;
use rustc_hash::FxHashMap;

use super::meta::NodeKind;
use super::reader::V8Reader;
use crate::model::{Extent, Heap};

pub(super) struct RopeSearch {
    pub(super) wanted: String,
    /// `None` for a rope whose known parts lack the text.
    pub(super) answers: FxHashMap<NodeId, Option<bool>>,
}

/// What the search must know of a string to go on with one that has it as a half.
#[derive(Clone, Default)]
struct Searched {
    has_text: bool,
    is_whole: bool,
    /// As many of its first and last bytes as are known, up to the length of the wanted text.
    start: Vec<u8>,
    end: Vec<u8>,
}

impl RopeSearch {
    pub(super) fn new(reader: &V8Reader, heap: &Heap, wanted: &str) -> Self {
        let searched = reader.fold_ropes(heap, |ropes: &FxHashMap<NodeId, Searched>, halves| {
            let of_half = |half: Option<NodeId>| match half {
                None => Searched::flat(b"", true, wanted),
                Some(flat) if reader.kind(flat) == NodeKind::String => {
                    let text = reader.flat_text(heap, flat);
                    Searched::flat(text.content.as_bytes(), text.extent == Extent::Whole, wanted)
                }
                // Nothing is known of a slice.
                Some(rope) => ropes.get(&rope).cloned().unwrap_or_default(),
            };
            of_half(halves[0]).followed_by(&of_half(halves[1]), wanted)
        });
        let answer = |(rope, it): (NodeId, Searched)| (rope, (it.has_text || it.is_whole).then_some(it.has_text));
        Self { wanted: wanted.to_owned(), answers: searched.into_iter().map(answer).collect() }
    }
}

impl Searched {
    fn flat(content: &[u8], is_whole: bool, wanted: &str) -> Self {
        let margin = wanted.len().min(content.len());
        Self {
            has_text: memchr::memmem::find(content, wanted.as_bytes()).is_some(),
            is_whole,
            start: content[..margin].to_vec(),
            end: if is_whole { content[content.len() - margin..].to_vec() } else { Vec::new() },
        }
    }

    fn followed_by(self, second: &Self, wanted: &str) -> Self {
        let seam = Self::flat(&[&self.end[..], &second.start].concat(), true, wanted);
        // A half that is shorter than the wanted text is all in the seam.
        let is_short = |half: &Self| half.is_whole && half.start.len() < wanted.len();
        Self {
            has_text: self.has_text || second.has_text || seam.has_text,
            is_whole: self.is_whole && second.is_whole,
            end: if is_short(second) { seam.end } else { second.end.clone() },
            start: if is_short(&self) { seam.start } else { self.start },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Searched;

    #[test]
    fn a_text_is_found_across_any_number_of_pieces() {
        let pieces = ["a", "b", "", "cdef", "g", "h"];
        for wanted in ["abc", "bcdefg", "fgh", "abcdefgh", "ac", "hh", "abcdefghi"] {
            let flat = || pieces.iter().map(|piece| Searched::flat(piece.as_bytes(), true, wanted));
            let from_left = flat().reduce(|first, second| first.followed_by(&second, wanted)).unwrap();
            let from_right = flat().rev().reduce(|second, first| first.followed_by(&second, wanted)).unwrap();
            assert_eq!([from_left.has_text, from_right.has_text], [pieces.concat().contains(wanted); 2], "{wanted}");
        }
    }
}
