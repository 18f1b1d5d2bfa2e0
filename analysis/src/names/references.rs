//! The names of references: `Type.field`, `OBJECT.field`, `OBJECT[3]`, or a bare id.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Field, Kind, Slot, TypeId};

use super::unknown;
use crate::roles::Role;
use crate::{Analysis, Error, text};

/// How many fields and indices one name may chain.
const MAX_PARTS: usize = 64;
/// Stands for the type of JavaScript's global object, whose name differs with every producer.
const GLOBAL: &str = "globalThis";

/// Some edges of the graph, under a name that finds them again.
#[derive(Clone)]
pub struct Reference {
    pub name: String,
    /// How many references it stands for. V8 has a second edge for some.
    pub(crate) count: u64,
    /// Ascending.
    pub(crate) edges: Vec<EdgeId>,
}

impl Analysis {
    /// The largest object that a reference leads to.
    pub fn main_target(&self, reference: &Reference) -> Option<NodeId> {
        self.main_edge(reference).map(|edge| self.heap.graph().target(edge))
    }

    pub(crate) fn main_edge(&self, reference: &Reference) -> Option<EdgeId> {
        reference.edges.iter().copied().max_by_key(|&edge| self.retained(self.heap.graph().target(edge)))
    }
}

/// Where references are kept. Types go by name, so that a class is meant under all of its loaders.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Place {
    /// A static field, or a property of `globalThis` or of the JavaScript functions with this name.
    Static(String, String),
    /// A field of every instance, subclasses included.
    Everywhere(String, String),
    /// One object's field, under the name that [`Analysis::slot_name`] or the source gives it.
    Field(NodeId, String),
    Element(NodeId, u64),
    /// Every reference to an object.
    Any(NodeId),
}

impl Analysis {
    pub fn resolve_reference(&self, name: &str) -> Result<Reference, Error> {
        let place = match self.parse_id(name) {
            Some(_) => Place::Any(self.resolve_object(name)?),
            None => self.resolve_place(name)?,
        };
        // The graph leaves out the edges to such a class, so it could not say what is freed without them.
        if matches!(place, Place::Any(node) if self.is_root(node) && self.heap.defined_by(node).is_some()) {
            return Err(Error::Refused(format!(
                "{name} is a class that the JVM never unloads; cut its static fields instead"
            )));
        }
        Ok(self.reference(&place))
    }

    pub(super) fn resolve_place(&self, name: &str) -> Result<Place, Error> {
        let name = name.strip_prefix("static ").unwrap_or(name);
        if name.matches(['.', '[']).count() > MAX_PARTS {
            return Err(Error::Refused(format!("a name may have at most {MAX_PARTS} parts")));
        }
        if let Some((object, index)) = name.strip_suffix(']').and_then(|name| name.rsplit_once('['))
            && let Ok(index) = index.parse()
        {
            let place = Place::Element(self.resolve_object(object)?, index);
            return self.has_place(&place).then_some(place).ok_or_else(|| unknown("element", name, []));
        }
        let Some((owner, field)) = name.rsplit_once('.') else {
            return Err(Error::Refused(format!(
                "`{name}` is not a reference; write Type.field, OBJECT.field, OBJECT[3] or an object's id"
            )));
        };
        let on_object = || {
            let node = self.resolve_object(owner)?;
            let place = Place::Field(node, field.to_owned());
            self.has_place(&place).then_some(place).ok_or_else(|| unknown("field", name, self.field_names(owner, node)))
        };
        if self.parse_id(owner).is_some() {
            return on_object();
        }
        let failure = match self.resolve_type_name(owner).and_then(|type_name| self.place_in_type(type_name, field)) {
            Ok(place) => return Ok(place),
            Err(failure) => failure,
        };
        let of_function = Place::Static(owner.to_owned(), field.to_owned());
        match failure {
            _ if self.is_v8() && self.has_place(&of_function) => Ok(of_function),
            Error::Unknown { what: "type", .. } if owner.contains(['.', '[']) => {
                on_object().map_err(|error| match error {
                    Error::Unknown { what: "type", .. } | Error::Refused(_) => failure,
                    error => error,
                })
            }
            failure => Err(failure),
        }
    }

