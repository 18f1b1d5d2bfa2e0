//! Which objects and fields are the user's own, and which belong to the platform or the runtime.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

pub(crate) trait Roles: Send + Sync {
    /// Whether the user's own code can clear this slot.
    fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether a slot is the user's, and has a name that means something by itself. A literal's property has not.
    fn is_users_field(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether there is one such slot in the whole program. What comes before it on a path only says why its code is loaded.
    fn is_static(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether the statics of this object stand at the top of a class or a file, and not inside a function.
    fn is_top_level(&self, node: NodeId) -> bool;

    /// Whether a reference is the runtime's way of keeping things, so that whoever holds its source does not keep its target there.
    fn is_background(&self, source: NodeId, target: NodeId) -> bool;

    /// Whether a slot is named in the source of the user's code or of a library.
    fn is_declared_in_source(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether an object holds the local variables of running code.
    fn is_stack(&self, node: NodeId) -> bool;

    /// Whether an object is how the runtime holds the program: a class, a loader, a global object, or the engine's own.
    fn is_infrastructure(&self, node: NodeId) -> bool;

    /// Whether all instances of a type refer to this object as a matter of course, as they do to a prototype.
    fn is_shared_by_design(&self, node: NodeId) -> bool;
    /// A quick test that spares reading the fields of most objects.
    fn may_have_static_or_users_field(&self, source: NodeId) -> bool;
}
