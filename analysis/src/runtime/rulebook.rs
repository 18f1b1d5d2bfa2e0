//! Applies the [knowledge](crate::knowledge) of libraries to one heap.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock, RwLock};

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot, TypeId, Value};
use heapdom_storage::Idx;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::native::NativeMemory;
use super::references::EntriesByMap;
use super::rule_paths::{name_in_rules, value_at};
use super::{Entry, Owner, Role, Runtime};
use crate::index::{Index, TypeSet};
use crate::knowledge::{
    ClassPattern, Comparison, FixedRule, PinRule, RecorderRule, RegistryRule, RuleCondition, StateRule,
};

/// Longer than any constant's name.
const MAX_COMPARED: usize = 64;
/// In a condition, `tags[*].state` is the state of any of the first entries of `tags`.
const ANY_ENTRY: &str = "[*].";
const MAX_SEARCHED: usize = 32;

pub(crate) struct Rulebook {
    pub(crate) index: Arc<Index>,
    pub(crate) runtime: Arc<Runtime>,
    /// By type.
    traits: Vec<OnceLock<TypeTraits>>,
    soft_types: OnceLock<FxHashSet<TypeId>>,
    /// The objects that a weak reference marks, each with the library and the number of the rule that says so.
    marked: OnceLock<FxHashMap<NodeId, [usize; 2]>>,
    pub(super) stopped_loaders: OnceLock<FxHashSet<NodeId>>,
    pub(super) native: OnceLock<NativeMemory>,
    pub(super) entries_by_map: OnceLock<EntriesByMap>,
}

/// Which kinds of rule name a type.
pub(super) struct TypeTraits {
    /// The library and the number of each.
    state_rules: Vec<[usize; 2]>,
    has_marked_instance: bool,
    pub(super) is_fixed: bool,
    pub(super) is_bookkeeping: bool,
    pub(super) is_soft: bool,
    pub(super) may_be_stack: bool,
    /// Finding this reads objects, so it is left until it is needed.
    pub(super) may_end: OnceLock<bool>,
    /// The fields whose code has been read, each with whether a method may set it.
    pub(super) changing_fields: RwLock<Vec<(String, bool)>>,
}

impl Rulebook {
    pub(crate) fn new(index: Arc<Index>, runtime: Arc<Runtime>) -> Self {
        Self {
            traits: index.heap.types().map(|_| OnceLock::new()).collect(),
            soft_types: OnceLock::new(),
            marked: OnceLock::new(),
            stopped_loaders: OnceLock::new(),
            native: OnceLock::new(),
            entries_by_map: OnceLock::new(),
            index,
            runtime,
        }
    }

    #[inline]
    pub(super) fn traits(&self, id: TypeId) -> &TypeTraits {
        self.traits[id.index()].get_or_init(|| {
            let heap = &self.index.heap;
            let knowledge = &self.index.knowledge;
            let soft_types = || heap.soft_references().iter().map(|&[source, _]| heap.type_id(source)).collect();
            let is_any = |classes: &[ClassPattern]| classes.iter().any(|class| self.extends(id, class));
            TypeTraits {
                state_rules: self.state_rules_for(id, false),
                has_marked_instance: self.marked().keys().any(|&node| heap.type_id(node) == id),
                is_fixed: self.find_fixed_rule(id).is_some(),
                is_bookkeeping: knowledge
                    .rules(|it| &it.bookkeeping)
                    .any(|rule| is_any(&rule.classes) && !is_any(&rule.except)),
                is_soft: self.soft_types.get_or_init(soft_types).contains(&id),
                may_be_stack: self.runtime.types.may_be_stack(id),
                may_end: OnceLock::new(),
                changing_fields: RwLock::default(),
            }
        })
    }

    pub(crate) fn extends(&self, id: TypeId, class: &ClassPattern) -> bool {
        self.index.heap.lineage(id).any(|id| self.is_named(id, class))
    }

