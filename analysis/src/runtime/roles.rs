//! Which objects and fields are the user's own, and which belong to the platform or the runtime.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, TypeId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// A class of the user's or of a library, unless the runtime lists that library as its platform.
    Class,
    /// An object without a class, such as a literal.
    Plain,
    /// The object that holds the global variables.
    Global,
    Collection,
    /// A node, an entry or a table of a collection.
    Part,
    Array,
    /// Any other type of the platform or the runtime.
    Platform,
}

pub(crate) trait Roles {
    fn type_role(&self, id: TypeId) -> Role;

    /// The role of the object's type, except that a dictionary is a collection.
    fn role(&self, node: NodeId) -> Role;

    /// Whether all of an object's references are its elements.
    fn is_array(&self, node: NodeId) -> bool {
        self.role(node) == Role::Array
    }

    /// Whether objects of this type are alike, so that several in a row make a chain.
    fn is_specific_type(&self, _id: TypeId) -> bool {
        true
    }

    /// Whether a type is the platform's, or an array of one that is.
    fn is_platform_type(&self, id: TypeId) -> bool {
        self.type_role(id) != Role::Class
    }

    /// Whether an object is used as a map. The names of its properties are then data, and may be secret.
    fn is_dictionary(&self, _node: NodeId) -> bool {
        false
    }

    /// Whether the user's own code can clear this slot.
    fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether a slot is the user's, and has a name that means something by itself. A literal's property has not.
    fn is_users_field(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        self.is_editable(source, slot)
    }

    /// Whether there is one such slot in the whole program. What comes before it on a path only says why its code is loaded.
    fn is_static(&self, _source: NodeId, slot: &Slot<'_>) -> bool {
        matches!(slot, Slot::Static(..))
    }

    /// Whether the statics of this object stand at the top of a class or a file, and not inside a function.
    fn is_top_level(&self, _node: NodeId) -> bool {
        true
    }

    /// Whether an object is a script's only scope, function or module of its kind, so that its slots serve as statics.
    fn is_singleton(&self, _node: NodeId) -> bool {
        false
    }

    /// Whether a reference is the runtime's way of keeping things, so that whoever holds its source does not keep its target there.
    fn is_background(&self, source: NodeId, target: NodeId) -> bool;

    /// Whether a slot is named in the source of the user's code or of a library.
    fn is_declared_in_source(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        self.is_editable(source, slot)
    }

    /// A quick test that does not read the dump. If it fails, [`Self::is_declared_in_source`] accepts no slot of the object.
    fn may_have_editable_field(&self, node: NodeId) -> bool;

    /// If not, [`Self::is_stack`] accepts no object of this type.
    fn may_be_stack(&self, id: TypeId) -> bool;

    /// Whether an object holds the local variables of running code.
    fn is_stack(&self, node: NodeId) -> bool;

    /// Whether an object holds the variables that closures captured.
    fn is_scope(&self, _node: NodeId) -> bool {
        false
    }

    /// Whether an object stands for a set of globals of its own, as a sandbox or a frame has.
    fn is_realm(&self, _node: NodeId) -> bool {
        false
    }

    /// Whether an object is how the runtime holds the program: a class, a loader, a global object, or the engine's own.
    fn is_infrastructure(&self, node: NodeId) -> bool;

    /// Whether all instances of a type refer to this object as a matter of course, as they do to a prototype.
    fn is_shared_by_design(&self, _node: NodeId) -> bool {
        false
    }

    /// Whether a large garbage object looks like one with which the collector fills a hole.
    fn is_filler(&self, _node: NodeId) -> bool {
        false
    }
}
