//! The best path to an object: the one that says most about the program.
//!
//! It goes through the user's field that owns the object, if there is one. It takes the first [`ReferenceKind`] that it
//! can, so it avoids stacks, compiled code and soft references. It reaches a weak map's value through the map or the
//! key, whichever is the more particular. Among such paths it is short.
//!
//! A small heap has a whole breadth-first tree. Otherwise the searches share the start of one, which grows only as much
//! as they cost. An object that is not in the tree is searched for backwards, until that meets the tree or an earlier path.

use heapdom_graph::{EdgeId, NodeId, ancestors};
use heapdom_storage::{Bits, List};

use super::nearest_field::paths_from_users_fields;
use super::parent_map::ParentMap;
use super::shortest_paths::{ShortestPaths, held_by_fields};
use super::{View, search};
use crate::runtime::{ReferenceKind, Role};

/// The tree starts with so many edges. That takes in the classes and their statics, and the whole of a small heap.
const FIRST_EDGES: usize = 60_000;
/// A search whose frontier has no more objects than this follows a chain.
const MAX_CHAIN_WIDTH: usize = 32;
/// An object with more referrers is searched last.
const MAX_REFERRERS: usize = 256;
/// How many edges a quick search may follow: at first, and once all searches together have followed so many.
const FIRST_PATIENCE: usize = 20_000;
const LAST_PATIENCE: usize = 300;
/// A search for one whole path goes on from both ends after so many.
const PATIENCE_FOR_A_PATH: usize = 300_000;
const MAX_WIDE_EDGES: usize = 250_000;

enum SearchOutcome {
    Found,
    Failed,
    GaveUp,
}

pub(crate) struct PathFinder<'v, 'a> {
    view: &'v View<'a>,
    blocked: Option<&'v Blocked>,
    /// `None` where the tree has to grow on demand.
    whole_tree: Option<&'v ShortestPaths>,
    /// For each other object that has a path, the object before it.
    parents: ParentMap,
    queue: List<NodeId>,
    expanded: usize,
    /// How many more edges the tree may follow.
    credit: isize,
    wide_edges: usize,
    pub(crate) searches_given_up: usize,
    /// The objects that a failed search has shown to have no path.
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
        let graph = view.heap.graph();
        let mut row_end = EdgeId(0);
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

impl<'v, 'a> PathFinder<'v, 'a> {
    pub(crate) fn new(view: &'v View<'a>, blocked: Option<&'v Blocked>) -> Self {
        let mut parents = ParentMap::new(view.flow().nodes());
        parents.insert(NodeId::ROOT, NodeId::ROOT);
        let whole_tree = if blocked.is_none() { view.shortest_paths() } else { None };
        let queue = if whole_tree.is_some() { List::new() } else { List::from_iter([NodeId::ROOT]) };
        let mut finder = Self {
            view,
            blocked,
            whole_tree,
            parents,
            queue,
            expanded: 0,
            credit: FIRST_EDGES as isize,
            wide_edges: 0,
            searches_given_up: 0,
            hopeless: Bits::new(view.flow().nodes()),
        };
        finder.grow();
        finder
    }

    /// From the root to an object. `None` if it is not live.
    pub(crate) fn best_path(&mut self, target: NodeId) -> Option<Vec<NodeId>> {
        let from_fields = paths_from_users_fields(self.view, target, &[]);
        self.through_any(&from_fields).or_else(|| self.path(target))
    }

    /// The first of some ends of paths that can be reached without a soft reference, with the path to it.
    pub(super) fn through_any(&mut self, ends: &[Vec<NodeId>]) -> Option<Vec<NodeId>> {
        ends.iter().find_map(|end| {
            let (&first, rest) = end.split_first()?;
            let start = self.path(first)?;
            let has_a_loop = start.iter().any(|node| rest.contains(node));
            (!has_a_loop && !self.view.rules.is_soft_path(&start)).then(|| [&start, rest].concat())
        })
    }

    /// The same as [`Self::best_path`], with no regard for the user's fields.
    pub(crate) fn path(&mut self, target: NodeId) -> Option<Vec<NodeId>> {
        let patience = if self.blocked.is_some() { usize::MAX } else { PATIENCE_FOR_A_PATH };
        match self.find(target, patience) {
            SearchOutcome::Found => {
                let mut path: Vec<NodeId> = self.back_from(target).collect();
                path.reverse();
                Some(path)
            }
            SearchOutcome::GaveUp => search::along_dominators(self.view, target),
            SearchOutcome::Failed => None,
        }
    }

