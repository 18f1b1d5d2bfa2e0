//! Turns references into the hops of a path. All the references inside a collection make one hop.

use std::borrow::Cow;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, RootKind, Slot, TypeId};

use crate::Analysis;
use crate::growth::stable;
use crate::names::simple_name;
use crate::roles::{Role, is_identifier};

/// The fields through which a collection's parts hold what the user put in.
const EXITS: &[&str] = &["key", "value", "val", "item", "element", "e0", "e1", "k0", "v0", "k", "v", "referent"];

/// Two hops are equal if they follow the same code, whichever objects they leave.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Hop<'a> {
    Root(RootKind),
    Static(TypeId, Cow<'a, str>),
    Field(TypeId, Cow<'a, str>),
    Collection(TypeId),
    /// Of a bare array.
    Elements(TypeId),
    /// From a Java lambda to what it captured.
    Capture(TypeId, TypeId),
    /// A thread, and the depth of the frame.
    Local(NodeId, Option<u32>),
    /// From a JavaScript function, by name, into its scope.
    Closure(Option<String>),
    Variable(Cow<'a, str>),
    Global(Cow<'a, str>),
    /// A property of a named JavaScript function, which is how a class keeps its statics.
    FunctionProperty(String, Cow<'a, str>),
    /// Of an event.
    Listeners(Cow<'a, str>),
    WeakMapValue(TypeId),
    /// A link of the runtime's, with a name for the object that has it.
    Internal(Cow<'a, str>, Cow<'a, str>),
}

/// Where a path stands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Mode {
    Outside,
    /// At a part of the collection, or a scope of the closure, that the last hop entered.
    Inside,
    /// At an event emitter's table of listeners.
    Events,
}

impl Analysis {
    /// The hop that a reference starts, or `None` if it belongs to the last one. Moves `mode` on to the target.
    pub(crate) fn hop<'a>(
        &'a self,
        mode: &mut Mode,
        source: NodeId,
        slot: Slot<'a>,
        target: NodeId,
    ) -> Option<Hop<'a>> {
        let (type_id, was) = (self.heap.type_id(source), std::mem::replace(mode, Mode::Outside));
        let inside_if = |condition| if condition { Mode::Inside } else { Mode::Outside };
        if self.is_collection_slot(source, &slot)
            || (was == Mode::Inside && self.role(source) != Role::Platform && !is_class_link(&slot))
        {
            *mode = inside_if(self.stays_inside(source, &slot, target));
            return (was != Mode::Inside).then_some(Hop::Collection(type_id));
        }
        Some(match slot {
            Slot::Root(kind) => Hop::Root(kind),
            Slot::Static(class, name) => Hop::Static(class, name),
            Slot::Local(frame) => Hop::Local(source, frame),
            Slot::Variable(name) => Hop::Variable(name),
            Slot::WeakMapValue => Hop::WeakMapValue(type_id),
            Slot::Field(_, name) if self.is_v8() => return self.property_hop(mode, was, source, name, target),
            Slot::Field(..) if self.heap.type_of(source).kind == Kind::Function => {
                Hop::Capture(type_id, self.heap.type_id(target))
            }
            Slot::Field(declarer, name) => Hop::Field(declarer, name),
            Slot::Element(_) if self.heap.type_of(source).kind != Kind::Internal => {
                *mode = inside_if(self.is_v8() && self.role(target) == Role::Part);
                Hop::Elements(type_id)
            }
            Slot::Internal(name) if name == "context" && self.heap.type_of(source).kind == Kind::Function => {
                Hop::Closure(self.heap.label(source))
            }
            // From a scope to the one around it.
            Slot::Internal(name) if name == "previous" => return None,
            slot => {
                let class = self.heap.defined_by(source).unwrap_or(type_id);
                let owner = self
                    .heap
                    .label(source)
                    .map_or_else(|| self.short_name(&self.heap.type_info(class).name).into(), Cow::Owned);
                // The engine numbers many of its links, and the numbers say nothing.
                let is_named =
                    matches!(&slot, Slot::Internal(name) if !name.starts_with(|first: char| first.is_ascii_digit()));
                Hop::Internal(owner, if is_named { self.slot_name(&slot).into() } else { "".into() })
            }
        })
    }

    fn property_hop<'a>(
        &'a self,
        mode: &mut Mode,
        was: Mode,
        source: NodeId,
        name: Cow<'a, str>,
        target: NodeId,
    ) -> Option<Hop<'a>> {
        let type_id = self.heap.type_id(source);
        if name == "_events" {
            *mode = Mode::Events;
            return None;
        }
        Some(match self.heap.label(source) {
            _ if was == Mode::Events => {
                *mode = if self.role(target) == Role::Collection { Mode::Inside } else { Mode::Outside };
                Hop::Listeners(if is_identifier(&name) { name } else { "*".into() })
            }
            _ if !is_identifier(&name) => Hop::Collection(type_id),
            Some(function) => Hop::FunctionProperty(function, name),
            None if self.is_global(source) => Hop::Global(name),
            None => Hop::Field(type_id, name),
        })
    }

    /// Whether a slot is the collection's own business. A subclass of a collection may have fields of its own too.
    pub(crate) fn is_collection_slot(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(declarer, _) if !self.is_v8() => self.roles.of(*declarer) == Role::Collection,
            Slot::Field(..) => self.is_dictionary(source),
            Slot::Element(_) => self.role(source) == Role::Collection,
            Slot::Internal(name) => {
                self.role(source) == Role::Collection && matches!(&**name, "table" | "elements" | "properties")
            }
            _ => false,
        }
    }

    /// Whether a reference from a collection, or from one of its parts, leads to another part.
    pub(crate) fn stays_inside(&self, source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool {
        let is_plumbing = !self.is_v8() && slot.name().is_some_and(|name| !EXITS.contains(&name));
        match self.role(target) {
            Role::Part => is_plumbing || slot.name().is_none(),
            Role::Array => is_plumbing,
            // A wrapper, or a set that is kept in a map.
            Role::Collection => is_plumbing && self.role(source) != Role::Part,
            _ => false,
        }
    }

    /// The key or the index under which a part of a collection holds something. This is the user's data.
    pub(super) fn key_of(&self, source: NodeId, slot: &Slot<'_>) -> Option<String> {
        match slot {
            Slot::Element(index) => Some(index.to_string()),
            Slot::Field(_, name) if self.is_v8() => Some(format!("{name:?}")),
            Slot::Field(_, name) if name == "value" || name == "val" => Some(
                self.heap.follow(source, "key").and_then(|key| self.preview(key, 60)).unwrap_or_else(|| "*".to_owned()),
            ),
            Slot::Field(..) => Some("*".to_owned()),
            _ => None,
        }
    }

    pub(crate) fn hop_text(&self, hop: &Hop<'_>, key: Option<&str>) -> String {
        let full = |id: &TypeId| &*self.heap.type_info(*id).name;
        let (short, simple) = (|id| self.short_name(full(id)), |id| simple_name(self.heap.facts().format, full(id)));
        let key = key.unwrap_or("*");
        match hop {
            Hop::Root(kind) if self.is_v8() && *kind == RootKind::Runtime => "GC root".to_owned(),
            Hop::Root(kind) => format!("GC root ({})", kind.name()),
            Hop::Static(class, name) => format!("static {}.{name}", short(class)),
            Hop::Field(class, name) => format!("{}.{name}", short(class)),
            Hop::Collection(class) if full(class).starts_with('{') => format!("Object[{key}]"),
            Hop::Collection(class) => format!("{}[{key}]", simple(class).rsplit('$').next().unwrap_or_default()),
            Hop::Elements(class) => format!("{}[{key}]", simple(class).strip_suffix("[]").unwrap_or(simple(class))),
            Hop::Capture(lambda, _) => format!("lambda in {}", simple(lambda).split("$$").next().unwrap_or_default()),
            Hop::Local(thread, depth) => {
                let frames =
                    self.heap.facts().threads.iter().find(|it| it.object == *thread).map_or(&[][..], |it| &it.frames);
                let method = depth
                    .and_then(|depth| frames.get(depth as usize))
                    .map(|frame| format!(" in {}", last_two_parts(&stable(&frame.method))));
                format!(
                    "local{} of thread {}",
                    method.unwrap_or_default(),
                    self.thread_name(*thread).unwrap_or_else(|| self.id(*thread))
                )
            }
            Hop::Closure(Some(name)) => format!("closure {name}"),
            Hop::Closure(None) => "closure".to_owned(),
            Hop::Variable(name) => format!("variable {name}"),
            Hop::Global(name) => format!("globalThis.{name}"),
            Hop::FunctionProperty(function, name) => format!("{function}.{name}"),
            Hop::Listeners(event) => format!("'{event}' listeners"),
            Hop::WeakMapValue(holder) if self.roles.of(*holder) == Role::Part => "WeakMap[*]".to_owned(),
            Hop::WeakMapValue(key) => format!("WeakMap value of {}", full(key)),
            Hop::Internal(owner, name) if name.is_empty() => owner.to_string(),
            Hop::Internal(owner, name) => format!("{owner}.{name}"),
        }
    }
}

fn is_class_link(slot: &Slot<'_>) -> bool {
    matches!(slot, Slot::Internal(name) if name == "<class>" || name == "map") || slot.name() == Some("__proto__")
}

/// A method with its class, but without the package.
fn last_two_parts(method: &str) -> &str {
    method.rmatch_indices('.').nth(1).map_or(method, |(dot, _)| &method[dot + 1..])
}
