//! A graph seen in both directions, possibly with edges taken out. The rows themselves are never altered.

use heapdom_storage::{Bits, Idx};

use crate::{Adjacency, EdgeId, NodeId};

/// What the algorithms read.
#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub forward: Rows<'a>,
    pub backward: Rows<'a>,
}

impl<'a> Flow<'a> {
    /// `backward` is `forward.reversed()`.
    pub fn new(forward: &'a Adjacency, backward: &'a Adjacency) -> Self {
        Self { forward: Rows::whole(forward), backward: Rows::whole(backward) }
    }

    pub fn nodes(&self) -> usize {
        self.forward.all.nodes()
    }

    pub fn has_edge(&self, source: NodeId, target: NodeId) -> bool {
        // Of parallel edges, the last entry is the last to go.
        let last = entry_range(self.backward.all, target, source).next_back();
        last.is_some_and(|entry| self.backward.has(EdgeId::new(entry)))
    }
}

/// One direction of a [`Flow`].
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// The rows before any edge was taken out.
    pub all: &'a Adjacency,
    gaps: Option<&'a DeletedEdges>,
}

impl<'a> Rows<'a> {
    pub fn whole(all: &'a Adjacency) -> Self {
        Self { all, gaps: None }
    }

    #[inline]
    pub fn has(&self, edge: EdgeId) -> bool {
        !self.gaps.is_some_and(|gaps| gaps.edges.contains(edge))
    }

    pub fn edges_of(self, node: NodeId) -> impl DoubleEndedIterator<Item = (EdgeId, NodeId)> + use<'a> {
        self.all.edges_of(node).filter(move |&(edge, _)| self.has(edge))
    }

    pub fn of(self, node: NodeId) -> impl DoubleEndedIterator<Item = NodeId> + use<'a> {
        self.edges_of(node).map(|(_, neighbour)| neighbour)
    }

    /// [`Self::of`] for inner loops: a row without gaps is a plain slice.
    #[inline]
    pub(crate) fn visit(self, node: NodeId, visit: impl FnMut(NodeId)) {
        if self.gaps.is_some_and(|gaps| gaps.rows.contains(node)) {
            self.of(node).for_each(visit);
        } else {
            self.all.row(node).iter().copied().for_each(visit);
        }
    }
}

struct DeletedEdges {
    edges: Bits<EdgeId>,
    /// The rows that have, or once had, a gap.
    rows: Bits<NodeId>,
}

impl DeletedEdges {
    fn new(rows: &Adjacency) -> Self {
        Self { edges: Bits::new(rows.edges()), rows: Bits::new(rows.nodes()) }
    }

    fn open(&mut self, row: NodeId, edge: EdgeId) -> bool {
        self.rows.insert(row);
        self.edges.insert(edge)
    }
}

/// A graph from which edges can be taken out, and put back.
pub struct Edited<'a> {
    whole: Flow<'a>,
    forward: DeletedEdges,
    backward: DeletedEdges,
}

impl<'a> Edited<'a> {
    pub fn new(forward: &'a Adjacency, backward: &'a Adjacency) -> Self {
        Self {
            whole: Flow::new(forward, backward),
            forward: DeletedEdges::new(forward),
            backward: DeletedEdges::new(backward),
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
        self.forward.open(source, edge).then(|| {
            let entry = self.first_present(source, target);
            self.backward.open(target, entry);
            [source, target]
        })
    }

    /// Puts an edge back. Returns its two ends, unless it was there.
    pub fn restore(&mut self, edge: EdgeId) -> Option<[NodeId; 2]> {
        let [source, target] = self.ends(edge).filter(|_| self.forward.edges.contains(edge))?;
        self.forward.edges.remove(edge);
        let entry = self.first_present(source, target);
        self.backward.edges.remove(EdgeId(entry.0 - 1));
        Some([source, target])
    }

    fn ends(&self, edge: EdgeId) -> Option<[NodeId; 2]> {
        let graph = self.whole.forward.all;
        (graph.target(edge) != NodeId::ROOT).then(|| [graph.source(edge), graph.target(edge)])
    }

    /// Parallel edges have equal backward entries, and the removed ones are kept first. This is the entry after those.
    fn first_present(&self, source: NodeId, target: NodeId) -> EdgeId {
        let run = entry_range(self.whole.backward.all, target, source);
        let (mut low, mut high) = (run.start, run.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.backward.edges.contains(EdgeId::new(middle)) { low = middle + 1 } else { high = middle }
        }
        EdgeId::new(low)
    }
}

/// The entries for `value` in a sorted row.
fn entry_range(rows: &Adjacency, row: NodeId, value: NodeId) -> std::ops::Range<usize> {
    let (start, values) = (rows.first_edge(row).index(), rows.row(row));
    start + values.partition_point(|&other| other < value)..start + values.partition_point(|&other| other <= value)
}
