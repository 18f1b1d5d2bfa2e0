//! Routes to many objects at once. Each takes the firmest [`Grip`] that it can, so soft references hold last.
//!
//! All searches share one breadth-first tree from the root, which grows only as much as they cost. Each object is
//! searched for backwards, until that meets the tree or an earlier route.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::{Bits, List};

use super::View;
use super::parent_map::ParentMap;
use crate::runtime::{Grip, Role};

/// The tree starts with so many edges. That takes in the classes and their statics, and the whole of a small heap.
const FIRST_EDGES: usize = 60_000;
/// A search whose frontier has no more objects than this follows a chain.
const MAX_CHAIN_WIDTH: usize = 32;
/// An object with more referrers is searched last.
const MAX_REFERRERS: usize = 256;
/// How many edges a quick search may follow: at first, and once all searches together have followed so many.
const FIRST_PATIENCE: usize = 20_000;
const LAST_PATIENCE: usize = 300;
const MAX_WIDE_EDGES: usize = 250_000;
/// In a heap this small, a search that gives up lets the tree grow to its end.
const MAX_EDGES_OF_SMALL_HEAP: usize = 4_000_000;

enum SearchOutcome {
    Found,
    Failed,
    GaveUp,
}

pub(crate) struct RouteFinder<'v, 'a> {
    view: &'v View<'a>,
    blocked: Option<&'v Blocked>,
    /// For each object that has a route, the object before it.
    parents: ParentMap,
    queue: List<NodeId>,
    expanded: usize,
    /// How many more edges the tree may follow.
    credit: isize,
    wide_edges: usize,
    pub(crate) searches_given_up: usize,
    /// The objects that a failed search has shown to have no route.
    hopeless: Bits<NodeId>,
}

/// Edges to do without, kept by their ends. Any edge from one of the sources to one of the targets counts.
pub(crate) struct Blocked {
    sources: Bits<NodeId>,
    targets: Bits<NodeId>,
}

impl Blocked {
    pub(crate) fn new(view: &View<'_>) -> Self {
        Self { sources: Bits::new(view.flow().nodes()), targets: Bits::new(view.flow().nodes()) }
    }

    /// The edges are ascending.
    pub(crate) fn add(&mut self, view: &View<'_>, edges: &[EdgeId]) {
        let (graph, mut row_end) = (view.heap.graph(), EdgeId(0));
        for &edge in edges {
            if edge >= row_end {
                let source = graph.source(edge);
                row_end = EdgeId(graph.first_edge(source).0 + graph.row(source).len() as u32);
                self.sources.insert(source);
            }
            self.targets.insert(graph.target(edge));
        }
    }
}

impl<'v, 'a> RouteFinder<'v, 'a> {
    pub(crate) fn new(view: &'v View<'a>, blocked: Option<&'v Blocked>) -> Self {
        let mut parents = ParentMap::new(view.flow().nodes());
        parents.insert(NodeId::ROOT, NodeId::ROOT);
        let (queue, hopeless) = (List::from_iter([NodeId::ROOT]), Bits::new(view.flow().nodes()));
        let mut finder = Self {
            view,
            blocked,
            parents,
            queue,
            expanded: 0,
            credit: FIRST_EDGES as isize,
            wide_edges: 0,
            searches_given_up: 0,
            hopeless,
        };
        finder.grow();
        finder
    }

    /// From the root to an object.
    pub(crate) fn route(&mut self, target: NodeId) -> Option<Vec<NodeId>> {
        let SearchOutcome::Found = self.find(target, usize::MAX) else { return None };
        let mut route: Vec<NodeId> = self.parents.back_from(target).collect();
        route.reverse();
        Some(route)
    }

    /// The next object towards the root, with little effort. In a tangle that may be the object's dominator, although
    /// no reference leads straight from there. So may a known collection be for one of its parts.
    pub(crate) fn step_back(&mut self, node: NodeId) -> Option<NodeId> {
        let view = self.view;
        if let Some(parent) = self.parents.get(node) {
            return Some(parent);
        }
        let above = view.dominator(node)?;
        let is_part =
            || above != NodeId::ROOT && view.runtime.role(node) == Role::Part && view.runtime.has_known_layout(above);
        if self.direct_dominator(node).is_some() || (self.blocked.is_none() && is_part()) {
            return Some(above);
        }
        let patience = if self.wide_edges < MAX_WIDE_EDGES { FIRST_PATIENCE } else { LAST_PATIENCE };
        match self.find(node, patience) {
            SearchOutcome::Found => self.parents.get(node),
            SearchOutcome::GaveUp if self.blocked.is_none() => {
                if view.heap.graph().edges() <= MAX_EDGES_OF_SMALL_HEAP {
                    self.credit = isize::MAX / 2;
                    self.grow();
                }
                self.parents.get(node).or(Some(above))
            }
            SearchOutcome::GaveUp => {
                self.searches_given_up += 1;
                None
            }
            SearchOutcome::Failed => None,
        }
    }

