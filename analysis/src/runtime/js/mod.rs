//! JavaScript, in Node and in the browser, as V8's snapshots show it.

mod code;
mod containers;
mod contents;
mod copies;
mod entries;
mod fields;
mod naming;
mod needs;
mod origins;
mod process;
mod roles;
mod scripts;
mod types;
mod variables;

use std::sync::{Arc, OnceLock};

use heapdom_code::js::Program;
use heapdom_graph::NodeId;
use heapdom_parsers::{Type, TypeId};
use heapdom_storage::Idx;

use super::{Role, Types};
use crate::index::Index;
pub(super) use naming::{GENERATED_NAMES, GLOBAL};
use origins::ScriptOrigins;
use variables::Instances;

pub(super) struct JavaScript {
    index: Arc<Index>,
    pub(super) types: Arc<Types>,
    /// By type.
    instances: Vec<Instances>,
    origins: ScriptOrigins,
    has_dom: bool,
    /// The global objects and their proxies.
    globals: Vec<NodeId>,
    has_numbers: OnceLock<bool>,
    program: Program,
}

impl JavaScript {
    pub(super) fn new(index: Arc<Index>) -> Self {
        let heap = &index.heap;
        let is_global: Vec<bool> = heap.types().map(|(_, info)| types::role(info) == Role::Global).collect();
        let mut globals = Vec::new();
        let mut instances = vec![Instances::default(); is_global.len()];
        for node in heap.objects() {
            let id = heap.type_id(node).index();
            if is_global[id] {
                globals.push(node);
            }
            if index.tree.reaches(node) {
                let Instances { count, first } = instances[id];
                instances[id] = Instances { count: count + 1, first: if count == 0 { node } else { first } };
            }
        }
        let names_its_scripts = heap.facts().sources.iter().any(|file| !file.path.is_empty());
        let live = |id: TypeId| u64::from(instances[id.index()].count);
        let types = Types::new(&index, |id| types::classify(heap.type_info(id), live(id), names_its_scripts));
        let is_document = |info: &Type| info.site.is_none() && info.name == "HTMLDocument";
        let has_dom =
            heap.types().any(|(id, info)| live(id) > 0 && (is_document(info) || types.is_detached_dom_node(id)));
        let origins = ScriptOrigins::new(heap, &index.knowledge.own, has_dom);
        let program = code::program(index.clone());
        Self { index, types, instances, origins, has_dom, globals, has_numbers: OnceLock::new(), program }
    }
}
