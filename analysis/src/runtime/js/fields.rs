//! Each object has properties of its own. Those of functions and of the global object serve as statics.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot, TypeId, looks_like_a_name, without_wrapper};
use heapdom_storage::Idx;

use super::{GLOBAL, JavaScript, copies};
use crate::runtime::{Fields, Role, Roles, Selector};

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

    fn is_identifier(&self, name: &str) -> bool {
        !name.starts_with("get ") && !name.starts_with("set ") && self.index.heap.facts().vocabulary.is_name(name)
    }

    fn is_key(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        let heap = &self.index.heap;
        // A script may use any number as an index, such as a customer's. A position has as many edges before it.
        let is_beyond_the_edges = |index: u64| index >= heap.graph().row(source).len() as u64;
        match slot {
            Slot::Field(_, name) => self.is_dictionary(source) || !self.is_identifier(name),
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
    fn functions_named(&self, test: &(dyn Fn(&str) -> bool + Sync)) -> Vec<NodeId> {
        let heap = &self.index.heap;
        let functions = self.index.types_where(|id| heap.type_info(id).kind == Kind::Function);
        self.index.map_instances(&functions, |node| test(&heap.label(node)?).then_some(node))
    }
}
