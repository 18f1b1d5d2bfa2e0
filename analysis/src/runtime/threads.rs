//! Threads and their thread-locals. A runtime whose dumps have none needs none of this.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::Thread;
use schemars::JsonSchema;
use serde::Serialize;

use super::Owner;

/// As Java's `Thread.State` has them.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ThreadState {
    New,
    Runnable,
    /// It waits to enter a monitor.
    Blocked,
    Waiting,
    TimedWaiting,
    Terminated,
}

impl ThreadState {
    pub fn name(self) -> &'static str {
        match self {
            Self::New => "new",
            Self::Runnable => "runnable",
            Self::Blocked => "blocked",
            Self::Waiting => "waiting",
            Self::TimedWaiting => "timed_waiting",
            Self::Terminated => "terminated",
        }
    }
}

pub(crate) trait Threads: Send + Sync {
    /// With `*` for its end, from the first part that may be a value. Threads are often named after their requests.
    fn thread_name(&self, thread: NodeId) -> Option<String>;

    fn whole_thread_name(&self, thread: NodeId) -> Option<String>;

    fn is_virtual_thread(&self, thread: NodeId) -> bool;

    /// The name of the error, if this thread caused the dump by running out of memory.
    fn out_of_memory_error(&self, thread: &Thread) -> Option<&'static str>;

    fn thread_state(&self, thread: NodeId) -> Option<ThreadState>;

    /// Whether it waits, sleeps or is blocked.
    fn is_blocked(&self, thread: NodeId) -> bool;

    /// Whether it waits for a lock or a permit. A thread that waits for work does not.
    fn waits_for_lock(&self, thread: NodeId) -> bool;

    /// Whether it belongs to one of the platform's pools, and waits for work.
    fn is_idle_in_pool(&self, thread: &Thread) -> bool;

    /// The lock or the condition that it waits for.
    fn blocker(&self, thread: NodeId) -> Option<NodeId>;

    /// The objects that tell whom it works for: itself, its task and its class loader.
    fn context_of(&self, thread: NodeId) -> Vec<NodeId>;

    /// The references from a thread that are cleared when it ends.
    fn ending_edges(&self, thread: NodeId) -> Vec<EdgeId>;

    /// The values of a thread's thread-locals.
    fn thread_locals(&self, thread: NodeId) -> Vec<NodeId>;

    /// `Some` if this is the entry in which a thread keeps one value, with the thread-local unless that is gone.
    fn key_of_thread_local(&self, entry: NodeId) -> Option<Option<NodeId>>;

    /// `Some` if this is a thread-local, with the references to its values on all threads.
    fn values_of_thread_local(&self, object: NodeId) -> Option<Vec<EdgeId>>;

    /// Whose code a stack frame's method is.
    fn owner_of_method(&self, method: &str) -> Owner;
}
