//! Give me the data: the objects that were live in the dump, and their references, as rows for other tools.

use std::fmt;
use std::sync::Arc;

use heapdom_graph::{NodeId, SpanningTrees};
use heapdom_parsers::{Extent, Hold, Kind, Text, Value};
use heapdom_storage::{Bits, Idx};
use serde::{Serialize, Serializer};

use super::Question;
use crate::common::{Error, Values};
use crate::index::Index;
use crate::retention::View;
use crate::runtime::Runtime;

const MAX_VALUE_LENGTH: usize = 1000;
/// Reading objects maps pages of the dump. They are unmapped after every so many objects.
const RELEASE_EVERY: u32 = 1 << 20;

pub struct ExportRequest {
    /// Keeps at most two references to each object, which are enough to give the same dominator tree.
    pub skeleton: bool,
}

/// There can be billions of rows, so each is made as it is read.
pub struct Export {
    index: Arc<Index>,
    runtime: Arc<Runtime>,
    skeleton: Option<SpanningTrees>,
    pub values: Values,
}

/// As text, it is an id as other tools take it, or `root`.
#[derive(Clone, Copy)]
pub struct ExportedId<'a> {
    /// `None` for the root.
    pub number: Option<u64>,
    runtime: &'a Runtime,
}

#[derive(Serialize)]
pub struct ObjectRow<'a> {
    pub id: ExportedId<'a>,
    #[serde(rename = "type")]
    pub type_name: &'a str,
    /// A small number, which two rows share only if they share the type.
    #[serde(skip)]
    pub type_number: usize,
    pub shallow: u64,
    pub retained: u64,
    pub dominator: ExportedId<'a>,
    /// A string's content or another plain value, if values are shown. It ends in `…` if it is not whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub truncated: bool,
}

#[derive(Serialize)]
pub struct ReferenceRow<'a> {
    pub source: ExportedId<'a>,
    pub target: ExportedId<'a>,
    pub name: String,
    pub weak: bool,
}

impl fmt::Display for ExportedId<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.number.map_or_else(|| "root".to_owned(), |id| self.runtime.ids.exported(id)))
    }
}

impl Serialize for ExportedId<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

impl Question for ExportRequest {
    type Answer = Export;

    fn answer(self, view: &View<'_>) -> Result<Export, Error> {
        let skeleton = self.skeleton.then(|| SpanningTrees::new(view.index.flow().joins()));
        Ok(Export {
            index: view.names.index.clone(),
            runtime: view.names.runtime.clone(),
            skeleton,
            values: view.values,
        })
    }
}

impl Export {
    pub fn objects(&self) -> impl Iterator<Item = ObjectRow<'_>> {
        let Index { heap, tree, .. } = &*self.index;
        self.live_nodes().skip(1).map(move |node| {
            // Each piece of a string that was built with `+=` would repeat the start of the whole.
            let has_value = self.values == Values::Shown && !self.runtime.contents.is_inner_piece(node);
            let text = has_value.then(|| self.runtime.plain_value(node, MAX_VALUE_LENGTH)).flatten();
            ObjectRow {
                id: self.id(node),
                type_name: &heap.type_of(node).name,
                type_number: heap.type_id(node).index(),
                shallow: heap.shallow(node),
                retained: self.index.retained(node),
                dominator: self.id(tree.dominator(node).unwrap_or(NodeId::ROOT)),
                truncated: text.as_ref().is_some_and(|text| text.extent != Extent::Whole),
                value: text.map(Text::marked),
            }
        })
    }

    pub fn type_names(&self) -> impl Iterator<Item = &str> {
        self.index.types().iter().map(|total| &*total.name)
    }

    /// Stops at the first error of `visit`. An object's link to a class that is a GC root is left out.
    pub fn references<E>(&self, mut visit: impl FnMut(ReferenceRow<'_>) -> Result<(), E>) -> Result<(), E> {
        let heap = &self.index.heap;
        // For each tree, the objects whose reference has been written. A parent may refer to its child many times.
        let mut written = [0, 1].map(|_| Bits::new(if self.skeleton.is_some() { heap.graph().nodes() } else { 0 }));
        let mut is_wanted = |source, target, hold| match &self.skeleton {
            None => hold != Hold::Implied,
            Some(trees) => {
                let tree = trees.parents(target).and_then(|parents| parents.iter().position(|&it| it == source));
                matches!(hold, Hold::Strong(_)) && tree.is_some_and(|tree| written[tree].insert(target))
            }
        };
        for source in self.live_nodes().filter(|&node| heap.type_of(node).kind != Kind::PrimitiveArray) {
            let failure = heap.find_field(source, |field| {
                let Value::Object(target, hold) = field.value else { return None };
                if !is_wanted(source, target, hold) {
                    return None;
                }
                let is_hidden = self.values == Values::Hidden && self.runtime.fields.is_key(source, &field.slot);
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

    /// Call it after the last row. They are read as they are written, so only then can a change be ruled out.
    pub fn check_dump_unchanged(&self) -> Result<(), Error> {
        self.index.check_dump_unchanged()
    }

    fn id(&self, node: NodeId) -> ExportedId<'_> {
        ExportedId { number: (node != NodeId::ROOT).then(|| self.index.heap.id(node)), runtime: &self.runtime }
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
