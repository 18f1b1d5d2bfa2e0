//! JavaScript, in Node and in the browser, as V8's snapshots show it.

mod containers;
mod contents;
mod copies;
mod entries;
mod fields;
mod lifecycle;
mod naming;
mod needs;
mod origins;
mod process;
mod roles;
mod variables;

use std::sync::{Arc, OnceLock};

use heapdom_graph::NodeId;
use heapdom_parsers::Type;
use heapdom_storage::Idx;

use super::{Role, Runtime, Threads, ValueRules};
use crate::index::Index;
pub(super) use naming::{GENERATED_NAMES, GLOBAL};
use origins::ScriptOrigins;
use variables::Instances;

pub(super) struct JavaScript {
    index: Arc<Index>,
    /// By type.
    roles: Vec<Role>,
    instances: Vec<Instances>,
    origins: ScriptOrigins,
    has_dom: bool,
    /// The global objects and their proxies.
    globals: Vec<NodeId>,
    has_numbers: OnceLock<bool>,
    value_rules: ValueRules,
}

impl JavaScript {
    pub(super) fn new(index: Arc<Index>) -> Self {
        let heap = &index.heap;
        let roles: Vec<Role> = heap.types().map(|(_, info)| roles::of_type(info)).collect();
        let (mut globals, mut instances) = (Vec::new(), vec![Instances::default(); roles.len()]);
        for node in heap.objects() {
            let id = heap.type_id(node).index();
            if roles[id] == Role::Global {
                globals.push(node);
            }
            if index.tree.reaches(node) {
                let Instances { count, first } = instances[id];
                instances[id] = Instances { count: count + 1, first: if count == 0 { node } else { first } };
            }
        }
        let is_of_a_page = |info: &Type| {
            info.site.is_none() && info.name.trim_start_matches("Detached ") == "HTMLDocument"
                || info.name.starts_with("Detached ") && lifecycle::is_dom_node(&info.name["Detached ".len()..])
        };
        let has_dom = heap.types().any(|(id, info)| instances[id.index()].count > 0 && is_of_a_page(info));
        let origins = ScriptOrigins::new(heap, &index.knowledge.own, has_dom);
        let value_rules = ValueRules::new(index.clone());
        Self { index, value_rules, roles, instances, origins, has_dom, globals, has_numbers: OnceLock::new() }
    }
}

impl Threads for JavaScript {}

impl Runtime for JavaScript {
    fn value_rules(&self) -> &ValueRules {
        &self.value_rules
    }
}
