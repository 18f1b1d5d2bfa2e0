//! The iterative algorithm on a tree (Georgiadis 2.1; Christensen). It starts from a spanning tree, and lifts each
//! vertex to the nearest common ancestor of its predecessors until nothing moves. O(mn²) at worst.

use heapdom_graph::{Algorithm, BreadthFirst, DepthFirst, Dominators, Flow, GaveUp, Joins, NodeId, Vertex};
use heapdom_storage::{Column, Idx};

use super::effort::StepBudget;

heapdom_storage::index_type!(
    /// A place in the order of the passes. Every vertex comes after its parent in the spanning tree.
    Turn
);

pub(super) enum Iterative {
    /// Reverse postorder.
    DepthFirst,
    BreadthFirst,
}

impl Algorithm for Iterative {
    fn name(&self) -> &'static str {
        match self {
            Self::DepthFirst => "iterative-dfs",
            Self::BreadthFirst => "iterative-bfs",
        }
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        let (order, parents) = match self {
            Self::DepthFirst => reverse_postorder(search),
            Self::BreadthFirst => {
                let BreadthFirst { order, parent } = BreadthFirst::of(flow.forward);
                (
                    Column::from_slice(order.as_slice()),
                    Column::from_fn(search.reached(), |turn: Turn| parent[order.as_slice()[turn.index()]]),
                )
            }
        };
        let mut turn_of = Column::<NodeId, Turn>::filled(flow.nodes(), Turn(u32::MAX));
        for turn in order.indices() {
            turn_of[order[turn]] = turn;
        }
        let mut above = Column::from_fn(order.len(), |turn: Turn| turn_of[parents[turn]]);

        let mut effort = StepBudget::allowed(self.name(), flow);
        let mut passes = 0;
        let mut moved = true;
        while std::mem::take(&mut moved) {
            passes += 1;
            for turn in order.indices().skip(1) {
                // A vertex with one predecessor has no row, and stays under that.
                let mut common = above[turn];
                for mut other in
                    flow.backward.of(order[turn]).map(|source| turn_of[source]).filter(|other| other.0 != u32::MAX)
                {
                    let mut steps = 1;
                    while other != common {
                        (common, other) = (common.min(other), above[common.max(other)]);
                        steps += 1;
                    }
                    effort.spend(steps, || {
                        format!("in pass {passes} it was still climbing long chains or going round cycles")
                    })?;
                }
                moved |= std::mem::replace(&mut above[turn], common) != common;
            }
        }
        Ok(Column::from_fn(order.len(), |vertex| search.vertex[order[above[turn_of[search.node[vertex]]]]]))
    }
}

/// The nodes in reverse postorder, and the parent of each.
fn reverse_postorder(search: &DepthFirst) -> (Column<Turn, NodeId>, Column<Turn, NodeId>) {
    // It is the preorder in which the last child comes first. So a vertex follows its parent by its later siblings' sizes.
    let mut below = Column::<Vertex, u32>::zeroed(search.reached());
    let mut turn = Column::<Vertex, Turn>::zeroed(search.reached());
    for vertex in search.node.indices().skip(1).rev() {
        turn[vertex] = Turn(below[search.parent[vertex]] + 1);
        below[search.parent[vertex]] += below[vertex] + 1;
    }
    let mut order = Column::zeroed(search.reached());
    let mut parents = Column::zeroed(search.reached());
    for vertex in search.node.indices().skip(1) {
        turn[vertex].0 += turn[search.parent[vertex]].0;
        order[turn[vertex]] = search.node[vertex];
        parents[turn[vertex]] = search.node[search.parent[vertex]];
    }
    (order, parents)
}
