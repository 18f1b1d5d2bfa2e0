//! A snapshot's nodes and edges as columns, before any rule is applied.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, Zeroable};
use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::{Column, Idx, MappedFile};
use rayon::prelude::*;

use super::document::SnapshotJson;
use super::meta::{EdgeKind, NodeKind};
use super::sizes::StatedSizes;
use super::strings::{StringId, Strings};
use crate::model::{Problem, Progress};

/// More than any process has. Sizes that add up to less than this cannot overflow any later sum.
const MAX_BYTES: u64 = 1 << 56;
/// No version has had a tenth as many.
const MAX_NODE_TYPES: usize = 256;

pub(super) const ATTACHED: u8 = 1;
pub(super) const DETACHED: u8 = 2;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct NodeRecord {
    pub(super) id: u64,
    pub(super) name: StringId,
    /// An index into the file's own list of node types.
    pub(super) type_number: u16,
    pub(super) detachedness: u8,
    /// A boolean.
    pub(super) is_dictionary: u8,
}

/// An edge's kind, and its name or index, in five bytes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct EdgeLabel([u8; 4], u8);

impl EdgeLabel {
    #[inline]
    pub(super) fn kind(self) -> EdgeKind {
        EdgeKind::ALL[usize::from(self.1)]
    }

    /// The index of an element or hidden edge.
    #[inline]
    pub(super) fn number(self) -> u32 {
        u32::from_le_bytes(self.0)
    }

