//! Which fields are the user's, and which objects are the JVM's own.

use std::borrow::Cow;

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::Jvm;
use crate::runtime::{Origins, Role, Roles, stable_name};

impl Roles for Jvm {
    fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        let (Slot::Field(declarer, _) | Slot::Static(declarer, _)) = slot else { return false };
        // A mock or a proxy is generated in the user's package, but its fields are in nobody's source.
        let is_generated = || matches!(stable_name(&self.index.heap.type_info(*declarer).name), Cow::Owned(_));
        self.is_own(*declarer) && self.is_declared_in_source(source, slot) && !is_generated()
    }

    fn is_declared_in_source(&self, _source: NodeId, slot: &Slot<'_>) -> bool {
        let (Slot::Field(declarer, name) | Slot::Static(declarer, name)) = slot else { return false };
        // The compiler names what an inner class captures `this$0` and `val$name`.
        let is_synthetic = ["this$", "val$", "$"].iter().any(|prefix| name.starts_with(prefix));
        self.types.type_role(*declarer) == Role::Class && !is_synthetic
    }

    fn is_background(&self, source: NodeId, _target: NodeId) -> bool {
        self.index.heap.defined_by(source).is_some()
    }

    fn is_stack(&self, node: NodeId) -> bool {
        self.index.is_thread(node)
    }

    fn is_infrastructure(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.defined_by(node).is_some()
            || heap.lineage(heap.type_id(node)).any(|id| heap.type_info(id).name == "java.lang.ClassLoader")
    }

    fn is_users_field(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        self.is_editable(source, slot)
    }

    fn may_have_static_or_users_field(&self, source: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.defined_by(source).is_some() || heap.lineage(heap.type_id(source)).any(|id| self.is_own(id))
    }

    fn is_static(&self, _source: NodeId, slot: &Slot<'_>) -> bool {
        matches!(slot, Slot::Static(..))
    }

    fn is_top_level(&self, _node: NodeId) -> bool {
        true
    }

    /// All that instances share is their class, which is infrastructure.
    fn is_shared_by_design(&self, _node: NodeId) -> bool {
        false
    }
}
