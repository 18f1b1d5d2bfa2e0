//! Link-eval on the core, from link-eval on its lines: `vlink` and `veval` of Georgiadis 3.3.1.
//!
//! Inside a line it keeps the stack of 3.2.4, as the bits of one word. A vertex is on the stack if its value is below that
//! of every linked vertex above it in the line. So the least value above any vertex is at the nearest bit.

use heapdom_graph::Vertex;
use heapdom_graph::link_eval::{BalancedForest, Forest, Label};
use heapdom_storage::{Column, Idx};

use super::WORD_BITS;
use super::partition::{LineId, Partition};

type Values = Column<Vertex, Vertex>;

pub(super) struct CoreForest<'a> {
    partition: &'a Partition,
    /// A line is linked here with its top, and its label is the least value in all of it.
    lines: BalancedForest,
    /// For each line. The lowest bit stands for its top.
    stacks: Vec<u64>,
    /// Vertices are linked in reverse preorder, so this one and all after it are linked.
    last_linked: Vertex,
}

impl<'a> CoreForest<'a> {
    pub(super) fn new(partition: &'a Partition) -> Self {
        let lines = partition.lines.len();
        Self { partition, lines: BalancedForest::new(lines), stacks: vec![0; lines], last_linked: Vertex::NONE }
    }

    pub(super) fn link(&mut self, vertex: Vertex, values: &Values) {
        let (line, depth) = self.partition.place_in_line(vertex);
        let stack = &mut self.stacks[line.index()];
        while *stack != 0 && values[self.partition.vertex_in_line(line, stack.trailing_zeros())] >= values[vertex] {
            *stack &= *stack - 1;
        }
        *stack |= 1 << depth;
        if depth == 0 {
            let label = Label { semi: values[self.least_in_line(line)], join: line };
            self.lines.link(self.partition.lines[line.index()].parent, label);
        }
        self.last_linked = vertex;
    }

    /// A vertex with the least value on the linked part of the path up from one in the core. `None` if that is not linked.
    pub(super) fn eval(&mut self, vertex: Vertex, values: &Values) -> Option<Vertex> {
        if vertex < self.last_linked {
            return None;
        }
        let (line, depth) = self.partition.place_in_line(vertex);
        let in_own_line = self.least_down_to(line, depth);
        if !self.is_whole(line) {
            return Some(in_own_line);
        }
        let parent = self.partition.lines[line.index()].parent;
        let least_whole_line = self.is_whole(parent).then(|| self.lines.eval(parent).join);
        // Only one line is partly linked, and the path ends in it if it passes the vertex that was linked last.
        let is_below_last = vertex.index() < self.last_linked.index() + self.partition.size(self.last_linked);
        let (last_line, _) = self.partition.place_in_line(self.last_linked);
        let partial_line = (is_below_last && !self.is_whole(last_line)).then_some(last_line);

        let in_other_lines = least_whole_line.into_iter().chain(partial_line).map(|line| self.least_in_line(line));
        in_other_lines.chain([in_own_line]).min_by_key(|&candidate| values[candidate])
    }

    fn is_whole(&self, line: LineId) -> bool {
        self.stacks[line.index()] & 1 == 1
    }

    /// The paper's `linelabel`.
    fn least_in_line(&self, line: LineId) -> Vertex {
        self.least_down_to(line, WORD_BITS - 1)
    }

    /// Among the linked vertices of a line, from the highest down to this depth. For a whole line it is the paper's `up`.
    fn least_down_to(&self, line: LineId, depth: u32) -> Vertex {
        let down_to_depth = u64::MAX >> (WORD_BITS - 1 - depth);
        self.partition.vertex_in_line(line, (self.stacks[line.index()] & down_to_depth).ilog2())
    }
}
