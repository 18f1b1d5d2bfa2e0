//! A heap with a stack of cuts. The mapped graph is never altered.

use std::sync::OnceLock;

use heapdom_graph::{Decremental, Dynamic, EdgeId, Flow, NodeId, Repairer, ancestors};
use heapdom_parsers::{Field, Heap};
use schemars::JsonSchema;
use serde::Serialize;

use crate::common::Values;
use crate::index::Index;
use crate::names::{Names, Object, Reference};
use crate::runtime::{Role, Rulebook, Runtime};

/// What questions are asked of.
pub struct View<'a> {
    pub index: &'a Index,
    pub names: &'a Names,
    pub(crate) heap: &'a Heap,
    pub(crate) runtime: &'a dyn Runtime,
    pub(crate) rules: &'a Rulebook,
    pub(crate) values: Values,
    /// Made for the first cut. Until then the index has every answer.
    repairer: Option<Box<Repairer<'a>>>,
    applied: Vec<StackedCut>,
    undone: Vec<Reference>,
    /// The new dominator and the node, for each node whose dominator the cuts have changed. Sorted, and made on demand.
    moved: OnceLock<Vec<[NodeId; 2]>>,
}

struct StackedCut {
    reference: Reference,
    /// The reference's edges that no earlier cut took, and the entries of weak maps that died as a result.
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
    pub(crate) fn new(names: &'a Names, values: Values) -> Self {
        Self {
            index: &names.index,
            names,
            heap: &names.index.heap,
            runtime: &*names.runtime,
            rules: &names.rules,
            values,
            repairer: None,
            applied: Vec::new(),
            undone: Vec::new(),
            moved: OnceLock::new(),
        }
    }

    pub(crate) fn flow(&self) -> Flow<'_> {
        self.repairer.as_ref().map_or_else(|| self.index.flow(), |repairer| repairer.flow())
    }

    /// `None` if the object is not live.
    #[inline]
    pub fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.repairer.as_ref().map_or_else(|| self.index.tree.dominator(node), |repairer| repairer.dominator(node))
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
        self.repairer.as_ref().map_or_else(|| self.index.retained(node), |repairer| repairer.retained(node))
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
        let (tree, mut covered) = (&self.index.tree, 0);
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
        self.runtime.role(node) == Role::Array
            && self.dominator(node).is_some_and(|above| above != NodeId::ROOT && self.runtime.is_collection(above))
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
        for reference in self.applied.iter().map(|cut| cut.reference.clone()).chain(references) {
            view.apply(reference);
        }
        work(&view)
    }

    /// Returns whether there was a cut to take back.
    pub fn undo(&mut self) -> bool {
        let Some((last, repairer)) = self.applied.pop().zip(self.repairer.as_mut()) else { return false };
        repairer.insert(&last.edges);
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

    fn apply(&mut self, reference: Reference) {
        let (index, heap, before) = (self.index, self.heap, self.retained(NodeId::ROOT));
        let mut edges = reference.edges.clone();
        edges.extend(index.dead_entries(self.cut_edges().chain(reference.edges.iter().copied())));
        let prepare = || Box::new(Repairer::new(heap.graph(), &index.referrers, |node| heap.shallow(node)));
        let repairer = self.repairer.get_or_insert_with(prepare);
        edges.retain(|&edge| repairer.flow().forward.has(edge));
        if !edges.is_empty() {
            repairer.delete(&edges);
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

    pub(crate) fn has_cuts(&self) -> bool {
        !self.applied.is_empty()
    }

    pub(crate) fn cut_edges(&self) -> impl Iterator<Item = EdgeId> + Clone {
        self.applied.iter().flat_map(|cut| &cut.edges).copied()
    }
}
