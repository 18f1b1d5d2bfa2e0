//! A directed graph as compressed rows.

use std::ops::Range;

use heapdom_storage::{Column, Idx, persist_fields, prefix_sum};

use crate::{EdgeId, NodeId};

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
        let mut rows = RowCursors::new(nodes);
        for &[source, _] in edges {
            rows.count(source, 1);
        }
        let mut targets = Column::zeroed(rows.start_filling());
        for &[source, target] in edges {
            targets[rows.take(source)] = target;
        }
        rows.into_rows(targets)
    }

    /// Each node's predecessors, ascending. The root gets none.
    pub fn reversed(&self) -> Self {
        const AHEAD: usize = 24;
        let targets = self.targets.as_slice();
        let mut rows = RowCursors::new(self.nodes());
        for (edge, &target) in targets.iter().enumerate() {
            if let Some(&ahead) = targets.get(edge + AHEAD) {
                rows.prefetch(ahead);
            }
            rows.count(target, 1);
        }
        *rows.cursor(NodeId::ROOT) = EdgeId(0);
        let mut sources = Column::zeroed(rows.start_filling());
        for source in self.node_ids() {
            for edge in self.edge_range(source) {
                if let Some(&far) = targets.get(edge + 2 * AHEAD) {
                    rows.prefetch(far);
                    sources.prefetch(*rows.cursor(targets[edge + AHEAD]));
                }
                if targets[edge] != NodeId::ROOT {
                    sources[rows.take(targets[edge])] = source;
                }
            }
        }
        rows.into_rows(sources)
    }

    /// Replaces the length of each row with its start, as [`Self::from_rows`] takes it. Returns the number of edges.
    pub fn lengths_to_starts(lengths: &mut Column<NodeId, EdgeId>) -> usize {
        prefix_sum(lengths.as_mut_slice().iter_mut().map(|length| &mut length.0)) as usize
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

    pub(crate) fn targets(&self) -> &[NodeId] {
        self.targets.as_slice()
    }

    /// Gives `visit` the sources and the targets of all edges, in order, some thousands at a time. Unlike a loop over
    /// each row, this has no branch that depends on the rows' lengths.
    #[inline]
    pub(crate) fn in_blocks(&self, mut visit: impl FnMut(&[NodeId], &[NodeId])) {
        const BLOCK: usize = 2048;
        let starts = self.starts.as_slice();
        let mut node = 0;
        let mut sources = vec![NodeId::ROOT; BLOCK.min(self.edges())];
        for (first, targets) in (0..).step_by(BLOCK).zip(self.targets().chunks(BLOCK)) {
            let sources = &mut sources[..targets.len()];
            sources.fill(NodeId::ROOT);
            sources[0] = NodeId::new(node.max(1) - 1);
            // Of the rows that start at one edge, all but the last are empty.
            while let Some(source) = sources.get_mut(starts[node].index() - first) {
                *source = NodeId::new(node);
                node += 1;
            }
            let mut latest = NodeId::ROOT;
            for source in &mut *sources {
                latest = latest.max(*source);
                *source = latest;
            }
            visit(sources, targets);
        }
    }

    /// Takes a binary search.
    pub fn source(&self, edge: EdgeId) -> NodeId {
        NodeId::new(self.starts.as_slice().partition_point(|&start| start <= edge) - 1)
    }

    /// [`Self::source`], but quick if that is `guess` or soon after it, as when the edges ascend.
    #[inline]
    pub fn source_near(&self, edge: EdgeId, guess: NodeId) -> NodeId {
        if edge < self.starts[guess] {
            return self.source(edge);
        }
        let later = &self.starts.as_slice()[guess.index() + 1..];
        let mut reach = 1;
        while reach < later.len() && later[reach - 1] <= edge {
            reach *= 2;
        }
        let window = &later[reach / 2..reach.min(later.len())];
        NodeId::new(guess.index() + reach / 2 + window.partition_point(|&start| start <= edge))
    }

    /// Turns an edge into a placeholder. Only for a graph that is still being built.
    pub fn disable(&mut self, edge: EdgeId) {
        self.targets[edge] = NodeId::ROOT;
    }

    /// Gives an edge, or a placeholder, another target.
    pub fn redirect(&mut self, edge: EdgeId, target: NodeId) {
        self.targets[edge] = target;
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

    #[inline]
    fn edge_range(&self, node: NodeId) -> Range<usize> {
        self.starts[node].index()..self.starts[NodeId(node.0 + 1)].index()
    }
}

persist_fields!(Adjacency { starts, targets });

/// A counting sort of edges by row, in one column.
///
/// The entry after a row's own first counts the row's edges, and then points at the row's next free place. Once the
/// row is full, that is where the following row starts, so the column ends up as the starts of all rows.
pub(crate) struct RowCursors(Column<NodeId, EdgeId>);

impl RowCursors {
    pub(crate) fn new(rows: usize) -> Self {
        Self(Column::zeroed(rows + 1))
    }

    #[inline]
    fn cursor(&mut self, row: NodeId) -> &mut EdgeId {
        &mut self.0[NodeId(row.0 + 1)]
    }

    #[inline]
    fn prefetch(&self, row: NodeId) {
        self.0.prefetch(NodeId(row.0 + 1));
    }

    #[inline]
    pub(crate) fn count(&mut self, row: NodeId, edges: u32) {
        self.cursor(row).0 += edges;
    }

    /// Returns the number of edges that were counted.
    pub(crate) fn start_filling(&mut self) -> usize {
        Adjacency::lengths_to_starts(&mut self.0)
    }

    /// The next free place of a row.
    #[inline]
    pub(crate) fn take(&mut self, row: NodeId) -> EdgeId {
        let place = *self.cursor(row);
        self.cursor(row).0 += 1;
        place
    }

    /// The next free place of each row.
    pub(crate) fn as_mut_slice(&mut self) -> &mut [EdgeId] {
        &mut self.0.as_mut_slice()[1..]
    }

    /// Every row must be full.
    pub(crate) fn into_rows(self, targets: Column<EdgeId, NodeId>) -> Adjacency {
        Adjacency { starts: self.0, targets }
    }
}
