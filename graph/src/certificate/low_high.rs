//! A low-high order from the two spanning trees, for any graph (after Georgiadis 5.3.1).
//!
//! Among siblings, some vertex always has at most one child in the two trees together. Take it out and hand that
//! child to its own parent of the same colour. Then put the vertices back in reverse, each between its two parents.

use heapdom_storage::{Column, Stack};

use super::order_list::OrderList;
use super::{COLOURS, DIRECT, SpanningTrees};
use crate::{NodeId, Vertex};

/// An order of siblings in the dominator tree. Each node has an edge from its dominator, or else one from the subtree
/// of an earlier sibling and one from the subtree of a later sibling.
pub struct LowHighOrder(pub(crate) Column<NodeId, u64>);

impl LowHighOrder {
    pub fn new(trees: &SpanningTrees) -> Self {
        let mut family = SiblingTrees::new(trees.by_vertex.siblings());
        let removals = family.take_apart();
        let mut list = OrderList::new(trees.node.len());
        for &[vertex, first, second] in removals.as_slice().iter().rev() {
            let is_before = list.rank(first) < list.rank(second);
            match (family.parents[vertex][0] == DIRECT, is_before) {
                // It can go anywhere, so it goes to the far side of its child from the child's other parent.
                (true, true) => list.insert_after(Vertex::ROOT, vertex),
                (true, false) => list.insert_before(Vertex::ROOT, vertex),
                // Right beside the parent that stood in for it, so that its child stays between its own parents.
                (false, true) => list.insert_after(first, vertex),
                (false, false) => list.insert_before(first, vertex),
            }
        }
        let rank = |node| {
            Some(trees.vertex[node]).filter(|&vertex| vertex != Vertex::NONE).map_or(0, |vertex| list.rank(vertex))
        };
        Self(Column::from_fn(trees.vertex.len(), rank))
    }

    /// Sorting siblings by this gives the order.
    pub fn rank(&self, node: NodeId) -> u64 {
        self.0[node]
    }
}

/// The two trees among siblings. A vertex has two distinct parents, or is [`DIRECT`] in both.
struct SiblingTrees {
    parents: Column<Vertex, [Vertex; 2]>,
    /// For each colour, how many children there are, and all of them XORed, which is the child if there is one.
    children: Column<Vertex, [[u32; 2]; 2]>,
}

impl SiblingTrees {
    fn new(parents: Column<Vertex, [Vertex; 2]>) -> Self {
        let mut family = Self { children: Column::zeroed(parents.len()), parents };
        for vertex in family.parents.indices() {
            for colour in COLOURS {
                family.count(vertex, colour, 1);
            }
        }
        family
    }

    fn count(&mut self, child: Vertex, colour: usize, change: i32) {
        let [count, xor] = &mut self.children[self.parents[child][colour]][colour];
        *count = count.wrapping_add_signed(change);
        *xor ^= child.0;
    }

    fn degree(&self, vertex: Vertex) -> u32 {
        self.children[vertex][0][0].saturating_add(self.children[vertex][1][0])
    }

    /// Each vertex that has a part in the order, with the two whose order decides its place.
    fn take_apart(&mut self) -> Stack<[Vertex; 3]> {
        let mut ready = Stack::with_capacity(self.parents.len());
        let mut removals = Stack::with_capacity(self.parents.len());
        for vertex in self.parents.indices().skip(1) {
            let is_alone = self.degree(vertex) == 0 && self.parents[vertex][0] == DIRECT;
            ready.push_if(self.degree(vertex) <= 1 && !is_alone, vertex);
        }
        while let Some(vertex) = ready.pop() {
            let colour = usize::from(self.children[vertex][1][0] == 1);
            let child = (self.degree(vertex) == 1).then(|| Vertex(self.children[vertex][colour][1]));
            let near = self.parents[vertex][colour];
            let far = self.parents[vertex][1 - colour];
            let mut release = |family: &mut Self, child: Vertex, colour: usize| {
                family.count(child, colour, -1);
                let parent = family.parents[child][colour];
                ready.push_if(parent != DIRECT && family.degree(parent) == 1, parent);
            };
            match child {
                Some(child) if near == DIRECT => {
                    removals.push([vertex, child, self.parents[child][1 - colour]]);
                    release(self, child, 1 - colour);
                    self.parents[child] = [DIRECT; 2];
                    continue;
                }
                Some(child) => {
                    self.parents[child][colour] = near;
                    self.count(child, colour, 1);
                    self.count(vertex, colour, -1);
                }
                None => release(self, vertex, colour),
            }
            release(self, vertex, 1 - colour);
            removals.push([vertex, near, far]);
        }
        removals
    }
}
