//! The dominator tree, laid out in preorder so that every subtree is one range of positions.

use std::ops::Range;
use std::sync::Arc;

use heapdom_storage::{Bits, Column, Idx, Packed, persist_fields};

use crate::search::scatter;
use crate::{Adjacency, DepthFirst, Dominators, NodeId, Position, Vertex};

/// So many packed values are read at a time.
const BLOCK: usize = 4096;

pub struct DominatorTree {
    is_reached: Bits<NodeId>,
    /// The immediate dominator of a reachable node. For any other, a predecessor or [`NodeId::NONE`], so that
    /// [`Predecessors`](crate::Predecessors) can share the column.
    above: Arc<Column<NodeId, NodeId>>,
    position: Column<NodeId, Position>,
    node: Column<Position, NodeId>,
    /// How many others each node dominates.
    below: Packed<Position>,
}

impl DominatorTree {
    /// `search` is a search of `graph`. Each column takes over the pages of one that is finished.
    pub fn new(graph: &Adjacency, search: DepthFirst, idom: Dominators) -> Self {
        let DepthFirst { node: node_of, parent, vertex, is_reached } = search;
        let nodes = vertex.len();
        let reached = node_of.len();
        let mut above = vertex.cast::<NodeId, NodeId>(nodes);
        let mut counts = parent.recycle(reached);
        let find_above = || {
            scatter(&mut above, &node_of, |vertex| node_of[idom[vertex]]);
            for source in is_reached.absent(nodes) {
                for &it in graph.row(source).iter().filter(|&&it| !is_reached.contains(it)) {
                    above[it] = source;
                }
            }
        };
        rayon::join(|| count_below(&idom, &mut counts), find_above);
        let below_vertex = Packed::from_fn(reached, |vertex: Vertex| counts[vertex].into());
        let start = lay_out(idom, &mut counts);

        let mut order: Column<Position, Vertex> = counts.recycle(reached);
        scatter(&mut order, &start, |vertex| vertex);
        let mut position = start.recycle(nodes);
        let below = Packed::from_fn(reached, |at| below_vertex.get(order[at]));
        let mut node = order.cast::<Position, NodeId>(reached);
        node.update(|_, vertex| node_of[Vertex(vertex.0)]);
        scatter(&mut position, &node, |at| at);
        for node in is_reached.absent(nodes) {
            position[node] = Position::NONE;
        }
        Self { is_reached, above: Arc::new(above), position, node, below }
    }

    pub(crate) fn shared_column(&self) -> Arc<Column<NodeId, NodeId>> {
        self.above.clone()
    }

    /// The nodes that are not reachable, ascending.
    pub fn unreached(&self) -> impl Iterator<Item = NodeId> {
        self.is_reached.absent(self.nodes())
    }

    pub(crate) fn nodes(&self) -> usize {
        self.above.len()
    }

    /// How many nodes are reachable, the root included.
    pub fn reached(&self) -> usize {
        self.node.len()
    }

    #[inline]
    pub fn reaches(&self, node: NodeId) -> bool {
        self.is_reached.contains(node)
    }

    /// `None` for a node that is not reachable. The root is its own dominator.
    #[inline]
    pub fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.reaches(node).then(|| self.above[node])
    }

    /// A node and then its dominators, up to the root.
    #[inline]
    pub fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        ancestors(node, |below| self.dominator(below))
    }

    /// [`Position::NONE`] for a node that is not reachable.
    #[inline]
    pub fn position(&self, node: NodeId) -> Position {
        self.position[node]
    }

    /// Puts the number of each node's position in its place. [`NodeId::NONE`] stays.
    pub(crate) fn replace_by_positions(&self, nodes: &mut [NodeId]) {
        const AHEAD: usize = 48;
        let positions = self.position.as_slice();
        for at in 0..nodes.len() {
            self.position.prefetch(nodes.get(at + AHEAD).copied().unwrap_or(NodeId::ROOT));
            nodes[at].0 = positions.get(nodes[at].index()).unwrap_or(&Position::NONE).0;
        }
    }

    #[inline]
    pub(crate) fn prefetch_dominator(&self, node: NodeId) {
        self.is_reached.prefetch(node);
        self.above.prefetch(node);
    }

    #[inline]
    pub fn prefetch_position(&self, node: NodeId) {
        self.position.prefetch(node);
    }

    #[inline]
    pub fn node(&self, position: Position) -> NodeId {
        self.node[position]
    }

    /// The position after the subtree that starts at `position`.
    #[inline]
    pub fn end(&self, position: Position) -> Position {
        Position(position.0 + 1 + self.below.get(position) as u32)
    }

    /// All reachable nodes, each before those that it dominates.
    pub fn preorder(&self) -> &[NodeId] {
        self.node.as_slice()
    }

    /// The positions of a node and of all that it dominates. Empty if it is not reachable.
    #[inline]
    pub fn span(&self, node: NodeId) -> Range<usize> {
        match self.position[node] {
            Position::NONE => 0..0,
            position => position.index()..self.end(position).index(),
        }
    }

    #[inline]
    pub fn dominates(&self, above: NodeId, below: NodeId) -> bool {
        self.span(above).contains(&self.position[below].index())
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = Position> {
        let span = self.span(node);
        let within = move |position: Position| (position.index() < span.end).then_some(position);
        std::iter::successors(within(Position::new(span.start + 1)), move |&child| within(self.end(child)))
    }

    /// Visits the subtrees that start in a range of positions and end after it.
    pub fn reaching_out_of(&self, positions: Range<usize>, mut visit: impl FnMut(Position)) {
        let mut below = Vec::new();
        for first in positions.clone().step_by(BLOCK) {
            self.below.read_into(first..positions.end.min(first + BLOCK), &mut below);
            let reaching = (first..).zip(&below).filter(|&(at, &below)| at + below as usize >= positions.end);
            for (at, _) in reaching {
                visit(Position::new(at));
            }
        }
    }

    /// The lowest node that dominates the dominators of all these that are reachable, or else the root.
    pub fn above_all(&self, nodes: impl Iterator<Item = NodeId>) -> NodeId {
        // A subtree that has the first and the last of them in preorder has them all.
        let mut first = Position::NONE;
        let mut last = Position::ROOT;
        for position in nodes.filter_map(|node| self.position[node].some()) {
            first = first.min(position);
            last = last.max(position);
        }
        let Some(first) = first.some() else { return NodeId::ROOT };
        let mut above_first = self.ancestors(self.above[self.node[first]]);
        above_first.find(|&above| self.span(above).contains(&last.index())).unwrap_or(NodeId::ROOT)
    }
}

