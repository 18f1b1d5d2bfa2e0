//! The known shapes of leak in a browser.

use heapdom_graph::NodeId;

use super::JavaScript;
use crate::runtime::{LeakShape, LeakedObjects, Lifecycle};

impl Lifecycle for JavaScript {
    fn known_leaks(&self, _retained: &dyn Fn(NodeId) -> u64) -> Vec<(LeakShape, LeakedObjects)> {
        // Node marks a few of its own objects as detached, and they are no DOM.
        let is_detached_dom = |name: &str| name.starts_with("Detached ") && !name.starts_with("Detached Node / ");
        let types = self.index.types_where(|id| is_detached_dom(&self.index.heap.type_info(id).name));
        vec![(LeakShape::DetachedDom, LeakedObjects::OnHeap(self.index.instances(&types)))]
    }

    fn has_lasting_ids(&self) -> bool {
        true
    }
}
