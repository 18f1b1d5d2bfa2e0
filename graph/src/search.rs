//! Depth-first and breadth-first search from the root, without recursion.

use std::collections::VecDeque;

use heapdom_storage::{Bits, Column, Idx, PARALLEL_RUN, Stack};
use rayon::prelude::*;

use crate::{Flow, NodeId, Rows, Vertex};

/// A depth-first spanning tree of the reachable nodes.
pub struct DepthFirst {
    pub node: Column<Vertex, NodeId>,
    /// The root is its own parent.
    pub parent: Column<Vertex, Vertex>,
    /// [`Vertex::NONE`] for a node that is not reachable.
    pub vertex: Column<NodeId, Vertex>,
}

impl DepthFirst {
    pub fn of(successors: Rows<'_>) -> Self {
        let graph = successors.all;
        let mut node = Column::<Vertex, _>::zeroed(graph.nodes());
        let mut parent = Column::<Vertex, _>::zeroed(graph.nodes());
        // A bit a node stays in the cache, where a column of preorder numbers would not.
        let mut visited = Bits::new(graph.nodes());
        // Holds edges, not cursors: each row is read once, and its targets are prefetched together.
        let mut pending = Stack::<[u32; 2]>::with_capacity(graph.edges() + 1);
        pending.push([NodeId::ROOT.0, Vertex::ROOT.0]);
        let mut reached = 0;
        while let Some([next, from]) = pending.pop() {
            if !visited.insert(NodeId(next)) {
                continue;
            }
            let here = Vertex::new(reached);
            reached += 1;
            (node[here], parent[here]) = (NodeId(next), Vertex(from));
            successors.visit(NodeId(next), |target| {
                let is_new = !visited.contains(target);
                graph.prefetch_row(std::hint::select_unpredictable(is_new, target, NodeId::ROOT));
                pending.push_if(is_new, [target.0, here.0]);
            });
        }
        drop(pending);
        node.truncate(reached);
        parent.truncate(reached);
        let vertex = scatter(&node, graph.nodes(), Vertex::NONE, |vertex| vertex);
        Self { node, parent, vertex }
    }

    /// How many nodes are reachable.
    pub fn reached(&self) -> usize {
        self.node.len()
    }

    /// The nodes that only some edges make reachable. Each edge is given by its ends, and they are sorted.
    ///
    /// Only what this search found through one of the edges can be lost, and that is mostly little.
    pub fn only_through(&self, flow: Flow<'_>, edges: &[[NodeId; 2]]) -> Vec<NodeId> {
        let (mut unproven, mut nodes) = (Bits::new(flow.nodes()), Vec::new());
        let heads = edges.iter().map(|ends| ends.map(|node| self.vertex[node]));
        let mut heads: Vec<Vertex> = heads
            .filter(|&[source, head]| source != Vertex::NONE && self.parent[head] == source)
            .map(|[_, head]| head)
            .collect();
        heads.sort_unstable();
        for head in heads {
            let subtree = (head.index()..self.reached())
                .map(Vertex::new)
                .take_while(|&vertex| vertex == head || self.parent[vertex] >= head);
            nodes.extend(subtree.map(|vertex| self.node[vertex]).take_while(|&node| unproven.insert(node)));
        }
        let mut sources = Bits::new(flow.nodes());
        edges.iter().for_each(|&[source, _]| _ = sources.insert(source));
        let holds = |source: NodeId, target: NodeId| {
            let is_only_edge = || flow.forward.of(source).filter(|&other| other == target).count() == 1;
            !(sources.contains(source) && edges.binary_search(&[source, target]).is_ok() && is_only_edge())
        };
        let mut pending = Vec::new();
        for &node in &nodes {
            let is_held =
                |source| !unproven.contains(source) && self.vertex[source] != Vertex::NONE && holds(source, node);
            pending.extend((unproven.contains(node) && flow.backward.of(node).any(is_held)).then_some(node));
            while let Some(held) = pending.pop() {
                unproven.remove(held);
                flow.forward.visit(held, |target| {
                    if unproven.contains(target) && holds(held, target) {
                        unproven.remove(target);
                        pending.push(target);
                    }
                });
            }
        }
        nodes.retain(|&node| unproven.contains(node));
        nodes
    }
}

