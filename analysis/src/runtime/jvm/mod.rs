//! The JVM, and Android's runtime.

mod addresses;
mod containers;
mod contents;
mod entries;
mod fields;
mod lifecycle;
mod naming;
mod needs;
mod origins;
mod process;
mod roles;
mod threads;
mod times;

use std::sync::{Arc, OnceLock};

use heapdom_graph::NodeId;

use super::{Role, Runtime, ValueRules};
use crate::index::Index;
pub(super) use naming::{GENERATED_NAMES, lambda_host};
use origins::ClassOrigins;

pub(super) struct Jvm {
    index: Arc<Index>,
    /// By type.
    roles: Vec<Role>,
    /// By type too: the library and the rule that give its layout.
    layouts: Vec<OnceLock<Option<[usize; 2]>>>,
    origins: OnceLock<ClassOrigins>,
    /// The class whose statics the collections of `List.of` and the like use as markers.
    immutable_collections: Option<NodeId>,
    is_blanked: OnceLock<bool>,
    lists_fields_backwards: OnceLock<bool>,
    value_rules: ValueRules,
}

impl Jvm {
    pub(super) fn new(index: Arc<Index>) -> Self {
        let heap = &index.heap;
        let immutable = heap.types().find(|(_, info)| info.name == "java.util.ImmutableCollections");
        let containers = index.knowledge.rules(|it| &it.container).map(|rule| &*rule.class);
        let collections = roles::COLLECTIONS.iter().copied().chain(containers).collect();
        Self {
            origins: OnceLock::new(),
            roles: heap.types().map(|(id, _)| roles::of_type(heap, id, &collections)).collect(),
            layouts: heap.types().map(|_| OnceLock::new()).collect(),
            immutable_collections: immutable.and_then(|(_, info)| info.class_object),
            is_blanked: OnceLock::new(),
            lists_fields_backwards: OnceLock::new(),
            value_rules: ValueRules::new(index.clone()),
            index,
        }
    }
}

impl Runtime for Jvm {
    fn value_rules(&self) -> &ValueRules {
        &self.value_rules
    }
}
