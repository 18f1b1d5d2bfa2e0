//! A few words that tell an object from the others of its type, such as `{user="ann", id=17}`.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Value};

use super::{Names, Object, location_suffix};
use crate::common::text;

const MAX_VALUES: usize = 3;
/// In characters, for each value.
const MAX_LENGTH: usize = 32;
/// An array or a scope may have millions of fields.
const MAX_FIELDS_READ: usize = 40;
/// An object without values of its own is told by those of so many objects that it owns.
const MAX_INNER_OBJECTS: usize = 4;

impl Names {
    /// For a row in a list: the short title, the place of a function's code, and the gist. The row has the object's
    /// `key` already, so the gist does not repeat it.
    pub fn description(&self, object: &Object, key: Option<NodeId>, limit: usize) -> String {
        let node = object.node();
        let mut description = self.short_title(object);
        if self.index.heap.type_of(node).function_name().is_some() {
            description += &location_suffix(self.index.heap.location(node).as_deref());
        }
        match self.gist(node, key, limit) {
            Some(gist) => format!("{description} {gist}"),
            None => description,
        }
    }

    /// The object's value if it has one, or the size of a collection, or else its most telling fields. This is the
    /// user's data, and may be secret.
    pub(crate) fn gist(&self, node: NodeId, except: Option<NodeId>, limit: usize) -> Option<String> {
        self.require_values().ok()?;
        if let Some(preview) = self.runtime.preview(node, limit) {
            return Some(preview);
        }
        // Their titles name them already.
        if self.index.heap.defined_by(node).is_some() || self.index.is_thread(node) {
            return None;
        }
        if self.runtime.containers.is_collection(node) {
            let size = self.runtime.containers.own_size(node)?;
            return Some(format!("({})", text::counted(size, "element")));
        }
        let mut fields = self.first_fields(node);
        fields.retain(|field| except.is_none() || field.value.object() != except);
        let mut values = self.telling_values(&fields, "");
        if values.is_empty() {
            values = self.values_inside(node, &fields);
        }
        values.truncate(MAX_VALUES);
        (!values.is_empty()).then(|| format!("{{{}}}", values.join(", ")))
    }

    fn first_fields(&self, node: NodeId) -> Vec<Field<'_>> {
        let mut fields = Vec::new();
        self.index.heap.find_field(node, |field| {
            fields.push(field);
            (fields.len() == MAX_FIELDS_READ).then_some(())
        });
        if let Some(classes) = self.runtime.classes() {
            classes.put_in_declared_order(&mut fields);
        }
        fields
    }

    /// Texts first, since a name or a URL says more than a number. Zeroes, flags and hash codes say nothing.
    fn telling_values(&self, fields: &[Field<'_>], prefix: &str) -> Vec<String> {
        let mut texts = Vec::new();
        let mut numbers = Vec::new();
        for field in fields {
            let Some(name) = field.slot.name() else { continue };
            match field.value {
                Value::Object(inner, _) if self.runtime.contents.is_null(inner) => {}
                Value::Object(inner, _)
                    if self.runtime.plain_value(inner, 1).is_some_and(|it| !it.content.is_empty()) =>
                {
                    let preview = self.runtime.preview(inner, MAX_LENGTH).filter(|it| it != "true" && it != "false");
                    texts.extend(preview.map(|preview| format!("{prefix}{name}={preview}")));
                }
                Value::Integer(number) if number != 0 && !name.starts_with("hash") => {
                    numbers.push(format!("{prefix}{name}={number}"))
                }
                _ => {}
            }
        }
        texts.append(&mut numbers);
        texts
    }

    /// A wrapper is told by what it wraps, and a closure by its variables.
    fn values_inside(&self, node: NodeId, fields: &[Field<'_>]) -> Vec<String> {
        let is_owned = |inner| self.index.tree.dominator(inner) == Some(node);
        let type_in = |field: &Field<'_>| field.value.object().map(|inner| self.index.heap.type_id(inner));
        // A table wraps none of its many entries.
        let is_entry = |field: &Field<'_>| {
            field.slot.name().is_none() && fields.iter().filter(|other| type_in(other) == type_in(field)).count() > 1
        };
        let wrapped = fields.iter().filter(|field| field.value.object().is_some_and(is_owned) && !is_entry(field));
        let mut values = Vec::new();
        for field in wrapped.take(MAX_INNER_OBJECTS) {
            let Some(inner) = field.value.object().filter(|&it| !self.runtime.containers.is_collection(it)) else {
                continue;
            };
            let prefix = field.slot.name().map(|name| format!("{name}.")).unwrap_or_default();
            values.extend(self.telling_values(&self.first_fields(inner), &prefix));
        }
        values
    }
}
