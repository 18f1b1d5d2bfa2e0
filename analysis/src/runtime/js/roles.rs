//! Which objects are the language's, Node's or the browser's.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, SiteKind, Slot, Type};

use super::JavaScript;
use crate::runtime::{Fields, Origins, Owner, Role, Roles};

/// Properties that link objects for the language or for Node, whichever object they are on.
const BUILT_IN_LINKS: &[&str] = &["__proto__", "prototype", "constructor", "_events"];

fn is_prototype(info: &Type) -> bool {
    info.kind == Kind::Instance && info.label.as_deref() == Some("prototype")
}

impl Roles for JavaScript {
    fn is_editable(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        self.is_declared_in_source(source, slot)
            && match self.types.role(source) {
                Role::Plain => !self.names_its_scripts() || self.is_own_literal(source),
                Role::Global => self.is_own_global(source, slot),
                _ if self.is_module(source) && !self.is_kept_by_module(source, slot) => false,
                _ => self.owner_of_slot(source, slot) == Owner::Own,
            }
    }

    fn is_users_field(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        (self.types.role(source) != Role::Plain || !self.names_its_scripts()) && self.is_editable(source, slot)
    }

    /// Any object may be given any property.
    fn may_have_static_or_users_field(&self, _source: NodeId) -> bool {
        true
    }

    fn is_static(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        self.types.is_singleton(source)
            && self.is_declared_in_source(source, slot)
            && (!self.is_module(source) || self.is_editable(source, slot))
    }

    fn is_top_level(&self, node: NodeId) -> bool {
        let is_scope = |&outer: &NodeId| outer != NodeId::ROOT && self.types.is_scope(outer);
        let is_outermost = self.types.is_scope(node) && !self.index.heap.graph().row(node).iter().any(is_scope);
        // A file without variables has no scope, so that of a call to its `memoize` is outermost too. If only one function
        // has a scope, then whoever holds that function owns it.
        self.is_module(node) || is_outermost && self.index.referrers.row(node).len() > 1
    }

    fn is_background(&self, source: NodeId, target: NodeId) -> bool {
        let heap = &self.index.heap;
        let role = self.types.role(source);
        let info = heap.type_of(source);
        let owner = self.origin(heap.type_id(source)).owner;
        let is_native = info.site.is_none() && info.kind == Kind::Instance && matches!(role, Role::Class | Role::Part);
        role == Role::Global
            || self.is_module(source)
            || (info.kind == Kind::Internal && role != Role::Part && !self.types.is_scope(source))
            || (self.types.is_singleton(source)
                && self.types.is_scope(source)
                && (owner == Owner::Own || self.is_top_level(source)))
            || (is_native && self.names_its_scripts() && self.types.role(target) != Role::Part)
    }

    fn is_declared_in_source(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(_, name) => {
                let has_own_fields = match self.types.role(source) {
                    Role::Class | Role::Global => true,
                    Role::Plain => !self.is_listener_table(source),
                    Role::Collection => false,
                    _ => self.index.heap.type_of(source).kind == Kind::Function,
                };
                has_own_fields
                    && self.is_identifier(name)
                    && !BUILT_IN_LINKS.contains(&&**name)
                    && !name.starts_with('<')
            }
            Slot::Variable(name) => !name.starts_with('.') && name != "this",
            _ => false,
        }
    }

    fn is_stack(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        heap.type_of(node).name == "(synthetic)"
            && heap.label(node).is_some_and(|label| label == "(Stack roots)" || label == "(Handle scope)")
    }

    fn is_infrastructure(&self, node: NodeId) -> bool {
        let info = self.index.heap.type_of(node);
        let role = self.types.role(node);
        let is_host = ["blink::", "Node / "].iter().any(|prefix| info.name.starts_with(prefix));
        let is_engine = info.kind == Kind::Internal && role != Role::Part;
        is_host || is_engine || role == Role::Global
    }

    /// A global object, a prototype or a constructor.
    fn is_shared_by_design(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        let info = self.index.heap.type_of(node);
        match info.kind {
            Kind::Function => heap
                .graph()
                .row(node)
                .iter()
                .any(|&next| is_prototype(heap.type_of(next)) && heap.graph().row(next).contains(&node)),
            _ => is_prototype(info) || self.types.role(node) == Role::Global,
        }
    }
}

impl JavaScript {
    fn is_module(&self, node: NodeId) -> bool {
        self.index.heap.type_of(node).site.as_ref().is_some_and(|site| site.kind == SiteKind::Module)
    }

    /// Its exports, and old copies of what it has reloaded. Its other children are Node's affair.
    fn is_kept_by_module(&self, module: NodeId, slot: &Slot<'_>) -> bool {
        let heap = &self.index.heap;
        let has_copy =
            |children| heap.graph().row(children).iter().any(|&it| self.is_module(it) && !self.types.is_singleton(it));
        match slot.name() {
            Some("children") => heap.follow(module, "children").is_some_and(has_copy),
            name => name == Some("exports"),
        }
    }

    /// The platform's globals are its own functions and objects. A library's have its methods, or underscores in their names.
    fn is_own_global(&self, global: NodeId, slot: &Slot<'_>) -> bool {
        let heap = &self.index.heap;
        let name = slot.name().unwrap_or_default();
        let is_foreign = |value: NodeId| {
            let is_data = self.types.role(value) == Role::Collection || heap.type_of(value).kind == Kind::Text;
            if self.types.role(value) == Role::Plain {
                return self.has_only_foreign_methods(value);
            }
            !is_data
                && self.origin(heap.type_id(value)).owner == Owner::Runtime
                && !heap.type_of(value).name.contains("Array")
                && !heap.type_of(value).name.starts_with("Detached ")
        };
        !self.names_its_scripts()
            || !(name == "console"
                || name.starts_with("__") && name.ends_with("__")
                || heap.follow(global, name).is_some_and(is_foreign))
    }

    /// Whether this is the object in which one of Node's event emitters keeps its listeners. Such a table has one
    /// referrer, of modest size, so only a few small referrers are read.
    fn is_listener_table(&self, node: NodeId) -> bool {
        let heap = &self.index.heap;
        let is_emitter =
            |&holder: &NodeId| heap.graph().row(holder).len() < 200 && heap.follow(holder, "_events") == Some(node);
        self.index.referrers.row(node).iter().take(4).any(is_emitter)
    }
}
