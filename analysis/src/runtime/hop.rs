//! Turns references into the hops of a path. All the references inside a collection make one hop.

use std::borrow::Cow;

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, RootKind, Slot, TypeId};

use super::{Role, Runtime, js, jvm, stable_name};
use crate::common::text;

/// Two hops are equal if they follow the same code, whichever objects they leave.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Hop<'a> {
    Root(RootKind),
    Static(TypeId, Cow<'a, str>),
    Field(TypeId, Cow<'a, str>),
    Collection(TypeId),
    /// Of a bare array.
    Elements(TypeId),
    /// From a lambda of the first type to what it captured, of the second.
    Capture(TypeId, TypeId),
    /// A thread, and the depth of the frame.
    Local(NodeId, Option<u32>),
    /// From a function, by name, into its scope.
    Closure(Option<String>),
    Variable(Cow<'a, str>),
    Global(Cow<'a, str>),
    /// A property of a named function, which is how a JavaScript class keeps its statics.
    FunctionProperty(String, Cow<'a, str>),
    /// Of an event.
    Listeners(Cow<'a, str>),
    WeakMapValue(TypeId),
    /// A link that the runtime keeps: a name for the object that has it, and its own name if it has one.
    Internal(Cow<'a, str>, Option<String>),
}

/// What the last reference of a path led to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum PathState {
    /// An object that the program's author knows of.
    Outside,
    /// A part of the collection that the last hop entered.
    Inside,
    /// An event emitter's table of listeners.
    Events,
}

impl PathState {
    pub(crate) const ALL: [Self; 3] = [Self::Outside, Self::Inside, Self::Events];

    pub(super) fn inside_if(condition: bool) -> Self {
        if condition { Self::Inside } else { Self::Outside }
    }
}

/// Where a path enters and leaves a runtime's collections.
pub(super) trait Hops: Send + Sync {
    /// Whether a slot belongs to a collection's implementation. A subclass may have fields of its own too.
    fn is_collection_slot(&self, source: NodeId, slot: &Slot<'_>) -> bool;

    /// Whether a reference from a collection, or from one of its parts, leads to another part.
    fn stays_inside(&self, source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool;

    /// Whether a slot leads to what describes the object's type, and not to its contents.
    fn is_type_link(&self, slot: &Slot<'_>) -> bool;

    /// The hop for a field, an element or an internal link that is no part of a collection. See [`Hop::follow`].
    fn hop<'a>(
        &'a self,
        before: PathState,
        source: NodeId,
        slot: Slot<'a>,
        target: NodeId,
    ) -> (Option<Hop<'a>>, PathState);
}

impl<'a> Hop<'a> {
    /// Follows one reference of a path. Returns the hop that it starts, or `None` if it belongs to the last hop, and
    /// the state at its target.
    pub(crate) fn follow(
        runtime: &'a Runtime,
        heap: &Heap,
        before: PathState,
        [source, target]: [NodeId; 2],
        slot: Slot<'a>,
    ) -> (Option<Self>, PathState) {
        let was_inside = before == PathState::Inside;
        let continues_inside =
            was_inside && runtime.types.role(source) != Role::Platform && !runtime.hops.is_type_link(&slot);
        if continues_inside || runtime.hops.is_collection_slot(source, &slot) {
            let hop = (!was_inside).then(|| Self::Collection(heap.type_id(source)));
            return (hop, PathState::inside_if(runtime.hops.stays_inside(source, &slot, target)));
        }
        let hop = match slot {
            Slot::Root(kind) => Self::Root(kind),
            Slot::Static(class, name) => Self::Static(class, name),
            Slot::Local(frame) => Self::Local(source, frame),
            Slot::Variable(name) => Self::Variable(name),
            Slot::WeakMapValue => Self::WeakMapValue(heap.type_id(source)),
            Slot::Field(..) | Slot::Element(_) | Slot::Internal(_) => {
                return runtime.hops.hop(before, source, slot, target);
            }
        };
        (Some(hop), PathState::Outside)
    }

    pub(super) fn internal(heap: &'a Heap, source: NodeId, slot: &Slot<'_>) -> Self {
        let class = heap.defined_by(source).unwrap_or(heap.type_id(source));
        let owner = heap.label(source).map_or(Cow::Borrowed(&*heap.type_info(class).name), Cow::Owned);
        // The engine numbers many of its links, and the numbers say nothing.
        let is_named = matches!(slot, Slot::Internal(name) if !name.starts_with(|first: char| first.is_ascii_digit()));
        Self::Internal(owner, is_named.then(|| slot.to_string()))
    }

    /// `short_name` shortens a type's name as far as it stays unambiguous. Without a key, a collection shows `[*]`.
    pub(crate) fn text(
        &self,
        runtime: &Runtime,
        heap: &Heap,
        short_name: impl Fn(&str) -> &str,
        key: Option<&str>,
    ) -> String {
        let full = |id: &TypeId| &*heap.type_info(*id).name;
        let key = key.unwrap_or("*");
        match self {
            Self::Root(RootKind::Runtime) => "GC root".to_owned(),
            Self::Root(kind) => format!("GC root ({})", kind.name()),
            Self::Static(class, name) => format!("static {}.{name}", short_name(full(class))),
            Self::Field(class, name) => format!("{}.{name}", text::short_shape(short_name(full(class)))),
            Self::Collection(class) => format!("{}[{key}]", runtime.naming.collection_name(*class)),
            Self::Elements(class) => {
                let name = runtime.naming.simple_name(full(class));
                format!("{}[{key}]", name.strip_suffix("[]").unwrap_or(name))
            }
            Self::Capture(lambda, _) => {
                format!("lambda in {}", jvm::lambda_host(runtime.naming.simple_name(full(lambda))))
            }
            Self::Local(thread, depth) => local_text(runtime, heap, *thread, *depth),
            Self::Closure(Some(name)) => format!("closure {name}"),
            Self::Closure(None) => "closure".to_owned(),
            Self::Variable(name) => format!("variable {name}"),
            Self::Global(name) => format!("{}.{name}", js::GLOBAL),
            Self::FunctionProperty(function, name) => format!("{function}.{name}"),
            Self::Listeners(event) => format!("'{event}' listeners"),
            Self::WeakMapValue(holder) if runtime.types.type_role(*holder) == Role::Part => "WeakMap[*]".to_owned(),
            Self::WeakMapValue(key) => format!("WeakMap value of {}", full(key)),
            Self::Internal(owner, None) => short_name(owner).to_owned(),
            Self::Internal(owner, Some(name)) => format!("{}.{name}", short_name(owner)),
        }
    }
}

fn local_text(runtime: &Runtime, heap: &Heap, thread: NodeId, depth: Option<u32>) -> String {
    let thread_name = runtime
        .threads()
        .and_then(|threads| threads.thread_name(thread))
        .filter(|name| name != "*")
        .unwrap_or_else(|| runtime.ids.text(heap.id(thread)));
    let threads = &heap.facts().threads;
    let frames = threads.binary_search_by_key(&thread, |it| it.object).map_or(&[][..], |found| &threads[found].frames);
    match depth.and_then(|depth| frames.get(depth as usize)) {
        Some(frame) => format!("local in {} of thread {thread_name}", without_package(&stable_name(&frame.method))),
        None => format!("local of thread {thread_name}"),
    }
}

/// A method with its class.
fn without_package(method: &str) -> &str {
    method.rmatch_indices('.').nth(1).map_or(method, |(dot, _)| &method[dot + 1..])
}
