//! Which classes are the platform's, and which of those are collections.

use std::borrow::Cow;

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Kind, Slot, Type, TypeId};
use heapdom_storage::Idx;
use rustc_hash::FxHashSet;

use super::Jvm;
use crate::runtime::{Origins, Role, Roles, stable_name};

const PLATFORM: &[&str] = &[
    "java.",
    "javax.",
    "jdk.",
    "sun.",
    "com.sun.",
    "android.",
    "dalvik.",
    "libcore.",
    "com.android.internal.",
    "kotlin.",
    "scala.",
    "clojure.lang.",
    "com.google.common.collect.",
    "com.google.common.cache.",
    "com.github.benmanes.caffeine.",
];
/// A platform class that extends one of these is a collection, as is any class with a known layout.
pub(super) const COLLECTIONS: &[&str] = &[
    "java.util.AbstractCollection",
    "java.util.AbstractMap",
    "java.util.concurrent.ConcurrentHashMap$CollectionView",
    "scala.collection.AbstractIterable",
];

/// Also true of an array of such a class.
pub(super) fn is_platform(info: &Type) -> bool {
    info.kind == Kind::PrimitiveArray || PLATFORM.iter().any(|prefix| info.name.starts_with(prefix))
}

pub(super) fn of_type(heap: &Heap, id: TypeId, collections: &FxHashSet<&str>) -> Role {
    let info = heap.type_info(id);
    let extends_a_collection = || heap.lineage(id).any(|id| collections.contains(&*heap.type_info(id).name));
    match info.kind {
        Kind::ObjectArray => Role::Array,
        Kind::Instance if collections.contains(&*info.name) => Role::Collection,
        Kind::Instance if !is_platform(info) => Role::Class,
        Kind::Instance if extends_a_collection() => Role::Collection,
        Kind::Instance if is_part_of_a_collection(&info.name) => Role::Part,
        _ => Role::Platform,
    }
}

fn is_part_of_a_collection(name: &str) -> bool {
    let inner = name.rsplit_once('$').map_or("", |(_, inner)| inner);
    ["java.util.", "java.lang.ThreadLocal$", "scala.collection."].iter().any(|prefix| name.starts_with(prefix))
        && (inner.ends_with("Node") || inner.ends_with("Entry") || matches!(inner, "TreeBin" | "Index" | "Segment"))
}

impl Roles for Jvm {
    fn type_role(&self, id: TypeId) -> Role {
        self.roles[id.index()]
    }

    fn role(&self, node: NodeId) -> Role {
        self.type_role(self.index.heap.type_id(node))
    }

    fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        let (Slot::Field(declarer, _) | Slot::Static(declarer, _)) = slot else { return false };
        // A mock or a proxy is generated in the user's package, but its fields are in nobody's source.
        let is_generated = || matches!(stable_name(&self.index.heap.type_info(*declarer).name), Cow::Owned(_));
        self.is_own(*declarer) && self.is_declared_in_source(source, slot) && !is_generated()
    }

    fn is_declared_in_source(&self, _source: NodeId, slot: &Slot<'_>) -> bool {
        let (Slot::Field(declarer, name) | Slot::Static(declarer, name)) = slot else { return false };
        // The compiler names what an inner class captures `this$0` and `val$name`.
        let is_synthetic = ["this$", "val$", "$"].iter().any(|prefix| name.starts_with(prefix));
        self.type_role(*declarer) == Role::Class && !is_synthetic
    }

    fn is_background(&self, source: NodeId, _target: NodeId) -> bool {
        self.index.heap.defined_by(source).is_some()
    }

    fn may_have_editable_field(&self, node: NodeId) -> bool {
        self.role(node) == Role::Class || self.index.heap.defined_by(node).is_some()
    }

    fn may_be_stack(&self, id: TypeId) -> bool {
        let heap = &self.index.heap;
        heap.lineage(id).any(|id| heap.type_info(id).name == "java.lang.Thread")
    }

    fn is_stack(&self, node: NodeId) -> bool {
        self.index.is_thread(node)
    }

    fn is_infrastructure(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.defined_by(node).is_some()
            || heap.lineage(heap.type_id(node)).any(|id| heap.type_info(id).name == "java.lang.ClassLoader")
    }

    /// From JDK 19 on, filler has classes of its own.
    fn is_filler(&self, node: NodeId) -> bool {
        let name = &self.index.heap.type_of(node).name;
        name == "int[]" || name.starts_with("jdk.internal.vm.Filler")
    }

    fn is_platform_type(&self, id: TypeId) -> bool {
        is_platform(self.index.heap.type_info(id))
    }
}
