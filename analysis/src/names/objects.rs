//! The names of objects: an id, or a static field that other fields and indices may follow.

use heapdom_graph::NodeId;
use roaring::RoaringBitmap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Names, unknown};
use crate::common::{Error, Named, Values, text};
use crate::runtime::{EntryFilter, LabelKind, parse_id};

pub type ObjectId = Named<NodeId>;

/// One object, described.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Object {
    /// `0x7f3a1c20` or `@4711`.
    pub id: ObjectId,
    #[serde(rename = "type")]
    pub type_name: String,
    /// The name of a class, a thread or a function.
    pub label: Option<Named<LabelKind>>,
    pub shallow: u64,
    /// Zero if it is not live.
    pub retained: u64,
}

impl Object {
    pub fn node(&self) -> NodeId {
        self.id.value
    }

    /// Its type and its label, as in `class com.shop.Cart`.
    pub fn title(&self) -> String {
        let Some(label) = &self.label else { return self.type_name.clone() };
        match label.value {
            LabelKind::Class => format!("class {label}"),
            LabelKind::Detail => format!("{} {label}", self.type_name),
            LabelKind::Whole => label.name.clone(),
        }
    }
}

/// How a request gives one object.
pub enum ObjectRef {
    Name(String),
    Node(NodeId),
}

/// How a request gives the objects that it is about.
pub enum Target {
    /// Of one object, or of a type for all its live instances.
    Name(String),
    Objects {
        title: String,
        nodes: Vec<NodeId>,
    },
}

/// A [`Target`] that has been resolved.
pub(crate) struct TargetObjects {
    pub(crate) name: String,
    /// Set if one object was asked for. A type is not that, even if it has just one instance.
    pub(crate) single: Option<NodeId>,
    nodes: RoaringBitmap,
}

impl TargetObjects {
    fn new(name: String, nodes: &[NodeId]) -> Self {
        let single = if let &[node] = nodes { Some(node) } else { None };
        Self { name, single, nodes: nodes.iter().map(|node| node.0).collect() }
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.iter().map(NodeId)
    }
}

/// A place in a script, without its folders, to follow a name.
pub fn location_suffix(location: Option<&str>) -> String {
    location.map(|location| format!(" ({})", heapdom_parsers::short_location(location))).unwrap_or_default()
}

impl Names {
    pub fn id(&self, node: NodeId) -> ObjectId {
        let name =
            if node == NodeId::ROOT { "root".to_owned() } else { self.runtime.ids.text(self.index.heap.id(node)) };
        Named { value: node, name }
    }

    /// With what it retains before any cut.
    pub fn object(&self, node: NodeId) -> Object {
        Object {
            id: self.id(node),
            type_name: if node == NodeId::ROOT { "(GC roots)" } else { self.type_name(node) }.to_owned(),
            label: self.runtime.naming.label(node),
            shallow: self.index.heap.shallow(node),
            retained: self.index.retained(node),
        }
    }

    /// An object's title, without its type's package.
    pub fn short_title(&self, object: &Object) -> String {
        if object.label.is_some() { object.title() } else { self.short_name(&object.type_name).to_owned() }
    }

    /// An object's title without any package, even if that is ambiguous.
    pub(crate) fn briefest_title(&self, object: &Object) -> String {
        let simple = |name| self.runtime.naming.simple_name(name);
        match &object.label {
            Some(label) if matches!(label.value, LabelKind::Class) => format!("class {}", simple(&label.name)),
            _ => Object { type_name: simple(&object.type_name).to_owned(), ..object.clone() }.title(),
        }
    }

    /// The start of an object's value, if it has one that people can read. This is the user's data, and may be secret.
    pub fn preview(&self, node: NodeId, limit: usize) -> Option<String> {
        self.require_values().ok()?;
        self.runtime.preview(node, limit)
    }

    /// Its id, if it has no name that can be told.
    pub(crate) fn thread_name(&self, thread: NodeId, values: Values) -> String {
        let name = self.thread_name_with(thread, values).filter(|name| name != "*");
        name.unwrap_or_else(|| self.id(thread).name)
    }

    pub(crate) fn thread_name_with(&self, thread: NodeId, values: Values) -> Option<String> {
        match values {
            Values::Shown => self.runtime.threads()?.whole_thread_name(thread),
            Values::Hidden => self.runtime.threads()?.thread_name(thread),
        }
    }

    pub fn resolve_object(&self, name: &str) -> Result<NodeId, Error> {
        if let Some(id) = parse_id(name) {
            return id.and_then(|id| self.index.heap.find(id)).ok_or_else(|| unknown("object", name, []));
        }
        match self.resolve_field(name)? {
            selector if selector.may_be_many() => match self.targets(&selector)[..] {
                [only] => Ok(only),
                [] => Err(Error::Refused(format!("`{name}` holds no object"))),
                ref all => Err(Error::Refused(format!(
                    "`{name}` stands for {}, not one; `heapdom find` lists objects",
                    text::counted(all.len() as u64, "object")
                ))),
            },
            selector => self.content(&selector).ok_or_else(|| Error::Refused(format!("`{name}` holds no object"))),
        }
    }

    pub(crate) fn node_of(&self, object: &ObjectRef) -> Result<NodeId, Error> {
        match object {
            ObjectRef::Name(name) => self.resolve_object(name),
            ObjectRef::Node(node) => Ok(*node),
        }
    }

    pub(crate) fn objects_of(&self, target: Target) -> Result<TargetObjects, Error> {
        let name = match target {
            Target::Objects { title, nodes } => return Ok(TargetObjects::new(title, &nodes)),
            Target::Name(name) => name,
        };
        let as_object = || match self.resolve_owners(&name)? {
            selector if selector.may_be_many() => Ok(TargetObjects::new(name.clone(), &self.targets(&selector))),
            _ => Ok(TargetObjects::new(name.clone(), &[self.resolve_object(&name)?])),
        };
        if parse_id(&name).is_some() || name.ends_with(EntryFilter::All.suffix()) {
            return as_object();
        }
        match self.resolve_types(&name) {
            Ok((name, types)) => {
                Ok(TargetObjects { single: None, ..TargetObjects::new(name, &self.index.instances(&types)) })
            }
            Err(Error::Unknown { what, nearest: mut similar_types, .. }) => as_object().map_err(|error| {
                let has_owner = (name.contains('.') || matches!(error, Error::Ambiguous { .. }))
                    && !matches!(error, Error::Unknown { what: "type", .. });
                match error {
                    _ if !has_owner => Error::Unknown { what, name: name.clone(), nearest: similar_types },
                    // It could be a misspelt type or a misspelt field, so both are suggested.
                    Error::Unknown { nearest: similar_fields, .. } => {
                        similar_types.extend(similar_fields);
                        unknown("type or field", &name, similar_types)
                    }
                    error => error,
                }
            }),
            Err(error) => Err(error),
        }
    }
}
