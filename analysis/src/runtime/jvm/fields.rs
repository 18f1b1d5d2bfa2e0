//! Classes declare all fields, and class objects hold the static ones.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, TypeId};

use super::Jvm;
use crate::runtime::{Fields, Selector};

impl Fields for Jvm {
    fn static_owners(&self, name: &str) -> Vec<NodeId> {
        let classes = self.index.heap.types().filter(|(_, info)| info.name == name);
        classes.filter_map(|(_, info)| info.class_object).collect()
    }

    fn may_declare(&self, id: TypeId, field: &str) -> bool {
        self.index.heap.type_info(id).reference_fields.iter().any(|name| name == field)
    }

    fn selector_in_code(&self, _source: NodeId, slot: &Slot<'_>) -> Option<Selector> {
        let name_of = |class: &TypeId| self.index.heap.type_info(*class).name.clone();
        match slot {
            Slot::Static(class, field) => Some(Selector::Static(name_of(class), field.to_string())),
            Slot::Field(class, field) => Some(Selector::Everywhere(name_of(class), field.to_string())),
            _ => None,
        }
    }

    /// A class file spells the name of every field.
    fn is_identifier(&self, _name: &str) -> bool {
        true
    }

    fn is_key(&self, _source: NodeId, _slot: &Slot<'_>) -> bool {
        false
    }
}
