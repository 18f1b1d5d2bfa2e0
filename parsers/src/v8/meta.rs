//! The `snapshot` object, which says what the numbers mean. Producers differ, so nothing about it is assumed.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The node types that the rules tell apart.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum NodeKind {
    Hidden,
    Array,
    Object,
    Code,
    Closure,
    RegExp,
    Number,
    Native,
    Synthetic,
    /// A string whose name is its content.
    String,
    /// A string made of others.
    Rope,
    Other,
}

impl NodeKind {
    pub(super) fn of(name: &str) -> Self {
        match name {
            "hidden" => Self::Hidden,
            "array" => Self::Array,
            "object" => Self::Object,
            "code" => Self::Code,
            "closure" => Self::Closure,
            "regexp" => Self::RegExp,
            "number" => Self::Number,
            "native" => Self::Native,
            "synthetic" => Self::Synthetic,
            "string" => Self::String,
            "concatenated string" | "sliced string" => Self::Rope,
            _ => Self::Other,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EdgeKind {
    Context,
    Element,
    Property,
    Internal,
    Hidden,
    Shortcut,
    Weak,
}

impl EdgeKind {
    pub(super) const ALL: [Self; 7] =
        [Self::Context, Self::Element, Self::Property, Self::Internal, Self::Hidden, Self::Shortcut, Self::Weak];

    fn of(name: &str) -> Self {
        match name {
            "context" => Self::Context,
            "element" => Self::Element,
            "property" => Self::Property,
            "hidden" => Self::Hidden,
            "shortcut" => Self::Shortcut,
            "weak" => Self::Weak,
            _ => Self::Internal,
        }
    }
}

/// Real files have at most eight.
pub(super) const MAX_FIELDS: usize = 32;

#[derive(Deserialize)]
pub(super) struct Meta {
    meta: FieldLayout,
    #[serde(default)]
    pub(super) root_index: u64,
    #[serde(default)]
    pub(super) extra_native_bytes: u64,
}

#[derive(Deserialize)]
struct FieldLayout {
    node_fields: Vec<String>,
    node_types: Vec<Value>,
    edge_fields: Vec<String>,
    edge_types: Vec<Value>,
    #[serde(default)]
    location_fields: Vec<String>,
}

/// The width of a record, and where the fields that are asked for stand in it.
pub(super) struct RecordLayout<const N: usize> {
    pub(super) width: usize,
    pub(super) at: [usize; N],
}

impl Meta {
    pub(super) fn node_columns(&self) -> Result<RecordLayout<5>, String> {
        columns(&self.meta.node_fields, ["type", "name", "id", "self_size", "edge_count"], "node_fields")
    }

    pub(super) fn detachedness_column(&self) -> Option<usize> {
        self.meta.node_fields.iter().position(|field| field == "detachedness")
    }

    pub(super) fn edge_columns(&self) -> Result<RecordLayout<3>, String> {
        columns(&self.meta.edge_fields, ["type", "name_or_index", "to_node"], "edge_fields")
    }

    pub(super) fn location_columns(&self) -> Option<RecordLayout<4>> {
        columns(&self.meta.location_fields, ["object_index", "script_id", "line", "column"], "location_fields").ok()
    }

    pub(super) fn node_types(&self, type_column: usize) -> Result<Vec<String>, String> {
        type_names(&self.meta.node_types, type_column, "node_types")
    }

    pub(super) fn edge_kinds(&self, type_column: usize) -> Result<Vec<EdgeKind>, String> {
        Ok(type_names(&self.meta.edge_types, type_column, "edge_types")?
            .iter()
            .map(|name| EdgeKind::of(name))
            .collect())
    }
}

fn columns<const N: usize>(fields: &[String], wanted: [&str; N], key: &str) -> Result<RecordLayout<N>, String> {
    if fields.len() > MAX_FIELDS {
        return Err(format!("{key} has more than {MAX_FIELDS} entries"));
    }
    let mut at = [0; N];
    for (place, name) in at.iter_mut().zip(wanted) {
        *place = fields.iter().position(|field| field == name).ok_or_else(|| format!("{key} lacks `{name}`"))?;
    }
    Ok(RecordLayout { width: fields.len(), at })
}

fn type_names(types: &[Value], column: usize, key: &str) -> Result<Vec<String>, String> {
    let list = types.get(column).filter(|entry| entry.is_array()).or(types.first());
    let names: Option<Vec<String>> = list.and_then(|list| Vec::deserialize(list).ok());
    names.filter(|names| names.len() <= 256).ok_or_else(|| format!("{key} has no list of at most 256 names"))
}
