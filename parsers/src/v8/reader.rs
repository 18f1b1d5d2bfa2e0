//! Names a node's edges, and decodes its text, when someone looks at it.

use std::io::{self, Write};
use std::ops::ControlFlow::{self, Continue};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock, PoisonError};

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::{Column, Idx, IndexFile, Persist};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::meta::{EdgeKind, NodeKind};
use super::rope_search::RopeSearch;
use super::rules::DroppedEdge;
use super::snapshot::{EdgeLabel, NodeRecord};
use super::strings::{StringId, Strings};
use super::text::RopeSummary;
use super::weak_maps;
use crate::model::{Field, FieldVisitor, Heap, Hold, KeyedHash, Reader, Redaction, RootKind, Slot, Text, Value};

/// Longer than any number that a producer writes.
const MAX_CONSTANT: usize = 400;
/// Sorting the ids takes about as long as so many scans.
const MAX_SCANS_FOR_IDS: usize = 16;

pub(super) struct V8Reader {
    pub(super) tables: V8Tables,
    pub(super) nodes: Column<NodeId, NodeRecord>,
    /// By an edge's number in the file.
    pub(super) labels: Column<EdgeId, EdgeLabel>,
    /// Sorted by the same number.
    pub(super) dropped: Column<usize, DroppedEdge>,
    /// Each cell that holds a module's export, and the export's name. Sorted.
    pub(super) exports: Column<usize, [u32; 2]>,
    pub(super) strings: Strings,
    /// The table of each Map and Set, and its size. Sorted.
    pub(super) table_sizes: Column<usize, [u32; 2]>,
    pub(super) rope_summaries: OnceLock<FxHashMap<NodeId, RopeSummary>>,
    pub(super) last_rope_search: Mutex<Option<RopeSearch>>,
    /// The nodes in the order of their ids. It is made only once many ids have been looked up.
    pub(super) by_id: OnceLock<Column<usize, NodeId>>,
    pub(super) scans_for_ids: AtomicUsize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct V8Tables {
    pub(super) kinds: Vec<NodeKind>,
    /// How many edges were added at the end of the root's row, which moved all later edges.
    pub(super) added_roots: u32,
}

impl V8Reader {
    pub(super) fn load(index: &IndexFile) -> io::Result<Self> {
        Ok(Self {
            tables: index.load_value("v8.tables")?,
            nodes: Column::load(index, "v8.nodes")?,
            labels: Column::load(index, "v8.labels")?,
            dropped: Column::load(index, "v8.dropped")?,
            exports: Column::load(index, "v8.exports")?,
            strings: Strings { offsets: Column::load(index, "v8.strings")? },
            table_sizes: Column::load(index, "v8.table_sizes")?,
            rope_summaries: OnceLock::new(),
            last_rope_search: Mutex::default(),
            by_id: OnceLock::new(),
            scans_for_ids: AtomicUsize::new(0),
        })
    }

    pub(super) fn kind(&self, node: NodeId) -> NodeKind {
        self.tables.kinds[usize::from(self.nodes[node].type_number)]
    }

    fn name(&self, heap: &Heap, node: NodeId, limit: usize) -> String {
        self.strings.get(&heap.dump.bytes, self.nodes[node].name).chars().take(limit).collect()
    }

