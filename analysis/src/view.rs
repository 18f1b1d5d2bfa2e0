//! A heap with a stack of cuts. The mapped graph is never altered.

use std::sync::OnceLock;

use heapdom_graph::{Decremental, Dynamic, EdgeId, Flow, NodeId, Repairer};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Analysis, Reference};

pub struct View<'a> {
    pub analysis: &'a Analysis,
    /// Made for the first cut. Until then the index has every answer.
    repairer: Option<Box<Repairer<'a>>>,
    applied: Vec<Applied>,
    undone: Vec<Reference>,
    /// Each node whose dominator the cuts have changed, after its new dominator. Sorted, and made on first need.
    moved: OnceLock<Vec<[NodeId; 2]>>,
}

struct Applied {
    reference: Reference,
    /// Those that no earlier cut took, and the WeakMap entries that died of it.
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

impl<'a> View<'a> {
    pub fn new(analysis: &'a Analysis) -> Self {
        Self { analysis, repairer: None, applied: Vec::new(), undone: Vec::new(), moved: OnceLock::new() }
    }

    pub fn flow(&self) -> Flow<'_> {
        self.repairer.as_ref().map_or_else(|| self.analysis.flow(), |repairer| repairer.flow())
    }

    /// `None` if the object is not live.
    #[inline]
    pub fn dominator(&self, node: NodeId) -> Option<NodeId> {
        self.repairer.as_ref().map_or_else(|| self.analysis.tree.dominator(node), |repairer| repairer.dominator(node))
    }

    #[inline]
    pub fn is_live(&self, node: NodeId) -> bool {
        self.dominator(node).is_some()
    }

    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        self.repairer.as_ref().map_or_else(|| self.analysis.retained(node), |repairer| repairer.retained(node))
    }

    /// The objects that a node dominates directly.
    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let tree = &self.analysis.tree;
        let moved = self.moved.get_or_init(|| {
            if self.applied.is_empty() {
                return Vec::new();
            }
            let runs = self.analysis.scan(|moved: &mut Vec<_>, node| {
                moved.extend(
                    self.dominator(node).filter(|&now| Some(now) != tree.dominator(node)).map(|now| [now, node]),
                );
            });
            let mut moved = runs.concat();
            moved.sort_unstable();
            moved
        });
        let arrived = moved[moved.partition_point(|&[above, _]| above < node)..]
            .iter()
            .take_while(move |&&[above, _]| above == node);
        let own = self.former_children(node);
        own.filter(move |&child| self.applied.is_empty() || self.dominator(child) == Some(node))
            .chain(arrived.map(|&[_, child]| child))
    }

    /// The objects that a node dominated directly before any cut.
    pub fn former_children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.analysis.tree.children(node).map(|child| self.analysis.tree.node(child))
    }

    /// The live ones among some objects, with what each retains. That is nothing for one that was inside another.
    pub fn outermost(&self, mut nodes: Vec<NodeId>) -> Vec<(NodeId, u64)> {
        let (tree, mut covered) = (&self.analysis.tree, 0);
        nodes.retain(|&node| self.is_live(node));
        nodes.sort_by_cached_key(|&node| tree.position(node));
        let with_size = |node: NodeId| {
            let is_outermost = tree.span(node).start >= covered;
            covered = covered.max(tree.span(node).end);
            (node, if is_outermost { self.retained(node) } else { 0 })
        };
        nodes.into_iter().map(with_size).collect()
    }

    /// Clears a reference, and updates every dominator and retained size. It cannot be redone past this.
    pub fn cut(&mut self, reference: Reference) {
        self.undone.clear();
        self.apply(reference);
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
        self.undone.pop().map(|reference| self.apply(reference)).is_some()
    }

    fn apply(&mut self, reference: Reference) {
        let (analysis, before) = (self.analysis, self.retained(NodeId::ROOT));
        let new =
            || Box::new(Repairer::new(analysis.heap.graph(), &analysis.referrers, |node| analysis.heap.shallow(node)));
        let repairer = self.repairer.get_or_insert_with(new);
        let (mut edges, mut batch) = (Vec::new(), reference.edges.clone());
        loop {
            batch.retain(|&edge| repairer.flow().forward.has(edge));
            if batch.is_empty() {
                break;
            }
            repairer.delete(&batch);
            edges.append(&mut batch);
            batch = analysis.entries_of_dead_tables(|node| repairer.dominator(node).is_some());
        }
        let freed_bytes = before - repairer.retained(NodeId::ROOT);
        self.applied.push(Applied { reference, edges, freed_bytes });
        self.moved.take();
    }

    pub fn cuts(&self) -> Vec<AppliedCut> {
        let describe = |Applied { reference, freed_bytes, .. }: &Applied| AppliedCut {
            reference: reference.name.clone(),
            references: reference.count,
            freed_bytes: *freed_bytes,
        };
        self.applied.iter().map(describe).collect()
    }

    pub fn freed_bytes(&self) -> u64 {
        self.analysis.live().bytes - self.retained(NodeId::ROOT)
    }

    pub fn has_cuts(&self) -> bool {
        !self.applied.is_empty()
    }

    pub(crate) fn cut_edges(&self) -> impl Iterator<Item = EdgeId> {
        self.applied.iter().flat_map(|applied| &applied.edges).copied()
    }
}
