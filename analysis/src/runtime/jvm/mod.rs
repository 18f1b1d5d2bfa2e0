//! The JVM, and Android's runtime.

mod addresses;
mod bitmaps;
mod classes;
mod code;
mod containers;
mod contents;
mod entries;
mod fields;
mod naming;
mod needs;
mod origins;
mod process;
mod roles;
mod threads;
mod times;
mod types;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use heapdom_code::jvm::Program;
use heapdom_graph::NodeId;

use super::Types;
use crate::index::{Index, OpenOptions};
pub(super) use naming::{GENERATED_NAMES, lambda_host};
use origins::ClassOrigins;

pub(super) struct Jvm {
    index: Arc<Index>,
    pub(super) types: Arc<Types>,
    /// By type: the library and the rule that give its layout.
    layouts: Vec<OnceLock<Option<[usize; 2]>>>,
    origins: OnceLock<ClassOrigins>,
    /// The class whose statics the collections of `List.of` and the like use as markers.
    immutable_collections: Option<NodeId>,
    is_blanked: OnceLock<bool>,
    lists_fields_backwards: OnceLock<bool>,
    program: OnceLock<Program>,
    given_code: Vec<PathBuf>,
    readable_folders: Option<Vec<PathBuf>>,
}

impl Jvm {
    pub(super) fn new(index: Arc<Index>, options: &OpenOptions) -> Self {
        let heap = &index.heap;
        let immutable = heap.types().find(|(_, info)| info.name == "java.util.ImmutableCollections");
        let classifier = types::Classifier::new(heap, &index.knowledge);
        Self {
            origins: OnceLock::new(),
            types: Types::new(&index, |id| classifier.classify(id)),
            layouts: heap.types().map(|_| OnceLock::new()).collect(),
            immutable_collections: immutable.and_then(|(_, info)| info.class_object),
            is_blanked: OnceLock::new(),
            lists_fields_backwards: OnceLock::new(),
            program: OnceLock::new(),
            given_code: options.code.clone(),
            readable_folders: options.readable_folders.clone(),
            index,
        }
    }
}
