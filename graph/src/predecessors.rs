//! A graph's edges by their targets.
//!
//! A *join* is a node with several incoming edges. Most objects of a heap have one, and its source is then their
//! immediate dominator too. So only joins get rows, and the others share a column with the dominator tree.

use std::sync::Arc;

use heapdom_storage::{Bits, Column, Idx, List, RankedBits, persist_fields, prefetch};

use crate::adjacency::RowCursors;
use crate::{Adjacency, DominatorTree, NodeId, RowSource};

/// How far ahead of its use the first of a chain of look-ups is prefetched.
const AHEAD: usize = 48;

/// The predecessors of each join, ascending. Any other node has an empty row, and the root is no join.
pub struct Joins {
    is_join: RankedBits<NodeId>,
    /// By a join's rank, from 1.
    rows: Adjacency,
}

impl Joins {
    pub fn of(graph: &Adjacency) -> Self {
        let (is_join, mut cursors) = count_edges(graph);
        let mut sources = Column::zeroed(cursors.start_filling());
        // Each look-up has a loop of its own, so that its cache misses overlap.
        let mut entries = Vec::new();
        let places = cursors.as_mut_slice();
        let rows = sources.as_mut_slice();
        graph.in_blocks(|block_sources, targets| {
            entries.resize(targets.len() + AHEAD, (0, NodeId::ROOT));
            let entries = &mut entries[..];
            let mut count = 0;
            for (at, (&source, &target)) in block_sources.iter().zip(targets).enumerate() {
                is_join.prefetch(targets.get(at + AHEAD).copied().unwrap_or(target));
                let (rank, is_member) = is_join.rank(target);
                entries[count] = (rank as u32, source);
                count += usize::from(is_member);
            }
            for at in 0..count {
                prefetch(places, entries[at + AHEAD].0 as usize);
                let place = &mut places[entries[at].0 as usize];
                entries[at].0 = place.0;
                place.0 += 1;
            }
            for at in 0..count {
                prefetch(rows, entries[at + AHEAD].0 as usize);
                rows[entries[at].0 as usize] = entries[at].1;
            }
        });
        Self { is_join, rows: cursors.into_rows(sources) }
    }

    #[inline]
    pub(crate) fn contains(&self, node: NodeId) -> bool {
        self.is_join.contains(node)
    }

    /// Row 0 is empty.
    #[inline]
    fn row_number(&self, node: NodeId) -> NodeId {
        let (rank, is_join) = self.is_join.rank(node);
        NodeId::new(std::hint::select_unpredictable(is_join, rank, 0))
    }

    /// What [`Self::contains`] and [`Self::prefetch_start`] read.
    #[inline]
    pub(crate) fn prefetch_rank(&self, node: NodeId) {
        self.is_join.prefetch(node);
    }

    /// The first of two steps that bring a row into the cache.
    #[inline]
    pub(crate) fn prefetch_start(&self, node: NodeId) {
        self.rows.prefetch_start(self.row_number(node));
    }

    /// The second step, some time after [`Self::prefetch_start`].
    #[inline]
    pub(crate) fn prefetch_row(&self, node: NodeId) {
        self.rows.prefetch_row(self.row_number(node));
    }
}

persist_fields!(Joins { is_join, rows });

/// The joins, and how many edges lead to each.
fn count_edges(graph: &Adjacency) -> (RankedBits<NodeId>, RowCursors) {
    // With a byte for each node, the counts mostly stay in the cache. One that overflows starts again at 2.
    const CARRIED: u32 = 254;
    let mut counts = Column::<NodeId, u8>::zeroed(graph.nodes());
    let mut carries = List::new();
    let targets = graph.targets();
    let bytes = counts.as_mut_slice();
    for (edge, &target) in targets.iter().enumerate() {
        prefetch(bytes, targets.get(edge + 2 * AHEAD).map_or(0, |ahead| ahead.index()));
        let count = &mut bytes[target.index()];
        *count = count.checked_add(1).unwrap_or_else(|| {
            carries.push(target);
            2
        });
    }
    counts[NodeId::ROOT] = 0;
    let is_join = Bits::from_fn(graph.nodes(), |node| counts[node] > 1).ranked();
    let mut cursors = RowCursors::new(is_join.count() + 1);
    for (rank, node) in (1..).zip(is_join.within(0..graph.nodes())) {
        cursors.count(NodeId(rank), counts[node].into());
    }
    for &node in carries.iter().filter(|&&node| node != NodeId::ROOT) {
        cursors.count(NodeId::new(is_join.up_to(node)), CARRIED);
    }
    (is_join, cursors)
}

impl RowSource for Joins {
    #[inline]
    fn row(&self, node: NodeId) -> &[NodeId] {
        self.rows.row(self.row_number(node))
    }

    #[inline]
    fn first_entry(&self, node: NodeId) -> usize {
        self.rows.first_edge(self.row_number(node)).index()
    }
}

/// Each node's predecessors, ascending. The root has none.
pub struct Predecessors {
    pub(crate) joins: Joins,
    /// For a node that is no join, its predecessor or [`NodeId::NONE`].
    sole: Arc<Column<NodeId, NodeId>>,
}

impl Predecessors {
    pub fn of(graph: &Adjacency) -> Self {
        let mut sole = Column::filled(graph.nodes(), NodeId::NONE);
        graph.in_blocks(|sources, targets| {
            for (&target, &it) in targets.iter().zip(sources) {
                sole[target] = it;
            }
        });
        Self { joins: Joins::of(graph), sole: Arc::new(sole) }
    }

    /// `tree` is that of the same graph, with no edge taken out.
    pub fn with_tree(joins: Joins, tree: &DominatorTree) -> Self {
        Self { joins, sole: tree.shared_column() }
    }

    #[inline]
    pub fn row(&self, node: NodeId) -> &[NodeId] {
        if self.joins.contains(node) {
            return self.joins.row(node);
        }
        let source = &self.sole[node];
        if *source == NodeId::NONE || node == NodeId::ROOT { &[] } else { std::slice::from_ref(source) }
    }

    /// One more than the greatest number that [`RowSource::first_entry`] gives an entry.
    pub(crate) fn entries(&self) -> usize {
        self.joins.rows.edges() + self.sole.len()
    }

    /// For a loop over scattered nodes that needs the lengths of their rows. `coming` gives the node so many turns ahead.
    #[inline]
    pub(crate) fn prefetch_lengths(&self, coming: impl Fn(usize) -> NodeId) {
        self.joins.prefetch_rank(coming(AHEAD));
        self.prefetch_start(coming(AHEAD * 2 / 3));
    }

    /// The same for a loop that reads the rows.
    #[inline]
    pub(crate) fn prefetch_rows(&self, coming: impl Fn(usize) -> NodeId) {
        self.prefetch_lengths(&coming);
        self.prefetch_row(coming(AHEAD / 3));
    }

    /// The first of two steps that bring a row into the cache.
    #[inline]
    pub fn prefetch_start(&self, node: NodeId) {
        if self.joins.contains(node) { self.joins.prefetch_start(node) } else { self.sole.prefetch(node) }
    }

    /// The second step, some time after [`Self::prefetch_start`].
    #[inline]
    pub fn prefetch_row(&self, node: NodeId) {
        self.joins.prefetch_row(node);
    }
}

impl RowSource for Predecessors {
    #[inline]
    fn row(&self, node: NodeId) -> &[NodeId] {
        self.row(node)
    }

    #[inline]
    fn first_entry(&self, node: NodeId) -> usize {
        if self.joins.contains(node) { self.joins.first_entry(node) } else { self.joins.rows.edges() + node.index() }
    }
}
