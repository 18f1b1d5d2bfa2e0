//! Threads, their stacks, and what their locals retain.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Object, View};

const MOST_THREAD_LOCALS: usize = 1000;

#[derive(Serialize, JsonSchema)]
pub struct Thread {
    pub name: String,
    pub object: Object,
    #[serde(rename = "virtual")]
    pub is_virtual: bool,
    pub threw_out_of_memory: bool,
    /// Innermost first. Locals without a frame come in a last one of their own.
    pub frames: Vec<Frame>,
    /// The values of its thread-locals, largest first.
    pub thread_locals: Vec<Object>,
}

#[derive(Serialize, JsonSchema)]
pub struct Frame {
    pub method: String,
    pub place: String,
    /// What the locals retain that only this thread holds.
    pub retained: u64,
    /// Largest first.
    pub locals: Vec<Object>,
}

impl View<'_> {
    pub fn threads(&self) -> Vec<Thread> {
        let live = self.analysis.heap.facts().threads.iter().filter(|thread| self.is_live(thread.object));
        let mut threads: Vec<Thread> = live.map(|thread| self.thread(thread)).collect();
        threads.sort_by_key(|thread| std::cmp::Reverse((thread.threw_out_of_memory, thread.object.retained)));
        threads
    }

    fn thread(&self, thread: &heapdom_parsers::Thread) -> Thread {
        let (heap, node) = (&self.analysis.heap, thread.object);
        let mut locals = vec![Vec::new(); thread.frames.len() + 1];
        heap.fields(node, |field| {
            if let (Slot::Local(depth), Some(local)) = (field.slot, field.value.object()) {
                locals[depth.map_or(usize::MAX, |depth| depth as usize).min(thread.frames.len())].push(local);
            }
        });
        let no_frame = heapdom_parsers::Frame { method: "(native or unknown frames)".to_owned(), place: String::new() };
        let last = (!locals[thread.frames.len()].is_empty()).then_some(&no_frame);
        let frame = |(frame, locals): (&heapdom_parsers::Frame, Vec<NodeId>)| Frame {
            method: frame.method.clone(),
            place: frame.place.clone(),
            retained: locals
                .iter()
                .filter(|&&local| self.dominator(local) == Some(node))
                .map(|&local| self.retained(local))
                .sum(),
            locals: self.largest_first(locals),
        };
        Thread {
            name: self.analysis.thread_name(node).unwrap_or_else(|| self.analysis.id(node)),
            object: self.object(node),
            is_virtual: heap.type_of(node).name.ends_with("VirtualThread"),
            // HotSpot puts this frame on top of the stack of the thread that caused the dump.
            threw_out_of_memory: thread
                .frames
                .first()
                .is_some_and(|frame| frame.method == "java.lang.OutOfMemoryError.<init>"),
            frames: thread.frames.iter().chain(last).zip(locals).map(frame).collect(),
            thread_locals: self.largest_first(self.thread_locals(node)),
        }
    }

    pub(super) fn thread_locals(&self, thread: NodeId) -> Vec<NodeId> {
        let maps = ["threadLocals", "inheritableThreadLocals"]
            .into_iter()
            .filter_map(|name| self.analysis.heap.follow(thread, name));
        maps.flat_map(|map| self.analysis.entries(map, MOST_THREAD_LOCALS)).map(|entry| entry.value).collect()
    }

    fn largest_first(&self, mut nodes: Vec<NodeId>) -> Vec<Object> {
        nodes.sort_by_key(|&node| (std::cmp::Reverse(self.retained(node)), node));
        nodes.into_iter().map(|node| self.object(node)).collect()
    }
}
