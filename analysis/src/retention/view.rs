//! A heap with a stack of cuts. The mapped graph is never altered.

use std::sync::OnceLock;

use heapdom_graph::{Decremental, Dynamic, EdgeId, Edited, Flow, NodeId, Recut, Repairer, ancestors};
use heapdom_parsers::{Field, Heap};
use heapdom_storage::{Bits, List};
use schemars::JsonSchema;
use serde::Serialize;

use super::shortest_paths::ShortestPaths;
use super::what_if::WhatIf;
use crate::common::Values;
use crate::index::{Index, MAX_COLLECTIONS};
use crate::names::{Names, Object, Reference};
use crate::runtime::{Role, Rulebook, Runtime};

/// What questions are asked of.
pub struct View<'a> {
    pub index: &'a Index,
    pub names: &'a Names,
    pub(crate) heap: &'a Heap,
    pub(crate) runtime: &'a Runtime,
    pub(crate) rules: &'a Rulebook,
    pub(crate) values: Values,
    engine: Engine<'a>,
    applied: Vec<StackedCut>,
    undone: Vec<Reference>,
    /// The new dominator and the node, for each node whose dominator the cuts have changed. Sorted, and made on demand.
    moved: OnceLock<Vec<[NodeId; 2]>>,
    shortest_paths: OnceLock<Option<ShortestPaths>>,
}

