//! The dominator tree, laid out in preorder so that every subtree is one range of positions.

use std::ops::Range;

use heapdom_storage::{Column, Idx, PARALLEL_RUN, persist_fields, prefix_sum};
use rayon::prelude::*;

use crate::search::scatter;
use crate::{DepthFirst, Dominators, NodeId, Position, Vertex};

pub struct DominatorTree {
    /// [`NodeId::NONE`] for a node that is not reachable. The root is its own dominator.
    dominator: Column<NodeId, NodeId>,
    position: Column<NodeId, Position>,
    node: Column<Position, NodeId>,
    /// The position after each subtree.
    end: Column<Position, Position>,
}

impl DominatorTree {
    pub fn new(search: DepthFirst, idom: Dominators) -> Self {
        let DepthFirst { node: node_of, parent: mut spare, vertex } = search;
        let nodes = vertex.len();
        drop(vertex);
        let size: &mut [u32] = bytemuck::cast_slice_mut(spare.as_mut_slice());
        let (dominator, start) = rayon::join(
            || scatter(&node_of, nodes, NodeId::NONE, |vertex| node_of[idom[vertex]]),
            || lay_out(&idom, size),
        );
        drop(idom);
        let (mut node, mut end) = (Column::zeroed(node_of.len()), Column::zeroed(node_of.len()));
        let (shared_node, shared_end) = (node.shared(), end.shared());
        (0..node_of.len()).into_par_iter().with_min_len(PARALLEL_RUN).for_each(|vertex| {
            shared_node.set(start[Vertex::new(vertex)], node_of[Vertex::new(vertex)]);
            let first = start[Vertex::new(vertex)];
            shared_end.set(first, Position(first.0 + size[vertex] + 1));
        });
        drop(spare);
        let position = scatter(&node_of, nodes, Position::NONE, |vertex| start[vertex]);
        Self { dominator, position, node, end }
    }

    /// How many nodes are reachable, the root included.
    pub fn reached(&self) -> usize {
        self.node.len()
    }

    #[inline]
    pub fn reaches(&self, node: NodeId) -> bool {
        self.position[node] != Position::NONE
    }

    /// `None` for a node that is not reachable. The root is its own dominator.
    #[inline]
    pub fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.dominator[node].some()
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
        self.end[position]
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
            position => position.index()..self.end[position].index(),
        }
    }

    #[inline]
    pub fn dominates(&self, above: NodeId, below: NodeId) -> bool {
        self.span(above).contains(&self.position[below].index())
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = Position> {
        let span = self.span(node);
        let within = move |position: Position| (position.index() < span.end).then_some(position);
        std::iter::successors(within(Position::new(span.start + 1)), move |&child| within(self.end[child]))
    }

    /// The lowest node that dominates two reachable nodes.
    fn common_dominator(&self, one: NodeId, other: NodeId) -> NodeId {
        self.ancestors(one).find(|&above| self.dominates(above, other)).unwrap_or(NodeId::ROOT)
    }

    /// The lowest node that dominates the dominators of all these that are reachable, or else the root.
    pub fn above_all(&self, nodes: impl Iterator<Item = NodeId>) -> NodeId {
        let dominators = nodes.filter_map(|node| self.dominator(node));
        dominators.reduce(|top, other| self.common_dominator(top, other)).unwrap_or(NodeId::ROOT)
    }
}

persist_fields!(DominatorTree { dominator, position, node, end });

/// Walks up any tree: a node, its parent, and so on. It ends at a node that has no parent or is its own.
#[inline]
pub fn ancestors<T: Copy + PartialEq>(node: T, parent: impl Fn(T) -> Option<T>) -> impl Iterator<Item = T> {
    std::iter::successors(Some(node), move |&below| parent(below).filter(|&above| above != below))
}

/// Each vertex's position. Overwrites `below` with how many others each dominates.
pub(crate) fn lay_out(idom: &Dominators, below: &mut [u32]) -> Column<Vertex, Position> {
    below.fill(0);
    // A dominator comes first in depth-first order, so going backwards each count is final before it is passed up.
    // At that moment the dominator has counted this vertex and its later siblings, which gives the distance from
    // this vertex to the end of the dominator's subtree. The second pass turns that distance into a position.
    let mut start = Column::<Vertex, Position>::zeroed(idom.len());
    for vertex in idom.indices().skip(1).rev() {
        let above = idom[vertex].index();
        below[above] += below[vertex.index()] + 1;
        start[vertex] = Position(below[above]);
    }
    for vertex in idom.indices().skip(1) {
        let above = idom[vertex];
        start[vertex] = Position(start[above].0 + below[above.index()] + 1 - start[vertex].0);
    }
    start
}

/// The weight of every subtree of a [`DominatorTree`], as running totals along its preorder.
pub struct Retained {
    /// The weight of all nodes before each position, and then of the whole tree.
    sums: Column<Position, u64>,
}

impl Retained {
    pub fn new(tree: &DominatorTree, weight: impl Fn(NodeId) -> u64 + Sync) -> Self {
        let weight_at = |position: Position| tree.preorder().get(position.index()).map_or(0, |&node| weight(node));
        let mut sums = Column::from_fn(tree.reached() + 1, weight_at);
        prefix_sum(sums.as_mut_slice());
        Self { sums }
    }

    /// The weight of a node and of all that it dominates. Zero if it is not reachable.
    #[inline]
    pub fn of(&self, tree: &DominatorTree, node: NodeId) -> u64 {
        self.within(tree.span(node))
    }

    /// The weight of the nodes at a range of positions.
    #[inline]
    pub fn within(&self, positions: Range<usize>) -> u64 {
        self.sums[Position::new(positions.end)] - self.sums[Position::new(positions.start)]
    }
}

persist_fields!(Retained { sums });