    fn slot<'a>(&self, heap: &'a Heap, node: NodeId, label: EdgeLabel) -> Slot<'a> {
        let dump = &heap.dump.bytes;
        let name = || self.strings.get(&heap.dump.bytes, label.name());
        let scope = || heap.type_of(node).site.as_ref().filter(|site| site.is_scope());
        match label.kind() {
            _ if node == NodeId::ROOT => Slot::Root(RootKind::Runtime),
            EdgeKind::Element => Slot::Element(label.number().into()),
            EdgeKind::Hidden => Slot::Internal(label.number().to_string().into()),
            EdgeKind::Property => Slot::Field(heap.type_id(node), name()),
            EdgeKind::Context => {
                Slot::Variable(scope().and_then(|it| it.original_name(&name())).map_or_else(name, Into::into))
            }
            EdgeKind::Internal if self.strings.is(dump, label.name(), "value") && scope().is_some() => {
                let export = self.exports.as_slice().binary_search_by_key(&node.0, |&[cell, _]| cell);
                Slot::Variable(
                    export.map_or_else(|_| name(), |at| self.strings.get(dump, StringId(self.exports[at][1]))),
                )
            }
            // Its name quotes the key and the value, which may be secret.
            _ if weak_maps::is_about_weak_map(&self.strings, dump, label.name()) => Slot::WeakMapValue,
            EdgeKind::Internal | EdgeKind::Shortcut | EdgeKind::Weak => Slot::Internal(name()),
        }
    }

    /// With `only`, just the edges to that node.
    #[inline]
    fn visit_edges<'a>(
        &'a self,
        heap: &'a Heap,
        node: NodeId,
        only: Option<NodeId>,
        visit: FieldVisitor<'_, 'a>,
    ) -> ControlFlow<()> {
        let graph = heap.graph();
        let added = self.tables.added_roots;
        let first_added = graph.row(NodeId::ROOT).len() as u32 - added;
        let is_wanted = |target: NodeId| only.is_none_or(|only| only == target);
        for (edge, target) in graph.edges_of(node).filter(|&(_, target)| is_wanted(target) || target == NodeId::ROOT) {
            let strong = Value::Object(target, Hold::Strong(edge));
            if node == NodeId::ROOT && edge.0 >= first_added {
                visit(Field { slot: Slot::Root(RootKind::Assumed), value: strong })?;
                continue;
            }
            let in_file = if node == NodeId::ROOT { edge } else { EdgeId(edge.0 - added) };
            let value = match target {
                NodeId::ROOT => {
                    let place = self.dropped.as_slice().binary_search_by_key(&in_file, |dropped| dropped.edge);
                    match place.map(|place| self.dropped[place].target) {
                        Ok(weak) if weak != NodeId::ROOT && is_wanted(weak) => Value::Object(weak, Hold::Weak),
                        _ => continue,
                    }
                }
                _ => strong,
            };
            visit(Field { slot: self.slot(heap, node, self.labels[in_file]), value })?;
        }
        Continue(())
    }

    /// [`Self::part`] for an edge that holds. It decodes no name, and so is several times quicker.
    pub(super) fn strong_part(&self, heap: &Heap, node: NodeId, name: &str) -> Option<NodeId> {
        let is_meant = |&(edge, target): &(EdgeId, NodeId)| {
            let label = self.labels[EdgeId(edge.0 - self.tables.added_roots)];
            target != NodeId::ROOT
                && label.kind() == EdgeKind::Internal
                && self.strings.is(&heap.dump.bytes, label.name(), name)
        };
        if node == NodeId::ROOT {
            return None;
        }
        heap.graph().edges_of(node).find(is_meant).map(|(_, target)| target)
    }

    /// The target of the first of these internal edges that a node has.
    pub(super) fn part(&self, heap: &Heap, node: NodeId, names: &[&str]) -> Option<NodeId> {
        heap.find_field(node, |field| match field.slot {
            Slot::Internal(name) if names.contains(&&*name) => field.value.object(),
            _ => None,
        })
    }
}

impl Reader for V8Reader {
    fn id(&self, _: &Heap, node: NodeId) -> u64 {
        self.nodes[node].id
    }

    fn find(&self, id: u64) -> Option<NodeId> {
        if self.by_id.get().is_none() && self.scans_for_ids.fetch_add(1, Relaxed) < MAX_SCANS_FOR_IDS {
            return self.nodes.as_slice().par_iter().position_first(|node| node.id == id).map(NodeId::new);
        }
        // Not `get_or_init`: a thread that waits for parallel work can be given a job that asks for this too.
        if self.by_id.get().is_none() {
            let mut order = Column::from_fn(self.nodes.len(), NodeId::new);
            order.as_mut_slice().par_sort_unstable_by_key(|&node| (self.nodes[node].id, node));
            let _ = self.by_id.set(order);
        }
        let order = self.by_id.get()?.as_slice();
        order
            .get(order.partition_point(|&node| self.nodes[node].id < id))
            .copied()
            .filter(|&node| self.nodes[node].id == id)
    }

