//! Which threads are there, where do they stand, and what do their locals retain?

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::{Frame, Slot, Thread};
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::names::Object;
use crate::retention::View;

pub struct ThreadsRequest;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Thread")]
pub struct ThreadReport {
    pub name: String,
    pub object: Object,
    #[serde(rename = "virtual")]
    pub is_virtual: bool,
    pub threw_out_of_memory: bool,
    /// What the runtime calls that error.
    #[serde(skip)]
    pub thrown: Option<&'static str>,
    /// Innermost first. Locals without a frame come in a last one of their own.
    pub frames: Vec<FrameReport>,
    /// The values of its thread-locals, largest first.
    pub thread_locals: Vec<Object>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Frame")]
pub struct FrameReport {
    pub method: String,
    pub place: String,
    /// What the locals retain that only this thread holds.
    pub retained: u64,
    /// Largest first.
    pub locals: Vec<Object>,
}

impl Question for ThreadsRequest {
    /// The thread that ran out of memory first, then by retained size.
    type Answer = Vec<ThreadReport>;

    fn answer(self, view: &View<'_>) -> Result<Vec<ThreadReport>, Error> {
        let live = view.heap.facts().threads.iter().filter(|thread| view.is_live(thread.object));
        let mut threads: Vec<ThreadReport> = live.map(|thread| describe(view, thread)).collect();
        threads.sort_by_key(|thread| Reverse((thread.threw_out_of_memory, thread.object.retained)));
        Ok(threads)
    }
}

fn describe(view: &View<'_>, thread: &Thread) -> ThreadReport {
    let (node, thrown) = (thread.object, view.runtime.out_of_memory_error(thread));
    ThreadReport {
        name: view.names.thread_name(node),
        object: view.object(node),
        is_virtual: view.runtime.is_virtual_thread(node),
        threw_out_of_memory: thrown.is_some(),
        thrown,
        frames: frames(view, thread),
        thread_locals: largest_first(view, view.runtime.thread_locals(node)),
    }
}

fn frames(view: &View<'_>, thread: &Thread) -> Vec<FrameReport> {
    let without_frame = thread.frames.len();
    let mut locals = vec![Vec::new(); without_frame + 1];
    view.heap.fields(thread.object, |field| {
        if let (Slot::Local(depth), Some(local)) = (field.slot, field.value.object()) {
            locals[depth.map_or(without_frame, |depth| without_frame.min(depth as usize))].push(local);
        }
    });
    let unknown = Frame { method: "(native or unknown frames)".to_owned(), place: String::new() };
    let last = (!locals[without_frame].is_empty()).then_some(&unknown);
    let report = |(frame, locals): (&Frame, Vec<NodeId>)| {
        let own = locals.iter().filter(|&&local| view.dominator(local) == Some(thread.object));
        FrameReport {
            method: frame.method.clone(),
            place: frame.place.clone(),
            retained: own.map(|&local| view.retained(local)).sum(),
            locals: largest_first(view, locals),
        }
    };
    thread.frames.iter().chain(last).zip(locals).map(report).collect()
}

fn largest_first(view: &View<'_>, mut nodes: Vec<NodeId>) -> Vec<Object> {
    nodes.sort_by_key(|&node| (Reverse(view.retained(node)), node));
    nodes.into_iter().map(|node| view.object(node)).collect()
}
