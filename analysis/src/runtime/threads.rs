//! Threads and their thread-locals. A runtime whose dumps have none needs none of this.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::Thread;
use schemars::JsonSchema;
use serde::Serialize;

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

pub(crate) trait Threads {
    /// With `*` for its end, from the first part that may be a value. Threads are often named after their requests.
    fn thread_name(&self, _thread: NodeId) -> Option<String> {
        None
    }

    fn whole_thread_name(&self, _thread: NodeId) -> Option<String> {
        None
    }

    fn is_virtual_thread(&self, _thread: NodeId) -> bool {
        false
    }

    /// The name of the error, if this thread caused the dump by running out of memory.
    fn out_of_memory_error(&self, _thread: &Thread) -> Option<&'static str> {
        None
    }

    fn thread_state(&self, _thread: NodeId) -> Option<ThreadState> {
        None
    }

    /// Whether it waits, sleeps or is blocked.
    fn is_blocked(&self, _thread: NodeId) -> bool {
        false
    }

    /// Whether it waits for a lock or a permit. A thread that waits for work does not.
    fn waits_for_lock(&self, _thread: NodeId) -> bool {
        false
    }

    /// Whether it belongs to one of the platform's pools, and waits for work.
    fn is_idle_in_pool(&self, _thread: &Thread) -> bool {
        false
    }

    /// The lock or the condition that it waits for.
    fn blocker(&self, _thread: NodeId) -> Option<NodeId> {
        None
    }

    /// The objects that tell whom it works for: itself, its task and its class loader.
    fn context_of(&self, _thread: NodeId) -> Vec<NodeId> {
        Vec::new()
    }

    /// The references from a thread that are cleared when it ends.
    fn ending_edges(&self, _thread: NodeId) -> Vec<EdgeId> {
        Vec::new()
    }

    /// The values of a thread's thread-locals.
    fn thread_locals(&self, _thread: NodeId) -> Vec<NodeId> {
        Vec::new()
    }

    /// `Some` if this is the entry in which a thread keeps one value, with the thread-local unless that is gone.
    fn key_of_thread_local(&self, _entry: NodeId) -> Option<Option<NodeId>> {
        None
    }

    /// `Some` if this is a thread-local, with the references to its values on all threads.
    fn values_of_thread_local(&self, _object: NodeId) -> Option<Vec<EdgeId>> {
        None
    }
}
