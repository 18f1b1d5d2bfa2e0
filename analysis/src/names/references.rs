//! The names of references: `Type.field`, `OBJECT.field`, `OBJECT[3]`, `file.js:variable`, or a bare id. [`entries`](super::entries) and
//! [`threads`](super::threads) add the forms that imitate a fix.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Field, Kind, Slot, TypeId, Value};
use heapdom_storage::Idx;

use super::threads::THREAD_PREFIX;
use super::{Names, unknown};
use crate::common::{Error, Named, text};
use crate::index::Index;
use crate::runtime::{EntryFilter, Role, Selector, parse_id};

/// How many fields and indices one name may chain.
const MAX_PARTS: usize = 64;
/// How many instances are read for the names to suggest.
const SAMPLED_INSTANCES: usize = 100;

pub type ReferenceName = Named<Selector>;

/// Some edges of the graph, under a name that finds them again.
#[derive(Clone)]
pub struct Reference {
    pub name: String,
    /// How many references, entries or threads it stands for. That is fewer than its edges where a runtime reports a reference twice.
    pub(crate) count: u64,
    /// Ascending.
    pub(crate) edges: Vec<EdgeId>,
}

impl Reference {
    fn new(name: String, (mut edges, count): (Vec<EdgeId>, u64)) -> Self {
        edges.sort_unstable();
        edges.dedup();
        Self { name, count, edges }
    }

    /// The largest object that it leads to.
    pub fn main_target(&self, index: &Index) -> Option<NodeId> {
        self.main_edge(index).map(|edge| index.heap.graph().target(edge))
    }

    pub(crate) fn main_edge(&self, index: &Index) -> Option<EdgeId> {
        self.edges.iter().copied().max_by_key(|&edge| index.retained(index.heap.graph().target(edge)))
    }
}

// From a name to a selector.
impl Names {
    pub fn resolve_reference(&self, name: &str) -> Result<Reference, Error> {
        self.resolve_selector(name).map(|selector| self.reference(&selector))
    }

    /// Checks a name, and leaves finding its edges for later.
    pub fn resolve_reference_name(&self, name: &str) -> Result<ReferenceName, Error> {
        Ok(Named { value: self.resolve_selector(name)?, name: name.to_owned() })
    }

    pub(crate) fn resolve_selector(&self, name: &str) -> Result<Selector, Error> {
        if parse_id(name).is_none() {
            return self.resolve_field(name);
        }
        let node = self.resolve_object(name)?;
        match self.runtime.classes().and_then(|classes| classes.why_uncuttable(node)) {
            Some(reason) => Err(Error::Refused(format!("{name} {reason}"))),
            None => Ok(Selector::Any(node)),
        }
    }

    /// A name that ends in a field or an index.
    pub(super) fn resolve_field(&self, name: &str) -> Result<Selector, Error> {
        let name = name.strip_prefix("static ").unwrap_or(name);
        if name.matches(['.', '[']).count() > MAX_PARTS {
            return Err(Error::Refused(format!("a name may have at most {MAX_PARTS} parts")));
        }
        if let Some(selector) =
            self.resolve_threads(name).or_else(|| self.resolve_brackets(name)).or_else(|| self.resolve_variable(name))
        {
            return selector;
        }
        let Some((owner, field)) = name.rsplit_once('.') else {
            return Err(Error::Refused(format!(
                "`{name}` is not a reference; write Type.field, OBJECT.field, OBJECT[*], OBJECT[3] or an object's id"
            )));
        };
        let of_object = || {
            if let Some(selector) = self.field_of_several(owner, field)? {
                return Ok(selector);
            }
            let node = self.resolve_object(owner)?;
            let selector = Selector::Field(node, field.to_owned());
            if self.exists(&selector) {
                Ok(selector)
            } else {
                Err(unknown("field", name, self.field_names(owner, node)))
            }
        };
        if parse_id(owner).is_some() {
            return of_object();
        }
        let failure = match self.resolve_type_name(owner).and_then(|type_name| self.field_of_type(type_name, field)) {
            Ok(selector) => return Ok(selector),
            Err(failure) => failure,
        };
        // The owner need not be a type: a function or a global object can have statics too.
        let as_static = Selector::Static(owner.to_owned(), field.to_owned());
        if self.exists(&as_static) {
            return Ok(as_static);
        }
        let may_be_a_chain = matches!(failure, Error::Unknown { what: "type", .. })
            && (owner.contains(['.', '[']) || self.resolve_variable(owner).is_some());
        if !may_be_a_chain {
            return Err(failure);
        }
        of_object().map_err(|error| match error {
            Error::Unknown { what: "type", .. } | Error::Refused(_) => failure,
            error => error,
        })
    }

