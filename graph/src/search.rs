//! Depth-first and breadth-first search from the root, without recursion.

use std::collections::VecDeque;

use heapdom_storage::{Bits, Column, Idx, List, PARALLEL_RUN, Stack};
use rayon::prelude::*;

use crate::{Flow, Joins, NodeId, Rows, Vertex};

/// A [`SearchTree`] that also finds each node's vertex.
pub struct DepthFirst {
    pub node: Column<Vertex, NodeId>,
    /// The root is its own parent.
    pub parent: Column<Vertex, Vertex>,
    /// [`Vertex::NONE`] for a node that is not reachable.
    pub vertex: Column<NodeId, Vertex>,
    pub(crate) is_reached: Bits<NodeId>,
}

impl DepthFirst {
    pub fn of(successors: Rows<'_>) -> Self {
        SearchTree::of(successors).numbered()
    }

    /// How many nodes are reachable.
    pub fn reached(&self) -> usize {
        self.node.len()
    }

    /// The nodes that only some edges make reachable. Each edge is given by its ends, and they are sorted.
    ///
    /// Only what this search found through one of the edges can be lost, and that is mostly little.
    pub fn only_through(&self, flow: Flow<'_, Joins>, edges: &[[NodeId; 2]]) -> Bits<NodeId> {
        let mut sources = Bits::new(flow.nodes());
        let mut unproven = Bits::new(flow.nodes());
        let mut heads = Vec::new();
        for &[source, target] in edges {
            sources.insert(source);
            heads.extend(self.vertex[target].some().filter(|&head| self.node[self.parent[head]] == source));
        }
        // An outer subtree comes first, so those inside it are not walked again.
        heads.sort_unstable();
        for head in heads {
            self.mark_subtree(head, &mut unproven);
        }
        let holds = |source: NodeId, target: NodeId| {
            let is_only_edge = || flow.forward.of(source).filter(|&other| other == target).count() == 1;
            !(sources.contains(source) && edges.binary_search(&[source, target]).is_ok() && is_only_edge())
        };
        let mut pending = Vec::new();
        // A node that is no join has only its parent, which is doubtful too or holds it by one of the edges.
        for node in unproven.clone().iter() {
            let is_held =
                |source| !unproven.contains(source) && self.is_reached.contains(source) && holds(source, node);
            if unproven.contains(node) && flow.backward.of(node).any(is_held) {
                unproven.remove(node);
                pending.push(node);
            }
            while let Some(held) = pending.pop() {
                flow.forward.visit(held, |target| {
                    if unproven.contains(target) && holds(held, target) {
                        unproven.remove(target);
                        pending.push(target);
                    }
                });
            }
        }
        unproven
    }

    /// A subtree is the vertices from its head up to the first whose parent comes before the head.
    fn mark_subtree(&self, head: Vertex, marked: &mut Bits<NodeId>) {
        if !marked.insert(self.node[head]) {
            return;
        }
        let later = (head.index() + 1..self.reached()).map(Vertex::new);
        for vertex in later.take_while(|&vertex| self.parent[vertex] >= head) {
            marked.insert(self.node[vertex]);
        }
    }
}

/// A depth-first spanning tree of the reachable nodes.
pub struct SearchTree {
    node: Column<Vertex, NodeId>,
    parent: Column<Vertex, Vertex>,
    is_reached: Bits<NodeId>,
    nodes: usize,
}

impl SearchTree {
    pub fn of(successors: Rows<'_>) -> Self {
        let graph = successors.all;
        let mut node = Column::<Vertex, _>::zeroed(graph.nodes());
        let mut parent = Column::<Vertex, _>::zeroed(graph.nodes());
        // A bit a node stays in the cache, where a column of preorder numbers would not.
        let mut visited = Bits::new(graph.nodes());
        // Holds edges, not cursors: each row is read once, and its targets are prefetched together.
        let mut pending = List::<[u32; 2]>::new();
        pending.push([NodeId::ROOT.0, Vertex::ROOT.0]);
        let mut reached = 0;
        while let Some([next, from]) = pending.pop() {
            if !visited.insert(NodeId(next)) {
                continue;
            }
            let here = Vertex::new(reached);
            reached += 1;
            node[here] = NodeId(next);
            parent[here] = Vertex(from);
            let candidate = |target: NodeId| {
                let is_new = !visited.contains(target);
                graph.prefetch_row(std::hint::select_unpredictable(is_new, target, NodeId::ROOT));
                (is_new, [target.0, here.0])
            };
            let row = graph.row(NodeId(next));
            if successors.has_gaps(NodeId(next)) {
                pending.extend_if(row.len(), successors.of(NodeId(next)).map(candidate));
            } else {
                pending.extend_if(row.len(), row.iter().copied().map(candidate));
            }
        }
        drop(pending);
        node.truncate(reached);
        parent.truncate(reached);
        Self { node, parent, is_reached: visited, nodes: graph.nodes() }
    }

    pub fn numbered(self) -> DepthFirst {
        let Self { node, parent, is_reached, nodes } = self;
        let mut vertex = Column::zeroed(nodes);
        scatter(&mut vertex, &node, |vertex| vertex);
        for node in is_reached.absent(nodes) {
            vertex[node] = Vertex::NONE;
        }
        DepthFirst { node, parent, vertex, is_reached }
    }
}

/// Sets the column at each of some places to `value` of that place's index among them, in parallel.
pub(crate) fn scatter<I: Idx, J: Idx + bytemuck::Pod, T: bytemuck::Pod + Send + Sync>(
    column: &mut Column<J, T>,
    places: &Column<I, J>,
    value: impl Fn(I) -> T + Sync,
) {
    const AHEAD: usize = 32;
    let shared = column.shared();
    let set_run = |first: usize, run: &[J]| {
        for (at, &place) in run.iter().enumerate() {
            shared.prefetch(run.get(at + AHEAD).copied().unwrap_or(place));
            shared.set(place, value(I::new(first + at)));
        }
    };
    if places.len() <= PARALLEL_RUN {
        return set_run(0, places.as_slice());
    }
    places
        .as_slice()
        .par_chunks(PARALLEL_RUN)
        .enumerate()
        .for_each(|(number, run)| set_run(number * PARALLEL_RUN, run));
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
        Self::by_rank(successors, |_| |_| 0)
    }

    /// A path takes an edge of a higher rank only where no lower one leads on. `ranks_from` ranks the targets of a source.
    pub fn by_rank<R: Fn(NodeId) -> usize>(successors: Rows<'_>, ranks_from: impl Fn(NodeId) -> R) -> Self {
        const AHEAD: usize = 8;
        let graph = successors.all;
        let mut deferred = Vec::<VecDeque<[NodeId; 2]>>::new();
        let mut parent = Column::filled(graph.nodes(), NodeId::NONE);
        let mut visited = Bits::new(graph.nodes());
        let mut order = Stack::with_capacity(graph.nodes());
        visited.insert(NodeId::ROOT);
        parent[NodeId::ROOT] = NodeId::ROOT;
        order.push(NodeId::ROOT);
        let mut head = 0;
        loop {
            let Some(node) = order.get(head) else {
                let Some([source, target]) = deferred.iter_mut().find_map(VecDeque::pop_front) else { break };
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
            let rank_of = ranks_from(node);
            successors.visit(node, |target| match rank_of(target) {
                0 if visited.insert(target) => {
                    parent[target] = node;
                    order.push(target);
                }
                rank if rank > 0 && !visited.contains(target) => {
                    deferred.resize_with(deferred.len().max(rank), VecDeque::new);
                    deferred[rank - 1].push_back([node, target]);
                }
                _ => {}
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
