//! Names, both ways: what people type, and what heapdom prints. Whatever is printed can be typed back.

mod references;
mod types;

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use roaring::RoaringBitmap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use references::Place;
pub use references::Reference;
pub(crate) use types::{TypeNames, simple_name};

use crate::{Analysis, Error, View};

/// One object, described.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Object {
    /// `0x7f3a1c20` or `@4711`.
    pub id: String,
    #[serde(rename = "type")]
    pub type_name: String,
    /// The name of a class, a thread or a function.
    pub label: Option<String>,
    pub shallow: u64,
    /// Zero if it is not live.
    pub retained: u64,
}

impl Object {
    /// `class com.shop.Cart`, `java.lang.Thread main`, `java.util.HashMap`.
    pub fn title(&self) -> String {
        match &self.label {
            Some(label) if self.type_name == "java.lang.Class" => format!("class {label}"),
            Some(label) if self.type_name.starts_with('(') => label.clone(),
            Some(label) => format!("{} {label}", self.type_name),
            None => self.type_name.clone(),
        }
    }
}

/// One object, or all live instances of some types.
pub struct Target {
    pub name: String,
    pub(crate) objects: RoaringBitmap,
    pub(crate) is_type: bool,
}

impl Target {
    pub fn of_objects(name: String, objects: impl IntoIterator<Item = NodeId>) -> Self {
        let objects: RoaringBitmap = objects.into_iter().map(|node| node.0).collect();
        Self { name, is_type: objects.len() != 1, objects }
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone {
        self.objects.iter().map(NodeId)
    }
}

impl View<'_> {
    pub fn object(&self, node: NodeId) -> Object {
        Object { retained: self.retained(node), ..self.analysis.object(node) }
    }
}

impl Analysis {
    pub fn id(&self, node: NodeId) -> String {
        match node {
            NodeId::ROOT => "root".to_owned(),
            _ if self.is_v8() => format!("@{}", self.heap.id(node)),
            _ => format!("{:#x}", self.heap.id(node)),
        }
    }

    pub fn type_name(&self, node: NodeId) -> &str {
        &self.heap.type_of(node).name
    }

    pub fn object(&self, node: NodeId) -> Object {
        let label = match self.heap.defined_by(node) {
            Some(class) => Some(self.heap.type_info(class).name.clone()),
            None if self.is_thread(node) => self.thread_name(node),
            None => self.heap.label(node),
        };
        let type_name =
            if node == NodeId::ROOT { "(GC roots)".to_owned() } else { self.heap.type_of(node).name.clone() };
        Object { id: self.id(node), type_name, label, shallow: self.heap.shallow(node), retained: self.retained(node) }
    }

    pub(crate) fn thread_name(&self, thread: NodeId) -> Option<String> {
        let name = self.heap.follow(thread, "name")?;
        // Until JDK 8 it is a bare array of characters.
        let characters = || {
            let units: Vec<u16> = self
                .heap
                .array(name)?
                .bytes
                .as_chunks()
                .0
                .iter()
                .take(100)
                .map(|&pair| u16::from_be_bytes(pair))
                .collect();
            Some(String::from_utf16_lossy(&units))
        };
        self.heap.text(name, 100).or_else(characters).filter(|name| !name.is_empty())
    }

    /// An id, a static field, or either followed by fields and indices.
    pub fn resolve_object(&self, name: &str) -> Result<NodeId, Error> {
        if let Some(id) = self.parse_id(name) {
            return id.and_then(|id| self.heap.find(id)).ok_or_else(|| unknown("object", name, []));
        }
        match self.resolve_place(name)? {
            Place::Everywhere(..) | Place::Any(_) => Err(Error::Refused(format!(
                "`{name}` is a field of every instance, not one object; `heapdom find` lists those"
            ))),
            place => self.content(&place).ok_or_else(|| Error::Refused(format!("`{name}` holds no object"))),
        }
    }

    pub fn resolve_target(&self, name: &str) -> Result<Target, Error> {
        let of_object = |node| Target::of_objects(name.to_owned(), [node]);
        if self.parse_id(name).is_some() {
            return self.resolve_object(name).map(of_object);
        }
        match self.resolve_types(name) {
            Ok((name, types)) => Ok(Target { name, objects: self.instance_set(&types), is_type: true }),
            Err(not_a_type @ Error::Unknown { .. }) => {
                self.resolve_object(name).map(of_object).map_err(|error| match error {
                    Error::Unknown { what: "type", .. } => not_a_type,
                    _ if !name.contains('.') => not_a_type,
                    error => error.or_nearer(not_a_type),
                })
            }
            Err(error) => Err(error),
        }
    }

    /// `Some` if this has the form of an id, with the number unless that is too large.
    fn parse_id(&self, name: &str) -> Option<Option<u64>> {
        let (digits, radix) = match name.strip_prefix("0x").or(name.strip_prefix("0X")) {
            Some(digits) => (digits, 16),
            None => (name.strip_prefix('@').unwrap_or(name), 10),
        };
        (!digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)))
            .then(|| u64::from_str_radix(digits, radix).ok())
    }

    /// A place in an object, as a list of that object's fields shows it.
    pub(crate) fn slot_name(&self, slot: &Slot<'_>) -> String {
        match slot {
            Slot::Field(_, name) | Slot::Variable(name) => name.to_string(),
            Slot::Static(_, name) => format!("static {name}"),
            Slot::Element(index) => format!("[{index}]"),
            Slot::Internal(name) if name.starts_with('<') => name.to_string(),
            Slot::Internal(name) => format!("<{name}>"),
            Slot::Local(Some(frame)) => format!("<local in frame {frame}>"),
            Slot::Local(None) => "<local>".to_owned(),
            Slot::WeakMapValue => "<WeakMap value>".to_owned(),
            Slot::Root(kind) => format!("<{}>", kind.name()),
        }
    }
}

impl Error {
    /// A name can be read in two ways. If both are unknown, both sets of suggestions are of use.
    fn or_nearer(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unknown { nearest, .. }, Self::Unknown { name, nearest: mut others, .. }) => {
                others.extend(nearest);
                unknown("type or field", &name, others)
            }
            (error, _) => error,
        }
    }
}

/// An error with the candidates that are most like `name`.
pub(crate) fn unknown(what: &'static str, name: &str, candidates: impl IntoIterator<Item = String>) -> Error {
    let fold = |text: &str| text.to_lowercase().replace('$', ".");
    let wanted = fold(name);
    let likeness = |candidate: &str| {
        // Compare as many of the last parts as were typed.
        let candidate = fold(candidate);
        let start = candidate.rmatch_indices('.').nth(wanted.matches('.').count()).map_or(0, |(dot, _)| dot + 1);
        let contained = if wanted.len() > 2 && candidate.contains(&wanted) { 0.7 } else { 0.0 };
        [&candidate[start..], &candidate]
            .map(|part| strsim::normalized_damerau_levenshtein(&wanted, part))
            .into_iter()
            .fold(contained, f64::max)
    };
    let mut scored: Vec<(f64, String)> =
        candidates.into_iter().map(|candidate| (likeness(&candidate), candidate)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| (a.1.len(), &a.1).cmp(&(b.1.len(), &b.1))));
    scored.dedup_by(|a, b| a.1 == b.1);
    let best = scored.first().map_or(0.0, |best| best.0);
    let nearest = scored
        .into_iter()
        .take(5)
        .filter(|(score, _)| *score >= (best - 0.15).max(0.3))
        .map(|(_, name)| name)
        .collect();
    Error::Unknown { what, name: name.to_owned(), nearest }
}