    /// `None` unless the name ends in a variable. One without its file is taken only if the user's code has it.
    fn resolve_variable(&self, typed: &str) -> Option<Result<Selector, Error>> {
        let (file, name) = typed.rsplit_once(':').map_or((None, typed), |(file, name)| (Some(file), name));
        if name.contains(['.', '[', ' ']) || self.index.heap.facts().sources.is_empty() {
            return None;
        }
        let scripts = self.runtime.scripts()?;
        let mut meanings = scripts.variables_named(file, name);
        let written = |selector| self.reference_name(selector).name;
        match meanings.len() {
            0 => file
                .map(|_| Err(unknown("variable", typed, scripts.variables_named(None, name).into_iter().map(written)))),
            1 => meanings.pop().map(Ok),
            _ => Some(Err(Error::Ambiguous {
                name: typed.to_owned(),
                choices: meanings.into_iter().map(written).collect(),
            })),
        }
    }

    /// A field after a variable or after `[*]`, which keeps that name. `None` if the owner is one object by another name.
    fn field_of_several(&self, owner: &str, field: &str) -> Result<Option<Selector>, Error> {
        let owners = self.resolve_owners(owner)?;
        let objects = if owners.may_be_many() { self.targets(&owners) } else { Vec::new() };
        if objects.is_empty() || (objects.len() == 1 && matches!(owners, Selector::Everywhere(..))) {
            return Ok(None);
        }
        let selector = Selector::Then(Box::new(owners), field.to_owned());
        if self.exists(&selector) {
            Ok(Some(selector))
        } else {
            Err(unknown("field", &format!("{owner}.{field}"), self.field_names(owner, objects[0])))
        }
    }

    fn field_of_type(&self, type_name: &str, field: &str) -> Result<Selector, Error> {
        let heap = &self.index.heap;
        let everywhere = Selector::Everywhere(type_name.to_owned(), field.to_owned());
        let mut suggestions = Vec::new();
        for (id, _) in heap.types().filter(|(_, info)| info.name == type_name) {
            for class in heap.lineage(id).map(|id| heap.type_info(id)) {
                if class.reference_fields.iter().any(|name| name == field) {
                    return Ok(everywhere);
                }
                suggestions.extend(class.reference_fields.iter().map(|name| format!("{type_name}.{name}")));
                if let Some(class_object) = class.class_object {
                    let as_static = Selector::Static(class.name.clone(), field.to_owned());
                    if self.exists(&as_static) {
                        return Ok(as_static);
                    }
                    suggestions.extend(self.field_names(type_name, class_object));
                }
            }
        }
        let instances =
            self.runtime.scripts().map(|scripts| scripts.instances_with_own_fields(type_name)).unwrap_or_default();
        let is_told = |node| !self.withholds(node, &Slot::Field(heap.type_id(node), field.into()));
        if instances.iter().any(|&node| heap.value(node, field).is_some() && is_told(node)) {
            return Ok(everywhere);
        }
        suggestions
            .extend(instances.iter().take(SAMPLED_INSTANCES).flat_map(|&node| self.field_names(type_name, node)));
        Err(unknown("reference field", &format!("{type_name}.{field}"), suggestions))
    }

    /// The names to suggest. A dictionary's keys are not among them.
    fn field_names(&self, owner: &str, node: NodeId) -> Vec<String> {
        let heap = &self.index.heap;
        let is_array = self.runtime.types.role(node) == Role::Array || heap.type_of(node).kind == Kind::PrimitiveArray;
        let mut names = Vec::new();
        if !is_array && !self.runtime.types.is_dictionary(node) {
            heap.fields(node, |field| {
                if let Some(name) = field.slot.name()
                    && can_refer(&field)
                    && !self.withholds(node, &field.slot)
                {
                    names.push(format!("{owner}.{name}"));
                }
            });
        }
        names
    }
}