    /// The next object towards the root, with little effort. In a tangle that may be the object's dominator, although
    /// no reference leads straight from there. So may a known collection be for one of its parts.
    pub(crate) fn step_back(&mut self, node: NodeId) -> Option<NodeId> {
        let view = self.view;
        if let Some(parent) = self.parent(node) {
            return Some(parent);
        }
        let above = view.dominator(node)?;
        let is_part = || {
            above != NodeId::ROOT
                && view.runtime.types.role(node) == Role::Part
                && view.runtime.containers.has_known_layout(above)
        };
        if self.direct_dominator(node).is_some() || (self.blocked.is_none() && is_part()) {
            return Some(above);
        }
        let patience = if self.wide_edges < MAX_WIDE_EDGES { FIRST_PATIENCE } else { LAST_PATIENCE };
        match self.find(node, patience) {
            SearchOutcome::Found => self.parent(node),
            SearchOutcome::GaveUp if self.blocked.is_none() => Some(above),
            SearchOutcome::GaveUp => {
                self.searches_given_up += 1;
                None
            }
            SearchOutcome::Failed => None,
        }
    }

    /// The object before this one, if it has a path already.
    fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.whole_tree.and_then(|tree| tree.parent(node)).or_else(|| self.parents.get(node))
    }

    /// From an object that has a path to the root.
    fn back_from(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        ancestors(node, |node| self.parent(node))
    }

    fn find(&mut self, target: NodeId, patience: usize) -> SearchOutcome {
        self.grow();
        match self.parent(target) {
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
                && view.rules.reference_kind(above, node) == ReferenceKind::Field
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
            for target in held_by_fields(self.view, source) {
                if !self.is_blocked(source, target) && self.parents.insert(target, source) {
                    self.queue.push(target);
                }
            }
        }
    }

    /// Searches backwards, and adds the path if there is one. Following a chain takes none of the patience.
    fn search(&mut self, target: NodeId, mut patience: usize) -> SearchOutcome {
        let view = self.view;
        let mut onward = ParentMap::new(self.view.flow().nodes());
        let backward = view.flow().backward;
        let mut queue = List::from_iter([target]);
        let mut expanded = 0;
        onward.insert(target, target);
        // The edges that were passed over for their kind, each as its source and target.
        let mut deferred = ReferenceKind::ALL.map(|_| Vec::<[NodeId; 2]>::new());
        let mut edges = Vec::<[NodeId; 2]>::new();
        let mut hubs = Vec::new();
        loop {
            self.keep_nearest(&mut edges);
            for [source, node] in edges.drain(..) {
                if self.parent(source).is_some() {
                    self.add_path(source, onward.back_from(node));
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
            // Every path passes the dominator, so an edge from there spares the search all the other referrers.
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
                    let known = deferred.iter().flatten().find(|[source, _]| self.parent(*source).is_some());
                    let Some(&[source, node]) = known else { return SearchOutcome::GaveUp };
                    self.add_path(source, onward.back_from(node));
                    return SearchOutcome::Found;
                };
                patience = left;
            }
            self.sort_referrers(node, &mut edges, &mut deferred);
        }
        for &node in queue.iter() {
            self.hopeless.insert(node);
        }
        SearchOutcome::Failed
    }

    /// Puts the fields that lead to a node into `edges`, and its other references into the list of their kind.
    fn sort_referrers(&self, node: NodeId, edges: &mut Vec<[NodeId; 2]>, deferred: &mut [Vec<[NodeId; 2]>]) {
        let view = self.view;
        for source in view.flow().backward.of(node) {
            if self.is_blocked(source, node) || self.hopeless.contains(source) || !view.is_live(source) {
                continue;
            }
            if let Some(table) = view.rules.entries_by_map().table_between(source, node) {
                if view.is_live(table) && !self.is_blocked(table, node) && !self.hopeless.contains(table) {
                    edges.push([table, node]);
                }
                // The key alone holds nothing once its map has no path.
                if self.blocked.is_some() {
                    continue;
                }
            }
            match view.rules.reference_kind(source, node) {
                ReferenceKind::Field => edges.push([source, node]),
                kind => deferred[kind as usize].push([source, node]),
            }
        }
    }

    /// Of several referrers that have a path, keeps the one whose path is the shortest.
    fn keep_nearest(&self, edges: &mut Vec<[NodeId; 2]>) {
        const MAX_COMPARED: usize = 32;
        if edges.len() < 2 {
            return;
        }
        let with_path = edges.iter().filter(|[source, _]| self.parent(*source).is_some()).take(MAX_COMPARED);
        let depth = |[source, _]: &&[NodeId; 2]| self.back_from(*source).take(MAX_COMPARED).count();
        if let Some(&nearest) = with_path.min_by_key(depth) {
            *edges = vec![nearest];
        }
    }

    fn add_path(&mut self, mut parent: NodeId, onward: impl Iterator<Item = NodeId>) {
        for node in onward {
            self.parents.insert(node, parent);
            parent = node;
        }
    }
}
