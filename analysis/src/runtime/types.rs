//! What the objects of each type are. A runtime says that once, and all questions read it from a table.

use std::sync::Arc;

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use heapdom_storage::Idx;

use crate::index::Index;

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

/// What some of the platform's types are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Special {
    String,
    /// It only wraps a number or another primitive.
    Box,
    /// It holds the variables that closures captured.
    Scope,
    /// A set of globals of its own, as a sandbox or a frame has.
    Realm,
    /// It may hold the local variables of running code.
    Stack,
    /// It stands for memory outside the heap, which the dump counts among its own bytes.
    External,
    /// The collector fills holes with such objects.
    Filler,
    /// It has left its document.
    DetachedDomNode,
    /// The browser's own part of such a node.
    DetachedPart,
}

#[derive(Clone, Copy)]
pub(super) struct TypeClass {
    pub(super) role: Role,
    pub(super) special: Option<Special>,
    /// It is the platform's, or an array of one that is.
    pub(super) is_platform: bool,
    /// Its objects are alike, so that several in a row make a chain. Those of a script's `Object` are not.
    pub(super) is_specific: bool,
    /// It is a script's only scope, function or module of its kind, so that its slots serve as statics.
    pub(super) is_singleton: bool,
    /// If not, no slot of its objects is declared in any source.
    pub(super) may_have_editable_field: bool,
}

pub(crate) struct Types {
    index: Arc<Index>,
    classes: Vec<TypeClass>,
}

impl Types {
    pub(super) fn new(index: &Arc<Index>, classify: impl Fn(TypeId) -> TypeClass) -> Arc<Self> {
        Arc::new(Self { classes: index.heap.types().map(|(id, _)| classify(id)).collect(), index: index.clone() })
    }

    fn class(&self, id: TypeId) -> &TypeClass {
        &self.classes[id.index()]
    }

    fn class_of(&self, node: NodeId) -> &TypeClass {
        self.class(self.index.heap.type_id(node))
    }

    pub(crate) fn type_role(&self, id: TypeId) -> Role {
        self.class(id).role
    }

    /// The role of the object's type, except that a dictionary is a collection.
    pub(crate) fn role(&self, node: NodeId) -> Role {
        if self.is_dictionary(node) { Role::Collection } else { self.class_of(node).role }
    }

    /// Whether an object is used as a map. The names of its properties are then data, and may be secret.
    pub(crate) fn is_dictionary(&self, node: NodeId) -> bool {
        self.index.heap.is_dictionary(node) && self.class_of(node).role != Role::Global
    }

    pub(crate) fn is_platform_type(&self, id: TypeId) -> bool {
        self.class(id).is_platform
    }

    pub(crate) fn is_specific_type(&self, id: TypeId) -> bool {
        self.class(id).is_specific
    }

    pub(crate) fn is_singleton(&self, node: NodeId) -> bool {
        self.class_of(node).is_singleton
    }

    pub(crate) fn may_have_editable_field(&self, node: NodeId) -> bool {
        self.class_of(node).may_have_editable_field && !self.is_dictionary(node)
    }

    pub(crate) fn is_string(&self, id: TypeId) -> bool {
        self.class(id).special == Some(Special::String)
    }

    pub(crate) fn is_box(&self, node: NodeId) -> bool {
        self.class_of(node).special == Some(Special::Box)
    }

    pub(crate) fn is_scope(&self, node: NodeId) -> bool {
        self.class_of(node).special == Some(Special::Scope)
    }

    pub(crate) fn is_realm(&self, id: TypeId) -> bool {
        self.class(id).special == Some(Special::Realm)
    }

    pub(crate) fn may_be_stack(&self, id: TypeId) -> bool {
        self.class(id).special == Some(Special::Stack)
    }

    pub(crate) fn is_external(&self, id: TypeId) -> bool {
        self.class(id).special == Some(Special::External)
    }

    pub(crate) fn is_filler(&self, node: NodeId) -> bool {
        self.class_of(node).special == Some(Special::Filler)
    }

    pub(crate) fn is_detached_dom_node(&self, id: TypeId) -> bool {
        self.class(id).special == Some(Special::DetachedDomNode)
    }

    pub(crate) fn is_detached(&self, id: TypeId) -> bool {
        matches!(self.class(id).special, Some(Special::DetachedDomNode | Special::DetachedPart))
    }
}
