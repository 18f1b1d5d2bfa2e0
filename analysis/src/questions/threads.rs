//! Which threads are there, where do they stand, and what do their locals retain?

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::{Frame, Slot, Thread};
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::{Error, text};
use crate::diagnosis;
use crate::index::Amount;
use crate::names::Object;
use crate::retention::View;
use crate::runtime::{Owner, ThreadState};

pub struct ThreadsRequest {
    /// A program can have millions of virtual threads. So many are listed, those that retain the most.
    pub max_virtual: usize,
}

pub struct ThreadGroupsRequest;

/// One thread.
pub struct StackRequest {
    pub thread: NodeId,
}

pub struct ThreadList {
    /// The thread that ran out of memory first, then by retained size.
    pub listed: Vec<ThreadReport>,
    /// The virtual threads that are left out, and what they retain.
    pub unlisted: Amount,
}

/// The threads that have one stack.
#[derive(Serialize, JsonSchema)]
pub struct ThreadGroup {
    pub threads: u64,
    /// The name of the largest, with `*` for each number in it.
    pub pattern: Option<String>,
    /// The sum of what each retains.
    pub retained: u64,
    pub largest: ThreadReport,
}

impl ThreadGroup {
    pub fn title(&self) -> String {
        let kind = if self.largest.is_virtual { "virtual thread" } else { "thread" };
        let called = self.pattern.as_ref().map(|pattern| format!(" like {pattern}")).unwrap_or_default();
        if self.threads == 1 {
            self.largest.name.clone()
        } else {
            format!("{}{called}", text::counted(self.threads, kind))
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Thread")]
pub struct ThreadReport {
    pub name: String,
    pub object: Object,
    #[serde(rename = "virtual")]
    pub is_virtual: bool,
    /// Absent if the dump does not say.
    pub state: Option<ThreadState>,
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
    /// Whether the method is of the user's own code.
    pub own: bool,
    /// What the locals retain that only this thread holds.
    pub retained: u64,
    /// Largest first.
    pub locals: Vec<Object>,
}

impl Question for ThreadsRequest {
    type Answer = ThreadList;

    fn answer(self, view: &View<'_>) -> Result<ThreadList, Error> {
        let mut live: Vec<&Thread> = view.heap.facts().threads.iter().filter(|it| view.is_live(it.object)).collect();
        let mut threads = ThreadList { listed: Vec::new(), unlisted: Amount::default() };
        let mut virtual_threads = 0;
        let Some(runtime) = view.runtime.threads() else { return Ok(threads) };
        live.sort_by_cached_key(|it| Reverse((runtime.out_of_memory_error(it).is_some(), view.retained(it.object))));
        for thread in live {
            let is_virtual = runtime.is_virtual_thread(thread.object);
            virtual_threads += usize::from(is_virtual);
            if is_virtual && virtual_threads > self.max_virtual {
                threads.unlisted += Amount::one(view.retained(thread.object));
            } else {
                threads.listed.extend(describe(view, thread));
            }
        }
        Ok(threads)
    }
}

impl Question for ThreadGroupsRequest {
    /// The thread that ran out of memory first, then by retained size.
    type Answer = Vec<ThreadGroup>;

    fn answer(self, view: &View<'_>) -> Result<Vec<ThreadGroup>, Error> {
        let group = |threads: Vec<&Thread>| {
            let largest = threads.iter().min_by_key(|thread| Reverse(view.retained(thread.object)))?;
            Some(ThreadGroup {
                threads: threads.len() as u64,
                pattern: view.names.thread_pattern(largest.object),
                retained: threads.iter().map(|thread| view.retained(thread.object)).sum(),
                largest: describe(view, largest)?,
            })
        };
        let mut groups: Vec<ThreadGroup> = diagnosis::by_stack(view).into_iter().filter_map(group).collect();
        groups.sort_by_key(|group| Reverse((group.largest.threw_out_of_memory, group.retained)));
        Ok(groups)
    }
}

impl Question for StackRequest {
    /// `None` if the object is no live thread.
    type Answer = Option<ThreadReport>;

    fn answer(self, view: &View<'_>) -> Result<Option<ThreadReport>, Error> {
        let threads = &view.heap.facts().threads;
        let found = if view.is_live(self.thread) {
            threads.binary_search_by_key(&self.thread, |it| it.object).ok()
        } else {
            None
        };
        Ok(found.and_then(|at| describe(view, &threads[at])))
    }
}

fn describe(view: &View<'_>, thread: &Thread) -> Option<ThreadReport> {
    let runtime = view.runtime.threads()?;
    let node = thread.object;
    let thrown = runtime.out_of_memory_error(thread);
    Some(ThreadReport {
        name: view.names.thread_name(node, view.values),
        object: view.object(node),
        is_virtual: runtime.is_virtual_thread(node),
        state: runtime.thread_state(node),
        threw_out_of_memory: thrown.is_some(),
        thrown,
        frames: frames(view, thread),
        thread_locals: largest_first(view, runtime.thread_locals(node)),
    })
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
            own: view.owner_of_frame(frame) == Owner::Own,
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
