//! What is in this collection or array? There can be millions of entries, so none has any text until it is asked for.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Slot, Value};

use super::Question;
use super::inspect::{MAX_PREVIEW, UNRECORDED};
use crate::common::Error;
use crate::names::{Names, ReferenceName};
use crate::retention::View;
use crate::runtime::{Entry, Key};

/// This question is about values, so its answer has them even if the view hides them elsewhere.
pub struct EntriesRequest {
    pub collection: NodeId,
}

#[derive(Clone)]
pub struct SizedEntry {
    key: Key,
    /// The part of the collection that has the value.
    holder: NodeId,
    /// `None` if the dump does not record it.
    value: Option<Value>,
    /// What the value retains, and the key too if only the collection holds that.
    pub bytes: u64,
    pub bytes_before_cuts: u64,
    pub is_cut: bool,
}

impl Question for EntriesRequest {
    /// In the collection's own order.
    type Answer = Vec<SizedEntry>;

    fn answer(self, view: &View<'_>) -> Result<Vec<SizedEntry>, Error> {
        let collection = self.collection;
        if view.runtime.containers.has_known_layout(collection) {
            let entries = view.runtime.containers.entries(collection, usize::MAX);
            return Ok(entries.into_iter().map(|entry| SizedEntry::new(view, collection, entry)).collect());
        }
        let mut elements = Vec::new();
        view.heap.fields(collection, |field| {
            if let Slot::Element(index) = field.slot
                && field.value != Value::Null
            {
                let entry = Entry { key: Key::Position(index), holder: collection, field: Some(field) };
                elements.push(SizedEntry::new(view, collection, entry));
            }
        });
        Ok(elements)
    }
}

impl SizedEntry {
    fn new(view: &View<'_>, collection: NodeId, Entry { key, holder, field }: Entry<'_>) -> Self {
        let value = field.map(|field| field.value);
        let is_cut = value.and_then(|value| value.edge()).is_some_and(|edge| !view.flow().forward.has(edge));
        let entry = Self { key, holder, value, bytes: 0, bytes_before_cuts: 0, is_cut };
        let tree = &view.index.tree;
        let is_own =
            |&key: &NodeId| Some(key) != entry.object() && tree.reaches(key) && tree.dominates(collection, key);
        let parts = [entry.object(), entry.key_object().filter(is_own)].into_iter().flatten();
        Self {
            bytes: parts.clone().map(|node| view.retained(node)).sum(),
            bytes_before_cuts: parts.map(|node| view.index.retained(node)).sum(),
            ..entry
        }
    }

    /// The value, if it is an object.
    pub fn object(&self) -> Option<NodeId> {
        self.value?.object()
    }

    pub fn key_object(&self) -> Option<NodeId> {
        if let Key::Object(key) = self.key { Some(key) } else { None }
    }

    /// The key or the position, in brackets.
    pub fn key_text(&self, names: &Names) -> String {
        let by_type = |key| {
            let detail = names.gist(key, None, MAX_PREVIEW).unwrap_or_else(|| names.id(key).name);
            format!("{} {detail}", names.short_name(names.type_name(key)))
        };
        let text = match self.key_object() {
            Some(key) => Some(names.preview(key, MAX_PREVIEW).unwrap_or_else(|| by_type(key))),
            None => self.key.text(),
        };
        format!("[{}]", text.as_deref().unwrap_or(UNRECORDED))
    }

    /// The value, unless it is an object.
    pub fn scalar_text(&self) -> Option<String> {
        self.value.map_or(Some(UNRECORDED.to_owned()), |value| value.scalar_text())
    }

    /// The reference to the value, if there is one that holds.
    pub fn reference(&self, names: &Names) -> Option<ReferenceName> {
        let edge = self.value?.edge()?;
        let with_edge =
            |field: Field<'_>| (field.value.edge() == Some(edge)).then(|| names.selector_of(self.holder, &field.slot));
        names.index.heap.find_field(self.holder, with_edge)?.map(|selector| names.reference_name(selector))
    }
}
