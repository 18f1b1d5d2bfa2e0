//! Which types are the language's, Node's or the browser's.

use heapdom_parsers::{Kind, SiteKind, Type};

use crate::runtime::Role;
use crate::runtime::types::{Special, TypeClass};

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

/// `live` is the number of the type's live objects. Some producers name no scripts, and then any type may be specific.
pub(super) fn classify(info: &Type, live: u64, names_its_scripts: bool) -> TypeClass {
    let role = role(info);
    let is_specific = match info.kind {
        Kind::Instance => !matches!(&*info.name, "Object" | "InternalNode"),
        _ => info.site.is_some() || !names_its_scripts || (role == Role::Part && info.name != "(array)"),
    };
    let has_statics =
        info.site.as_ref().is_some_and(|site| info.kind != Kind::Instance || site.kind == SiteKind::Module);
    TypeClass {
        role,
        special: special(info),
        is_platform: role != Role::Class,
        is_specific,
        is_singleton: has_statics && live == 1,
        // Functions and scopes are among the platform's objects.
        may_have_editable_field: matches!(role, Role::Class | Role::Plain | Role::Global | Role::Platform),
    }
}

fn special(info: &Type) -> Option<Special> {
    // Node marks a few of its own objects as detached, and they are no DOM.
    let detached = info.name.strip_prefix("Detached ").filter(|name| !name.starts_with("Node / "));
    Some(match (&*info.name, detached) {
        _ if info.kind == Kind::Text => Special::String,
        _ if is_scope(info) => Special::Scope,
        _ if info.label.as_ref().unwrap_or(&info.name).starts_with("system / NativeContext") => Special::Realm,
        ("(number)", _) => Special::Box,
        ("(synthetic)", _) => Special::Stack,
        // The contents of Buffers, typed arrays and ArrayBuffers.
        ("system / JSArrayBufferData", _) => Special::External,
        (name, _) if name.ends_with("Node / zlib_memory") => Special::External,
        (_, Some(name)) if is_dom_node(name) => Special::DetachedDomNode,
        (_, Some(_)) => Special::DetachedPart,
        _ => return None,
    })
}

pub(super) fn role(info: &Type) -> Role {
    match (info.kind, &*info.name) {
        _ if info.label.as_ref().unwrap_or(&info.name) == "system / PromiseReaction" => Role::Part,
        (Kind::Internal, "(array)") | (_, "InternalNode") => Role::Part,
        (Kind::Instance, name) if is_global_name(name) => Role::Global,
        (Kind::Instance, name) if name.starts_with("blink::") => Role::Part,
        (Kind::Instance, name) if COLLECTIONS.contains(&name) => Role::Collection,
        (Kind::Instance, name) if name == "Object" || name.starts_with('{') => Role::Plain,
        (Kind::Instance, name) if !PLATFORM.contains(&name) => Role::Class,
        _ => Role::Platform,
    }
}

pub(super) fn is_scope(info: &Type) -> bool {
    info.site.as_ref().map_or_else(|| info.name.starts_with("system / Context"), |site| site.is_scope())
}

/// `global`, `global (global*)`, `Window / https://example.com` and the like.
fn is_global_name(name: &str) -> bool {
    let (first, rest) = name.split_once(' ').unwrap_or((name, ""));
    let is_known = matches!(first, "global" | "GlobalObject")
        || first.ends_with("GlobalScope")
        || (first == "Window" && !rest.is_empty());
    is_known && !rest.starts_with("(prototype") && !rest.starts_with("(internal")
}

/// Older browsers name an element by its class, and newer ones by its tag.
fn is_dom_node(name: &str) -> bool {
    let is_element = name.ends_with("Element") && (name.starts_with("HTML") || name.starts_with("SVG"));
    is_element
        || name.starts_with('<')
        || matches!(name, "Text" | "Comment" | "HTMLDocument" | "DocumentFragment" | "ShadowRoot")
}
