//! Which types and fields are the user's own, and which only the platform's plumbing.

use heapdom_graph::{Idx, NodeId};
use heapdom_parsers::{Format, Heap, Kind, Slot, Type, TypeId};

use crate::Analysis;

const JVM_PLATFORM: &[&str] = &[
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
/// A platform class that extends one of these is a collection, and the classes nested in one are its parts.
const JVM_COLLECTIONS: &[&str] = &[
    "java.util.AbstractCollection",
    "java.util.AbstractMap",
    "java.util.Hashtable",
    "java.util.Collections$SynchronizedCollection",
    "java.util.Collections$SynchronizedMap",
    "java.util.Collections$UnmodifiableCollection",
    "java.util.Collections$UnmodifiableMap",
    "java.util.concurrent.ConcurrentHashMap$CollectionView",
    "java.util.concurrent.CopyOnWriteArrayList",
    "java.lang.ThreadLocal$ThreadLocalMap",
    "android.util.ArrayMap",
    "android.util.ArraySet",
    "android.util.SparseArray",
    "android.util.LruCache",
    "scala.collection.AbstractIterable",
];
const JS_COLLECTIONS: &[&str] = &["Array", "Map", "Set", "WeakMap", "WeakSet", "SafeMap", "SafeSet", "SafeWeakMap"];
const JS_PLATFORM: &[&str] = &[
    "Promise",
    "WeakRef",
    "FinalizationRegistry",
    "Generator",
    "AsyncGenerator",
    "Proxy",
    "ArrayBuffer",
    "Buffer",
    "Uint8Array",
    "EventEmitter",
    "EventTarget",
    "Listener",
    "Timeout",
    "TimersList",
    "PriorityQueue",
    "Immediate",
    "BuiltinModule",
    "process",
];
/// Properties that link objects for the language or for Node, whichever object they are on.
const JS_PLUMBING: &[&str] = &["__proto__", "prototype", "constructor", "_events"];
/// A plain object with more properties is a dictionary. Its keys are data, and may be secret.
const MOST_PROPERTIES: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// Code that the user can change. Libraries count, unless they are listed above.
    Own,
    /// A JavaScript object literal.
    Plain,
    /// `globalThis`, or a window.
    Global,
    Collection,
    /// A node, an entry or a table of a collection.
    Part,
    Array,
    /// Any other type of the platform or the runtime.
    Platform,
}

pub(crate) struct Roles {
    of_type: Vec<Role>,
    /// JavaScript's global objects and their proxies.
    pub(crate) globals: Vec<NodeId>,
}

impl Roles {
    pub(crate) fn new(heap: &Heap) -> Self {
        if heap.facts().format == Format::Hprof {
            return Self { of_type: heap.types().map(|(id, _)| jvm_role(heap, id)).collect(), globals: Vec::new() };
        }
        let of_type: Vec<Role> = heap.types().map(|(_, info)| js_role(info)).collect();
        let globals = heap.objects().filter(|&node| of_type[heap.type_id(node).index()] == Role::Global).collect();
        Self { of_type, globals }
    }

    #[inline]
    pub(crate) fn of(&self, id: TypeId) -> Role {
        self.of_type[id.index()]
    }
}

/// Also true of an array of such a class.
pub(crate) fn is_jvm_platform(info: &Type) -> bool {
    info.kind == Kind::PrimitiveArray || JVM_PLATFORM.iter().any(|prefix| info.name.starts_with(prefix))
}

fn jvm_role(heap: &Heap, id: TypeId) -> Role {
    let info = heap.type_info(id);
    let is_part = |name: &str| {
        let inner = name.rsplit_once('$').map_or("", |(_, inner)| inner);
        (name.starts_with("java.util.")
            || name.starts_with("java.lang.ThreadLocal$")
            || name.starts_with("scala.collection."))
            && (inner.ends_with("Node") || inner.ends_with("Entry") || matches!(inner, "TreeBin" | "Index" | "Segment"))
    };
    match info.kind {
        Kind::ObjectArray => Role::Array,
        Kind::Instance if !is_jvm_platform(info) => Role::Own,
        Kind::Instance if heap.lineage(id).any(|id| JVM_COLLECTIONS.contains(&&*heap.type_info(id).name)) => {
            Role::Collection
        }
        Kind::Instance if is_part(&info.name) => Role::Part,
        _ => Role::Platform,
    }
}

