//! SEMI-NCA (Georgiadis 2.3): semidominators as in simple Lengauer-Tarjan, and then `idom(w)` as the nearest common
//! ancestor of `w`'s parent and semidominator in the tree built so far. O(n²) at worst.

use heapdom_graph::link_eval::{Forest, JoinTree, Label, Semi, find_semidominators};
use heapdom_graph::{Algorithm, DepthFirst, Dominators, Flow, GaveUp, Joins, Vertex};
use heapdom_storage::{Column, Idx};

use super::effort::StepBudget;
use super::simple_forest::SimpleForest;

pub(super) struct SemiNca;

impl Algorithm for SemiNca {
    fn name(&self) -> &'static str {
        "semi-nca"
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        Semidominators::new(flow, search).dominators(search, StepBudget::allowed(self.name(), flow))
    }
}

pub(crate) struct Semidominators {
    semi: Column<Vertex, Vertex>,
    /// The predecessor on each vertex's semidominator path.
    pub(crate) support: Column<Vertex, Vertex>,
}

impl Semidominators {
    pub(crate) fn new(flow: Flow<'_, Joins>, search: &DepthFirst) -> Self {
        let parents = || Column::from_slice(search.parent.as_slice());
        let mut all = Self { semi: parents(), support: parents() };
        all.update(flow, search, search.reached());
        all
    }

    /// Computes them again for the vertices before `end`. No change at those can alter a later vertex's.
    pub(crate) fn update(&mut self, flow: Flow<'_, Joins>, search: &DepthFirst, end: usize) {
        let tree = JoinTree::new(flow.backward.all, search);
        let mut forest = SimpleForest::new(tree.joins());
        for vertex in (end..search.reached()).rev().map(Vertex::new).filter(|&it| tree.vertices.contains(it)) {
            forest.link(tree.top(search.parent[vertex]), Label { semi: self.semi[vertex], join: tree.top(vertex) });
        }
        find_semidominators(&mut forest, flow.backward, &tree, end, |_, join, Semi { semi, support }| {
            self.semi[join.vertex] = semi;
            self.support[join.vertex] = support;
        });
    }

    pub(crate) fn dominators(&self, search: &DepthFirst, mut effort: StepBudget) -> Result<Dominators, GaveUp> {
        let mut idom = Dominators::zeroed(search.reached());
        for vertex in idom.indices().skip(1) {
            let mut above = search.parent[vertex];
            let mut steps = 0;
            while above > self.semi[vertex] {
                above = idom[above];
                steps += 1;
            }
            effort.spend(steps, || {
                "many nodes hang from the end of one long chain, and it climbs that for each".into()
            })?;
            idom[vertex] = above;
        }
        Ok(idom)
    }
}
