//! Variables, classes without instances, methods, and the events of emitters.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Slot, TypeId};
use heapdom_storage::Idx;

use super::containers::leads_to_listeners;
use super::{JavaScript, copies};
use crate::runtime::{Containers, Entry, Key, Role, Scripts, Selector};

/// No class has more properties on one object, so an object with more is a table.
const MAX_PROPERTIES: usize = 1000;

impl Scripts for JavaScript {
    fn scopes_with(&self, file: &str, variable: &str) -> Vec<NodeId> {
        self.scopes_of_variable(file, variable)
    }

    fn variables_named(&self, file: Option<&str>, name: &str) -> Vec<Selector> {
        self.variables_with_name(file, name)
    }

    fn instances_with_own_fields(&self, type_name: &str) -> Vec<NodeId> {
        self.index.instances_named(type_name)
    }

    /// A class without instances is no type in a snapshot, but its constructor is still there.
    fn has_unlisted_type(&self, matches: &(dyn Fn(&str) -> bool + Sync)) -> bool {
        !self.functions_named(matches).is_empty()
    }

    /// `Object` is the name of all literals, and does not mean all that extends it.
    fn unlisted_subclasses(&self, name: &str) -> Vec<TypeId> {
        let extends = |id: TypeId| self.class_names(self.instances[id.index()].first).any(|class| class == name);
        let has_instances =
            |id: TypeId| self.instances[id.index()].count > 0 && self.types.type_role(id) != Role::Plain;
        let ids = self.index.heap.types().filter(|(_, info)| info.kind == Kind::Instance).map(|(id, _)| id);
        ids.filter(|&id| name != "Object" && has_instances(id) && extends(id)).collect()
    }

    fn is_duplicate_edge(&self, source: NodeId, target: NodeId) -> bool {
        copies::is_copy(self, source, target)
    }

    fn duplicate_edges(&self, edges: &[EdgeId]) -> Vec<EdgeId> {
        copies::copies(self, edges)
    }

    /// Emitters keep their listeners by event, in an object or a map whose own field says so.
    fn event_on(&self, path: &[NodeId]) -> Option<(NodeId, String)> {
        const NEAR: usize = 6;
        /// A map's table, a record for the event, and the list in that.
        const MAX_LIST: usize = 3;
        let heap = &self.index.heap;
        let path = &path[path.len().saturating_sub(NEAR)..];
        let field = |source, target| heap.field_to(source, target, |_| true).map(|field| field.slot);
        let is_table =
            |&[emitter, table]: &[NodeId; 2]| field(emitter, table).is_some_and(|slot| leads_to_listeners(&slot));
        let [emitter, table, rest @ ..] = &path[path.array_windows().position(is_table)?..] else { return None };
        // What lies beyond a listener is that listener's own.
        if rest.iter().any(|&node| heap.type_of(node).kind == Kind::Function) || rest.len() > MAX_LIST {
            return None;
        }
        let name = match field(*table, *rest.first()?)? {
            Slot::Field(..) if rest.len() == MAX_LIST || self.types.role(rest[0]) == Role::Class && rest.len() > 1 => {
                return None;
            }
            Slot::Field(_, name)
                if self.types.type_role(heap.type_id(*table)) == Role::Plain || self.types.is_dictionary(*table) =>
            {
                name.into_owned()
            }
            _ => {
                let is_on_path =
                    |entry: &Entry<'_>| entry.field.as_ref().and_then(|it| it.value.object()) == rest.get(1).copied();
                let Key::Object(key) = self.entries(*table, 1000).into_iter().find(is_on_path)?.key else {
                    return None;
                };
                heap.text(key, 100)?.content
            }
        };
        self.is_name_of_event(&name).then_some((*emitter, name))
    }

    /// Those of the first instance and its prototypes.
    fn methods(&self, id: TypeId) -> Vec<String> {
        let heap = &self.index.heap;
        let instances = self.instances[id.index()];
        let mut methods = Vec::new();
        if instances.count == 0 {
            return methods;
        }
        let is_small =
            |&node: &NodeId| heap.graph().row(node).len() <= MAX_PROPERTIES && !self.types.is_dictionary(node);
        for owner in [instances.first].into_iter().filter(is_small).chain(self.prototypes(instances.first)) {
            heap.fields(owner, |field| {
                if field.value.object().is_some_and(|value| heap.type_of(value).kind == Kind::Function) {
                    methods.extend(field.slot.name().map(str::to_owned));
                }
            });
        }
        methods
    }

    fn has_dom(&self) -> bool {
        self.has_dom
    }
}
