//! What could this piece of text mean: an object, a type, a field, or the content of a string?

use std::collections::BTreeMap;

use heapdom_graph::NodeId;

use super::Question;
use super::find::{Tested, search_string};
use crate::common::Error;
use crate::names::{ReferenceName, TypePattern};
use crate::retention::View;
use crate::runtime::Selector;

/// Names match in any case, and string contents only exactly. A type may also match as a pattern.
pub struct SearchRequest {
    pub text: String,
    pub max_fields: usize,
}

pub struct SearchHits {
    /// The object that the text names.
    pub object: Option<NodeId>,
    /// Those that the text names come before those that only contain it. Otherwise the largest comes first.
    pub types: Vec<String>,
    /// By name.
    pub fields: Vec<FieldHit>,
    pub strings: Vec<NodeId>,
}

pub struct FieldHit {
    pub field: ReferenceName,
    /// What is in it, unless it is a field of every instance.
    pub content: Option<NodeId>,
}

impl Question for SearchRequest {
    type Answer = SearchHits;

    fn answer(self, view: &View<'_>) -> Result<SearchHits, Error> {
        view.names.require_values()?;
        let lower_case = self.text.to_lowercase().replace('$', ".");
        let matches = |name: &str| name.to_lowercase().replace('$', ".").contains(&lower_case);

        let strings =
            view.index.map_instances(&view.index.types_where(|id| view.runtime.types.is_string(id)), |node| {
                (view.is_live(node) && matches!(search_string(view, node, &self.text), Tested::Passes)).then_some(node)
            });

        let pattern = TypePattern::new(&self.text);
        let is_named = |name: &str| pattern.matches(view.names, name);
        let mut types = Vec::from_iter(view.index.types().iter().map(|total| total.name.clone()));
        types.retain(|name| matches(name) || is_named(name));
        types.sort_by_cached_key(|name| !is_named(name));

        let named = view.names.resolve_selector(&self.text).into_iter();
        let mut by_name = BTreeMap::new();
        for selector in named.chain(declared_fields(view, matches)) {
            let field = view.names.reference_name(selector);
            if field.name.contains('.') {
                by_name.entry(field.name.clone()).or_insert(field);
            }
        }
        let with_content = |field: ReferenceName| FieldHit { content: view.names.content(&field.value), field };
        let fields = by_name.into_values().take(self.max_fields).map(with_content).collect();
        Ok(SearchHits { object: view.names.resolve_object(&self.text).ok(), types, fields, strings })
    }
}

/// The instance fields and statics whose names match.
fn declared_fields(view: &View<'_>, matches: impl Fn(&str) -> bool) -> Vec<Selector> {
    let mut found = Vec::new();
    for (_, info) in view.heap.types() {
        for field in info.reference_fields.iter().filter(|field| matches(field)) {
            found.push(Selector::Everywhere(info.name.clone(), field.clone()));
        }
        let Some(class_object) = info.class_object else { continue };
        view.heap.fields(class_object, |field| {
            if let Some(name) = field.slot.name()
                && field.value.edge().is_some()
                && matches(name)
            {
                found.push(Selector::Static(info.name.clone(), name.to_owned()));
            }
        });
    }
    found
}