// From a selector to what it selects.
impl Names {
    pub fn reference(&self, selector: &Selector) -> Reference {
        let name = self.reference_name(selector.clone()).name;
        let mut edges: Vec<EdgeId> = match selector {
            Selector::Entries(owners, filter) => return Reference::new(name, self.emptying(owners, *filter)),
            Selector::Threads(pattern, filter) => return Reference::new(name, self.ending(pattern, *filter)),
            Selector::Any(node) => {
                let mut sources = self.index.referrers.row(*node).to_vec();
                sources.dedup();
                let edges = sources.into_iter().flat_map(|source| self.index.heap.graph().edges_of(source));
                edges.filter(|(_, target)| target == node).map(|(edge, _)| edge).collect()
            }
            Selector::Everywhere(type_name, field) => self.edges_everywhere(type_name, field),
            _ => self.selected_values(selector).filter_map(Value::edge).collect(),
        };
        let count = edges.len() as u64;
        if !matches!(selector, Selector::Any(_)) {
            self.runtime.add_duplicate_edges(&mut edges);
        }
        Reference::new(name, (edges, count))
    }

    /// The objects that a selector's references lead to, each once.
    pub(crate) fn targets(&self, selector: &Selector) -> Vec<NodeId> {
        let graph = self.index.heap.graph();
        let mut nodes = match selector {
            Selector::Any(node) => vec![*node],
            Selector::Everywhere(type_name, field) => {
                self.edges_everywhere(type_name, field).into_iter().map(|edge| graph.target(edge)).collect()
            }
            Selector::Entries(owners, filter) => self.entries_of(owners, *filter),
            Selector::Threads(pattern, filter) => self.threads_matching(pattern, *filter),
            _ => self.selected_values(selector).filter_map(Value::object).collect(),
        };
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// The object in a static field, or in one object's field or element.
    pub(crate) fn content(&self, selector: &Selector) -> Option<NodeId> {
        self.selected_values(selector).find_map(Value::object)
    }

    pub(super) fn exists(&self, selector: &Selector) -> bool {
        self.selected_values(selector).next().is_some()
    }

    /// Nothing for the selectors that take a scan or a search.
    fn selected_values(&self, selector: &Selector) -> impl Iterator<Item = Value> {
        let owners = match selector {
            Selector::Static(name, _) => self.runtime.fields.static_owners(name),
            Selector::Field(node, _) | Selector::Element(node, _) => vec![*node],
            Selector::Variable(file, name) => {
                self.runtime.scripts().map(|scripts| scripts.scopes_with(file, name)).unwrap_or_default()
            }
            Selector::Then(owners, _) => self.targets(owners),
            _ => Vec::new(),
        };
        // A key that is withheld is not found, so that no guess at one can be tested.
        let pick = move |owner, field: Field<'_>| {
            let is_meant = selects(selector, &field.slot) && can_refer(&field) && !self.withholds(owner, &field.slot);
            is_meant.then_some(field.value)
        };
        owners.into_iter().filter_map(move |owner| self.index.heap.find_field(owner, |field| pick(owner, field)))
    }

    fn edges_everywhere(&self, type_name: &str, wanted: &str) -> Vec<EdgeId> {
        let heap = &self.index.heap;
        // A subclass may declare a field of the same name, and that is another field.
        let declarer = |id: TypeId| {
            let mut above = heap.lineage(id).skip_while(|&id| heap.type_info(id).name != type_name);
            above.find(|&id| self.runtime.fields.may_declare(id, wanted))
        };
        let declarers: Vec<Option<TypeId>> = heap.types().map(|(id, _)| declarer(id)).collect();
        self.index.map_instances(&self.index.types_where(|id| declarers[id.index()].is_some()), |node| {
            let declarer = declarers[heap.type_id(node).index()];
            let value = heap.find_field(node, |field| match &field.slot {
                Slot::Field(owner, name) if Some(*owner) == declarer && name == wanted => {
                    if self.withholds(node, &field.slot) { None } else { Some(field.value) }
                }
                Slot::Variable(name) if name == wanted => Some(field.value),
                _ => None,
            });
            value?.edge()
        })
    }
}

