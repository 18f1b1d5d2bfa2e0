//! Threads and their thread-locals.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Slot, Thread};

use super::Jvm;
use crate::runtime::{Containers, Origins, Owner, ThreadState, Threads, decode_utf16};

const MAX_NAME: usize = 100;
const MAX_THREAD_LOCALS: usize = 1000;
/// The bits of a thread's status, as the JVM's tool interface defines them. The first that is set decides.
const STATES: [(i64, ThreadState); 5] = [
    (0x4, ThreadState::Runnable),
    (0x400, ThreadState::Blocked),
    (0x10, ThreadState::Waiting),
    (0x20, ThreadState::TimedWaiting),
    (0x2, ThreadState::Terminated),
];
/// The constants of `VirtualThread`, whose numbers change between releases. In any other state it is runnable.
pub(super) const VIRTUAL_STATES: [(&str, ThreadState); 10] = [
    ("NEW", ThreadState::New),
    ("PARKED", ThreadState::Waiting),
    ("PINNED", ThreadState::Waiting),
    ("WAIT", ThreadState::Waiting),
    ("TIMED_PARKED", ThreadState::TimedWaiting),
    ("TIMED_PINNED", ThreadState::TimedWaiting),
    ("TIMED_WAIT", ThreadState::TimedWaiting),
    ("BLOCKING", ThreadState::Blocked),
    ("BLOCKED", ThreadState::Blocked),
    ("TERMINATED", ThreadState::Terminated),
];
/// The frames in which a pool's thread waits for work.
const IDLE_FRAMES: &[&str] =
    &["java.util.concurrent.ThreadPoolExecutor.getTask", "java.util.concurrent.ForkJoinPool.awaitWork"];
/// What locks, semaphores and latches are made of.
const SYNCHRONIZER: &str = "java.util.concurrent.locks.AbstractQueuedSynchronizer";
const THREAD_LOCAL_ENTRY: &str = "java.lang.ThreadLocal$ThreadLocalMap$Entry";

impl Threads for Jvm {
    fn thread_name(&self, thread: NodeId) -> Option<String> {
        let whole = self.whole_thread_name(thread)?;
        let start = self.index.heap.facts().vocabulary.named_start(&whole);
        Some(if start.len() < whole.len() { format!("{start}*") } else { whole })
    }

    fn whole_thread_name(&self, thread: NodeId) -> Option<String> {
        let heap = &self.index.heap;
        let name = heap.follow(thread, "name")?;
        // Until JDK 8 it is a bare array of characters.
        let from_characters = || Some(decode_utf16(heap.array(name)?.bytes).chars().take(MAX_NAME).collect());
        heap.text(name, MAX_NAME).map(|text| text.content).or_else(from_characters).filter(|name| !name.is_empty())
    }

    fn is_virtual_thread(&self, thread: NodeId) -> bool {
        self.index.heap.type_of(thread).name.ends_with("VirtualThread")
    }

    /// HotSpot puts the error's constructor on top of the stack of the thread that caused the dump.
    fn out_of_memory_error(&self, thread: &Thread) -> Option<&'static str> {
        (thread.frames.first()?.method == "java.lang.OutOfMemoryError.<init>").then_some("OutOfMemoryError")
    }

    fn thread_state(&self, thread: NodeId) -> Option<ThreadState> {
        let heap = &self.index.heap;
        if let Some(status) = heap.value(heap.follow(thread, "holder").unwrap_or(thread), "threadStatus") {
            let status = status.integer()?;
            return Some(
                STATES.iter().find(|(bit, _)| status & bit != 0).map_or(ThreadState::New, |&(_, state)| state),
            );
        }
        if !self.is_virtual_thread(thread) {
            return None;
        }
        let class = heap.type_of(thread).class_object?;
        let number = heap.value(thread, "state")?;
        let named = VIRTUAL_STATES.iter().find(|(constant, _)| heap.value(class, constant) == Some(number));
        Some(named.map_or(ThreadState::Runnable, |&(_, state)| state))
    }

    fn is_blocked(&self, thread: NodeId) -> bool {
        if self.is_virtual_thread(thread) {
            return self.index.heap.follow(thread, "carrierThread").is_none();
        }
        matches!(
            self.thread_state(thread),
            Some(ThreadState::Blocked | ThreadState::Waiting | ThreadState::TimedWaiting)
        )
    }

    fn waits_for_lock(&self, thread: NodeId) -> bool {
        let heap = &self.index.heap;
        let is_lock = |blocker| heap.lineage(heap.type_id(blocker)).any(|id| heap.type_info(id).name == SYNCHRONIZER);
        self.thread_state(thread) == Some(ThreadState::Blocked) || self.blocker(thread).is_some_and(is_lock)
    }

    fn is_idle_in_pool(&self, thread: &Thread) -> bool {
        thread.frames.iter().any(|frame| IDLE_FRAMES.contains(&&*frame.method))
    }

    fn blocker(&self, thread: NodeId) -> Option<NodeId> {
        self.index.heap.follow(thread, "parkBlocker")
    }

    fn context_of(&self, thread: NodeId) -> Vec<NodeId> {
        let heap = &self.index.heap;
        let task = heap.follow(thread, "holder").map_or(heap.follow(thread, "target"), |it| heap.follow(it, "task"));
        [Some(thread), task, heap.follow(thread, "contextClassLoader")].into_iter().flatten().collect()
    }

    /// The JDK forgets an ended thread, and clears its own fields of it. The program's references stay.
    fn ending_edges(&self, thread: NodeId) -> Vec<EdgeId> {
        let heap = &self.index.heap;
        let mut edges = Vec::new();
        heap.fields(thread, |field| {
            let is_kept =
                matches!(field.slot, Slot::Field(declarer, _) if self.origin(declarer).owner != Owner::Runtime);
            if !is_kept && field.slot != Slot::CLASS {
                edges.extend(field.value.edge());
            }
        });
        edges
    }

    fn thread_locals(&self, thread: NodeId) -> Vec<NodeId> {
        let maps = ["threadLocals", "inheritableThreadLocals"].map(|name| self.index.heap.follow(thread, name));
        let entries = maps.into_iter().flatten().flat_map(|map| self.entries(map, MAX_THREAD_LOCALS));
        entries.filter_map(|entry| entry.field?.value.object()).collect()
    }

    fn key_of_thread_local(&self, entry: NodeId) -> Option<Option<NodeId>> {
        let heap = &self.index.heap;
        (heap.type_of(entry).name == THREAD_LOCAL_ENTRY).then(|| heap.follow(entry, "referent"))
    }

    fn values_of_thread_local(&self, object: NodeId) -> Option<Vec<EdgeId>> {
        let heap = &self.index.heap;
        heap.lineage(heap.type_id(object)).find(|&id| heap.type_info(id).name == "java.lang.ThreadLocal")?;
        let entries = heap.weak_referrers(object).filter(|&entry| heap.type_of(entry).name == THREAD_LOCAL_ENTRY);
        Some(entries.filter_map(|entry| heap.value(entry, "value")?.edge()).collect())
    }

    fn owner_of_method(&self, method: &str) -> Owner {
        self.owner_of_frame(method)
    }
}
