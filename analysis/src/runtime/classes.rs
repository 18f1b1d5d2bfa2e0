//! What only a runtime with compiled classes has: declared fields, records, typed arrays, and finalizers.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, TypeId};

use super::Sequence;

/// Dead objects that wait for their finalizers to run.
pub(crate) struct FinalizerQueue {
    pub(crate) queue: NodeId,
    pub(crate) waiting: u64,
    pub(crate) bytes: u64,
    /// The queue's first entry, and the object that it is for.
    pub(crate) first: Option<[NodeId; 2]>,
}

pub(crate) trait Classes: Send + Sync {
    /// Puts the fields of one object in the order in which the source declares them, as far as the dump tells.
    fn put_in_declared_order(&self, fields: &mut [Field<'_>]);

    /// Whether a class has never been initialised, and so has never had an instance. An interface mostly has not.
    fn is_uninitialised(&self, class: TypeId) -> bool;

    /// Why the references to an object cannot be cut, as the rest of a sentence that starts with its name.
    fn why_uncuttable(&self, node: NodeId) -> Option<&'static str>;

    /// The fields of a record, in order. `None` for any other object.
    fn components(&self, node: NodeId) -> Option<Vec<Field<'_>>>;

    /// `None` unless the object is an array of bytes or characters, and the dump has them.
    fn array_as_sequence(&self, node: NodeId) -> Option<Sequence<'_>>;

    /// `None` unless the queue is longer than it ever is in a healthy program.
    fn finalizer_backlog(&self) -> Option<FinalizerQueue>;

    /// Whether no method can change the objects of a type.
    fn is_record(&self, id: TypeId) -> bool;
}
