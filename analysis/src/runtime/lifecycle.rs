//! What a runtime itself says of its objects' lives.

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;

/// Dead objects that wait for their finalizers to run.
pub(crate) struct FinalizerQueue {
    pub(crate) queue: NodeId,
    pub(crate) waiting: u64,
    pub(crate) bytes: u64,
    /// The queue's first entry, and the object that it is for.
    pub(crate) first: Option<[NodeId; 2]>,
}

pub(crate) trait Lifecycle {
    /// The names of the methods that a type's objects have. `None` if the dump does not tell.
    fn methods(&self, id: TypeId) -> Option<Vec<String>>;

    /// `None` unless the queue is longer than it ever is in a healthy program.
    fn finalizer_backlog(&self) -> Option<FinalizerQueue> {
        None
    }

    /// Whether an object keeps its id for the life of the process, so that two dumps can be matched by ids.
    fn has_lasting_ids(&self) -> bool {
        false
    }

    /// Whether a lasting id is from a counter, so that a newer object has a higher one.
    fn is_counted_id(&self, _id: u64) -> bool {
        false
    }

    /// Whether the dump is of a web page.
    fn has_dom(&self) -> bool {
        false
    }

    /// Whether the browser says that a type's objects have left their document.
    fn is_detached(&self, _id: TypeId) -> bool {
        false
    }

    /// The same, without the browser's own parts of such objects.
    fn is_detached_dom_node(&self, _id: TypeId) -> bool {
        false
    }

    /// The most that the heap may grow to, if the dump tells.
    fn heap_limit(&self) -> Option<u64> {
        None
    }
}