    fn place_in_type(&self, type_name: &str, field: &str) -> Result<Place, Error> {
        let mut names = Vec::new();
        for (id, _) in self.heap.types().filter(|(_, info)| info.name == type_name) {
            for class in self.heap.lineage(id).map(|id| self.heap.type_info(id)) {
                if class.reference_fields.iter().any(|name| name == field) {
                    return Ok(Place::Everywhere(type_name.to_owned(), field.to_owned()));
                }
                let of_class = Place::Static(class.name.clone(), field.to_owned());
                if !self.is_v8() && self.has_place(&of_class) {
                    return Ok(of_class);
                }
                names.extend(class.reference_fields.iter().map(|name| format!("{type_name}.{name}")));
                names.extend(class.class_object.into_iter().flat_map(|node| self.field_names(type_name, node)));
            }
        }
        if self.is_v8() {
            let instances = self.instances_named(type_name);
            if instances.iter().any(|&node| self.heap.value(node, field).is_some()) {
                return Ok(Place::Everywhere(type_name.to_owned(), field.to_owned()));
            }
            names.extend(instances.iter().take(100).flat_map(|&node| self.field_names(type_name, node)));
        }
        Err(unknown("reference field", &format!("{type_name}.{field}"), names))
    }

    /// The names to suggest. A dictionary's keys are not among them.
    fn field_names(&self, owner: &str, node: NodeId) -> Vec<String> {
        let mut names = Vec::new();
        if !matches!(self.role(node), Role::Array)
            && self.heap.type_of(node).kind != Kind::PrimitiveArray
            && !self.is_dictionary(node)
        {
            self.heap.fields(node, |field| {
                names.extend(field.slot.name().filter(|_| can_refer(&field)).map(|name| format!("{owner}.{name}")))
            });
        }
        names
    }

    pub(crate) fn is_dictionary(&self, node: NodeId) -> bool {
        self.roles.of(self.heap.type_id(node)) == Role::Plain && self.role(node) == Role::Collection
    }

    /// The objects that have a place, unless it is in every instance.
    fn owners(&self, place: &Place) -> Vec<NodeId> {
        match place {
            Place::Static(name, _) if name == GLOBAL => self.roles.globals.clone(),
            Place::Static(name, _) if self.is_v8() => self.functions_named(|label| label == name),
            Place::Static(name, _) => self
                .heap
                .types()
                .filter(|(_, info)| info.name == *name)
                .filter_map(|(_, info)| info.class_object)
                .collect(),
            Place::Field(node, _) | Place::Element(node, _) => vec![*node],
            Place::Everywhere(..) | Place::Any(_) => Vec::new(),
        }
    }

