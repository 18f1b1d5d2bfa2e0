//! Which classes are the platform's, and which of those are collections.

use heapdom_parsers::{Heap, Kind, TypeId};
use rustc_hash::FxHashSet;

use crate::knowledge::Knowledge;
use crate::runtime::Role;
use crate::runtime::types::{Special, TypeClass};

const BOXES: &[&str] = &["Boolean", "Byte", "Character", "Double", "Float", "Integer", "Long", "Short"];

pub(super) struct Classifier<'a> {
    heap: &'a Heap,
    /// The starts of class names.
    platform: Vec<&'a str>,
    with_parts: Vec<&'a str>,
    /// A platform class that extends one of these is a collection.
    collections: FxHashSet<&'a str>,
}

impl<'a> Classifier<'a> {
    pub(super) fn new(heap: &'a Heap, knowledge: &'a Knowledge) -> Self {
        let with_layouts = knowledge.rules(|it| &it.container).map(|rule| &rule.class);
        let collections = knowledge.rules(|it| &it.collections).chain(with_layouts);
        Self {
            heap,
            platform: knowledge.rules(|it| &it.platform).map(String::as_str).collect(),
            with_parts: knowledge.rules(|it| &it.collection_parts).map(String::as_str).collect(),
            collections: collections.map(String::as_str).collect(),
        }
    }

    pub(super) fn classify(&self, id: TypeId) -> TypeClass {
        let info = self.heap.type_info(id);
        let is_platform =
            info.kind == Kind::PrimitiveArray || self.platform.iter().any(|prefix| info.name.starts_with(prefix));
        let role = match info.kind {
            Kind::ObjectArray => Role::Array,
            Kind::Instance if self.collections.contains(&*info.name) => Role::Collection,
            Kind::Instance if !is_platform => Role::Class,
            Kind::Instance if self.extends(id, |name| self.collections.contains(name)) => Role::Collection,
            Kind::Instance if self.is_part_of_a_collection(&info.name) => Role::Part,
            _ => Role::Platform,
        };
        TypeClass {
            role,
            special: self.special(id),
            is_platform,
            is_specific: true,
            is_singleton: false,
            may_have_editable_field: role == Role::Class || info.name == "java.lang.Class",
        }
    }

    fn special(&self, id: TypeId) -> Option<Special> {
        let name = &*self.heap.type_info(id).name;
        Some(match name {
            "java.lang.String" => Special::String,
            _ if name.strip_prefix("java.lang.").is_some_and(|name| BOXES.contains(&name)) => Special::Box,
            // From JDK 19 on, filler has classes of its own.
            _ if name == "int[]" || name.starts_with("jdk.internal.vm.Filler") => Special::Filler,
            _ if self.extends(id, |name| name == "java.lang.Thread") => Special::Stack,
            _ => return None,
        })
    }

    fn extends(&self, id: TypeId, is_wanted: impl Fn(&str) -> bool) -> bool {
        self.heap.lineage(id).any(|id| is_wanted(&self.heap.type_info(id).name))
    }

    fn is_part_of_a_collection(&self, name: &str) -> bool {
        let inner = name.rsplit_once('$').map_or("", |(_, inner)| inner);
        self.with_parts.iter().any(|prefix| name.starts_with(prefix))
            && (inner.ends_with("Node") || inner.ends_with("Entry") || matches!(inner, "TreeBin" | "Index" | "Segment"))
    }
}
