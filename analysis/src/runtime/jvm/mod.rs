//! The JVM, and Android's runtime.

mod containers;
mod contents;
mod entries;
mod fields;
mod layouts;
mod lifecycle;
mod naming;
mod roles;

use std::sync::{Arc, OnceLock};

use heapdom_graph::NodeId;

use super::{Role, Runtime};
use crate::index::Index;
use layouts::Layout;
pub(super) use naming::{GENERATED_NAMES, lambda_host};

pub(super) struct Jvm {
    index: Arc<Index>,
    /// By type.
    roles: Vec<Role>,
    /// By type too.
    layouts: Vec<OnceLock<Option<Layout>>>,
    /// The class whose statics the collections of `List.of` and the like use as markers.
    immutable_collections: Option<NodeId>,
    is_blanked: OnceLock<bool>,
}

impl Jvm {
    pub(super) fn new(index: Arc<Index>) -> Self {
        let heap = &index.heap;
        let immutable = heap.types().find(|(_, info)| info.name == "java.util.ImmutableCollections");
        Self {
            roles: heap.types().map(|(id, _)| roles::of_type(heap, id)).collect(),
            layouts: heap.types().map(|_| OnceLock::new()).collect(),
            immutable_collections: immutable.and_then(|(_, info)| info.class_object),
            is_blanked: OnceLock::new(),
            index,
        }
    }
}

impl Runtime for Jvm {}
