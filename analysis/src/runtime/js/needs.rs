//! The names that a redacted snapshot keeps beyond those of functions, classes and variables.

use heapdom_graph::NodeId;
use heapdom_parsers::ArrayOrder;

use super::JavaScript;
use super::containers::leads_to_listeners;
use super::origins::PACKAGE_FOLDERS;
use crate::runtime::{Containers, Key, NeededText, Needs};

const MAX_EVENTS: usize = 1000;
const MAX_EVENT_NAME: usize = 100;
/// Few objects have more than one holder that makes them a table of listeners.
const MAX_HOLDERS: usize = 4;
/// What the paths of the runtime's own scripts start with.
const OF_THE_RUNTIME: [&str; 4] = ["node:", "internal/", "ext:", "deno:"];

impl Needs for JavaScript {
    /// The names of events that are keys of a Map.
    fn needed_texts(&self) -> Vec<NeededText> {
        let index = &self.index;
        let heap = &self.index.heap;
        let is_map = |node| heap.type_of(node).name.ends_with("Map");
        let tables = index.map_objects(|node| (is_map(node) && self.has_listeners(node)).then_some(node));
        let needed = |key: Key| {
            let Key::Object(string) = key else { return None };
            let text = heap.text(string, MAX_EVENT_NAME)?.content;
            let part = 0..text.encode_utf16().count();
            self.is_proven_event(&text).then_some(NeededText {
                what: "names of events",
                string,
                part,
                text,
                is_by_words: false,
            })
        };
        tables
            .into_iter()
            .flat_map(|table| self.entries(table, MAX_EVENTS))
            .filter_map(|entry| needed(entry.key))
            .collect()
    }

    fn is_proven_name(&self, owner: NodeId, name: &str) -> bool {
        !self.types.is_dictionary(owner) && self.index.heap.facts().vocabulary.is_proven_name(name)
            || self.is_proven_event(name) && self.has_listeners(owner)
    }

    fn public_from(&self, path: &str) -> Option<usize> {
        if OF_THE_RUNTIME.iter().any(|start| path.starts_with(start)) {
            return Some(0);
        }
        let path = path.replace('\\', "/");
        PACKAGE_FOLDERS.iter().filter_map(|folder| path.find(folder)).min()
    }

    fn needs_number(&self, _class: &str, _field: &str) -> bool {
        false
    }

    fn array_orders(&self) -> Vec<(NodeId, ArrayOrder)> {
        Vec::new()
    }

    fn shared_boxes(&self) -> Vec<NodeId> {
        Vec::new()
    }
}

impl JavaScript {
    fn is_proven_event(&self, name: &str) -> bool {
        let vocabulary = &self.index.heap.facts().vocabulary;
        vocabulary.has_code() && vocabulary.is_name_of_event(name)
    }

    fn has_listeners(&self, table: NodeId) -> bool {
        let mut holders = self.index.referrers.row(table).iter().take(MAX_HOLDERS);
        holders.any(|&holder| {
            self.index.heap.field_to(holder, table, |_| true).is_some_and(|it| leads_to_listeners(&it.slot))
        })
    }
}