    /// The field of one owner that a place means.
    fn field_at(&self, owner: NodeId, place: &Place) -> Option<Field<'_>> {
        self.heap.find_field(owner, |field| {
            let is_meant = match place {
                Place::Element(_, index) => field.slot == Slot::Element(*index),
                Place::Static(_, name) | Place::Everywhere(_, name) | Place::Field(_, name) => {
                    match field.slot.name() {
                        Some(own) => own == name || text::printable(own) == *name,
                        None => name.starts_with('<') && self.slot_name(&field.slot) == *name,
                    }
                }
                Place::Any(_) => false,
            };
            (is_meant && can_refer(&field)).then_some(field)
        })
    }

    fn has_place(&self, place: &Place) -> bool {
        self.owners(place).into_iter().any(|owner| self.field_at(owner, place).is_some())
    }

    pub(super) fn content(&self, place: &Place) -> Option<NodeId> {
        self.owners(place).into_iter().find_map(|owner| self.field_at(owner, place)?.value.object())
    }

    pub(crate) fn reference(&self, place: &Place) -> Reference {
        let mut edges: Vec<EdgeId> = match place {
            Place::Any(node) => {
                let mut sources = self.referrers.row(*node).to_vec();
                sources.dedup();
                let edges = sources.into_iter().flat_map(|source| self.heap.graph().edges_of(source));
                edges.filter(|(_, target)| target == node).map(|(edge, _)| edge).collect()
            }
            Place::Everywhere(type_name, field) => self.edges_everywhere(type_name, field),
            _ => self.owners(place).into_iter().filter_map(|owner| self.field_at(owner, place)?.value.edge()).collect(),
        };
        let count = edges.len() as u64;
        if !matches!(place, Place::Any(_)) {
            edges.extend(self.copies_in_stores(&edges));
        }
        edges.sort_unstable();
        Reference { name: self.place_name(place, false), count, edges }
    }

    fn edges_everywhere(&self, type_name: &str, wanted: &str) -> Vec<EdgeId> {
        // A subclass may declare a field of the same name, and that is another field.
        let declarer = |id: TypeId| {
            let mut above = self.heap.lineage(id).skip_while(|&id| self.heap.type_info(id).name != type_name);
            above.find(|&id| self.is_v8() || self.heap.type_info(id).reference_fields.iter().any(|name| name == wanted))
        };
        let declarers: Vec<Option<TypeId>> = self.heap.types().map(|(id, _)| declarer(id)).collect();
        self.gather(&self.types_where(|id| declarers[id.0 as usize].is_some()), |edges, node| {
            let declarer = declarers[self.heap.type_id(node).0 as usize];
            let value = self.heap.find_field(node, |field| match &field.slot {
                Slot::Field(owner, name) if Some(*owner) == declarer && name == wanted => Some(field.value),
                Slot::Variable(name) if name == wanted => Some(field.value),
                _ => None,
            });
            edges.extend(value.and_then(|value| value.edge()));
        })
    }

    /// In full, or as short as it can be for a command line.
    pub(crate) fn place_name(&self, place: &Place, short: bool) -> String {
        match place {
            Place::Static(owner, field) | Place::Everywhere(owner, field) if short && !self.is_v8() => {
                self.short_field_name(owner, field)
            }
            Place::Static(owner, field) | Place::Everywhere(owner, field) => format!("{owner}.{field}"),
            Place::Field(node, field) => format!("{}.{field}", self.id(*node)),
            Place::Element(node, index) => format!("{}[{index}]", self.id(*node)),
            Place::Any(node) => self.id(*node),
        }
    }

    /// The place that changing the code behind a slot would clear.
    pub(crate) fn place_in_code(&self, source: NodeId, slot: &Slot<'_>) -> Option<Place> {
        let (name, info) = (slot.name()?.to_owned(), self.heap.type_of(source));
        Some(match slot {
            Slot::Static(class, _) => Place::Static(self.heap.type_info(*class).name.clone(), name),
            Slot::Field(..) if self.is_v8() && info.kind == Kind::Function => match self.heap.label(source) {
                Some(function) if !function.contains(['.', ' ']) => Place::Static(function, name),
                _ => Place::Field(source, name),
            },
            Slot::Field(..) if self.is_global(source) => Place::Static(GLOBAL.to_owned(), name),
            // All closures' scopes have one type, and so have unrelated object literals.
            Slot::Variable(_) => Place::Field(source, name),
            Slot::Field(..) if info.name == "Object" && self.is_v8() => Place::Field(source, name),
            Slot::Field(declarer, _) => Place::Everywhere(self.heap.type_info(*declarer).name.clone(), name),
            _ => return None,
        })
    }

    /// The name of the one reference in a slot.
    pub(crate) fn place_of(&self, source: NodeId, slot: &Slot<'_>) -> Option<Place> {
        match slot {
            Slot::Root(_) => None,
            Slot::Static(..) => self.place_in_code(source, slot),
            Slot::Element(index) => Some(Place::Element(source, *index)),
            _ => Some(Place::Field(source, slot.name().map_or_else(|| self.slot_name(slot), str::to_owned))),
        }
    }
}

fn can_refer(field: &Field<'_>) -> bool {
    use heapdom_parsers::Value::{Absent, Null, Object};
    matches!(field.value, Null | Object(..) | Absent(_))
}
