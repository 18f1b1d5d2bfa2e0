//! The objects that were allocated after an earlier dump, in a runtime whose ids last for the life of the process.

use heapdom_graph::NodeId;
use schemars::JsonSchema;
use serde::Serialize;

use crate::index::{Amount, TypeShare};
use crate::retention::View;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Born")]
pub struct NewObjects {
    pub objects: u64,
    pub bytes: u64,
    /// With the objects' own sizes.
    pub types: Vec<TypeShare>,
}

impl NewObjects {
    /// An object whose id is not from the counter is as old as its dominator.
    pub(super) fn after(view: &View<'_>, highest_id: u64) -> Self {
        let heap = view.heap;
        let ids = view.runtime.ids;
        let is_new = |node: NodeId| {
            let mut counted = view.ancestors(node).take(2).map(|node| heap.id(node)).filter(|&id| ids.is_counted(id));
            view.is_live(node) && counted.next().is_some_and(|id| id > highest_id)
        };
        let types = TypeShare::list(heap, view.index.tally(|node| is_new(node).then(|| heap.shallow(node))));
        let Amount { objects, bytes } = TypeShare::total(&types);
        Self { objects, bytes, types }
    }
}
