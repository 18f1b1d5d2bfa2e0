//! The shortest chain of objects from the root to one object.
//!
//! Every route passes the object's dominators, so only the stretches between those need a search. It runs from both
//! ends, always on the side with fewer edges ahead. That meets after a few thousand objects, where a search from one
//! end would visit millions.

use heapdom_graph::{Adjacency, Column, NodeId};
use rustc_hash::FxHashMap;

use crate::View;

/// How many edges are spent on looking for a route that does not start in a stack frame.
const EFFORT_FOR_A_LASTING_ROUTE: usize = 100_000;
/// A page has two for each frame.
const MOST_GLOBALS: usize = 8;

/// Each object that a search has seen, and the next object on its way back to where the search began.
///
/// Most searches are small. One that is not moves to a column, which is dense and obeys the memory budget.
pub(crate) enum Trail {
    Few(FxHashMap<NodeId, NodeId>, usize),
    /// Inverted, so that zero means unseen.
    Many(Column<NodeId, u32>),
}

impl Trail {
    const MOST_IN_A_MAP: usize = 1 << 16;

    pub(crate) fn new(nodes: usize) -> Self {
        Self::Few(FxHashMap::default(), nodes)
    }

    /// Returns whether `node` is new. A start is its own next object.
    #[inline]
    pub(crate) fn insert(&mut self, node: NodeId, next: NodeId) -> bool {
        let is_new = self.get(node).is_none();
        match self {
            _ if !is_new => {}
            Self::Many(column) => column[node] = !next.0,
            Self::Few(map, _) if map.len() < Self::MOST_IN_A_MAP => _ = map.insert(node, next),
            Self::Few(map, nodes) => {
                let mut column = Column::zeroed(*nodes);
                map.drain().chain([(node, next)]).for_each(|(node, next)| column[node] = !next.0);
                *self = Self::Many(column);
            }
        }
        is_new
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId) -> Option<NodeId> {
        match self {
            Self::Few(map, _) => map.get(&node).copied(),
            Self::Many(column) => NodeId(!column[node]).some(),
        }
    }

    /// From a node that was seen to where the search began.
    pub(crate) fn back_from(&self, first: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(first), |&node| self.get(node).filter(|&next| next != node))
    }
}

/// One end of a search.
struct Side {
    trail: Trail,
    level: Vec<NodeId>,
    /// How many edges leave the level.
    cost: usize,
}

impl Side {
    fn new(start: NodeId, rows: &Adjacency) -> Self {
        let mut trail = Trail::new(rows.nodes());
        trail.insert(start, start);
        Self { trail, level: vec![start], cost: rows.row(start).len() }
    }
}

impl View<'_> {
    /// The route that says most about the program. A local variable is gone when its method returns, so a route through
    /// fields is preferred if one is near; in JavaScript, one from a global object.
    pub(crate) fn route_to(&self, target: NodeId) -> Option<Vec<NodeId>> {
        let lasting = |start, end| {
            self.search(start, end, |source, _| !self.analysis.is_stack(source), EFFORT_FOR_A_LASTING_ROUTE)
        };
        let through_a_global = |start, end| {
            let globals = self.analysis.roles.globals.iter().copied().take(MOST_GLOBALS);
            let usable = globals.filter(|&global| {
                self.is_live(global)
                    && !self.analysis.tree.dominates(end, global)
                    && self.analysis.tree.dominates(start, global)
            });
            let onward = usable.filter_map(|global| lasting(global, end)).min_by_key(Vec::len)?;
            let lead = lasting(start, onward[0])?;
            lead.iter().all(|node| !onward[1..].contains(node)).then(|| [&lead, &onward[1..]].concat())
        };
        self.route_by(target, |start, end| {
            through_a_global(start, end)
                .or_else(|| lasting(start, end))
                .or_else(|| self.route_between(start, end, |_, _| true))
        })
    }

    pub(crate) fn shortest_route_to(&self, target: NodeId) -> Option<Vec<NodeId>> {
        self.route_by(target, |start, end| self.route_between(start, end, |_, _| true))
    }

    fn route_by(&self, target: NodeId, stretch: impl Fn(NodeId, NodeId) -> Option<Vec<NodeId>>) -> Option<Vec<NodeId>> {
        let (mut route, mut node) = (vec![target], target);
        while node != NodeId::ROOT {
            let above = self.dominator(node)?;
            if self.flow().has_edge(above, node) {
                route.push(above);
            } else {
                route.extend(stretch(above, node)?.into_iter().rev().skip(1));
            }
            node = above;
        }
        route.reverse();
        Some(route)
    }

    /// A shortest route that uses only the edges that pass `may_use`.
    pub(crate) fn route_between(
        &self,
        start: NodeId,
        end: NodeId,
        may_use: impl Fn(NodeId, NodeId) -> bool,
    ) -> Option<Vec<NodeId>> {
        self.search(start, end, may_use, usize::MAX)
    }

    fn search(
        &self,
        start: NodeId,
        end: NodeId,
        may_use: impl Fn(NodeId, NodeId) -> bool,
        mut effort: usize,
    ) -> Option<Vec<NodeId>> {
        let (flow, tree) = (self.flow(), &self.analysis.tree);
        let (mut forward, mut backward) = (Side::new(start, flow.forward.all), Side::new(end, flow.backward.all));
        let mut meeting = (start == end).then_some(start);
        while meeting.is_none() && !forward.level.is_empty() && !backward.level.is_empty() {
            let is_forward = forward.cost < backward.cost;
            let (side, other, rows) = if is_forward {
                (&mut forward, &backward, flow.forward)
            } else {
                (&mut backward, &forward, flow.backward)
            };
            effort = effort.checked_sub(std::mem::take(&mut side.cost))?;
            meeting = std::mem::take(&mut side.level).into_iter().find_map(|node| {
                rows.of(node).find(|&next| {
                    // What the end dominates can only be reached through it.
                    let is_usable = if is_forward {
                        next != NodeId::ROOT && may_use(node, next)
                    } else {
                        may_use(next, node) && !tree.dominates(end, next)
                    };
                    let is_new = is_usable && side.trail.insert(next, node);
                    side.level.extend(is_new.then_some(next));
                    side.cost += if is_new { rows.all.row(next).len() } else { 0 };
                    is_new && other.trail.get(next).is_some()
                })
            });
        }
        let mut route: Vec<NodeId> = forward.trail.back_from(meeting?).collect();
        route.reverse();
        route.extend(backward.trail.back_from(meeting?).skip(1));
        Some(route)
    }

    /// A route to an object that is not live, through references that do not hold.
    pub(crate) fn weak_route_to(&self, target: NodeId) -> Option<Vec<NodeId>> {
        let mut side = Side::new(target, self.flow().backward.all);
        let mut visited = 0;
        while let Some(&node) = side.level.get(visited) {
            if let Some(route) = self.route_to(node) {
                return Some(route.into_iter().chain(side.trail.back_from(node).skip(1)).collect());
            }
            let weak = self.analysis.heap.weak_referrers(node);
            side.level
                .extend(self.flow().backward.of(node).chain(weak).filter(|&source| side.trail.insert(source, node)));
            visited += 1;
        }
        None
    }
}
