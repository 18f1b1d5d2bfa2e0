//! Why each node has the dominator that it has, and so which nodes a lost edge puts in doubt.
//!
//! A node keeps its dominator `d` while two paths from `d` reach it through different siblings. How a path crosses a
//! sibling's subtree does not matter, so long as the node at which it leaves is alive. A proof therefore only names
//! siblings, and doubt never spreads to another level of the dominator tree.
//!
//! The first proofs come from the two spanning trees: a node is in doubt once its blue or its red path is broken. A
//! repaired node gets a second kind, from the small graph in which it was solved: two edges, and the two siblings that
//! they come from. That proof stands until one of the edges is lost or one of the siblings is in doubt.

use std::sync::OnceLock;

use super::journal::Journaled;
use crate::certificate::{COLOURS, DIRECT};
use crate::{Column, NodeId, SpanningTrees, Vertex};

/// Ends a list of vertices. The root is in none.
const END: Vertex = Vertex::ROOT;

/// The sources of two edges into a node, and the siblings that dominate them. The root stands for no sibling.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Support {
    pub(super) sources: [NodeId; 2],
    pub(super) siblings: [NodeId; 2],
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Standing {
    /// `REPAIRED`, `DOUBTED`, and a bit for each colour whose path is broken.
    flags: u32,
    /// The index in `repairs` of this node's own, if it is `REPAIRED`.
    repair: u32,
    /// The last link of the list of repairs that name this node as a sibling. Zero ends the list.
    dependants: u32,
}

const REPAIRED: u32 = 4;
const DOUBTED: u32 = 8;

struct Repair {
    node: NodeId,
    support: Support,
    /// For each sibling, the next link of its list. A link is twice a repair's index, plus which sibling it is.
    next: [u32; 2],
}

pub(super) struct Proof {
    trees: SpanningTrees,
    /// For each colour, the siblings whose path passes through a vertex just before them, as lists. They cost a third
    /// of a recomputation, so they are made on first need.
    followers: OnceLock<[Followers; 2]>,
    standing: Journaled<NodeId, Standing>,
    /// Entry 0 is not used.
    repairs: Vec<Repair>,
}

struct Followers {
    first: Column<Vertex, Vertex>,
    next: Column<Vertex, Vertex>,
}

impl Followers {
    fn new(siblings: &Column<Vertex, [Vertex; 2]>, colour: usize) -> Self {
        let (mut first, mut next) = (Column::zeroed(siblings.len()), Column::zeroed(siblings.len()));
        for vertex in siblings.indices().filter(|&vertex| siblings[vertex][colour] != DIRECT) {
            next[vertex] = std::mem::replace(&mut first[siblings[vertex][colour]], vertex);
        }
        Self { first, next }
    }
}

impl Proof {
    pub(super) fn new(trees: SpanningTrees) -> Self {
        let unused = Repair { node: NodeId::ROOT, support: bytemuck::Zeroable::zeroed(), next: [0; 2] };
        let standing = Journaled::new(Column::zeroed(trees.vertex.len()));
        Self { trees, followers: OnceLock::new(), standing, repairs: vec![unused] }
    }

    /// Makes now what the first broken path would have to.
    pub(super) fn prepare(&self) {
        self.followers();
    }

    fn followers(&self) -> &[Followers; 2] {
        self.followers.get_or_init(|| {
            let siblings = self.trees.siblings();
            rayon::join(|| Followers::new(&siblings, 0), || Followers::new(&siblings, 1)).into()
        })
    }

    /// Notes that no edge from `source` holds `target` any more. Adds the nodes that this puts in doubt to `doubted`,
    /// and stops once there are more than `limit`.
    pub(super) fn lose_edge(&mut self, source: NodeId, target: NodeId, doubted: &mut Vec<NodeId>, limit: usize) {
        let (standing, vertex) = (self.standing[target], self.trees.vertex[target]);
        if standing.flags & REPAIRED != 0 && self.repairs[standing.repair as usize].support.sources.contains(&source) {
            self.doubt(target, doubted);
        }
        for colour in COLOURS {
            if self.trees.parents[vertex][colour] != self.trees.vertex[source] {
                continue;
            }
            let mut broken = vec![vertex];
            while let Some(vertex) = broken.pop().filter(|_| doubted.len() <= limit) {
                let (node, standing) = (self.trees.node[vertex], self.standing[self.trees.node[vertex]]);
                if standing.flags & 1 << colour != 0 {
                    continue;
                }
                self.standing.set(node, Standing { flags: standing.flags | 1 << colour, ..standing });
                if standing.flags & REPAIRED == 0 {
                    self.doubt(node, doubted);
                }
                let Followers { first, next } = &self.followers()[colour];
                broken.extend(
                    std::iter::successors(Some(first[vertex]), |&last| Some(next[last])).take_while(|&it| it != END),
                );
            }
        }
    }

    fn doubt(&mut self, node: NodeId, doubted: &mut Vec<NodeId>) {
        let mut unvisited = doubted.len();
        self.flag_doubted(node, doubted);
        while let Some(&node) = doubted.get(unvisited) {
            unvisited += 1;
            let mut link = self.standing[node].dependants;
            while link != 0 {
                let Repair { node: dependant, next, .. } = self.repairs[link as usize / 2];
                // A later repair makes this one void.
                if self.standing[dependant].repair == link / 2 {
                    self.flag_doubted(dependant, doubted);
                }
                link = next[link as usize % 2];
            }
        }
    }

    fn flag_doubted(&mut self, node: NodeId, doubted: &mut Vec<NodeId>) {
        let standing = self.standing[node];
        if standing.flags & DOUBTED == 0 {
            self.standing.set(node, Standing { flags: standing.flags | DOUBTED, ..standing });
            doubted.push(node);
        }
    }

    /// Also true of a node that was doubted and then died.
    pub(super) fn is_doubted(&self, node: NodeId) -> bool {
        self.standing[node].flags & DOUBTED != 0
    }

    /// Ends the doubt about these nodes.
    pub(super) fn settle(&mut self, settled: &[(NodeId, Support)]) {
        for (repair, &(node, _)) in (self.repairs.len() as u32..).zip(settled) {
            // All that depended on it was in doubt too, so its list starts afresh.
            self.standing
                .set(node, Standing { flags: self.standing[node].flags & !DOUBTED | REPAIRED, repair, dependants: 0 });
        }
        for &(node, support) in settled {
            let mut next = [0; 2];
            for (which, sibling) in support.siblings.into_iter().enumerate().filter(|&(_, it)| it != NodeId::ROOT) {
                let standing = self.standing[sibling];
                next[which] = standing.dependants;
                self.standing
                    .set(sibling, Standing { dependants: (2 * self.repairs.len() + which) as u32, ..standing });
            }
            self.repairs.push(Repair { node, support, next });
        }
    }

    pub(super) fn mark(&self) -> [usize; 2] {
        [self.standing.mark(), self.repairs.len()]
    }

    pub(super) fn rewind(&mut self, [standing, repairs]: [usize; 2]) {
        self.standing.rewind(standing);
        self.repairs.truncate(repairs);
    }
}