/// What knows the dominators after the cuts.
enum Engine<'a> {
    /// There has been no cut, so the index has every answer.
    Index,
    /// For cuts that all came at once, and stay.
    Recut(Box<Recut<'a>>),
    Repairer(Box<Repairer<'a>>),
}

struct StackedCut {
    reference: Reference,
    /// The reference's edges that no earlier cut took, and those that weak maps and cleaners drop as a result.
    edges: Vec<EdgeId>,
    freed_bytes: u64,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct AppliedCut {
    pub reference: String,
    /// How many references of live objects it stands for.
    pub references: u64,
    /// What it frees, after the cuts before it.
    pub freed_bytes: u64,
}

// The heap as the cuts have left it.
impl<'a> View<'a> {
    pub fn new(names: &'a Names, values: Values) -> Self {
        Self {
            index: &names.index,
            names,
            heap: &names.index.heap,
            runtime: &*names.runtime,
            rules: &names.rules,
            values: if names.values == Values::Hidden { Values::Hidden } else { values },
            engine: Engine::Index,
            applied: Vec::new(),
            undone: Vec::new(),
            moved: OnceLock::new(),
            shortest_paths: OnceLock::new(),
        }
    }

    pub(crate) fn flow(&self) -> Flow<'_> {
        match &self.engine {
            Engine::Index => self.index.flow(),
            Engine::Recut(recut) => recut.flow(),
            Engine::Repairer(repairer) => repairer.flow(),
        }
    }

    /// Does now what the first search for a path would do. Searches on several threads would each do it otherwise.
    pub(crate) fn prepare_paths(&self) {
        self.shortest_paths();
    }

    /// `None` after a cut, and in a large heap.
    pub(super) fn shortest_paths(&self) -> Option<&ShortestPaths> {
        if self.has_cuts() {
            return None;
        }
        if let Some(known) = self.shortest_paths.get() {
            return known.as_ref();
        }
        // The search is not inside the lock. A thread that waits for parallel work can be given a job that asks for this too.
        let found = ShortestPaths::of(self);
        self.shortest_paths.get_or_init(|| found).as_ref()
    }

    /// `None` if the object is not live.
    #[inline]
    pub fn dominator(&self, node: NodeId) -> Option<NodeId> {
        match &self.engine {
            Engine::Index => self.index.tree.dominator(node),
            Engine::Recut(recut) => recut.dominator(node),
            Engine::Repairer(repairer) => repairer.dominator(node),
        }
    }

    /// A node and then its dominators, up to the root.
    pub(crate) fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        ancestors(node, |below| self.dominator(below))
    }

    #[inline]
    pub fn is_live(&self, node: NodeId) -> bool {
        self.dominator(node).is_some()
    }

    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        match &self.engine {
            Engine::Index => self.index.retained(node),
            Engine::Recut(recut) => recut.retained(node),
            Engine::Repairer(repairer) => repairer.retained(node),
        }
    }

    /// The objects that the cuts have freed.
    pub(crate) fn freed_objects(&self) -> Bits<NodeId> {
        match &self.engine {
            Engine::Recut(recut) => recut.lost().clone(),
            _ => Bits::from_fn(self.flow().nodes(), |node| !self.is_live(node) && self.index.tree.reaches(node)),
        }
    }

    /// The objects that retain more than before the cuts, ascending, and how much more.
    pub(crate) fn grown_objects(&self) -> Vec<(NodeId, u64)> {
        let growth = |node| self.retained(node).checked_sub(self.index.retained(node)).filter(|&bytes| bytes > 0);
        match &self.engine {
            Engine::Recut(recut) => recut.grown().collect(),
            _ => self.index.map_objects(|node| Some((node, growth(node)?))),
        }
    }

    pub(crate) fn object(&self, node: NodeId) -> Object {
        Object { retained: self.retained(node), ..self.names.object(node) }
    }

    /// The objects that a node dominates directly.
    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let moved = self.moved.get_or_init(|| self.moved_nodes());
        let from_here = &moved[moved.partition_point(|&[above, _]| above < node)..];
        let arrived = from_here.iter().take_while(move |&&[above, _]| above == node).map(|&[_, child]| child);
        let has_stayed = move |&child: &NodeId| !self.has_cuts() || self.dominator(child) == Some(node);
        self.former_children(node).filter(has_stayed).chain(arrived)
    }

    fn moved_nodes(&self) -> Vec<[NodeId; 2]> {
        if !self.has_cuts() {
            return Vec::new();
        }
        let mut moved = self.index.map_objects(|node| {
            let now = self.dominator(node)?;
            (Some(now) != self.index.tree.dominator(node)).then_some([now, node])
        });
        moved.sort_unstable();
        moved
    }

    /// The objects that a node dominated directly before any cut.
    pub fn former_children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.index.tree.children(node).map(|child| self.index.tree.node(child))
    }

    /// The live ones among some objects, each with what it retains. One that lay inside another of them gets zero, so
    /// that the sizes can be added up.
    pub(crate) fn retained_once(&self, mut nodes: Vec<NodeId>) -> Vec<(NodeId, u64)> {
        let tree = &self.index.tree;
        let mut covered = 0;
        nodes.retain(|&node| self.is_live(node));
        nodes.sort_by_cached_key(|&node| tree.position(node));
        let with_size = |node: NodeId| {
            let is_outermost = tree.span(node).start >= covered;
            covered = covered.max(tree.span(node).end);
            (node, if is_outermost { self.retained(node) } else { 0 })
        };
        nodes.into_iter().map(with_size).collect()
    }

    /// The field through which one object refers to another. One that still holds is preferred.
    pub(crate) fn field_between(&self, source: NodeId, target: NodeId) -> Option<Field<'a>> {
        let holds = |field: &Field<'_>| field.value.edge().is_some_and(|edge| self.flow().forward.has(edge));
        self.heap.field_to(source, target, holds).or_else(|| self.heap.field_to(source, target, |_| true))
    }

    /// The first live referrer that holds an object from outside the object's own subtree.
    pub(crate) fn outside_referrer(&self, node: NodeId) -> Option<NodeId> {
        self.flow().backward.of(node).find(|&source| self.is_live(source) && !self.index.tree.dominates(node, source))
    }

    /// Whether an array is only a collection's storage.
    pub(crate) fn is_backing_array(&self, node: NodeId) -> bool {
        self.runtime.types.role(node) == Role::Array
            && self
                .dominator(node)
                .is_some_and(|above| above != NodeId::ROOT && self.runtime.containers.is_collection(above))
    }
}

// The stack of cuts.
impl<'a> View<'a> {
    /// Clears a reference, and updates every dominator and retained size. What was undone can no longer be redone.
    pub fn cut(&mut self, reference: Reference) {
        self.undone.clear();
        self.apply(reference);
    }

