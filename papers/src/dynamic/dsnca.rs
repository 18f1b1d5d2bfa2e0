//! Dynamic SEMI-NCA (Dynamic 3.1). It keeps the depth-first tree while that stays valid, and then only repeats the
//! semidominators up to the edge's head. Every update that matters still costs Ω(n).

use heapdom_graph::{Decremental, DepthFirst, Dominators, Dynamic, EdgeId, Edited, NodeId, Vertex};
use heapdom_storage::Idx;

use crate::statics::{Semidominators, StepBudget};

pub struct Dsnca<'a> {
    graph: Edited<'a>,
    search: DepthFirst,
    semi: Semidominators,
    idom: Dominators,
}

impl<'a> Dsnca<'a> {
    pub fn new(graph: Edited<'a>) -> Self {
        let search = DepthFirst::of(graph.flow().forward);
        let semi = Semidominators::new(graph.flow().joins(), &search);
        Self { idom: dominators(&semi, &search), graph, search, semi }
    }

    fn start_again(&mut self) {
        self.search = DepthFirst::of(self.graph.flow().forward);
        self.semi = Semidominators::new(self.graph.flow().joins(), &self.search);
        self.idom = dominators(&self.semi, &self.search);
    }

    fn update_up_to(&mut self, head: Vertex) {
        self.semi.update(self.graph.flow().joins(), &self.search, head.index() + 1);
        self.idom = dominators(&self.semi, &self.search);
    }

    /// The ends of an edge as vertices, if its source is reachable.
    fn vertices(&self, ends: Option<[NodeId; 2]>) -> Option<[Vertex; 2]> {
        ends.map(|ends| ends.map(|node| self.search.vertex[node])).filter(|&[source, _]| source != Vertex::NONE)
    }

    fn is_ancestor(&self, above: Vertex, mut below: Vertex) -> bool {
        while below > above {
            below = self.search.parent[below];
        }
        below == above
    }
}

fn dominators(semi: &Semidominators, search: &DepthFirst) -> Dominators {
    semi.dominators(search, StepBudget::unlimited()).expect("the effort is unlimited")
}

impl Decremental for Dsnca<'_> {
    fn delete(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            let ends = self.graph.remove(edge);
            // Lemma 3.1: only the edge from the parent and the one on the semidominator path matter.
            match self.vertices(ends) {
                Some([source, head]) if source == self.search.parent[head] => self.start_again(),
                Some([source, head]) if source == self.semi.support[head] => self.update_up_to(head),
                _ => {}
            }
        }
    }

    fn dominator(&self, node: NodeId) -> Option<NodeId> {
        Some(self.search.vertex[node])
            .filter(|&vertex| vertex != Vertex::NONE)
            .map(|vertex| self.search.node[self.idom[vertex]])
    }
}

impl Dynamic for Dsnca<'_> {
    fn insert(&mut self, edges: &[EdgeId]) {
        for &edge in edges {
            let ends = self.graph.restore(edge);
            match self.vertices(ends) {
                // The search would have followed this edge.
                Some([source, head]) if head == Vertex::NONE || (source < head && !self.is_ancestor(source, head)) => {
                    self.start_again()
                }
                Some([_, head]) => self.update_up_to(head),
                None => {}
            }
        }
    }
}