    /// The name of any other edge.
    #[inline]
    pub(super) fn name(self) -> StringId {
        StringId(self.number())
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Location {
    pub(super) node: NodeId,
    pub(super) script: u32,
    /// Both count from zero.
    pub(super) line: u32,
    pub(super) column: u32,
}

/// The file's root is [`NodeId::ROOT`]. The graph has every edge, weak ones too.
pub(super) struct RawSnapshot {
    pub(super) graph: Adjacency,
    pub(super) nodes: Column<NodeId, NodeRecord>,
    pub(super) labels: Column<EdgeId, EdgeLabel>,
    /// Sorted by node.
    pub(super) locations: Column<usize, Location>,
    pub(super) strings: Strings,
    pub(super) type_names: Vec<String>,
    pub(super) kinds: Vec<NodeKind>,
    /// How many nodes, and how many edges, the file has before the root's. Here those come last.
    pub(super) before_root: [usize; 2],
}

impl RawSnapshot {
    /// Also returns the sizes that the file states.
    pub(super) fn read(
        bytes: &MappedFile,
        document: SnapshotJson,
        progress: &Progress,
    ) -> Result<(Self, StatedSizes), Problem> {
        let meta = &document.meta;
        let bad_meta = |what: String| Problem::damaged(what, document.meta_offset);
        let (node_columns, edge_columns) =
            (meta.node_columns().map_err(bad_meta)?, meta.edge_columns().map_err(bad_meta)?);
        let mut type_names = meta.node_types(node_columns.at[0]).map_err(bad_meta)?;
        // V8 of 2017 wrote symbols with a type that it did not list.
        type_names.resize(MAX_NODE_TYPES, "unlisted type".to_owned());
        let edge_kinds = meta.edge_kinds(edge_columns.at[0]).map_err(bad_meta)?;
        let (width, count) = (node_columns.width, document.nodes.count / node_columns.width);
        if count == 0 || !document.nodes.count.is_multiple_of(width) {
            return Err(Problem::damaged("`nodes` is empty or ends inside a node", document.nodes.offset()));
        }
        Problem::check_count(count, "objects")?;
        Problem::check_count(document.edges.count / edge_columns.width + count, "references")?;

        // Rotating the numbers puts the root first, wherever the file has it.
        let node_number = node_numbers(width, count);
        let root = node_number(meta.root_index).ok_or_else(|| bad_meta("root_index names no node".into()))?;
        let rotated = |number: usize| NodeId::new(if number < root { number + count - root } else { number - root });
        let node_at = |offset: u64| node_number(offset).map(rotated);
        let strings = if document.loss.is_some() { u32::MAX as usize } else { document.strings.offsets.len() };
        let string = |index: u64| {
            (index < strings as u64).then_some(index as u32).ok_or("a name is beyond the end of `strings`")
        };

        let (mut sizes, mut starts) = (Column::zeroed(count), Column::<NodeId, EdgeId>::zeroed(count + 1));
        let (shared_sizes, degrees, large) = (sizes.shared(), starts.shared(), Mutex::new(Vec::new()));
        let ([kind, name, id, size, degree], detachedness) = (node_columns.at, meta.detachedness_column());
        let mut nodes = document.nodes.read(bytes, width, progress, |node: NodeId, record| {
            let node = rotated(node.index());
            shared_sizes.set(node, record[size] as u32);
            if record[size] >= u32::MAX.into() {
                large.lock().unwrap_or_else(PoisonError::into_inner).push((node, record[size]));
            }
            degrees
                .set(node, EdgeId(record[degree].try_into().map_err(|_| "a node has an impossible number of edges")?));
            if record[kind] >= type_names.len() as u64 {
                return Err("a node has an unknown type");
            }
            let detachedness = detachedness.map_or(0, |column| record[column].min(3) as u8);
            Ok(NodeRecord {
                id: record[id],
                name: StringId(string(record[name])?),
                type_number: record[kind] as u16,
                detachedness,
                is_dictionary: 0,
            })
        })?;
        nodes.as_mut_slice().rotate_left(root);
        let (mut sizes, large) = (StatedSizes::new(sizes), large.into_inner().unwrap_or_else(PoisonError::into_inner));
        if large.iter().fold(0u64, |sum, &(_, size)| sum.saturating_add(size)) > MAX_BYTES {
            return Err(Problem::damaged("the nodes' sizes are impossibly large", document.nodes.offset()));
        }
        for (node, size) in large {
            sizes.set(node, size);
        }
        sizes.set(NodeId::ROOT, 0);

        let edges = document.edges.count / edge_columns.width;
        let before_root = find_row_starts(&mut starts, root, edges, &document)?;
        let mut targets = Column::zeroed(edges);
        let (shared_targets, [kind, name, target]) = (targets.shared(), edge_columns.at);
        let mut labels = document.edges.read(bytes, edge_columns.width, progress, |edge: EdgeId, record| {
            shared_targets.set(edge, node_at(record[target]).ok_or("an edge leads to no node")?);
            let kind = *edge_kinds.get(record[kind] as usize).ok_or("an edge has an unknown type")?;
            let is_numbered = matches!(kind, EdgeKind::Element | EdgeKind::Hidden);
            let name = if is_numbered { record[name] as u32 } else { string(record[name])? };
            Ok(EdgeLabel(name.to_le_bytes(), kind as u8))
        })?;
        targets.as_mut_slice().rotate_left(before_root);
        labels.as_mut_slice().rotate_left(before_root);

        let mut locations = match meta.location_columns() {
            Some(columns) => document.locations.read(bytes, columns.width, progress, |_, record| {
                let [_, script, line, column] = columns.at.map(|at| record[at] as u32);
                Ok(Location { node: node_at(record[columns.at[0]]).unwrap_or(NodeId::ROOT), script, line, column })
            })?,
            None => Column::zeroed(0),
        };
        locations.as_mut_slice().par_sort_unstable_by_key(|location| location.node);

        let graph = Adjacency::from_rows(starts, targets);
        let kinds = type_names.iter().map(|name| NodeKind::of(name)).collect();
        Ok((
            Self {
                graph,
                nodes,
                labels,
                locations,
                strings: document.strings,
                type_names,
                kinds,
                before_root: [root, before_root],
            },
            sizes,
        ))
    }

    #[inline]
    pub(super) fn kind(&self, node: NodeId) -> NodeKind {
        self.kinds[usize::from(self.nodes[node].type_number)]
    }

    #[inline]
    pub(super) fn edges(&self, node: NodeId) -> impl Iterator<Item = (EdgeLabel, NodeId)> {
        self.graph.edges_of(node).map(|(edge, target)| (self.labels[edge], target))
    }

    pub(super) fn is_dom_trees(&self, dump: &[u8], node: NodeId) -> bool {
        self.kind(node) == NodeKind::Synthetic && self.strings.is(dump, self.nodes[node].name, "(Document DOM trees)")
    }
}

/// Edges and locations name a node by the index of its first number. This divides that by the numbers in a node.
///
/// A division for each edge would take as long as reading it. An exact quotient is a product with the divisor's inverse
/// modulo 2^64, and for an offset that is no multiple, that product is far beyond any count of nodes.
fn node_numbers(width: usize, count: usize) -> impl Fn(u64) -> Option<usize> {
    let (twos, odd) = (width.trailing_zeros(), width as u64 >> width.trailing_zeros());
    // Each step of Newton's method doubles the correct bits, of which there are three at first.
    let inverse = (0..5).fold(odd, |guess, _| guess.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(guess))));
    move |offset| {
        Some(offset.wrapping_mul(inverse).rotate_right(twos)).filter(|&it| it < count as u64).map(|it| it as usize)
    }
}

