//! The field of the user's own code that owns an object.
//!
//! It need not be on the shortest path, since a library often keeps its own list of what it has handed out.

use heapdom_graph::{NodeId, ancestors};
use heapdom_parsers::TypeId;
use rustc_hash::FxHashMap;

use super::View;
use crate::runtime::{ReferenceKind, Selector};

/// Limits on the search: in references from the object, in references read, and in the referrers of one object.
const MAX_DEPTH: usize = 12;
const MAX_REFERENCES: usize = 50_000;
const MAX_REFERRERS: usize = 5000;
/// If more fields than this are equally near, then all share the object, and none of them owns it.
const MAX_RIVALS: usize = 3;

/// For each of the user's nearest fields: the object that has it, and the path on from there to `object`.
///
/// `inner_types` are those of the object's contents, whose fields lead back to it but do not own it. A library's static
/// that is nearer owns the object itself. The user's `const z = require('zod')` does not own zod's registry.
pub(super) fn paths_from_users_fields(view: &View<'_>, object: NodeId, inner_types: &[TypeId]) -> Vec<Vec<NodeId>> {
    let mut search = Search {
        view,
        object,
        inner_types,
        onward: FxHashMap::from_iter([(object, object)]),
        level: vec![object],
        fields: Vec::new(),
        references_read: 0,
        has_met_a_static: false,
    };
    for _ in 0..MAX_DEPTH {
        for node in std::mem::take(&mut search.level) {
            search.expand(node);
        }
        if !search.fields.is_empty() || search.has_met_a_static {
            break;
        }
    }
    let Search { mut fields, onward, .. } = search;
    fields.sort();
    fields.dedup_by(|one, other| one.selector == other.selector);
    if fields.len() > MAX_RIVALS {
        return Vec::new();
    }
    let path_from = |field: FoundField| {
        let rest = ancestors(field.target, |node| onward.get(&node).copied());
        [field.source].into_iter().chain(rest).collect()
    };
    fields.into_iter().map(path_from).collect()
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FoundField {
    selector: Option<Selector>,
    source: NodeId,
    target: NodeId,
}

/// It goes backwards, breadth first.
struct Search<'s, 'a> {
    view: &'s View<'a>,
    object: NodeId,
    inner_types: &'s [TypeId],
    /// For each object that was seen, the next on the path to `object`.
    onward: FxHashMap<NodeId, NodeId>,
    level: Vec<NodeId>,
    fields: Vec<FoundField>,
    references_read: usize,
    has_met_a_static: bool,
}

impl Search<'_, '_> {
    fn expand(&mut self, target: NodeId) {
        let view = self.view;
        let runtime = self.view.runtime;
        for source in view.flow().backward.of(target).take(MAX_REFERRERS) {
            self.references_read += 1;
            if self.references_read > MAX_REFERENCES {
                return;
            }
            let source = view.rules.entries_by_map().table_between(source, target).unwrap_or(source);
            if !self.may_own(source, target) {
                continue;
            }
            if runtime.types.may_have_editable_field(source)
                && runtime.roles.may_have_static_or_users_field(source)
                && let Some(field) = view.field_between(source, target)
            {
                if runtime.roles.is_users_field(source, &field.slot) {
                    let selector = runtime.fields.selector_in_code(source, &field.slot);
                    self.fields.push(FoundField { selector, source, target });
                    continue;
                }
                if runtime.roles.is_static(source, &field.slot) && runtime.roles.is_top_level(source) {
                    self.has_met_a_static = true;
                    continue;
                }
            }
            if !runtime.roles.is_background(source, target) && !self.onward.contains_key(&source) {
                self.onward.insert(source, target);
                self.level.push(source);
            }
        }
    }

    fn may_own(&self, source: NodeId, target: NodeId) -> bool {
        let view = self.view;
        // A module's scope may live only because of the entries' own closures.
        let is_inside = || view.index.tree.dominates(self.object, source) && !view.runtime.types.is_singleton(source);
        source != NodeId::ROOT
            && view.is_live(source)
            && !is_inside()
            && !self.inner_types.contains(&view.heap.type_id(source))
            && view.rules.reference_kind(source, target) == ReferenceKind::Field
            && !view.runtime.is_duplicate_edge(source, target)
    }
}
