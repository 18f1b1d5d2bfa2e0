//! Where a path enters and leaves arrays, maps, sets, dictionaries and event emitters.

use std::borrow::Cow;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot};

use super::JavaScript;
use crate::runtime::{Containers, Entry, Fields, Hop, Key, PathState, Role, Roles};

impl Containers for JavaScript {
    fn is_collection(&self, node: NodeId) -> bool {
        self.role(node) == Role::Collection
    }

    fn own_size(&self, collection: NodeId) -> Option<u64> {
        self.count_if_all_are_recorded(collection)
    }

    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>> {
        self.read_entries(collection, limit)
    }

    fn has_known_layout(&self, node: NodeId) -> bool {
        self.is_collection(node)
    }

    fn leads_to_part(&self, _source: NodeId, target: NodeId) -> bool {
        self.role(target) == Role::Part
    }

    fn emptying_edges(&self, collection: NodeId) -> Vec<EdgeId> {
        let mut edges = Vec::new();
        self.index.heap.fields(collection, |field| {
            if self.is_collection_slot(collection, &field.slot) && !self.is_type_link(&field.slot) {
                edges.extend(field.value.edge());
            }
        });
        edges
    }

    fn is_collection_slot(&self, source: NodeId, slot: &Slot<'_>) -> bool {
        match slot {
            Slot::Field(..) => self.is_dictionary(source),
            Slot::Element(_) => self.is_collection(source),
            Slot::Internal(name) => {
                self.is_collection(source) && matches!(&**name, "table" | "elements" | "properties")
            }
            _ => false,
        }
    }

    fn stays_inside(&self, _source: NodeId, slot: &Slot<'_>, target: NodeId) -> bool {
        self.role(target) == Role::Part && slot.name().is_none()
    }

    fn is_type_link(&self, slot: &Slot<'_>) -> bool {
        matches!(slot, Slot::Internal(name) if name == "map") || slot.name() == Some("__proto__")
    }

    fn key_in_field(&self, _source: NodeId, field: &str) -> String {
        format!("{field:?}")
    }

    /// Emitters keep their listeners by event, in an object or a map whose own field says so.
    fn event_on(&self, route: &[NodeId]) -> Option<(NodeId, String)> {
        const NEAR: usize = 6;
        /// A map's table, a record for the event, and the list in that.
        const MAX_LIST: usize = 3;
        let (heap, route) = (&self.index.heap, &route[route.len().saturating_sub(NEAR)..]);
        let field = |source, target| heap.field_to(source, target, |_| true).map(|field| field.slot);
        let is_table =
            |&[emitter, table]: &[NodeId; 2]| field(emitter, table).is_some_and(|slot| leads_to_listeners(&slot));
        let [emitter, table, rest @ ..] = &route[route.array_windows().position(is_table)?..] else { return None };
        // What lies beyond a listener is that listener's own.
        if rest.iter().any(|&node| heap.type_of(node).kind == Kind::Function) || rest.len() > MAX_LIST {
            return None;
        }
        let name = match field(*table, *rest.first()?)? {
            Slot::Field(..) if rest.len() == MAX_LIST || self.role(rest[0]) == Role::Class && rest.len() > 1 => {
                return None;
            }
            Slot::Field(_, name)
                if self.type_role(heap.type_id(*table)) == Role::Plain || self.is_dictionary(*table) =>
            {
                name.into_owned()
            }
            _ => {
                let is_on_route =
                    |entry: &Entry<'_>| entry.field.as_ref().and_then(|it| it.value.object()) == rest.get(1).copied();
                let Key::Object(key) = self.entries(*table, 1000).into_iter().find(is_on_route)?.key else {
                    return None;
                };
                heap.text(key, 100)?.content
            }
        };
        self.is_name_of_event(&name).then_some((*emitter, name))
    }

    fn hop<'a>(
        &'a self,
        before: PathState,
        source: NodeId,
        slot: Slot<'a>,
        target: NodeId,
    ) -> (Option<Hop<'a>>, PathState) {
        let heap = &self.index.heap;
        let kind = heap.type_of(source).kind;
        match slot {
            Slot::Field(_, name) if name == "_events" => (None, PathState::Events),
            Slot::Field(_, event) if before == PathState::Events => {
                let event = if self.is_name_of_event(&event) { event } else { "*".into() };
                (Some(Hop::Listeners(event)), PathState::inside_if(self.is_collection(target)))
            }
            Slot::Field(_, name) => (Some(self.property_hop(source, name)), PathState::Outside),
            Slot::Element(_) if kind != Kind::Internal => {
                (Some(Hop::Elements(heap.type_id(source))), PathState::inside_if(self.role(target) == Role::Part))
            }
            Slot::Internal(name) if name == "context" && kind == Kind::Function => {
                (Some(Hop::Closure(heap.label(source))), PathState::Outside)
            }
            // From a scope to the one around it.
            Slot::Internal(name) if name == "previous" => (None, PathState::Outside),
            _ => (Some(Hop::internal(heap, source, &slot)), PathState::Outside),
        }
    }
}

impl JavaScript {
    /// Any other key of a table of listeners may be the user's data.
    fn is_name_of_event(&self, name: &str) -> bool {
        self.index.heap.facts().vocabulary.is_name_of_event(name)
    }

    fn property_hop<'a>(&self, source: NodeId, name: Cow<'a, str>) -> Hop<'a> {
        let heap = &self.index.heap;
        // Chrome keeps what `document` gives under a symbol.
        let name = if name.ends_with("#DocumentCachedAccessor>") { "document".into() } else { name };
        if !self.is_identifier(&name) {
            return Hop::Collection(heap.type_id(source));
        }
        match heap.label(source) {
            Some(function) => Hop::FunctionProperty(function, name),
            None if self.role(source) == Role::Global => Hop::Global(name),
            None => Hop::Field(heap.type_id(source), name),
        }
    }
}

pub(super) fn leads_to_listeners(slot: &Slot<'_>) -> bool {
    let name = slot.name().unwrap_or_default().to_lowercase();
    ["events", "listeners", "handlers", "callbacks"].iter().any(|word| name.contains(word))
}