/// Turns each node's number of edges into the start of its row. Returns how many edges the file has before the root's.
fn find_row_starts(
    starts: &mut Column<NodeId, EdgeId>,
    root: usize,
    edges: usize,
    document: &SnapshotJson,
) -> Result<usize, Problem> {
    let count = starts.len() - 1;
    let stated: u64 = starts.as_slice().iter().map(|degree| u64::from(degree.0)).sum();
    if stated < edges as u64 || (document.edges.is_whole && stated != edges as u64) {
        let what = format!("the nodes state {stated} edges, but `edges` has {edges}");
        return Err(Problem::damaged(what, document.edges.offset()));
    }
    // In a file that is cut short, the last nodes lose their edges.
    let (mut left, mut before_root) = (edges as u32, 0);
    for (number, node) in (count - root..count).chain(0..count - root).map(NodeId::new).enumerate() {
        starts[node].0 = starts[node].0.min(left);
        left -= starts[node].0;
        before_root += if number < root { starts[node].index() } else { 0 };
    }
    Adjacency::lengths_to_starts(starts);
    Ok(before_root)
}

/// A snapshot with its file, for reading single nodes by the names of their edges.
#[derive(Clone, Copy)]
pub(super) struct Nodes<'a> {
    pub(super) snapshot: &'a RawSnapshot,
    pub(super) dump: &'a [u8],
}

impl<'a> Nodes<'a> {
    pub(super) fn name(self, node: NodeId) -> Cow<'a, str> {
        self.name_of(self.snapshot.nodes[node].name)
    }

    pub(super) fn name_of(self, name: StringId) -> Cow<'a, str> {
        self.snapshot.strings.get(self.dump, name)
    }

    pub(super) fn is_named(self, node: NodeId, name: &str) -> bool {
        self.snapshot.strings.is(self.dump, self.snapshot.nodes[node].name, name)
    }

    /// The target of an internal edge.
    pub(super) fn part(self, node: NodeId, name: &str) -> Option<NodeId> {
        self.target(node, EdgeKind::Internal, name)
    }

    pub(super) fn target(self, node: NodeId, kind: EdgeKind, name: &str) -> Option<NodeId> {
        let is_meant =
            |label: EdgeLabel| label.kind() == kind && self.snapshot.strings.is(self.dump, label.name(), name);
        self.snapshot.edges(node).find(|&(label, _)| is_meant(label)).map(|(_, target)| target)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_multiple_of_the_width_names_a_node() {
        for width in 1..=super::super::meta::MAX_FIELDS as u64 {
            let number = super::node_numbers(width as usize, 1 << 31);
            for offset in (0..200).flat_map(|step| [step, (width << 31) - 100 + step, u64::MAX - step]) {
                let expected = (offset % width == 0 && offset / width < 1 << 31).then_some((offset / width) as usize);
                assert_eq!(number(offset), expected, "{offset} / {width}");
            }
        }
    }
}
