//! The known shapes of leak, on the JVM and on Android.

use heapdom_graph::NodeId;
use heapdom_parsers::{Thread, Value};

use super::Jvm;
use super::roles::is_platform;
use crate::index::weakly_held;
use crate::runtime::{Containers, FinalizerQueue, Key, LeakShape, LeakedObjects, Lifecycle, Threads};

/// The frames in which a pool's thread waits for work.
const IDLE_FRAMES: &[&str] =
    &["java.util.concurrent.ThreadPoolExecutor.getTask", "java.util.concurrent.ForkJoinPool.awaitWork"];
/// The platform keeps small buffers in thread-locals on purpose.
const LARGE_THREAD_LOCAL: u64 = 256 << 10;
/// A healthy finalizer thread is never this far behind.
const LONG_BACKLOG: i64 = 100;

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

    /// The limit on direct buffers is the heap's own, unless a flag has set it.
    fn heap_limit(&self) -> Option<u64> {
        let heap = &self.index.heap;
        let is_vm = |name: &str| name == "jdk.internal.misc.VM" || name == "sun.misc.VM";
        let class = heap.types().find(|(_, info)| is_vm(&info.name))?.1.class_object?;
        let text_of = |node| Some(heap.text(node, 40)?.content);
        for entry in self.entries(heap.follow(class, "savedProps")?, 1000) {
            if let Key::Object(key) = entry.key
                && text_of(key)? == "sun.nio.MaxDirectMemorySize"
                && text_of(entry.field?.value.object()?)? != "-1"
            {
                return None;
            }
        }
        u64::try_from(heap.value(class, "directMemory")?.integer()?)
            .ok()
            .filter(|&limit| limit >= self.index.live().bytes)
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
