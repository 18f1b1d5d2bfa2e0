//! Node's `process` object. The environment is not on the heap.

use heapdom_graph::NodeId;
use heapdom_parsers::Kind;

use super::JavaScript;
use crate::runtime::{Containers, Process};

impl Process for JavaScript {
    fn runtime_arguments(&self) -> Result<Vec<NodeId>, &'static str> {
        self.list_of_process("execArgv").ok_or("Only a snapshot of Node has arguments and properties.")
    }

    fn command(&self) -> Vec<NodeId> {
        self.list_of_process("argv").unwrap_or_default()
    }

    fn properties(&self) -> Vec<(String, NodeId)> {
        let heap = &self.index.heap;
        let process = self.process();
        let mut found = Vec::new();
        let versions = process.and_then(|process| heap.follow(process, "versions"));
        for (prefix, owner) in [("", process), ("versions.", versions)] {
            let Some(owner) = owner else { continue };
            heap.fields(owner, |field| {
                let name = field.slot.name().filter(|name| !name.starts_with('<'));
                let string = field.value.object().filter(|&value| heap.type_of(value).kind == Kind::Text);
                found.extend(name.map(|name| format!("{prefix}{name}")).zip(string));
            });
        }
        found
    }

    /// Ids last here, so nothing is hashed.
    fn salt(&self) -> u64 {
        0
    }

    fn heap_limit(&self) -> Option<u64> {
        None
    }

    /// Only V8 itself writes those, and the other producers name no scripts either.
    fn shows_native_memory(&self) -> bool {
        self.names_its_scripts() || self.index.heap.types().any(|(id, _)| self.types.is_external(id))
    }
}

impl JavaScript {
    fn process(&self) -> Option<NodeId> {
        self.index.instances_named("process").into_iter().find(|&it| self.index.heap.follow(it, "argv").is_some())
    }

    fn list_of_process(&self, name: &str) -> Option<Vec<NodeId>> {
        let entries = self.entries(self.index.heap.follow(self.process()?, name)?, usize::MAX);
        Some(entries.into_iter().filter_map(|entry| entry.field?.value.object()).collect())
    }
}
