//! The order of fields, records, arrays of bytes, and the finalizer's queue.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Slot, TypeId};

use super::Jvm;
use crate::index::weakly_held;
use crate::runtime::{Classes, FinalizerQueue, Sequence};

/// A healthy finalizer thread is never this far behind.
const LONG_BACKLOG: i64 = 100;

impl Classes for Jvm {
    /// Until JDK 21, HotSpot writes each class's fields from the last to the first.
    fn put_in_declared_order(&self, fields: &mut [Field<'_>]) {
        let is_backwards = self.lists_fields_backwards.get_or_init(|| {
            let mut nodes = self.index.heap.types().filter(|(_, info)| info.name.starts_with("java.util.HashMap$"));
            nodes.any(|(_, info)| info.reference_fields == ["next", "value", "key"])
        });
        let have_one_class = |one: &Field<'_>, other: &Field<'_>| match (&one.slot, &other.slot) {
            (Slot::Field(one, _), Slot::Field(other, _)) | (Slot::Static(one, _), Slot::Static(other, _)) => {
                one == other
            }
            _ => false,
        };
        if *is_backwards {
            for of_one_class in fields.chunk_by_mut(have_one_class) {
                of_one_class.reverse();
            }
        }
    }

    /// HotSpot drops this lock when it has initialised a class.
    fn is_uninitialised(&self, class: TypeId) -> bool {
        let heap = &self.index.heap;
        let lock_in = |field: Field<'_>| {
            if field.slot == Slot::Internal("<init_lock>".into()) { field.value.object() } else { None }
        };
        heap.type_info(class).class_object.and_then(|node| heap.find_field(node, lock_in)).is_some()
    }

    /// The graph leaves out the edges to a class that is a root, so it could not say what is freed without them.
    fn why_uncuttable(&self, node: NodeId) -> Option<&'static str> {
        let is_permanent_class = self.index.is_root(node) && self.index.heap.defined_by(node).is_some();
        is_permanent_class.then_some("is a class that the JVM never unloads; cut its static fields instead")
    }

    fn components(&self, node: NodeId) -> Option<Vec<Field<'_>>> {
        let heap = &self.index.heap;
        let mut fields = Vec::new();
        if !self.is_record(heap.type_id(node)) {
            return None;
        }
        heap.fields(node, |field| {
            if field.slot.name().is_some() {
                fields.push(field);
            }
        });
        self.put_in_declared_order(&mut fields);
        Some(fields)
    }

    fn array_as_sequence(&self, node: NodeId) -> Option<Sequence<'_>> {
        let heap = &self.index.heap;
        let sequence = match &*heap.type_of(node).name {
            "byte[]" => Sequence::Bytes,
            "char[]" => Sequence::Utf16,
            _ => return None,
        };
        heap.array(node).filter(|array| array.bytes.len() >= array.length).map(|array| sequence(array.bytes))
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

    fn is_record(&self, id: TypeId) -> bool {
        let heap = &self.index.heap;
        heap.type_info(id).superclass.is_some_and(|id| heap.type_info(id).name == "java.lang.Record")
    }
}
