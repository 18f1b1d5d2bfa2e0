//! Classes declare all fields, and class objects hold the static ones.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Slot, TypeId};

use super::Jvm;
use crate::runtime::{Fields, Selector};

impl Fields for Jvm {
    fn static_owners(&self, name: &str) -> Vec<NodeId> {
        let classes = self.index.heap.types().filter(|(_, info)| info.name == name);
        classes.filter_map(|(_, info)| info.class_object).collect()
    }

    /// Until JDK 21, HotSpot writes each class's fields from the last to the first.
    fn put_in_declared_order(&self, fields: &mut [Field<'_>]) {
        let is_backwards = self.lists_fields_backwards.get_or_init(|| {
            let mut nodes = self.index.heap.types().filter(|(_, info)| info.name.starts_with("java.util.HashMap$"));
            nodes.any(|(_, info)| info.reference_fields == ["next", "value", "key"])
        });
        let have_one_class = |one: &Field<'_>, other: &Field<'_>| match (&one.slot, &other.slot) {
            (Slot::Field(one, _), Slot::Field(other, _)) | (Slot::Static(one, _), Slot::Static(other, _)) => {
                one == other
            }
            _ => false,
        };
        if *is_backwards {
            fields.chunk_by_mut(have_one_class).for_each(<[_]>::reverse);
        }
    }

    /// HotSpot drops this lock when it has initialised a class.
    fn is_uninitialised(&self, class: TypeId) -> bool {
        let heap = &self.index.heap;
        let lock_in = |field: Field<'_>| {
            if field.slot == Slot::Internal("<init_lock>".into()) { field.value.object() } else { None }
        };
        heap.type_info(class).class_object.and_then(|node| heap.find_field(node, lock_in)).is_some()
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

    /// The graph leaves out the edges to a class that is a root, so it could not say what is freed without them.
    fn why_uncuttable(&self, node: NodeId) -> Option<&'static str> {
        let is_permanent_class = self.index.is_root(node) && self.index.heap.defined_by(node).is_some();
        is_permanent_class.then_some("is a class that the JVM never unloads; cut its static fields instead")
    }
}
