//! Arrays, maps, sets, dictionaries and event emitters.

use std::borrow::Cow;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};

use super::JavaScript;
use crate::runtime::containers::walk_parts;
use crate::runtime::{Containers, Entry, Fields, Hop, PathState, Role, Roles};

impl Containers for JavaScript {
    fn is_collection(&self, node: NodeId) -> bool {
        self.role(node) == Role::Collection
    }

    fn entries(&self, collection: NodeId, limit: usize) -> Vec<Entry> {
        let heap = &self.index.heap;
        let is_map = heap.type_of(collection).name.ends_with("Map");
        let mut entries = Vec::<Entry>::new();
        walk_parts(collection, |holder, parts| {
            let is_head = holder == collection;
            // In the table of a `Map` a value comes right after its key. Small integers have no edge.
            let mut last_index = None;
            let mut follows_a_key = |slot: &Slot<'_>| {
                let index = if let Slot::Internal(name) = slot { name.parse::<u64>().ok() } else { None };
                std::mem::replace(&mut last_index, index).is_some_and(|last| Some(last + 1) == index)
            };
            heap.find_field(holder, |field| {
                let (slot, value) = (&field.slot, field.value.object()?);
                let is_content = match slot {
                    Slot::Element(_) | Slot::WeakMapValue => true,
                    Slot::Field(_, name) => self.is_dictionary(holder) && name != "__proto__",
                    Slot::Internal(name) => {
                        let is_numbered = name.starts_with(|first: char| first.is_ascii_digit());
                        !is_head && is_numbered && field.value.edge().is_some()
                    }
                    _ => false,
                };
                // An array has an edge to each element, so its backing store would only repeat them.
                let is_store = matches!(slot, Slot::Internal(name) if name != "table");
                let may_lead_to_a_part = !is_head || (self.is_collection_slot(holder, slot) && !is_store);
                if may_lead_to_a_part && self.stays_inside(holder, slot, value) {
                    parts.push(value);
                } else if is_content {
                    let key = if is_map && follows_a_key(slot) { entries.pop() } else { None };
                    entries.push(Entry { key: key.map(|key| key.value), value, holder });
                }
                (entries.len() >= limit || parts.len() >= limit).then_some(())
            });
            entries.len() < limit
        });
        entries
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

    fn property_key(&self, slot: &Slot<'_>) -> Option<String> {
        slot.name().map(|name| format!("{name:?}"))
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
                let event = if self.is_identifier(&event) { event } else { "*".into() };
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
    fn property_hop<'a>(&self, source: NodeId, name: Cow<'a, str>) -> Hop<'a> {
        let heap = &self.index.heap;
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