/// A column by node with `value(index)` for each `node[index]`, and `absent` for the others.
pub(crate) fn scatter<I: Idx, T: bytemuck::Pod + Send + Sync>(
    node: &Column<I, NodeId>,
    nodes: usize,
    absent: T,
    value: impl Fn(I) -> T + Sync,
) -> Column<NodeId, T> {
    let mut column = Column::filled(nodes, absent);
    let shared = column.shared();
    let indices = (0..node.len()).into_par_iter().with_min_len(PARALLEL_RUN).map(I::new);
    indices.for_each(|index| shared.set(node[index], value(index)));
    column
}

/// A tree of shortest paths.
pub struct BreadthFirst {
    /// The reachable nodes, nearest first.
    pub order: Stack<NodeId>,
    /// [`NodeId::NONE`] for a node that is not reachable. The root is its own parent.
    pub parent: Column<NodeId, NodeId>,
}

impl BreadthFirst {
    pub fn of(successors: Rows<'_>) -> Self {
        Self::with_last_resorts(successors, &[])
    }

    /// A path takes one of some edges only if it must. Each is given by its ends, and they are sorted.
    pub fn with_last_resorts(successors: Rows<'_>, edges: &[[NodeId; 2]]) -> Self {
        const AHEAD: usize = 8;
        let graph = successors.all;
        let (mut sources, mut deferred) = (Bits::new(graph.nodes()), VecDeque::<[NodeId; 2]>::new());
        for &[source, _] in edges {
            sources.insert(source);
        }
        let mut parent = Column::filled(graph.nodes(), NodeId::NONE);
        let mut visited = Bits::new(graph.nodes());
        let mut order = Stack::with_capacity(graph.nodes());
        visited.insert(NodeId::ROOT);
        parent[NodeId::ROOT] = NodeId::ROOT;
        order.push(NodeId::ROOT);
        let mut head = 0;
        loop {
            let Some(node) = order.get(head) else {
                let Some([source, target]) = deferred.pop_front() else { break };
                if visited.insert(target) {
                    parent[target] = source;
                    order.push(target);
                }
                continue;
            };
            head += 1;
            if let Some(far) = order.get(head + 2 * AHEAD) {
                graph.prefetch_start(far);
                graph.prefetch_row(order.as_slice()[head + AHEAD]);
            }
            let has_last_resort = sources.contains(node);
            successors.visit(node, |target| {
                if has_last_resort && edges.binary_search(&[node, target]).is_ok() {
                    deferred.push_back([node, target]);
                } else if visited.insert(target) {
                    parent[target] = node;
                    order.push(target);
                }
            });
        }
        Self { order, parent }
    }
}

/// The nodes reached so far from any number of starts.
pub struct Reach<'a> {
    successors: Rows<'a>,
    pub reached: Bits<NodeId>,
    pending: Stack<NodeId>,
}

impl<'a> Reach<'a> {
    pub fn new(successors: Rows<'a>) -> Self {
        let nodes = successors.all.nodes();
        Self { successors, reached: Bits::new(nodes), pending: Stack::with_capacity(nodes) }
    }

    /// Adds all that `start` reaches, and returns whether `start` itself is new.
    pub fn spread(&mut self, start: NodeId) -> bool {
        self.spread_within(start, |_| true)
    }

    /// As [`Self::spread`], but enters only the nodes that pass `test`.
    pub fn spread_within(&mut self, start: NodeId, test: impl Fn(NodeId) -> bool) -> bool {
        let new = test(start) && self.reached.insert(start);
        self.pending.push_if(new, start);
        while let Some(node) = self.pending.pop() {
            self.successors
                .visit(node, |target| self.pending.push_if(test(target) && self.reached.insert(target), target));
        }
        new
    }
}