persist_fields!(DominatorTree { is_reached, above, position, node, below });

/// Walks up any tree: a node, its parent, and so on. It ends at a node that has no parent or is its own.
#[inline]
pub fn ancestors<T: Copy + PartialEq>(node: T, parent: impl Fn(T) -> Option<T>) -> impl Iterator<Item = T> {
    std::iter::successors(Some(node), move |&below| parent(below).filter(|&above| above != below))
}

/// Sets how many others each vertex dominates.
pub(crate) fn count_below(idom: &Dominators, below: &mut Column<Vertex, u32>) {
    below.as_mut_slice().fill(0);
    // A dominator comes first in depth-first order, so going backwards each count is final before it is passed up.
    for vertex in idom.indices().skip(1).rev() {
        below[idom[vertex]] += below[vertex] + 1;
    }
}

/// Each vertex's position, with siblings in depth-first order. `below` is from [`count_below`], and ends up
/// with the position after each subtree.
pub(crate) fn lay_out(idom: Dominators, below: &mut Column<Vertex, u32>) -> Column<Vertex, Position> {
    // Once a vertex has its place, its count makes way for the place of its next child.
    let mut start = idom.cast::<Vertex, Position>(below.len());
    below[Vertex::ROOT] = 1;
    for vertex in start.indices().skip(1) {
        let above = Vertex(start[vertex].0);
        let place = below[above];
        below[above] += below[vertex] + 1;
        start[vertex] = Position(place);
        below[vertex] = place + 1;
    }
    start
}

/// The weight of every subtree of a [`DominatorTree`], as running totals along its preorder.
pub struct Retained {
    /// The weight of all nodes before each position, and then of the whole tree.
    sums: Packed<Position>,
}

/// A node and all that it dominates.
#[derive(Clone, Copy)]
pub struct Subtree {
    pub start: Position,
    pub end: Position,
    /// The weight of the node alone.
    pub own: u64,
    pub retained: u64,
}

impl Retained {
    pub fn new(tree: &DominatorTree, weight: impl Fn(NodeId) -> u64 + Sync) -> Self {
        Self::from_runs(tree, |start, run| {
            for (slot, &node) in run.iter_mut().zip(&tree.preorder()[start..]) {
                *slot = weight(node);
            }
        })
    }

    /// `weigh` is given a position, and fills in the weights of the nodes from there on.
    pub fn from_runs(tree: &DominatorTree, weigh: impl Fn(usize, &mut [u64]) + Sync) -> Self {
        Self { sums: Packed::running_totals(tree.reached(), weigh) }
    }

    #[inline]
    pub fn subtree(&self, tree: &DominatorTree, start: Position) -> Subtree {
        let at = start.index();
        let end = tree.end(start);
        Subtree { start, end, own: self.within(at..at + 1), retained: self.within(at..end.index()) }
    }

    /// Visits the subtrees that start in a range, in preorder. That is far quicker than looking each one up.
    #[inline]
    pub fn for_each(&self, tree: &DominatorTree, starts: Range<usize>, mut visit: impl FnMut(Subtree)) {
        let mut sums = Vec::new();
        let mut below = Vec::new();
        for first in starts.clone().step_by(BLOCK) {
            let last = starts.end.min(first + BLOCK);
            self.sums.read_into(first..last + 1, &mut sums);
            tree.below.read_into(first..last, &mut below);
            for (at, (&below, &[before, after])) in below.iter().zip(sums.array_windows()).enumerate() {
                let end = at + 1 + below as usize;
                let total = sums.get(end).copied().unwrap_or_else(|| self.sums.get(Position::new(first + end)));
                let start = Position::new(first + at);
                let end = Position::new(first + end);
                visit(Subtree { start, end, own: after - before, retained: total - before });
            }
        }
    }

    /// The weight of a node and of all that it dominates. Zero if it is not reachable.
    #[inline]
    pub fn of(&self, tree: &DominatorTree, node: NodeId) -> u64 {
        self.within(tree.span(node))
    }

    /// The weight of the nodes at a range of positions.
    #[inline(always)]
    pub fn within(&self, positions: Range<usize>) -> u64 {
        self.sums.get(Position::new(positions.end)) - self.sums.get(Position::new(positions.start))
    }
}

persist_fields!(Retained { sums });