    fn find(&mut self, target: NodeId, patience: usize) -> SearchOutcome {
        self.grow();
        match self.parents.get(target) {
            Some(_) => SearchOutcome::Found,
            None if !self.view.is_live(target) || self.hopeless.contains(target) => SearchOutcome::Failed,
            None => self.search(target, patience),
        }
    }

    /// An object's dominator, if that refers to it by a field.
    fn direct_dominator(&self, node: NodeId) -> Option<NodeId> {
        let view = self.view;
        view.dominator(node).filter(|&above| {
            view.flow().has_edge(above, node)
                && view.rules.grip(above, node) == Grip::Field
                && !self.is_blocked(above, node)
        })
    }

    fn is_blocked(&self, source: NodeId, target: NodeId) -> bool {
        self.blocked.is_some_and(|it| it.sources.contains(source) && it.targets.contains(target))
    }

    fn grow(&mut self) {
        let forward = self.view.flow().forward;
        while self.credit > 0 && self.expanded < self.queue.len() {
            let source = self.queue[self.expanded];
            self.expanded += 1;
            // The entries of a long array are quicker to find from their own side.
            if source != NodeId::ROOT && forward.all.row(source).len() > FIRST_EDGES {
                continue;
            }
            self.credit -= 1 + forward.all.row(source).len() as isize;
            let grip = self.view.rules.grips_of(source);
            for target in forward.of(source) {
                let is_firm = grip(target) == Grip::Field;
                if is_firm && !self.is_blocked(source, target) && self.parents.insert(target, source) {
                    self.queue.push(target);
                }
            }
        }
    }

    /// Searches backwards, and adds the route if there is one. Following a chain takes none of the patience.
    fn search(&mut self, target: NodeId, mut patience: usize) -> SearchOutcome {
        let (view, mut onward) = (self.view, ParentMap::new(self.view.flow().nodes()));
        let (backward, mut queue, mut expanded) = (view.flow().backward, List::from_iter([target]), 0);
        onward.insert(target, target);
        // The edges that were passed over for their grip, each as its source and target.
        let mut deferred = Grip::ALL.map(|_| Vec::<[NodeId; 2]>::new());
        let (mut edges, mut hubs) = (Vec::<[NodeId; 2]>::new(), Vec::new());
        loop {
            self.keep_nearest(&mut edges);
            for [source, node] in edges.drain(..) {
                if self.parents.get(source).is_some() {
                    self.add_route(source, onward.back_from(node));
                    return SearchOutcome::Found;
                } else if onward.insert(source, node) {
                    let is_hub =
                        backward.all.row(source).len() > MAX_REFERRERS && self.direct_dominator(source).is_none();
                    if is_hub { hubs.push(source) } else { queue.push(source) }
                }
            }
            if expanded == queue.len() {
                queue.extend(hubs.pop());
            }
            let Some(&node) = queue.get(expanded) else {
                let Some(firmest) = deferred.iter_mut().find(|edges| !edges.is_empty()) else { break };
                edges = std::mem::take(firmest);
                continue;
            };
            expanded += 1;
            let referrers = backward.all.row(node).len();
            // Every route passes the dominator, so an edge from there spares the search all the other referrers.
            if referrers > MAX_REFERRERS
                && let Some(above) = self.direct_dominator(node)
            {
                if !self.hopeless.contains(above) {
                    edges.push([above, node]);
                }
                continue;
            }
            if queue.len() - expanded > MAX_CHAIN_WIDTH || referrers > MAX_REFERRERS {
                self.wide_edges += referrers.min(patience);
                self.credit += referrers.min(patience) as isize;
                let Some(left) = patience.checked_sub(referrers) else {
                    let known = deferred.iter().flatten().find(|[source, _]| self.parents.get(*source).is_some());
                    let Some(&[source, node]) = known else { return SearchOutcome::GaveUp };
                    self.add_route(source, onward.back_from(node));
                    return SearchOutcome::Found;
                };
                patience = left;
            }
            for source in backward.of(node) {
                if self.is_blocked(source, node) || self.hopeless.contains(source) || !view.is_live(source) {
                    continue;
                }
                match view.rules.grip(source, node) {
                    Grip::Field => edges.push([source, node]),
                    grip => deferred[grip as usize].push([source, node]),
                }
            }
        }
        for &node in queue.iter() {
            self.hopeless.insert(node);
        }
        SearchOutcome::Failed
    }

    /// Of several referrers that have a route, keeps the one whose route is the shortest.
    fn keep_nearest(&self, edges: &mut Vec<[NodeId; 2]>) {
        const MAX_COMPARED: usize = 32;
        if edges.len() < 2 {
            return;
        }
        let with_route = edges.iter().filter(|[source, _]| self.parents.get(*source).is_some()).take(MAX_COMPARED);
        let depth = |[source, _]: &&[NodeId; 2]| self.parents.back_from(*source).take(MAX_COMPARED).count();
        if let Some(&nearest) = with_route.min_by_key(depth) {
            *edges = vec![nearest];
        }
    }

    fn add_route(&mut self, mut parent: NodeId, onward: impl Iterator<Item = NodeId>) {
        for node in onward {
            self.parents.insert(node, parent);
            parent = node;
        }
    }
}
