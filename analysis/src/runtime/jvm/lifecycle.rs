//! Threads, loaders and the known shapes of leak, on the JVM and on Android.

use heapdom_graph::NodeId;
use heapdom_parsers::{Thread, Value};

use super::Jvm;
use super::roles::is_platform;
use crate::index::weakly_held;
use crate::runtime::{Containers, Contents, FinalizerQueue, LeakShape, LeakedObjects, Lifecycle};

/// The frames in which a pool's thread waits for work.
const IDLE_FRAMES: &[&str] =
    &["java.util.concurrent.ThreadPoolExecutor.getTask", "java.util.concurrent.ForkJoinPool.awaitWork"];
/// The platform keeps small buffers in thread-locals on purpose.
const LARGE_THREAD_LOCAL: u64 = 256 << 10;
/// A healthy finalizer thread is never this far behind.
const LONG_BACKLOG: i64 = 100;
const MAX_THREAD_LOCALS: usize = 1000;
const MAX_THREAD_NAME: usize = 100;

impl Lifecycle for Jvm {
    fn known_leaks(&self, retained: &dyn Fn(NodeId) -> u64) -> Vec<(LeakShape, LeakedObjects)> {
        vec![
            (LeakShape::ThreadLocalOnPoolThread, LeakedObjects::OnHeap(self.thread_locals_of_idle_pools(retained))),
            (LeakShape::WeakMapValueHoldsKey, LeakedObjects::OnHeap(self.values_holding_their_key())),
            (LeakShape::DirectBuffers, LeakedObjects::Native(self.direct_buffers())),
            (LeakShape::DestroyedActivity, LeakedObjects::OnHeap(self.destroyed_activities())),
        ]
    }

    fn finalizer_backlog(&self) -> Option<FinalizerQueue> {
        let heap = &self.index.heap;
        let (finalizer, info) = heap.types().find(|(_, info)| info.name == "java.lang.ref.Finalizer")?;
        let queue = heap.follow(info.class_object?, "queue")?;
        let waiting = heap.value(queue, "queueLength")?.integer().filter(|&waiting| waiting >= LONG_BACKLOG)?;
        let held = weakly_held(heap, &self.index.tree, |source| heap.type_id(source) == finalizer);
        Some(FinalizerQueue {
            queue,
            waiting: waiting as u64,
            bytes: held.iter().map(|node| heap.shallow(node)).sum(),
            first: heap.follow(queue, "head").and_then(|head| Some([head, heap.follow(head, "referent")?])),
        })
    }

    fn thread_name(&self, thread: NodeId) -> Option<String> {
        let heap = &self.index.heap;
        let name = heap.follow(thread, "name")?;
        // Until JDK 8 it is a bare array of characters.
        let from_characters = || {
            let pairs = heap.array(name)?.bytes.as_chunks().0.iter().take(MAX_THREAD_NAME);
            Some(String::from_utf16_lossy(&pairs.map(|&pair| u16::from_be_bytes(pair)).collect::<Vec<_>>()))
        };
        heap.text(name, MAX_THREAD_NAME)
            .map(|text| text.content)
            .or_else(from_characters)
            .filter(|name| !name.is_empty())
    }

    fn is_virtual_thread(&self, thread: NodeId) -> bool {
        self.index.heap.type_of(thread).name.ends_with("VirtualThread")
    }

    /// HotSpot puts the error's constructor on top of the stack of the thread that caused the dump.
    fn out_of_memory_error(&self, thread: &Thread) -> Option<&'static str> {
        (thread.frames.first()?.method == "java.lang.OutOfMemoryError.<init>").then_some("OutOfMemoryError")
    }

    fn thread_locals(&self, thread: NodeId) -> Vec<NodeId> {
        let fields = ["threadLocals", "inheritableThreadLocals"];
        let maps = fields.into_iter().filter_map(|name| self.index.heap.follow(thread, name));
        maps.flat_map(|map| self.entries(map, MAX_THREAD_LOCALS))
            .filter_map(|entry| entry.field?.value.object())
            .collect()
    }

    fn thread_local_advice(&self, thread_name: &str, steps: &[&str]) -> Option<String> {
        let advice = "call ThreadLocal.remove() when the work is done";
        let has_thread_local = steps.iter().any(|step| step.starts_with("ThreadLocalMap["));
        has_thread_local.then(|| format!("only a thread-local of thread {thread_name} holds it; {advice}"))
    }

    /// As `URLClassLoader` and Tomcat's loaders record it.
    fn is_closed_loader(&self, loader: NodeId) -> bool {
        let heap = &self.index.heap;
        let state = heap.follow(loader, "state").and_then(|state| self.plain_value(state, 20)).map(|it| it.content);
        heap.follow(loader, "ucp").and_then(|path| heap.value(path, "closed")) == Some(Value::Boolean(true))
            || matches!(state.as_deref(), Some("STOPPED" | "DESTROYED"))
    }
}

impl Jvm {
    fn thread_locals_of_idle_pools(&self, retained: &dyn Fn(NodeId) -> u64) -> Vec<NodeId> {
        let heap = &self.index.heap;
        let is_idle = |thread: &&Thread| thread.frames.iter().any(|frame| IDLE_FRAMES.contains(&&*frame.method));
        let is_leak = |&value: &NodeId| !is_platform(heap.type_of(value)) || retained(value) >= LARGE_THREAD_LOCAL;
        let idle = heap.facts().threads.iter().filter(is_idle);
        idle.flat_map(|thread| self.thread_locals(thread.object)).filter(is_leak).collect()
    }

    fn values_holding_their_key(&self) -> Vec<NodeId> {
        let (heap, tree) = (&self.index.heap, &self.index.tree);
        self.index.map_instances(&self.index.types_extending("java.util.WeakHashMap$Entry"), |entry| {
            let (value, key) = (heap.follow(entry, "value")?, heap.follow(entry, "referent")?);
            (tree.dominates(entry, value) && tree.dominates(value, key)).then_some(value)
        })
    }

    /// A slice shares its parent's memory and has no cleaner. A mapped file has a descriptor, and is no allocation.
    fn direct_buffers(&self) -> Vec<(NodeId, u64)> {
        let heap = &self.index.heap;
        self.index.map_instances(&self.index.types_extending("java.nio.DirectByteBuffer"), |buffer| {
            let owns_memory = heap.follow(buffer, "cleaner").is_some() && heap.follow(buffer, "fd").is_none();
            let capacity = heap.value(buffer, "capacity")?.integer()?;
            owns_memory.then_some((buffer, capacity.max(0) as u64))
        })
    }

    fn destroyed_activities(&self) -> Vec<NodeId> {
        self.index.map_instances(&self.index.types_extending("android.app.Activity"), |activity| {
            (self.index.heap.value(activity, "mDestroyed")? == Value::Boolean(true)).then_some(activity)
        })
    }
}