fn js_role(info: &Type) -> Role {
    match (info.kind, &*info.name) {
        (Kind::Internal, "(array)") | (_, "InternalNode") => Role::Part,
        (Kind::Instance, name) if is_global_name(name) => Role::Global,
        (Kind::Instance, name) if name.starts_with("blink::") => Role::Part,
        (Kind::Instance, name) if JS_COLLECTIONS.contains(&name) => Role::Collection,
        (Kind::Instance, name) if name == "Object" || name.starts_with('{') => Role::Plain,
        (Kind::Instance, name) if !JS_PLATFORM.contains(&name) => Role::Own,
        _ => Role::Platform,
    }
}

/// `global`, `global (global*)`, `Window / https://example.com` and the like.
fn is_global_name(name: &str) -> bool {
    let (first, rest) = name.split_once(' ').unwrap_or((name, ""));
    let is_known = matches!(first, "global" | "GlobalObject")
        || first.ends_with("GlobalScope")
        || (first == "Window" && !rest.is_empty());
    is_known && !rest.starts_with("(prototype") && !rest.starts_with("(internal")
}

/// Whether a property's name could stand after a dot. Any other is taken for a key.
pub(crate) fn is_identifier(name: &str) -> bool {
    let name = name.strip_prefix("<symbol ").and_then(|name| name.strip_suffix('>')).unwrap_or(name);
    let is_word = name.chars().all(|character| character.is_alphanumeric() || matches!(character, '_' | '$' | '#'));
    is_word
        && name.len() <= 48
        && name.chars().filter(char::is_ascii_digit).count() <= 3
        && !name.starts_with(|it: char| it.is_ascii_digit())
}

impl Analysis {
    pub(crate) fn is_v8(&self) -> bool {
        self.heap.facts().format == Format::V8
    }

    /// A dictionary counts as a collection.
    #[inline]
    pub(crate) fn role(&self, node: NodeId) -> Role {
        match self.roles.of(self.heap.type_id(node)) {
            Role::Plain if self.heap.graph().row(node).len() > MOST_PROPERTIES => Role::Collection,
            role => role,
        }
    }

    pub(crate) fn is_global(&self, node: NodeId) -> bool {
        self.roles.of(self.heap.type_id(node)) == Role::Global
    }

    /// Whether an object could have a field that [`Self::is_editable`] accepts. This needs no look at the dump.
    #[inline]
    pub(crate) fn may_have_editable_field(&self, node: NodeId) -> bool {
        match self.role(node) {
            Role::Own | Role::Plain | Role::Global => true,
            Role::Platform => self.is_v8() || self.heap.defined_by(node).is_some(),
            Role::Collection | Role::Part | Role::Array => false,
        }
    }

    /// Whether the user's own code can clear this place.
    pub(crate) fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(_, name) if self.is_v8() => {
                let is_own = match self.role(source) {
                    Role::Own | Role::Global => true,
                    Role::Plain => !self.is_listener_table(source),
                    _ => self.heap.type_of(source).kind == Kind::Function,
                };
                is_own && is_identifier(name) && !JS_PLUMBING.contains(&&**name) && !name.starts_with('<')
            }
            Slot::Variable(name) => !name.starts_with('.') && name != "this",
            // The compiler names what an inner class captures `this$0` and `val$name`.
            Slot::Field(declarer, name) | Slot::Static(declarer, name) => {
                self.roles.of(*declarer) == Role::Own
                    && !name.starts_with("this$")
                    && !name.starts_with("val$")
                    && !name.starts_with('$')
            }
            _ => false,
        }
    }

    /// Whether this is the object in which one of Node's event emitters keeps its listeners.
    fn is_listener_table(&self, node: NodeId) -> bool {
        self.referrers.row(node).iter().take(4).any(|&holder| {
            self.heap.graph().row(holder).len() < 200 && self.heap.follow(holder, "_events") == Some(node)
        })
    }

    /// Whether an edge from the root holds this object.
    pub(crate) fn is_root(&self, node: NodeId) -> bool {
        self.referrers.row(node).first() == Some(&NodeId::ROOT)
    }

    pub(crate) fn is_thread(&self, node: NodeId) -> bool {
        self.heap.facts().threads.binary_search_by_key(&node, |thread| thread.object).is_ok()
    }

    /// A thread, or one of V8's lists of what is on the stack.
    pub(crate) fn is_stack(&self, node: NodeId) -> bool {
        let is_listed =
            || self.heap.label(node).is_some_and(|label| label == "(Stack roots)" || label == "(Handle scope)");
        self.is_thread(node) || (self.heap.type_of(node).name == "(synthetic)" && is_listed())
    }
}
