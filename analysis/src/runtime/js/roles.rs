//! Which objects are the language's, Node's or the browser's.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot, Type, TypeId};
use heapdom_storage::Idx;

use super::JavaScript;
use crate::runtime::{Fields, Role, Roles};

const COLLECTIONS: &[&str] = &["Array", "Map", "Set", "WeakMap", "WeakSet", "SafeMap", "SafeSet", "SafeWeakMap"];
const PLATFORM: &[&str] = &[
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
const BUILT_IN_LINKS: &[&str] = &["__proto__", "prototype", "constructor", "_events"];

pub(super) fn of_type(info: &Type) -> Role {
    match (info.kind, &*info.name) {
        (Kind::Internal, "(array)") | (_, "InternalNode") => Role::Part,
        (Kind::Instance, name) if is_global_name(name) => Role::Global,
        (Kind::Instance, name) if name.starts_with("blink::") => Role::Part,
        (Kind::Instance, name) if COLLECTIONS.contains(&name) => Role::Collection,
        (Kind::Instance, name) if name == "Object" || name.starts_with('{') => Role::Plain,
        (Kind::Instance, name) if !PLATFORM.contains(&name) => Role::Class,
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

impl Roles for JavaScript {
    fn type_role(&self, id: TypeId) -> Role {
        self.roles[id.index()]
    }

    fn role(&self, node: NodeId) -> Role {
        if self.is_dictionary(node) { Role::Collection } else { self.type_role(self.index.heap.type_id(node)) }
    }

    fn is_dictionary(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.is_dictionary(node) && self.type_role(heap.type_id(node)) != Role::Global
    }

    fn globals(&self) -> &[NodeId] {
        &self.globals
    }

    fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(_, name) => {
                let is_own = match self.role(source) {
                    Role::Class | Role::Global => true,
                    Role::Plain => !self.is_listener_table(source),
                    Role::Collection => false,
                    _ => self.index.heap.type_of(source).kind == Kind::Function,
                };
                is_own
                    && self.is_identifier(source, name)
                    && !BUILT_IN_LINKS.contains(&&**name)
                    && !name.starts_with('<')
            }
            Slot::Variable(name) => !name.starts_with('.') && name != "this",
            _ => false,
        }
    }

    /// Functions and scopes are among the platform's objects.
    fn may_have_editable_field(&self, node: NodeId) -> bool {
        matches!(self.role(node), Role::Class | Role::Plain | Role::Global | Role::Platform)
    }

    fn may_be_stack(&self, id: TypeId) -> bool {
        self.index.heap.type_info(id).name == "(synthetic)"
    }

    fn is_stack(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.type_of(node).name == "(synthetic)"
            && heap.label(node).is_some_and(|label| label == "(Stack roots)" || label == "(Handle scope)")
    }

    fn is_scope(&self, node: NodeId) -> bool {
        self.index.heap.type_of(node).name.starts_with("system / Context")
    }

    fn is_infrastructure(&self, node: NodeId) -> bool {
        let (info, role) = (self.index.heap.type_of(node), self.role(node));
        let is_host = ["blink::", "Node / "].iter().any(|prefix| info.name.starts_with(prefix));
        let is_engine = info.kind == Kind::Internal && role != Role::Part;
        is_host || is_engine || role == Role::Global
    }

    /// A global object, a prototype or a constructor.
    fn is_shared_by_design(&self, node: NodeId) -> bool {
        self.role(node) == Role::Global
            || ["constructor", "prototype"].iter().any(|name| self.index.heap.value(node, name).is_some())
    }
}

impl JavaScript {
    /// Whether this is the object in which one of Node's event emitters keeps its listeners. Such a table has one
    /// referrer, of modest size, so only a few small referrers are read.
    fn is_listener_table(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        let is_emitter =
            |&holder: &NodeId| heap.graph().row(holder).len() < 200 && heap.follow(holder, "_events") == Some(node);
        self.index.referrers.row(node).iter().take(4).any(is_emitter)
    }
}
