//! What is in an object: named places and their values.

use std::borrow::Cow;
use std::fmt;

use heapdom_graph::{EdgeId, NodeId};
use serde::{Deserialize, Serialize};

use super::TypeId;

#[derive(Clone, Debug, PartialEq)]
pub struct Field<'a> {
    pub slot: Slot<'a>,
    pub value: Value,
}

/// The place in an object where a value is kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Slot<'a> {
    /// An instance field or a property, with the type that declares it.
    Field(TypeId, Cow<'a, str>),
    Static(TypeId, Cow<'a, str>),
    Element(u64),
    /// A variable that a JavaScript closure captured.
    Variable(Cow<'a, str>),
    /// A link that the runtime keeps, such as `class` or `loader`.
    Internal(Cow<'a, str>),
    /// A local variable of a thread, with the depth of its frame if that is known.
    Local(Option<u32>),
    /// From a WeakMap's key, or its table, to the value.
    WeakMapValue,
    Root(RootKind),
}

impl Slot<'_> {
    /// From an object to its class.
    pub const CLASS: Slot<'static> = Slot::Internal(Cow::Borrowed("<class>"));

    /// The name that the program's source gives this place.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Field(_, name) | Self::Static(_, name) | Self::Variable(name) => Some(name),
            _ => None,
        }
    }
}

/// As a list of the object's fields shows it.
impl fmt::Display for Slot<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Field(_, name) | Self::Variable(name) => out.write_str(name),
            Self::Static(_, name) => write!(out, "static {name}"),
            Self::Element(index) => write!(out, "[{index}]"),
            Self::Internal(name) if name.starts_with('<') => out.write_str(name),
            Self::Internal(name) => write!(out, "<{name}>"),
            Self::Local(Some(frame)) => write!(out, "<local in frame {frame}>"),
            Self::Local(None) => out.write_str("<local>"),
            Self::WeakMapValue => out.write_str("<WeakMap value>"),
            Self::Root(kind) => write!(out, "<{}>", kind.name()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Null,
    Object(NodeId, Hold),
    /// The id of an object that is not in the dump.
    Absent(u64),
    Boolean(bool),
    Character(u16),
    Integer(i64),
    Float(f64),
}

impl Value {
    pub fn object(self) -> Option<NodeId> {
        match self {
            Self::Object(node, _) => Some(node),
            _ => None,
        }
    }

    pub fn edge(self) -> Option<EdgeId> {
        match self {
            Self::Object(_, Hold::Strong(edge)) => Some(edge),
            _ => None,
        }
    }

    pub fn integer(self) -> Option<i64> {
        match self {
            Self::Integer(value) => Some(value),
            _ => None,
        }
    }

    /// The value as people read it. `None` for an object, which needs the heap to describe it.
    pub fn scalar_text(self) -> Option<String> {
        Some(match self {
            Self::Null => "null".to_owned(),
            Self::Object(..) => return None,
            Self::Absent(id) => format!("{id:#x} (not in the dump)"),
            Self::Boolean(value) => value.to_string(),
            Self::Character(unit) => {
                format!("{:?}", char::from_u32(unit.into()).unwrap_or(char::REPLACEMENT_CHARACTER))
            }
            Self::Integer(value) => value.to_string(),
            Self::Float(value) => format!("{value:?}"),
        })
    }
}

/// How a reference holds its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    Strong(EdgeId),
    /// It does not keep its target alive under the heap's rules.
    Weak,
    /// Strong, but left out of the graph, because its target is a class that is a root anyway.
    Implied,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum RootKind {
    Thread,
    SystemClass,
    JniGlobal,
    /// A local variable whose thread is unknown.
    Local,
    Monitor,
    InternedString,
    Finalizing,
    Debugger,
    Runtime,
    Unknown,
    /// A class holds it through a `ClassValue`, and the dump does not say which class.
    ClassValue,
    /// Not a root in the dump: its holder was lost, or the rules keep it regardless.
    Assumed,
}

impl RootKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Thread => "thread",
            Self::SystemClass => "system class",
            Self::JniGlobal => "JNI global",
            Self::Local => "local variable",
            Self::Monitor => "busy monitor",
            Self::InternedString => "interned string",
            Self::Finalizing => "being finalized",
            Self::Debugger => "debugger",
            Self::Runtime => "runtime",
            Self::Unknown => "unknown root",
            Self::ClassValue => "ClassValue",
            Self::Assumed => "no known holder",
        }
    }
}
