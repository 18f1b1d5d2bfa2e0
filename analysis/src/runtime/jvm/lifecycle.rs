//! The finalizer's queue, and the limit of the heap.

use heapdom_parsers::TypeId;

use super::Jvm;
use crate::index::weakly_held;
use crate::runtime::{Containers, FinalizerQueue, Key, Lifecycle};

/// A healthy finalizer thread is never this far behind.
const LONG_BACKLOG: i64 = 100;

impl Lifecycle for Jvm {
    /// A dump has no methods. A record cannot change, so none of its methods ends it.
    fn methods(&self, id: TypeId) -> Option<Vec<String>> {
        let heap = &self.index.heap;
        let superclass = heap.type_info(heap.type_info(id).superclass?);
        (superclass.name == "java.lang.Record").then(Vec::new)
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
