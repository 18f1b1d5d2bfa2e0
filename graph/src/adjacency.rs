//! A directed graph as compressed rows.

use std::io;
use std::ops::Range;

use crate::{Column, EdgeId, Idx, NodeId, Shelf};

/// Each node's successors. [`NodeId::ROOT`] is the entry.
///
/// An edge into the root changes no path and no dominator, so it may serve as a placeholder.
pub struct Adjacency {
    /// Where each node's row starts, and then the number of edges.
    starts: Column<NodeId, EdgeId>,
    targets: Column<EdgeId, NodeId>,
}

impl Adjacency {
    /// `starts` ascends from zero, and has a last entry that equals the number of targets.
    pub fn from_rows(starts: Column<NodeId, EdgeId>, targets: Column<EdgeId, NodeId>) -> Self {
        assert_eq!(starts.as_slice().last().map(|end| end.index()), Some(targets.len()));
        Self { starts, targets }
    }

    /// Each row keeps its edges in the order given.
    pub fn from_edges(nodes: usize, edges: &[[NodeId; 2]]) -> Self {
        let mut ends = Column::zeroed(nodes + 1);
        edges.iter().for_each(|&[source, _]| count(&mut ends, source));
        let mut targets = Column::zeroed(accumulate(&mut ends));
        edges.iter().rev().for_each(|&[source, target]| targets[step_back(&mut ends, source)] = target);
        Self { starts: ends, targets }
    }

    /// Each node's predecessors, ascending. The root gets none.
    pub fn reversed(&self) -> Self {
        const AHEAD: usize = 24;
        let targets = self.targets.as_slice();
        let mut ends = Column::zeroed(self.nodes() + 1);
        for (edge, &target) in targets.iter().enumerate() {
            if let Some(&ahead) = targets.get(edge + AHEAD) {
                ends.prefetch(ahead);
            }
            count(&mut ends, target);
        }
        ends[NodeId::ROOT] = EdgeId(0);
        let mut sources = Column::zeroed(accumulate(&mut ends));
        for source in self.node_ids().rev() {
            for edge in self.edge_range(source).rev() {
                if edge >= 2 * AHEAD {
                    ends.prefetch(targets[edge - 2 * AHEAD]);
                    sources.prefetch(ends[targets[edge - AHEAD]]);
                }
                if targets[edge] != NodeId::ROOT {
                    sources[step_back(&mut ends, targets[edge])] = source;
                }
            }
        }
        Self { starts: ends, targets: sources }
    }

    /// The same graph with more edges at the end of the root's row. All later edges move up by as many.
    pub fn with_more_roots(&self, roots: &[NodeId]) -> Self {
        let (own, others) = self.targets.as_slice().split_at(self.row(NodeId::ROOT).len());
        let mut targets = Column::zeroed(self.edges() + roots.len());
        let mut rest = targets.as_mut_slice();
        for part in [own, roots, others] {
            rest.split_off_mut(..part.len()).expect("sized for all three").copy_from_slice(part);
        }
        let shift = |node| if node == NodeId::ROOT { 0 } else { roots.len() };
        let starts = Column::from_fn(self.starts.len(), |node| EdgeId::new(self.starts[node].index() + shift(node)));
        Self { starts, targets }
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn edges(&self) -> usize {
        self.targets.len()
    }

    pub fn node_ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes()).map(NodeId::new)
    }

    #[inline]
    pub fn row(&self, node: NodeId) -> &[NodeId] {
        &self.targets.as_slice()[self.edge_range(node)]
    }

    /// The edges that leave `node`, with their targets.
    #[inline]
    pub fn edges_of(&self, node: NodeId) -> impl DoubleEndedIterator<Item = (EdgeId, NodeId)> {
        self.edge_range(node).map(EdgeId::new).zip(self.row(node).iter().copied())
    }

    #[inline]
    pub fn first_edge(&self, node: NodeId) -> EdgeId {
        self.starts[node]
    }

    #[inline]
    pub fn target(&self, edge: EdgeId) -> NodeId {
        self.targets[edge]
    }

    /// Takes a binary search.
    pub fn source(&self, edge: EdgeId) -> NodeId {
        NodeId::new(self.starts.as_slice().partition_point(|&start| start <= edge) - 1)
    }

    /// Turns an edge into a placeholder. Only for a graph that is still being built.
    pub fn disable(&mut self, edge: EdgeId) {
        self.targets[edge] = NodeId::ROOT;
    }

    /// The first of two steps that bring a row into the cache.
    #[inline]
    pub fn prefetch_start(&self, node: NodeId) {
        self.starts.prefetch(node);
    }

    /// The second step, some time after [`Self::prefetch_start`].
    #[inline]
    pub fn prefetch_row(&self, node: NodeId) {
        self.targets.prefetch(self.starts[node]);
    }

    pub fn save(&self, shelf: &Shelf, name: &str) -> io::Result<()> {
        shelf.put(&format!("{name}.starts"), &self.starts)?;
        shelf.put(&format!("{name}.targets"), &self.targets)
    }

    pub fn load(shelf: &Shelf, name: &str) -> io::Result<Self> {
        Ok(Self::from_rows(shelf.get(&format!("{name}.starts"))?, shelf.get(&format!("{name}.targets"))?))
    }

    #[inline]
    fn edge_range(&self, node: NodeId) -> Range<usize> {
        self.starts[node].index()..self.starts[NodeId(node.0 + 1)].index()
    }
}

// A counting sort in one column: it holds each row's length, then its end, and once the row is filled, its start.

#[inline]
fn count(lengths: &mut Column<NodeId, EdgeId>, row: NodeId) {
    lengths[row].0 += 1;
}

fn accumulate(lengths: &mut Column<NodeId, EdgeId>) -> usize {
    let mut total = 0;
    for length in lengths.as_mut_slice() {
        total += length.0;
        length.0 = total;
    }
    total as usize
}

#[inline]
fn step_back(ends: &mut Column<NodeId, EdgeId>, row: NodeId) -> EdgeId {
    ends[row].0 -= 1;
    ends[row]
}
