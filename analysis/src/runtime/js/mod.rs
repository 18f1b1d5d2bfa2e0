//! JavaScript, in Node and in the browser, as V8's snapshots show it.

mod containers;
mod contents;
mod copies;
mod entries;
mod fields;
mod lifecycle;
mod naming;
mod origins;
mod roles;

use std::sync::{Arc, OnceLock};

use heapdom_graph::NodeId;
use heapdom_storage::Idx;

use super::{Role, Runtime, Threads};
use crate::index::Index;
pub(super) use naming::{GENERATED_NAMES, GLOBAL};

pub(super) struct JavaScript {
    index: Arc<Index>,
    /// By type.
    roles: Vec<Role>,
    /// The global objects and their proxies.
    globals: Vec<NodeId>,
    has_numbers: OnceLock<bool>,
}

impl JavaScript {
    pub(super) fn new(index: Arc<Index>) -> Self {
        let heap = &index.heap;
        let roles: Vec<Role> = heap.types().map(|(_, info)| roles::of_type(info)).collect();
        let globals = heap.objects().filter(|&node| roles[heap.type_id(node).index()] == Role::Global).collect();
        Self { index, roles, globals, has_numbers: OnceLock::new() }
    }
}

impl Threads for JavaScript {}

impl Runtime for JavaScript {}
