//! The shapes by which objects show that they should be gone, and facts about the process.

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use schemars::JsonSchema;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Shape")]
pub enum LeakShape {
    ThreadLocalOnPoolThread,
    FinalizerBacklog,
    WeakMapValueHoldsKey,
    DirectBuffers,
    DestroyedActivity,
    DetachedDom,
}

impl LeakShape {
    pub fn title(self) -> &'static str {
        match self {
            Self::ThreadLocalOnPoolThread => "thread-locals left on idle pool threads",
            Self::FinalizerBacklog => "objects waiting for finalize()",
            Self::WeakMapValueHoldsKey => "WeakHashMap values that hold their own key",
            Self::DirectBuffers => "direct buffers",
            Self::DestroyedActivity => "destroyed activities",
            Self::DetachedDom => "detached DOM nodes",
        }
    }

    /// Why it is a leak, and what to do.
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::ThreadLocalOnPoolThread => {
                "a pool's threads never end, so a value stays until it is removed; call remove() in a finally block"
            }
            Self::FinalizerBacklog => {
                "they are dead, but the finalizer thread is blocked or too slow; close them yourself, or use a Cleaner"
            }
            Self::WeakMapValueHoldsKey => {
                "the map holds its values strongly, so these keys never die; let the value hold its key weakly"
            }
            Self::DirectBuffers => {
                "these bytes are outside the heap, and are only freed when the small buffer objects are collected"
            }
            Self::DestroyedActivity => {
                "Android is done with them, yet they keep their views alive; clear the reference in onDestroy()"
            }
            Self::DetachedDom => {
                "they have left the document, but a script still holds them; clear the reference or remove the listener"
            }
        }
    }
}

pub(crate) enum LeakedObjects {
    /// They are measured by what they retain.
    OnHeap(Vec<NodeId>),
    /// Each with the bytes that it owns outside the heap.
    Native(Vec<(NodeId, u64)>),
}

/// Dead objects that wait for their finalizers to run.
pub(crate) struct FinalizerQueue {
    pub(crate) queue: NodeId,
    pub(crate) waiting: u64,
    pub(crate) bytes: u64,
    /// The queue's first entry, and the object that it is for.
    pub(crate) first: Option<[NodeId; 2]>,
}

pub(crate) trait Lifecycle {
    /// The objects that show each known shape of leak. Some may have been freed by cuts.
    fn known_leaks(&self, retained: &dyn Fn(NodeId) -> u64) -> Vec<(LeakShape, LeakedObjects)>;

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

    /// Whether a type's objects are the nodes of a framework's tree of components.
    fn is_component_type(&self, _id: TypeId) -> bool {
        false
    }

    fn is_unmounted(&self, _component: NodeId) -> bool {
        false
    }

    /// The function or class that a component runs.
    fn code_of_component(&self, _component: NodeId) -> Option<NodeId> {
        None
    }

    /// The most that the heap may grow to, if the dump tells.
    fn heap_limit(&self) -> Option<u64> {
        None
    }
}
