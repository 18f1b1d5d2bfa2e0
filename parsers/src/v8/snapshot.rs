//! A snapshot's nodes and edges as columns, before any rule is applied.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};
use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::Column;

use super::meta::{EdgeKind, NodeKind};
use super::strings::{StringId, Strings};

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
    pub(super) fn new(kind: EdgeKind, name: u32) -> Self {
        Self(name.to_le_bytes(), kind as u8)
    }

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