    /// Runs `work` on a view that has these cuts on top of this one's.
    pub(crate) fn with_more_cuts<T>(&self, references: Vec<Reference>, work: impl FnOnce(&View<'a>) -> T) -> T {
        if references.is_empty() {
            return work(self);
        }
        let mut view = Self::new(self.names, self.values);
        let references: Vec<Reference> =
            self.applied.iter().map(|cut| cut.reference.clone()).chain(references).collect();
        if view.apply_at_once(&references).is_none() {
            for reference in references {
                view.apply(reference);
            }
        }
        work(&view)
    }

    /// For a view without cuts, which can then take no more. `None` if the cuts need a repairer, and nothing is changed.
    fn apply_at_once(&mut self, references: &[Reference]) -> Option<()> {
        let index = self.index;
        let (mut applied, mut recut) = self.recut(references, &[])?;
        let mut released = Vec::new();
        for _ in 0..MAX_COLLECTIONS {
            let mut more = index.released_edges(|node| recut.lost().contains(node));
            more.retain(|&edge| recut.flow().forward.has(edge));
            if more.is_empty() {
                break;
            }
            released.extend(more);
            (applied, recut) = self.recut(references, &released)?;
        }

        let earlier: Vec<&[EdgeId]> = applied[..applied.len() - 1].iter().map(|cut| &cut.edges[..]).collect();
        let count = earlier.len();
        let mut totals = vec![0];
        if count > 0 {
            let what_if = WhatIf::new(index, earlier);
            totals.extend((0..count).map(|last| what_if.freed(|group| group <= last).bytes));
        }
        totals.push(index.live().bytes - recut.retained(NodeId::ROOT));
        for (cut, [before, after]) in applied.iter_mut().zip(totals.array_windows()) {
            cut.freed_bytes = after - before;
        }
        self.engine = Engine::Recut(Box::new(recut));
        self.applied = applied;
        Some(())
    }

    /// The last cut also takes the `released` edges.
    fn recut(&self, references: &[Reference], released: &[EdgeId]) -> Option<(Vec<StackedCut>, Recut<'a>)> {
        let index = self.index;
        let mut graph = Edited::new(self.heap.graph(), &index.referrers);
        let mut ends = List::new();
        let mut applied = Vec::<StackedCut>::new();
        for reference in references {
            let mut edges = with_dead_entries(index, &applied, reference);
            if applied.len() + 1 == references.len() {
                edges.extend(released);
            }
            edges.retain(|&edge| graph.remove(edge).map(|both| ends.push(both)).is_some());
            applied.push(StackedCut { reference: reference.clone(), edges, freed_bytes: 0 });
        }
        Some((applied, Recut::new(graph, &ends, &index.tree, &index.retained)?))
    }

    /// Returns whether there was a cut to take back.
    pub fn undo(&mut self) -> bool {
        let Some(last) = self.applied.pop() else { return false };
        self.repairer().insert(&last.edges);
        self.undone.push(last.reference);
        self.moved.take();
        true
    }

    /// Returns whether there was a cut to make again.
    pub fn redo(&mut self) -> bool {
        let Some(reference) = self.undone.pop() else { return false };
        self.apply(reference);
        true
    }

    /// Made for the first cut.
    fn repairer(&mut self) -> &mut Repairer<'a> {
        let index = self.index;
        let heap = self.heap;
        if matches!(self.engine, Engine::Index) {
            let repairer = Repairer::new(heap.graph(), &index.referrers, |node| heap.shallow(node));
            self.engine = Engine::Repairer(Box::new(repairer));
        }
        match &mut self.engine {
            Engine::Repairer(repairer) => repairer,
            _ => unreachable!("a view with a recut is only lent, and so cannot change"),
        }
    }

    fn apply(&mut self, reference: Reference) {
        let index = self.index;
        let before = self.retained(NodeId::ROOT);
        let mut edges = Vec::new();
        let mut next = with_dead_entries(index, &self.applied, &reference);
        let repairer = self.repairer();
        for _ in 0..=MAX_COLLECTIONS {
            next.retain(|&edge| repairer.flow().forward.has(edge));
            if next.is_empty() {
                break;
            }
            repairer.delete(&next);
            edges.append(&mut next);
            next = index.released_edges(|node| repairer.dominator(node).is_none());
        }
        let freed_bytes = before - repairer.retained(NodeId::ROOT);
        self.applied.push(StackedCut { reference, edges, freed_bytes });
        self.moved.take();
    }

    pub fn cuts(&self) -> Vec<AppliedCut> {
        let describe = |StackedCut { reference, freed_bytes, .. }: &StackedCut| AppliedCut {
            reference: reference.name.clone(),
            references: reference.count,
            freed_bytes: *freed_bytes,
        };
        self.applied.iter().map(describe).collect()
    }

    pub fn freed_bytes(&self) -> u64 {
        self.index.live().bytes - self.retained(NodeId::ROOT)
    }

    pub fn has_cuts(&self) -> bool {
        !self.applied.is_empty()
    }

    pub(crate) fn cut_edges(&self) -> impl Iterator<Item = EdgeId> + Clone {
        self.applied.iter().flat_map(|cut| &cut.edges).copied()
    }
}

/// A reference's edges, and the entries of weak maps that no longer hold once it follows the earlier cuts.
fn with_dead_entries(index: &Index, earlier: &[StackedCut], reference: &Reference) -> Vec<EdgeId> {
    let all = earlier.iter().flat_map(|cut| &cut.edges).chain(&reference.edges).copied();
    [reference.edges.clone(), index.dead_entries(all)].concat()
}
