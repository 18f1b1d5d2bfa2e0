//! Link-eval with path compression alone, for O(m log n) in all (Georgiadis 2.2.1).

use heapdom_graph::link_eval::{Forest, JoinId, Label, lengauer_tarjan};
use heapdom_graph::{Algorithm, DepthFirst, Dominators, Flow, GaveUp, Joins, Vertex};
use heapdom_storage::{Column, Stack};

pub(super) struct SimpleLengauerTarjan;

impl Algorithm for SimpleLengauerTarjan {
    fn name(&self) -> &'static str {
        "simple-lt"
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        Ok(lengauer_tarjan::<SimpleForest>(flow.backward, search))
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct SimpleVertex {
    ancestor: JoinId,
    label: Label,
}

pub(super) struct SimpleForest {
    slots: Column<JoinId, SimpleVertex>,
    /// Vertices are linked in reverse preorder, so this one and all after it are linked.
    first_linked: JoinId,
    path: Stack<JoinId>,
}

impl Forest for SimpleForest {
    fn new(vertices: usize) -> Self {
        let mut slots = Column::<JoinId, SimpleVertex>::resident(vertices);
        slots[JoinId::ROOT].label.semi = Vertex::NONE;
        Self { slots, first_linked: JoinId(u32::MAX), path: Stack::with_capacity(vertices) }
    }

    #[inline]
    fn link(&mut self, parent: JoinId, child: Label) {
        self.slots[child.join] = SimpleVertex { ancestor: parent, label: child };
        self.first_linked = child.join;
    }

    #[inline]
    fn eval(&mut self, vertex: JoinId) -> Label {
        let mut highest = vertex;
        while self.slots[highest].ancestor >= self.first_linked {
            self.path.push(highest);
            highest = self.slots[highest].ancestor;
        }
        let mut above = self.slots[highest];
        while let Some(lower) = self.path.pop() {
            let slot = &mut self.slots[lower];
            if slot.label.semi <= above.label.semi {
                above.label = slot.label;
            }
            *slot = above;
        }
        above.label
    }

    #[inline]
    fn prefetch(&self, vertex: JoinId) {
        self.slots.prefetch(vertex);
    }
}
