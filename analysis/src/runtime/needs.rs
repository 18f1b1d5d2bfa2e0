//! The values that heapdom reads by a rule, which a redacted dump must keep. No value stays for what its field is called.

use std::ops::Range;

use heapdom_graph::NodeId;
use heapdom_parsers::{ArrayOrder, KeptValue, TypeId};
use heapdom_storage::Idx;
use rustc_hash::FxHashSet;

use super::Rulebook;
use super::rule_paths::value_at;
use super::states::{dead_word, is_name_of_state};

pub(crate) trait Needs: Send + Sync {
    fn needed_texts(&self) -> Vec<NeededText>;

    /// Whether the runtime's own code gives this field a meaning that heapdom, or another tool, reads.
    fn needs_number(&self, class: &str, field: &str) -> bool;

    /// Whether the name of an object's property is surely no value.
    fn is_proven_name(&self, owner: NodeId, name: &str) -> bool;

    /// From where on a script's path is the runtime's or a package's.
    fn public_from(&self, path: &str) -> Option<usize>;

    fn array_orders(&self) -> Vec<(NodeId, ArrayOrder)>;

    /// The runtime's arrays of boxes for small numbers.
    fn shared_boxes(&self) -> Vec<NodeId>;
}

pub(crate) struct NeededText {
    /// In the plural, such as `jar names`.
    pub(crate) what: &'static str,
    pub(crate) string: NodeId,
    /// In UTF-16 units.
    pub(crate) part: Range<usize>,
    /// That part.
    pub(crate) text: String,
    /// Whether it stays because the dump's vocabulary has its words.
    pub(crate) is_by_words: bool,
}

pub(crate) struct NeededValues<'a> {
    rules: &'a Rulebook,
    /// By type: the fields and the constants whose numbers a rule reads, if that type declares them.
    numbers: Vec<FxHashSet<&'a str>>,
    /// All fields and states that rules name.
    words: FxHashSet<&'a str>,
}

impl<'a> NeededValues<'a> {
    pub(crate) fn new(rules: &'a Rulebook) -> Self {
        let index = &rules.index;
        let heap = &rules.index.heap;
        let numbers = heap.types().map(|_| FxHashSet::default()).collect();
        let mut needed = Self { rules, numbers, words: index.knowledge.words().collect() };
        for (class, paths) in index.knowledge.paths_to_numbers() {
            let types: Vec<TypeId> = heap.types().map(|(id, _)| id).filter(|&id| rules.extends(id, &class)).collect();
            for path in paths {
                let Some((to_holder, field)) = path.rsplit_once('.') else {
                    needed.add(types.iter().copied(), path);
                    continue;
                };
                let holder_type = |node| Some(heap.type_id(value_at(heap, node, to_holder)?.object()?));
                let holders =
                    index.map_instances(&index.types_where(|id| types.binary_search(&id).is_ok()), holder_type);
                needed.add(FxHashSet::from_iter(holders), field);
            }
        }
        needed
    }

    fn add(&mut self, holders: impl IntoIterator<Item = TypeId>, field: &'a str) {
        for declarer in holders.into_iter().flat_map(|holder| self.rules.index.heap.lineage(holder)) {
            self.numbers[declarer.index()].insert(field);
        }
    }

    pub(crate) fn kept_in_field(&self, declarer: TypeId, field: &str) -> KeptValue {
        let class = &self.rules.index.heap.type_info(declarer).name;
        if self.numbers[declarer.index()].contains(field) || self.rules.runtime.needs.needs_number(class, field) {
            KeptValue::Number
        } else if is_name_of_state(field) {
            KeptValue::State
        } else {
            KeptValue::Nothing
        }
    }

    pub(crate) fn is_word_of_a_rule(&self, text: &str) -> bool {
        self.words.contains(text)
    }

    pub(crate) fn is_state(&self, text: &str) -> bool {
        dead_word(text).is_some() || self.is_word_of_a_rule(text)
    }
}