    fn fields<'a>(&'a self, heap: &'a Heap, node: NodeId, visit: FieldVisitor<'_, 'a>) -> ControlFlow<()> {
        self.visit_edges(heap, node, None, visit)
    }

    /// Naming an edge decodes a string, and a module's scope can have thousands.
    fn fields_to<'a>(
        &'a self,
        heap: &'a Heap,
        node: NodeId,
        target: NodeId,
        visit: FieldVisitor<'_, 'a>,
    ) -> ControlFlow<()> {
        self.visit_edges(heap, node, Some(target), visit)
    }

    fn text(&self, heap: &Heap, node: NodeId, limit: usize) -> Option<Text> {
        self.read_text(heap, node, limit)
    }

    fn text_length(&self, heap: &Heap, node: NodeId) -> Option<u64> {
        self.read_length(heap, node)
    }

    fn rope_contains(&self, heap: &Heap, node: NodeId, wanted: &str) -> Option<Option<bool>> {
        if self.kind(node) != NodeKind::Rope {
            return None;
        }
        let mut last = self.last_rope_search.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|search| search.wanted != wanted);
        last.get_or_insert_with(|| RopeSearch::new(self, heap, wanted)).answers.get(&node).copied()
    }

    fn constant(&self, heap: &Heap, node: NodeId) -> Option<String> {
        let name = |node| self.name(heap, node, MAX_CONSTANT);
        let is_constant = |text: &String| matches!(&**text, "true" | "false" | "null" | "undefined");
        match self.kind(node) {
            // V8 gives the digits only on request. Hermes has them as the name.
            NodeKind::Number => {
                Some(name(self.part(heap, node, &["value"]).unwrap_or(node))).filter(|text| text.parse::<f64>().is_ok())
            }
            // Until Node 22 the text is in the node's first hidden edge.
            NodeKind::Hidden | NodeKind::Native if name(node) == "system / Oddball" => {
                self.part(heap, node, &["0"]).map(name).filter(is_constant)
            }
            NodeKind::Hidden | NodeKind::Native => Some(name(node)).filter(is_constant),
            // Hermes writes them as objects without a size or an edge.
            NodeKind::Object if heap.graph().row(node).is_empty() => Some(name(node)).filter(is_constant),
            _ => None,
        }
    }

    fn is_dictionary(&self, node: NodeId) -> bool {
        self.nodes[node].is_dictionary != 0
    }

    fn table_bytes(&self, node: NodeId) -> Option<u64> {
        let index = self.table_sizes.as_slice().binary_search_by_key(&node.0, |&[table, _]| table).ok()?;
        Some(self.table_sizes[index][1].into())
    }

    fn label(&self, heap: &Heap, node: NodeId) -> Option<String> {
        let name = || self.name(heap, node, 200);
        match self.kind(node) {
            NodeKind::Closure => {
                Some(heap.type_of(node).label.clone().unwrap_or_else(name)).filter(|name| !name.is_empty())
            }
            NodeKind::Synthetic => Some(name()).filter(|name| !name.is_empty()),
            NodeKind::Hidden | NodeKind::Array => Some(name()).filter(|name| name.starts_with("system / ")),
            _ => None,
        }
    }

    fn redact(&self, heap: &Heap, redaction: &Redaction<'_>, hash: &KeyedHash, out: &mut dyn Write) -> io::Result<()> {
        super::redact::write(self, heap, redaction, hash, out)
    }

    fn save(&self, index: &IndexFile) -> io::Result<()> {
        index.save_value("v8.tables", &self.tables)?;
        self.nodes.save(index, "v8.nodes")?;
        self.labels.save(index, "v8.labels")?;
        self.dropped.save(index, "v8.dropped")?;
        self.exports.save(index, "v8.exports")?;
        self.table_sizes.save(index, "v8.table_sizes")?;
        self.strings.offsets.save(index, "v8.strings")
    }

    fn map_columns(&mut self, index: &IndexFile) -> io::Result<()> {
        *self = Self::load(index)?;
        Ok(())
    }
}
