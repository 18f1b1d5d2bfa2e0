//! Each object has properties of its own. Those of functions and of the global object serve as statics.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot, TypeId};
use heapdom_storage::Idx;

use super::{GLOBAL, JavaScript, copies};
use crate::runtime::{Fields, Role, Roles, Selector};

/// A longer name, or one with more digits, is likely to be an id or a token.
const MAX_IDENTIFIER_LENGTH: usize = 48;
const MAX_SCATTERED_DIGITS: usize = 3;
/// Digits in one run, as in `orders2024`. A class's instance is seldom used as a map, so its fields may have more.
const MAX_DIGITS_IN_LITERAL: usize = 4;
const MAX_DIGITS_IN_INSTANCE: usize = 8;

impl Fields for JavaScript {
    fn static_owners(&self, name: &str) -> Vec<NodeId> {
        if name == GLOBAL {
            return self.globals.clone();
        }
        self.modules_named(name).unwrap_or_else(|| self.functions_named(&|label| label == name))
    }

    fn scopes_with(&self, file: &str, variable: &str) -> Vec<NodeId> {
        self.scopes_of_variable(file, variable)
    }

    fn variables_named(&self, file: Option<&str>, name: &str) -> Vec<Selector> {
        self.variables_with_name(file, name)
    }

    fn may_declare(&self, _id: TypeId, _field: &str) -> bool {
        true
    }

    fn instances_with_own_fields(&self, type_name: &str) -> Vec<NodeId> {
        self.index.instances_named(type_name)
    }

    /// A class without instances is no type in a snapshot, but its constructor is still there.
    fn has_unlisted_type(&self, matches: &(dyn Fn(&str) -> bool + Sync)) -> bool {
        !self.functions_named(matches).is_empty()
    }

    /// `Object` is the name of all literals, and does not mean all that extends it.
    fn unlisted_subclasses(&self, name: &str) -> Vec<TypeId> {
        let extends = |id: TypeId| self.class_names(self.instances[id.index()].first).any(|class| class == name);
        let has_instances = |id: TypeId| self.instances[id.index()].count > 0 && self.type_role(id) != Role::Plain;
        let ids = self.index.heap.types().filter(|(_, info)| info.kind == Kind::Instance).map(|(id, _)| id);
        ids.filter(|&id| name != "Object" && has_instances(id) && extends(id)).collect()
    }

    fn selector_in_code(&self, source: NodeId, slot: &Slot<'_>) -> Option<Selector> {
        let heap = &self.index.heap;
        let (name, info) = (slot.name()?.to_owned(), heap.type_of(source));
        if let Some(module) = self.name_of_module(source) {
            return Some(Selector::Static(module, name));
        }
        Some(match slot {
            Slot::Variable(_) => self.selector_of_variable(source, &name).unwrap_or(Selector::Field(source, name)),
            Slot::Field(..) if info.kind == Kind::Function => match heap.label(source) {
                Some(function) if !function.contains(['.', ' ']) => Selector::Static(function, name),
                _ => Selector::Field(source, name),
            },
            Slot::Field(..) if self.role(source) == Role::Global => Selector::Static(GLOBAL.to_owned(), name),
            Slot::Field(..) if info.name != "Object" => Selector::Everywhere(info.name.clone(), name),
            // Unrelated object literals share one type. Only this object's reference is meant.
            _ => Selector::Field(source, name),
        })
    }

    fn is_duplicate_edge(&self, source: NodeId, target: NodeId) -> bool {
        copies::is_copy(self, source, target)
    }

    fn duplicate_edges(&self, edges: &[EdgeId]) -> Vec<EdgeId> {
        copies::copies(self, edges)
    }

    fn is_identifier(&self, source: NodeId, name: &str) -> bool {
        let name = name.strip_prefix("<symbol ").and_then(|name| name.strip_suffix('>')).unwrap_or(name);
        let is_valid =
            name.chars().all(|character| character.is_alphanumeric() || matches!(character, '_' | '$' | '#'))
                && !name.starts_with(|first: char| first.is_ascii_digit());
        let digits = name.chars().filter(char::is_ascii_digit).count();
        let has_one_short_run = || {
            let runs = name.split(|character: char| !character.is_ascii_digit()).filter(|run| !run.is_empty());
            let is_literal = self.role(source) == Role::Plain;
            runs.count() == 1 && digits <= if is_literal { MAX_DIGITS_IN_LITERAL } else { MAX_DIGITS_IN_INSTANCE }
        };
        is_valid && name.len() <= MAX_IDENTIFIER_LENGTH && (digits <= MAX_SCATTERED_DIGITS || has_one_short_run())
    }

    fn is_key(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(_, name) => self.is_dictionary(source) || !self.is_identifier(source, name),
            // The engine names an accessor, and a few other links, after their property.
            Slot::Internal(name) => {
                !name.split(' ').all(|word| self.is_identifier(source, word)) && name.parse::<u32>().is_err()
            }
            _ => false,
        }
    }
}

impl JavaScript {
    fn functions_named(&self, test: &(dyn Fn(&str) -> bool + Sync)) -> Vec<NodeId> {
        let heap = &self.index.heap;
        let functions = self.index.types_where(|id| heap.type_info(id).kind == Kind::Function);
        self.index.map_instances(&functions, |node| test(&heap.label(node)?).then_some(node))
    }
}
