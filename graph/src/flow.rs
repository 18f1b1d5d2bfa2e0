//! A graph seen in both directions, possibly with edges taken out. The rows themselves are never altered.

use heapdom_storage::{Bits, Idx};

use crate::{Adjacency, EdgeId, Joins, NodeId, Predecessors};

/// A row of neighbours for each node.
pub trait RowSource {
    fn row(&self, node: NodeId) -> &[NodeId];

    /// The entries of a row have consecutive numbers from this one on, which no other row uses.
    fn first_entry(&self, node: NodeId) -> usize;
}

impl RowSource for Adjacency {
    #[inline]
    fn row(&self, node: NodeId) -> &[NodeId] {
        self.row(node)
    }

    #[inline]
    fn first_entry(&self, node: NodeId) -> usize {
        self.first_edge(node).index()
    }
}

/// What the algorithms read. Those for static dominators need only the predecessors of [`Joins`].
pub struct Flow<'a, B = Predecessors> {
    pub forward: Rows<'a>,
    pub backward: Rows<'a, B>,
}

impl<B> Clone for Flow<'_, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B> Copy for Flow<'_, B> {}

impl<'a, B: RowSource> Flow<'a, B> {
    /// `backward` is made from `forward`.
    pub fn new(forward: &'a Adjacency, backward: &'a B) -> Self {
        Self { forward: Rows::whole(forward), backward: Rows::whole(backward) }
    }

    pub fn nodes(&self) -> usize {
        self.forward.all.nodes()
    }
}

impl<'a> Flow<'a> {
    pub fn joins(self) -> Flow<'a, Joins> {
        Flow { forward: self.forward, backward: Rows { all: &self.backward.all.joins, gaps: self.backward.gaps } }
    }

    pub fn has_edge(&self, source: NodeId, target: NodeId) -> bool {
        /// Reading so many successors is quicker than a search among more predecessors.
        const FEW: usize = 32;
        if self.backward.all.row(target).len() > FEW && self.forward.all.row(source).len() <= FEW {
            return self.forward.of(source).any(|successor| successor == target);
        }
        // Of parallel edges, the last entry is the last to go.
        let last = entry_range(self.backward.all, target, source).next_back();
        last.is_some_and(|entry| self.backward.has_entry(entry))
    }
}

/// One direction of a [`Flow`].
pub struct Rows<'a, R = Adjacency> {
    /// The rows before any edge was taken out.
    pub all: &'a R,
    gaps: Option<&'a DeletedEdges>,
}

impl<R> Clone for Rows<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Rows<'_, R> {}

impl<'a, R: RowSource> Rows<'a, R> {
    pub fn whole(all: &'a R) -> Self {
        Self { all, gaps: None }
    }

    #[inline]
    pub(crate) fn has_entry(&self, entry: usize) -> bool {
        !self.gaps.is_some_and(|gaps| gaps.entries.contains(entry))
    }

    #[inline]
    pub fn of(self, node: NodeId) -> impl DoubleEndedIterator<Item = NodeId> + use<'a, R> {
        let first = self.has_gaps(node).then(|| self.all.first_entry(node));
        let row = self.all.row(node).iter().enumerate();
        row.filter(move |&(at, _)| first.is_none_or(|first| self.has_entry(first + at))).map(|(_, &it)| it)
    }

    /// [`Self::of`] for inner loops: a row without gaps is a plain slice.
    #[inline]
    pub fn visit(self, node: NodeId, visit: impl FnMut(NodeId)) {
        if self.has_gaps(node) {
            self.of(node).for_each(visit);
        } else {
            self.all.row(node).iter().copied().for_each(visit);
        }
    }

    /// Copies a row's entries from `start` on, with [`NodeId::NONE`] in each gap.
    #[inline]
    pub(crate) fn copy_row(self, node: NodeId, start: usize, entries: &mut [NodeId]) {
        for (entry, &neighbour) in entries.iter_mut().zip(&self.all.row(node)[start..]) {
            *entry = neighbour;
        }
        if self.has_gaps(node) {
            let numbered = (self.all.first_entry(node) + start..).zip(entries);
            for (_, entry) in numbered.filter(|it| !self.has_entry(it.0)) {
                *entry = NodeId::NONE;
            }
        }
    }

    #[inline]
    pub(crate) fn has_gaps(self, node: NodeId) -> bool {
        self.gaps.is_some_and(|gaps| gaps.rows.contains(node))
    }
}

