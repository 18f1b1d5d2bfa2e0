//! Leaks that can be recognised by their shape.

use heapdom_graph::NodeId;
use heapdom_parsers::Value;
use schemars::JsonSchema;
use serde::Serialize;

use crate::census::weakly_held;
use crate::roles::is_jvm_platform;
use crate::{Analysis, Path, View};

/// The frames in which a pool's thread waits for work.
const IDLE_FRAMES: &[&str] =
    &["java.util.concurrent.ThreadPoolExecutor.getTask", "java.util.concurrent.ForkJoinPool.awaitWork"];
/// The platform keeps small buffers in thread-locals on purpose.
const LARGE_THREAD_LOCAL: u64 = 256 << 10;
/// A healthy finalizer thread is never this far behind.
const LONG_BACKLOG: i64 = 100;
const MANY_NATIVE_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    ThreadLocalOnPoolThread,
    FinalizerBacklog,
    WeakMapValueHoldsKey,
    DirectBuffers,
    DestroyedActivity,
    DetachedDom,
}

impl Shape {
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

    fn reason(self) -> &'static str {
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

#[derive(Serialize, JsonSchema)]
pub struct Finding {
    pub shape: Shape,
    pub objects: u64,
    /// What they retain. For direct buffers, their native bytes.
    pub bytes: u64,
    /// Why this is a leak, and what to do.
    pub reason: String,
    /// To the largest of them.
    pub path: Option<Path>,
}

impl View<'_> {
    pub fn known_leaks(&self, show_values: bool) -> Vec<Finding> {
        let retaining = |shape, nodes: Vec<NodeId>| self.finding(shape, self.outermost(nodes), show_values);
        let native = self.finding(Shape::DirectBuffers, self.direct_buffers(), show_values);
        let mut findings: Vec<Finding> = [
            retaining(Shape::ThreadLocalOnPoolThread, self.thread_locals_of_idle_pools()),
            self.analysis.finalizer_backlog(),
            retaining(Shape::WeakMapValueHoldsKey, self.values_holding_their_key()),
            native.filter(|finding| finding.bytes >= MANY_NATIVE_BYTES),
            retaining(Shape::DestroyedActivity, self.destroyed_activities()),
            retaining(Shape::DetachedDom, self.detached_dom()),
        ]
        .into_iter()
        .flatten()
        .collect();
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.bytes));
        findings
    }

    fn finding(&self, shape: Shape, sized: Vec<(NodeId, u64)>, show_values: bool) -> Option<Finding> {
        let &(largest, _) = sized.iter().min_by_key(|&&(node, bytes)| (std::cmp::Reverse(bytes), node))?;
        let (objects, bytes) =
            (sized.len() as u64, sized.iter().fold(0u64, |sum, (_, bytes)| sum.saturating_add(*bytes)));
        Some(Finding {
            shape,
            objects,
            bytes,
            reason: shape.reason().to_owned(),
            path: self.path_to(largest, show_values),
        })
    }

    fn thread_locals_of_idle_pools(&self) -> Vec<NodeId> {
        let heap = &self.analysis.heap;
        let idle = heap
            .facts()
            .threads
            .iter()
            .filter(|thread| thread.frames.iter().any(|frame| IDLE_FRAMES.contains(&&*frame.method)));
        let is_leak =
            |&value: &NodeId| !is_jvm_platform(heap.type_of(value)) || self.retained(value) >= LARGE_THREAD_LOCAL;
        idle.flat_map(|thread| self.thread_locals(thread.object)).filter(is_leak).collect()
    }

    fn values_holding_their_key(&self) -> Vec<NodeId> {
        let (analysis, heap) = (self.analysis, &self.analysis.heap);
        analysis.gather(&analysis.types_extending("java.util.WeakHashMap$Entry"), |found, entry| {
            let pair = heap.follow(entry, "value").zip(heap.follow(entry, "referent"));
            found.extend(
                pair.filter(|&(value, key)| {
                    analysis.tree.dominates(entry, value) && analysis.tree.dominates(value, key)
                })
                .map(|(value, _)| value),
            );
        })
    }

    /// A slice shares its parent's memory and has no cleaner. A mapped file has a descriptor, and is no allocation.
    fn direct_buffers(&self) -> Vec<(NodeId, u64)> {
        let heap = &self.analysis.heap;
        self.analysis.gather(&self.analysis.types_extending("java.nio.DirectByteBuffer"), |found, buffer| {
            let owns_memory =
                self.is_live(buffer) && heap.follow(buffer, "cleaner").is_some() && heap.follow(buffer, "fd").is_none();
            let capacity = heap.value(buffer, "capacity").and_then(Value::integer).filter(|_| owns_memory);
            found.extend(capacity.map(|bytes| (buffer, bytes.max(0) as u64)));
        })
    }

    fn destroyed_activities(&self) -> Vec<NodeId> {
        self.analysis.gather(&self.analysis.types_extending("android.app.Activity"), |found, activity| {
            found.extend(
                (self.analysis.heap.value(activity, "mDestroyed") == Some(Value::Boolean(true))).then_some(activity),
            );
        })
    }

    /// Node marks a few of its own objects as detached, and they are no DOM.
    fn detached_dom(&self) -> Vec<NodeId> {
        let is_dom = |name: &str| {
            self.analysis.is_v8() && name.starts_with("Detached ") && !name.starts_with("Detached Node / ")
        };
        self.analysis.instances(&self.analysis.types_where(|id| is_dom(&self.analysis.heap.type_info(id).name)))
    }
}

impl Analysis {
    pub(crate) fn finalizer_backlog(&self) -> Option<Finding> {
        let (heap, view) = (&self.heap, View::new(self));
        let (finalizer, info) = heap.types().find(|(_, info)| info.name == "java.lang.ref.Finalizer")?;
        let queue = heap.follow(info.class_object?, "queue")?;
        let waiting = heap.value(queue, "queueLength")?.integer().filter(|&waiting| waiting >= LONG_BACKLOG)?;
        let bytes = weakly_held(heap, &self.tree, |source| heap.type_id(source) == finalizer)
            .iter()
            .map(|node| heap.shallow(node))
            .sum();
        let first = heap.follow(queue, "head").and_then(|head| Some([head, heap.follow(head, "referent")?]));
        let route = view.route_to(queue).zip(first).map(|(route, first)| [&route[..], &first].concat());
        let shape = Shape::FinalizerBacklog;
        Some(Finding {
            shape,
            objects: waiting as u64,
            bytes,
            reason: shape.reason().to_owned(),
            path: route.map(|route| view.fold(&route, false)),
        })
    }
}
