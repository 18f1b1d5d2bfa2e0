//! The values that a diagnosis reads, which a redacted dump must keep.

use std::ops::Range;

use heapdom_graph::NodeId;
use heapdom_parsers::{KeptNumbers, TypeId};
use rustc_hash::FxHashSet;

use super::Runtime;
use super::states::DEAD_WORDS;
use crate::index::Index;

/// The last words in the names of fields that count something.
const COUNTS: &[&str] =
    &["size", "count", "length", "capacity", "head", "tail", "assigned", "occupied", "distinct", "position", "pos"];
/// States are small numbers, or a few bits.
const MAX_STATE: u64 = 1 << 10;

pub(crate) trait Needs {
    fn needed_texts(&self) -> Vec<NeededText> {
        Vec::new()
    }

    /// Whether the runtime's own code gives this field a meaning that heapdom, or another tool, reads.
    fn needs_number(&self, _class: &str, _field: &str) -> bool {
        false
    }
}

pub(crate) struct NeededText {
    /// In the plural, such as `thread names`.
    pub(crate) what: &'static str,
    pub(crate) string: NodeId,
    /// In UTF-16 units.
    pub(crate) part: Range<usize>,
    /// That part.
    pub(crate) text: String,
}

/// Decides by the names of fields, and by the rules about libraries.
pub(crate) struct NeededValues<'a> {
    index: &'a Index,
    runtime: &'a dyn Runtime,
    /// The fields and the constants that rules name.
    in_rules: FxHashSet<&'a str>,
}

impl<'a> NeededValues<'a> {
    pub(crate) fn new(index: &'a Index, runtime: &'a dyn Runtime) -> Self {
        Self { index, runtime, in_rules: index.knowledge.names_of_values().collect() }
    }

    /// A number that is too large for what its name says is something else, such as a price or an id.
    pub(crate) fn numbers(&self, declarer: TypeId, field: &str) -> KeptNumbers {
        let heap = &self.index.heap;
        let is_in_rules = self.is_in_rules(field);
        if self.runtime.needs_number(&heap.type_info(declarer).name, field)
            || (is_in_rules && !self.runtime.is_own(declarer))
        {
            return KeptNumbers::ALL;
        }
        let (last, lower) = (last_word(field), field.to_lowercase());
        if last == "state" || last == "status" {
            KeptNumbers::UpTo(MAX_STATE)
        } else if is_in_rules || COUNTS.contains(&&*last) {
            KeptNumbers::UpTo(self.index.live().bytes)
        } else if lower.contains("max") || lower.contains("limit") {
            KeptNumbers::RoundUpTo(2 * heap.graph().edges() as u64)
        } else {
            KeptNumbers::None
        }
    }

    pub(crate) fn is_in_rules(&self, name: &str) -> bool {
        self.in_rules.contains(name)
    }

    pub(crate) fn is_state(&self, text: &str) -> bool {
        DEAD_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)) || self.is_in_rules(text)
    }
}

/// In lower case: `count` for `elementCount`, `ELEMENT_COUNT` and `count_`, but not for `account`.
fn last_word(name: &str) -> String {
    let name = name.trim_end_matches('_').rsplit(['_', '$']).next().unwrap_or_default();
    let has_lower_case = name.contains(char::is_lowercase);
    name[name.rfind(char::is_uppercase).filter(|_| has_lower_case).unwrap_or(0)..].to_lowercase()
}
