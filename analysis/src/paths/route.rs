//! The shortest chain of objects from the root to one object.
//!
//! The search runs backwards from the object. Roots are many and near, so it ends after a few thousand objects where
//! a search from the roots would visit millions.

use heapdom_graph::NodeId;
use rustc_hash::FxHashMap;

use crate::View;

/// Each object that a backward search has seen, and the next object on its way to where the search began.
///
/// Most searches are small. One that is not moves to a column, which is dense and obeys the memory budget.
pub(crate) enum Onward {
    Few(FxHashMap<NodeId, NodeId>, usize),
    Many(heapdom_graph::Column<NodeId, NodeId>),
}

impl Onward {
    const MOST_IN_A_MAP: usize = 1 << 16;

    pub(crate) fn new(nodes: usize) -> Self {
        Self::Few(FxHashMap::default(), nodes)
    }

    /// Returns whether `node` is new. A start is its own next object. The root is nobody's.
    #[inline]
    pub(crate) fn insert(&mut self, node: NodeId, next: NodeId) -> bool {
        let is_new = self.get(node).is_none();
        match self {
            _ if !is_new => {}
            Self::Many(column) => column[node] = next,
            Self::Few(map, _) if map.len() < Self::MOST_IN_A_MAP => _ = map.insert(node, next),
            Self::Few(map, nodes) => {
                let mut column = heapdom_graph::Column::zeroed(*nodes);
                map.drain().chain([(node, next)]).for_each(|(node, next)| column[node] = next);
                *self = Self::Many(column);
            }
        }
        is_new
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId) -> Option<NodeId> {
        match self {
            Self::Few(map, _) => map.get(&node).copied(),
            Self::Many(column) => Some(column[node]).filter(|&next| next != NodeId::ROOT),
        }
    }

    /// From a node that was seen to where the search began.
    pub(crate) fn route_from(&self, first: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(first), |&node| self.get(node).filter(|&next| next != node))
    }
}

impl View<'_> {
    pub(crate) fn route_to(&self, target: NodeId) -> Option<Vec<NodeId>> {
        self.is_live(target).then(|| self.route_between(NodeId::ROOT, target, |_, _| true))?
    }

    /// A shortest route that uses only the edges that pass `may_use`.
    pub(crate) fn route_between(
        &self,
        start: NodeId,
        target: NodeId,
        may_use: impl Fn(NodeId, NodeId) -> bool,
    ) -> Option<Vec<NodeId>> {
        let flow = self.flow();
        self.search(
            start,
            target,
            |node| flow.has_edge(start, node) && may_use(start, node),
            |node, visit| {
                flow.backward.of(node).filter(|&source| may_use(source, node)).for_each(visit);
            },
        )
    }

    /// A route to an object that is not live, through the references that do not hold.
    pub(crate) fn weak_route_to(&self, target: NodeId) -> Option<Vec<NodeId>> {
        let (flow, weak) = (self.flow(), self.analysis.heap.weak_references());
        self.search(
            NodeId::ROOT,
            target,
            |node| flow.has_edge(NodeId::ROOT, node),
            |node, visit| {
                flow.backward.of(node).for_each(&mut *visit);
                let into = weak[weak.partition_point(|&[_, other]| other < node)..]
                    .iter()
                    .take_while(|&&[_, other]| other == node);
                into.filter(|_| !self.is_live(node)).for_each(|&[source, _]| visit(source));
            },
        )
    }

    fn search(
        &self,
        start: NodeId,
        target: NodeId,
        is_next_to_start: impl Fn(NodeId) -> bool,
        sources: impl Fn(NodeId, &mut dyn FnMut(NodeId)),
    ) -> Option<Vec<NodeId>> {
        if start == target {
            return Some(vec![start]);
        }
        let (mut onward, mut level) = (Onward::new(self.flow().nodes()), vec![target]);
        onward.insert(target, target);
        // A whole level is tried before any of it is expanded, since one class in it can have millions of referrers.
        while !level.is_empty() {
            if let Some(&first) = level.iter().find(|&&node| is_next_to_start(node)) {
                return Some([start].into_iter().chain(onward.route_from(first)).collect());
            }
            let mut next = Vec::new();
            for node in level {
                sources(node, &mut |source| {
                    next.extend((source != start && onward.insert(source, node)).then_some(source))
                });
            }
            level = next;
        }
        None
    }
}
