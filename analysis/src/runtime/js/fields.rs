//! Each object has properties of its own. Those of functions and of the global object serve as statics.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot, TypeId, looks_like_a_name, without_wrapper};

use super::{GLOBAL, JavaScript};
use crate::runtime::{Fields, Role, Selector};

impl Fields for JavaScript {
    fn static_owners(&self, name: &str) -> Vec<NodeId> {
        if name == GLOBAL {
            return self.globals.clone();
        }
        self.modules_named(name).unwrap_or_else(|| self.functions_named(&|label| label == name))
    }

    fn may_declare(&self, _id: TypeId, _field: &str) -> bool {
        true
    }

    fn selector_in_code(&self, source: NodeId, slot: &Slot<'_>) -> Option<Selector> {
        let heap = &self.index.heap;
        let name = slot.name()?.to_owned();
        let info = heap.type_of(source);
        if let Some(module) = self.name_of_module(source) {
            return Some(Selector::Static(module, name));
        }
        Some(match slot {
            Slot::Variable(_) => self.selector_of_variable(source, &name).unwrap_or(Selector::Field(source, name)),
            Slot::Field(..) if info.kind == Kind::Function => match heap.label(source) {
                Some(function) if !function.contains(['.', ' ']) => Selector::Static(function, name),
                _ => Selector::Field(source, name),
            },
            Slot::Field(..) if self.types.role(source) == Role::Global => Selector::Static(GLOBAL.to_owned(), name),
            Slot::Field(..) if info.name != "Object" => Selector::Everywhere(info.name.clone(), name),
            // Unrelated object literals share one type. Only this object's reference is meant.
            _ => Selector::Field(source, name),
        })
    }

    fn is_identifier(&self, name: &str) -> bool {
        !name.starts_with("get ") && !name.starts_with("set ") && self.index.heap.facts().vocabulary.is_name(name)
    }

    fn is_key(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        let heap = &self.index.heap;
        // A script may use any number as an index, such as a customer's. A position has as many edges before it.
        let is_beyond_the_edges = |index: u64| index >= heap.graph().row(source).len() as u64;
        match slot {
            Slot::Field(_, name) => self.types.is_dictionary(source) || !self.is_identifier(name),
            Slot::Element(index) => is_beyond_the_edges(*index),
            Slot::Internal(name) => match name.parse() {
                // The store of an object's elements has the same indexes.
                Ok(index) => heap.type_of(source).name == "(array)" && is_beyond_the_edges(index),
                // The engine names a few links after their property.
                Err(_) => !name.split(' ').all(|word| looks_like_a_name(without_wrapper(word))),
            },
            _ => false,
        }
    }
}

impl JavaScript {
    pub(super) fn functions_named(&self, test: &(dyn Fn(&str) -> bool + Sync)) -> Vec<NodeId> {
        let heap = &self.index.heap;
        let functions = self.index.types_where(|id| heap.type_info(id).kind == Kind::Function);
        self.index.map_instances(&functions, |node| test(&heap.label(node)?).then_some(node))
    }
}
