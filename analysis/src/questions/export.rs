//! Give me the data: the objects that were live in the dump, and their references, as rows for other tools.

use std::sync::Arc;

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Hold, Kind, Text, Value};
use serde::Serialize;

use super::Question;
use crate::common::{Error, Values};
use crate::index::Index;
use crate::retention::View;
use crate::runtime::Runtime;

const MAX_VALUE_LENGTH: usize = 1000;
/// Reading objects maps pages of the dump. They are unmapped after every so many objects.
const RELEASE_EVERY: u32 = 1 << 20;

pub struct ExportRequest;

/// There can be billions of rows, so each is made as it is read.
pub struct Export {
    index: Arc<Index>,
    runtime: Arc<dyn Runtime>,
    pub values: Values,
}

/// A top-level object's dominator is `root`.
#[derive(Serialize)]
pub struct ObjectRow<'a> {
    pub id: String,
    #[serde(rename = "type")]
    pub type_name: &'a str,
    pub shallow: u64,
    pub retained: u64,
    pub dominator: String,
    /// A string's content or a number, if values are shown. It ends in `…` if it is not whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub truncated: bool,
}

#[derive(Serialize)]
pub struct ReferenceRow {
    pub source: String,
    pub target: String,
    pub name: String,
    pub weak: bool,
}

impl Question for ExportRequest {
    type Answer = Export;

    fn answer(self, view: &View<'_>) -> Result<Export, Error> {
        Ok(Export { index: view.names.index.clone(), runtime: view.names.runtime.clone(), values: view.values })
    }
}

impl Export {
    pub fn objects(&self) -> impl Iterator<Item = ObjectRow<'_>> {
        let Index { heap, tree, .. } = &*self.index;
        self.live_nodes().skip(1).map(move |node| {
            let text =
                if self.values == Values::Shown { self.runtime.plain_value(node, MAX_VALUE_LENGTH) } else { None };
            ObjectRow {
                id: self.id(node),
                type_name: &heap.type_of(node).name,
                shallow: heap.shallow(node),
                retained: self.index.retained(node),
                dominator: self.id(tree.dominator(node).unwrap_or(NodeId::ROOT)),
                truncated: text.as_ref().is_some_and(|text| text.extent != Extent::Whole),
                value: text.map(|Text { content, extent }| match extent {
                    Extent::Whole => content,
                    Extent::Start => content + "…",
                    Extent::Somewhere => "…".to_owned(),
                }),
            }
        })
    }

    /// Stops at the first error of `visit`. An object's link to a class that is a GC root is left out.
    pub fn references<E>(&self, mut visit: impl FnMut(ReferenceRow) -> Result<(), E>) -> Result<(), E> {
        let heap = &self.index.heap;
        for source in self.live_nodes().filter(|&node| heap.type_of(node).kind != Kind::PrimitiveArray) {
            let failure = heap.find_field(source, |field| {
                let Value::Object(target, hold @ (Hold::Strong(_) | Hold::Weak)) = field.value else { return None };
                let is_hidden = self.values == Values::Hidden && self.runtime.is_key(source, &field.slot);
                let name = if is_hidden { "[*]".to_owned() } else { field.slot.to_string() };
                visit(ReferenceRow { source: self.id(source), target: self.id(target), name, weak: hold == Hold::Weak })
                    .err()
            });
            if let Some(error) = failure {
                return Err(error);
            }
        }
        Ok(())
    }

    fn id(&self, node: NodeId) -> String {
        if node == NodeId::ROOT { "root".to_owned() } else { self.runtime.exported_id(self.index.heap.id(node)) }
    }

    /// The root comes first.
    fn live_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.index.heap.graph().node_ids().filter(|&node| {
            if node.0.is_multiple_of(RELEASE_EVERY) {
                self.index.heap.dump().release();
            }
            self.index.tree.reaches(node)
        })
    }
}
