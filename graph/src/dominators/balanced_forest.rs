//! Link-eval with balanced linking, for O(m α(m, n)) in all (Georgiadis 2.2.2).
//!
//! Each tree is a chain of subtrees, whose roots are joined by `child` and whose labels fall along the chain. A path
//! is therefore only followed to the root of its subtree, and the subtrees can be kept shallow.

use heapdom_storage::Column;

use super::join_tree::JoinId;
use super::semidominators::{Forest, Label};
use crate::Vertex;

/// The root of the graph is never a child, so it can end a chain.
const NO_CHILD: JoinId = JoinId::ROOT;
const INNER: u32 = u32::MAX;

/// All that one step reads, in a quarter of a cache line. Zeroes describe a vertex that is alone.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct BalancedVertex {
    /// The `child` of a subtree's root; the `ancestor` of any other vertex.
    link: JoinId,
    /// For a subtree's root, the vertices in it and further down the chain, less one. Otherwise `INNER`.
    others: u32,
    /// The label, with its semidominator inverted: a vertex that is not yet linked then has the worst label there is.
    inverted_semi: u32,
    label: JoinId,
}

pub struct BalancedForest {
    slots: Column<JoinId, BalancedVertex>,
    /// Logarithmic, thanks to the balance.
    path: Vec<JoinId>,
}

impl Forest for BalancedForest {
    fn new(vertices: usize) -> Self {
        Self { slots: Column::resident(vertices), path: Vec::new() }
    }

    #[inline]
    fn link(&mut self, parent: JoinId, child: Label) {
        let size = self.size(child.join);
        let mut chain = self.relabel(child);
        let parent_size = self.size(parent);
        self.slots[parent].others += size as u32;
        // The longer chain stays a chain; the roots of the other hang under the parent.
        if parent_size < size {
            std::mem::swap(&mut chain, &mut self.slots[parent].link);
        }
        while chain != NO_CHILD {
            chain = self.attach(chain, parent);
        }
    }

    #[inline]
    fn eval(&mut self, vertex: JoinId) -> Label {
        let mut best = self.slots[vertex];
        if best.others == INNER {
            let mut top = self.slots[best.link];
            if top.others == INNER {
                best = self.compress(vertex);
                top = self.slots[best.link];
            }
            if top.inverted_semi > best.inverted_semi {
                best = top;
            }
        }
        Label { semi: Vertex(!best.inverted_semi), join: best.label }
    }

    #[inline]
    fn prefetch(&self, vertex: JoinId) {
        self.slots.prefetch(vertex);
    }
}

impl BalancedForest {
    #[inline]
    fn size(&self, root: JoinId) -> u64 {
        u64::from(self.slots[root].others) + 1
    }

    /// Hangs a subtree's root under `ancestor`, and returns what was its child.
    #[inline]
    fn attach(&mut self, root: JoinId, ancestor: JoinId) -> JoinId {
        self.slots[root].others = INNER;
        std::mem::replace(&mut self.slots[root].link, ancestor)
    }

    /// Merges the subtrees at the head of a chain whose labels `label` beats, and returns the root that carries it.
    #[inline]
    fn relabel(&mut self, label: Label) -> JoinId {
        let mut head = label.join;
        loop {
            let next = self.slots[head].link;
            if next == NO_CHILD || !label.semi.0 <= self.slots[next].inverted_semi {
                break;
            }
            let after = self.slots[next].link;
            let beyond = if after == NO_CHILD { 0 } else { self.size(after) };
            if self.size(head) + beyond >= 2 * self.size(next) {
                self.slots[head].link = self.attach(next, head);
            } else {
                self.slots[next].others = self.slots[head].others;
                head = self.attach(head, next);
            }
        }
        self.slots[head].inverted_semi = !label.semi.0;
        self.slots[head].label = label.join;
        head
    }

    /// Points every vertex from `vertex` upwards at the root of its subtree, and returns the slot of `vertex`.
    fn compress(&mut self, vertex: JoinId) -> BalancedVertex {
        let mut highest = vertex;
        while self.slots[self.slots[highest].link].others == INNER {
            self.path.push(highest);
            highest = self.slots[highest].link;
        }
        let mut above = self.slots[highest];
        while let Some(lower) = self.path.pop() {
            let slot = &mut self.slots[lower];
            if slot.inverted_semi >= above.inverted_semi {
                above.inverted_semi = slot.inverted_semi;
                above.label = slot.label;
            }
            *slot = above;
        }
        above
    }
}