// From a slot to a selector, and from that to a name.
impl Names {
    /// Selects the one reference in a slot.
    pub(crate) fn selector_of(&self, source: NodeId, slot: &Slot<'_>) -> Option<Selector> {
        match slot {
            Slot::Root(_) => None,
            Slot::Field(..) | Slot::Element(_) if self.withholds(source, slot) => None,
            Slot::Static(..) => self.runtime.fields.selector_in_code(source, slot),
            Slot::Element(index) => Some(Selector::Element(source, *index)),
            _ => Some(Selector::Field(source, slot.to_string())),
        }
    }

    pub(crate) fn reference_name(&self, selector: Selector) -> ReferenceName {
        let name = match &selector {
            Selector::Static(owner, field) | Selector::Everywhere(owner, field) => format!("{owner}.{field}"),
            Selector::Field(node, field) => format!("{}.{field}", self.id(*node)),
            Selector::Element(node, index) => format!("{}[{index}]", self.id(*node)),
            Selector::Variable(file, name) => format!("{file}:{name}"),
            Selector::Then(owners, field) => format!("{}.{field}", self.reference_name((**owners).clone())),
            Selector::Any(node) => self.id(*node).name,
            Selector::Entries(owners, filter) => {
                format!("{}{}", self.reference_name((**owners).clone()), filter.suffix())
            }
            Selector::Threads(pattern, EntryFilter::All) => format!("{THREAD_PREFIX}{pattern}"),
            Selector::Threads(pattern, filter) => format!("{THREAD_PREFIX}{pattern}{}", filter.suffix()),
        };
        Named { value: selector, name }
    }

    /// The field that holds an object such as a thread-local, or else the object's id.
    pub(crate) fn holder_of(&self, node: NodeId) -> Selector {
        let heap = &self.index.heap;
        let field_in = |&source: &NodeId| {
            let slot = heap.field_to(source, node, |_| true)?.slot;
            self.runtime.fields.selector_in_code(source, &slot)
        };
        let referrers = self.index.referrers.row(node).iter().filter(|&&it| it != NodeId::ROOT).take(SAMPLED_INSTANCES);
        referrers.filter_map(field_in).min().unwrap_or(Selector::Any(node))
    }

    /// A name without its package, for people. It can be typed back in quotes.
    pub(crate) fn display_name(&self, selector: &Selector) -> String {
        match selector {
            Selector::Static(owner, field) | Selector::Everywhere(owner, field) => {
                format!("{}.{field}", self.short_name(owner))
            }
            _ => self.short_reference_name(selector),
        }
    }

    /// The name that is easiest to type in a shell.
    pub(crate) fn short_reference_name(&self, selector: &Selector) -> String {
        match selector {
            Selector::Static(owner, field) | Selector::Everywhere(owner, field) => {
                format!("{}.{field}", self.name_for_a_shell(owner))
            }
            Selector::Entries(owners, filter) => format!("{}{}", self.short_reference_name(owners), filter.suffix()),
            _ => self.reference_name(selector.clone()).name,
        }
    }
}

fn selects(selector: &Selector, slot: &Slot<'_>) -> bool {
    match selector {
        Selector::Element(_, index) => *slot == Slot::Element(*index),
        Selector::Static(_, name)
        | Selector::Everywhere(_, name)
        | Selector::Field(_, name)
        | Selector::Variable(_, name)
        | Selector::Then(_, name) => match slot.name() {
            Some(own) => own == name || text::printable(own) == *name,
            None => name.starts_with('<') && slot.to_string() == *name,
        },
        Selector::Any(_) | Selector::Entries(..) | Selector::Threads(..) => false,
    }
}

fn can_refer(field: &Field<'_>) -> bool {
    matches!(field.value, Value::Null | Value::Object(..) | Value::Absent(_))
}