    /// For each class, the types that pass [`Self::extends`].
    pub(crate) fn types_of_each<'c>(&self, classes: impl Iterator<Item = &'c ClassPattern>) -> Vec<TypeSet> {
        Vec::from_iter(classes).into_par_iter().map(|class| self.types_of(class)).collect()
    }

    /// Most rules are for a library that the program lacks, and one pass over the names shows that.
    fn types_of(&self, class: &ClassPattern) -> TypeSet {
        let named = self.index.types_where(|id| self.is_named(id, class));
        if named.is_empty() {
            return named;
        }
        self.index.types_where(|id| self.index.heap.lineage(id).any(|id| named.contains(id)))
    }

    /// A function's label is its name, and so a rule for a class is about its statics too.
    fn is_named(&self, id: TypeId, class: &ClassPattern) -> bool {
        let info = self.index.heap.type_info(id);
        class.matches(&info.name) || info.label.as_ref().is_some_and(|label| class.matches(label))
    }

    /// An object's type, or for a class object the type that it stands for.
    #[inline]
    pub(crate) fn code_of(&self, node: NodeId) -> TypeId {
        self.index.heap.defined_by(node).unwrap_or(self.index.heap.type_id(node))
    }

    pub(crate) fn owner_of(&self, node: NodeId) -> Owner {
        self.runtime.origins.origin(self.code_of(node)).owner
    }

    /// The name of the fixed cost that the instances and the statics of a type are part of.
    pub(crate) fn fixed_cost(&self, id: TypeId) -> Option<&str> {
        if self.traits(id).is_fixed { self.find_fixed_rule(id).map(|rule| &*rule.name) } else { None }
    }

    fn find_fixed_rule(&self, id: TypeId) -> Option<&FixedRule> {
        let mut rules = self.index.knowledge.rules(|it| &it.fixed);
        rules.find(|rule| rule.classes.iter().any(|class| self.extends(id, class)))
    }

    pub(crate) fn fixed_field_rule(&self, slot: &Slot<'_>) -> Option<&FixedRule> {
        let (Slot::Field(class, field) | Slot::Static(class, field)) = slot else { return None };
        let info = self.index.heap.type_info(*class);
        let wanted = Some((info.function_name().unwrap_or(&info.name), &**field));
        let mut rules = self.index.knowledge.rules(|it| &it.fixed);
        rules.find(|rule| rule.fields.iter().any(|name| name.rsplit_once('.') == wanted))
    }

    pub(crate) fn has_state_rule(&self, id: TypeId) -> bool {
        let traits = self.traits(id);
        !traits.state_rules.is_empty() || traits.has_marked_instance
    }

    /// The object in a field, by the name that a rule gives that.
    pub(crate) fn follow(&self, node: NodeId, field: &str) -> Option<NodeId> {
        value_at(&self.index.heap, node, field)?.object()
    }

    /// What an object says of itself comes first, since that tells more than a mark.
    pub(crate) fn state_rule(&self, node: NodeId) -> Option<&StateRule> {
        let traits = self.traits(self.index.heap.type_id(node));
        let own = self.first_that_holds(node, &traits.state_rules);
        let of_mark = || if traits.has_marked_instance { self.marked().get(&node).copied() } else { None };
        let is_strict = |&number: &[usize; 2]| self.state_rule_at(number).fix.is_some();
        Some(self.state_rule_at(own.filter(is_strict).or_else(of_mark).or(own)?))
    }

    fn state_rule_at(&self, [library, rule]: [usize; 2]) -> &StateRule {
        &self.index.knowledge.libraries[library].state[rule]
    }

    fn first_that_holds(&self, node: NodeId, rules: &[[usize; 2]]) -> Option<[usize; 2]> {
        rules.iter().copied().find(|&number| self.holds(node, &self.state_rule_at(number).when))
    }

    fn marked(&self) -> &FxHashMap<NodeId, [usize; 2]> {
        self.marked.get_or_init(|| {
            let heap = &self.index.heap;
            let mut by_type = FxHashMap::default();
            let mark = |&[reference, referent]: &[NodeId; 2]| {
                let rules =
                    by_type.entry(heap.type_id(reference)).or_insert_with_key(|&id| self.state_rules_for(id, true));
                Some((referent, self.first_that_holds(reference, rules)?))
            };
            heap.weak_references().iter().filter_map(mark).collect()
        })
    }

    fn state_rules_for(&self, id: TypeId, of_referent: bool) -> Vec<[usize; 2]> {
        let mut found = Vec::new();
        for (library, rules) in self.index.knowledge.libraries.iter().enumerate() {
            for (number, rule) in rules.state.iter().enumerate() {
                if rule.referent == of_referent && self.extends(id, &rule.class) {
                    found.push([library, number]);
                }
            }
        }
        found
    }

    /// The rule for an object on a path, which leaves the object through `field`.
    pub(crate) fn registry_rule(&self, node: NodeId, field: Option<&Slot<'_>>) -> Option<&RegistryRule> {
        self.registry_rules(node, field).find(|rule| !rule.entry)
    }

    /// The rule for any container of objects such as this.
    pub(crate) fn entry_rule(&self, entry: NodeId) -> Option<&RegistryRule> {
        self.registry_rules(entry, None).find(|rule| rule.entry)
    }

    fn registry_rules<'a>(&'a self, node: NodeId, field: Option<&Slot<'_>>) -> impl Iterator<Item = &'a RegistryRule> {
        let rules = self.index.knowledge.rules(|it| &it.registry);
        rules.filter(move |rule| {
            self.is_link(node, field, &rule.class, rule.field.as_deref()) && self.holds(node, &rule.when)
        })
    }

    /// `Some` if an object has a limit on its entries, with that limit if it is known.
    pub(crate) fn limit_of(&self, node: NodeId) -> Option<Option<u64>> {
        let mut rules = self.index.knowledge.rules(|it| &it.limit);
        let rule = rules.find(|rule| self.extends(self.code_of(node), &rule.class) && self.holds(node, &rule.when))?;
        let number = |path: &String| self.text_of(value_at(&self.index.heap, node, path)?)?.parse().ok();
        Some(rule.entries.as_ref().and_then(number))
    }

    pub(crate) fn recorder_rule(&self, node: NodeId) -> Option<&RecorderRule> {
        let is_function = self.index.heap.type_of(node).kind == Kind::Function;
        let is_literal = is_function || self.runtime.types.role(node) == Role::Plain;
        let has = |property: &String| value_at(&self.index.heap, node, property).is_some();
        self.index.knowledge.rules(|it| &it.recorder).find(|rule| {
            rule.classes.iter().any(|class| self.extends(self.code_of(node), class))
                || is_literal && !rule.properties.is_empty() && rule.properties.iter().all(has)
        })
    }

    pub(crate) fn pin_rule(&self, node: NodeId, field: Option<&Slot<'_>>) -> Option<&PinRule> {
        self.index
            .knowledge
            .rules(|it| &it.pin)
            .find(|rule| self.is_link(node, field, &rule.class, rule.field.as_deref()))
    }

    fn is_link(&self, node: NodeId, field: Option<&Slot<'_>>, class: &ClassPattern, wanted: Option<&str>) -> bool {
        (wanted.is_none() || wanted == field.and_then(name_in_rules)) && self.extends(self.code_of(node), class)
    }

    pub(crate) fn holds(&self, node: NodeId, conditions: &[RuleCondition]) -> bool {
        conditions.iter().all(|condition| match condition.path.split_once(ANY_ENTRY) {
            None => self.holds_at(node, &condition.path, condition),
            Some((to_container, inside)) => {
                let entries =
                    self.follow(node, to_container).map(|it| self.runtime.containers.entries(it, MAX_SEARCHED));
                entries.iter().flatten().filter_map(Entry::value).any(|entry| self.holds_at(entry, inside, condition))
            }
        })
    }

    fn holds_at(&self, node: NodeId, path: &str, RuleCondition { comparison, choices, .. }: &RuleCondition) -> bool {
        let value = value_at(&self.index.heap, node, path);
        let mut orders = choices.iter().map(|choice| self.compare(node, value, choice));
        match comparison {
            Comparison::Equals => orders.any(|order| order == Some(Ordering::Equal)),
            Comparison::Differs => value.is_some() && orders.all(|order| order != Some(Ordering::Equal)),
            Comparison::Less => orders.any(|order| order.is_some_and(Ordering::is_lt)),
            Comparison::AtMost => orders.any(|order| order.is_some_and(Ordering::is_le)),
            Comparison::Greater => orders.any(|order| order.is_some_and(Ordering::is_gt)),
            Comparison::AtLeast => orders.any(|order| order.is_some_and(Ordering::is_ge)),
        }
    }

    /// A word that is no number, and not the value's own name, may be a static constant of the object's class.
    fn compare(&self, node: NodeId, value: Option<Value>, choice: &str) -> Option<Ordering> {
        let heap = &self.index.heap;
        let Some(value) = value else { return (choice == "absent").then_some(Ordering::Equal) };
        let text = self.text_of(value)?;
        if text == choice {
            return Some(Ordering::Equal);
        }
        let constant = || {
            let mut classes = heap.lineage(heap.type_id(node)).filter_map(|id| heap.type_info(id).class_object);
            classes.find_map(|class| heap.value(class, choice)?.integer())
        };
        Some(text.parse::<i64>().ok()?.cmp(&choice.parse().ok().or_else(constant)?))
    }

    /// A primitive, a box, an atomic or an enum constant as text.
    pub(crate) fn text_of(&self, value: Value) -> Option<String> {
        value
            .scalar_text()
            .or_else(|| Some(self.runtime.contents.built_in_value(value.object()?, MAX_COMPARED)?.content))
    }
}