impl<'a> Rows<'a> {
    #[inline]
    pub fn has(&self, edge: EdgeId) -> bool {
        self.has_entry(edge.index())
    }

    pub fn edges_of(self, node: NodeId) -> impl DoubleEndedIterator<Item = (EdgeId, NodeId)> + use<'a> {
        self.all.edges_of(node).filter(move |&(edge, _)| self.has(edge))
    }
}

struct DeletedEdges {
    entries: Bits<usize>,
    /// The rows that have, or once had, a gap.
    rows: Bits<NodeId>,
}

impl DeletedEdges {
    fn new(entries: usize, rows: usize) -> Self {
        Self { entries: Bits::new(entries), rows: Bits::new(rows) }
    }

    fn open(&mut self, row: NodeId, entry: usize) -> bool {
        self.rows.insert(row);
        self.entries.insert(entry)
    }
}

/// A graph from which edges can be taken out, and put back.
pub struct Edited<'a> {
    whole: Flow<'a>,
    forward: DeletedEdges,
    backward: DeletedEdges,
    /// Of the edge that was last taken out or put back.
    last_source: NodeId,
}

impl<'a> Edited<'a> {
    pub fn new(forward: &'a Adjacency, backward: &'a Predecessors) -> Self {
        Self {
            whole: Flow::new(forward, backward),
            forward: DeletedEdges::new(forward.edges(), forward.nodes()),
            backward: DeletedEdges::new(backward.entries(), forward.nodes()),
            last_source: NodeId::ROOT,
        }
    }

    pub fn flow(&self) -> Flow<'_> {
        Flow {
            forward: Rows { all: self.whole.forward.all, gaps: Some(&self.forward) },
            backward: Rows { all: self.whole.backward.all, gaps: Some(&self.backward) },
        }
    }

    /// Takes an edge out. Returns its two ends, unless it was out already or is a placeholder.
    pub fn remove(&mut self, edge: EdgeId) -> Option<[NodeId; 2]> {
        let [source, target] = self.ends(edge)?;
        self.forward.open(source, edge.index()).then(|| {
            let entry = self.first_present(source, target);
            self.backward.open(target, entry);
            [source, target]
        })
    }

    /// Puts an edge back. Returns its two ends, unless it was there.
    pub fn restore(&mut self, edge: EdgeId) -> Option<[NodeId; 2]> {
        let [source, target] = self.ends(edge)?;
        if !self.forward.entries.contains(edge.index()) {
            return None;
        }
        self.forward.entries.remove(edge.index());
        let entry = self.first_present(source, target);
        self.backward.entries.remove(entry - 1);
        Some([source, target])
    }

    fn ends(&mut self, edge: EdgeId) -> Option<[NodeId; 2]> {
        let graph = self.whole.forward.all;
        self.last_source = graph.source_near(edge, self.last_source);
        (graph.target(edge) != NodeId::ROOT).then(|| [self.last_source, graph.target(edge)])
    }

    /// Parallel edges have equal backward entries, and the removed ones are kept first. This is the entry after those.
    fn first_present(&self, source: NodeId, target: NodeId) -> usize {
        let run = entry_range(self.whole.backward.all, target, source);
        let mut low = run.start;
        let mut high = run.end;
        while low < high {
            let middle = low + (high - low) / 2;
            if self.backward.entries.contains(middle) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

/// The entries for `value` in a sorted row.
fn entry_range(rows: &Predecessors, row: NodeId, value: NodeId) -> std::ops::Range<usize> {
    let start = rows.first_entry(row);
    let values = rows.row(row);
    start + values.partition_point(|&other| other < value)..start + values.partition_point(|&other| other <= value)
}
