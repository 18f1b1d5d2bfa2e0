//! Which of the objects that this one dominates are in a named field of it?

use heapdom_graph::NodeId;
use rustc_hash::FxHashMap;

use super::Question;
use super::inspect::FieldLine;
use crate::common::Error;
use crate::retention::View;

/// Children that the cuts have freed or moved are included. A dictionary's keys are no names.
pub struct NamedChildrenRequest {
    pub parent: NodeId,
}

impl Question for NamedChildrenRequest {
    /// Each child with the first field that holds it.
    type Answer = FxHashMap<NodeId, FieldLine>;

    fn answer(self, view: &View<'_>) -> Result<Self::Answer, Error> {
        Ok(named_children(view, self.parent))
    }
}

pub(super) fn named_children(view: &View<'_>, parent: NodeId) -> FxHashMap<NodeId, FieldLine> {
    let mut named = FxHashMap::default();
    if parent == NodeId::ROOT || view.heap.array(parent).is_some() || view.runtime.types.is_dictionary(parent) {
        return named;
    }
    view.heap.fields(parent, |field| {
        if let Some(child) = field.value.object()
            && [view.dominator(child), view.index.tree.dominator(child)].contains(&Some(parent))
            && field.value.edge().is_some()
            && field.slot.name().is_some_and(|name| view.runtime.fields.is_identifier(name))
        {
            named.entry(child).or_insert_with(|| FieldLine::new(view, parent, &field, Some(child)));
        }
    });
    named
}
