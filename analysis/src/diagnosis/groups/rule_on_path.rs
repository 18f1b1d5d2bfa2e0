//! The rule that knows a store, from the objects that lead to it.

use heapdom_parsers::Kind;

use crate::diagnosis::judge::FEW;
use crate::knowledge::RegistryRule;
use crate::retention::{Path, Step, StepId, View};
use crate::runtime::Role;

/// A rule names an object at most so many steps before the store, as a Guava cache is before its table.
const MAX_DISTANCE: usize = 5;

/// The rule of the outermost object that has one and that the store is a part of.
pub(super) fn registry_rule<'a>(view: &View<'a>, path: &Path<'_>, store_at: StepId) -> Option<&'a RegistryRule> {
    let rule_at = |at: StepId| {
        // A rule for a collection is about its own entries, and not about what lies inside those.
        if at < store_at && path[at].is_collection() {
            return None;
        }
        view.rules.registry_rule(path[at].last, path.get(at.next()).and_then(|next| next.slot.as_ref()))
    };
    // A rule for the store itself is the most exact.
    if let Some(rule) = rule_at(store_at).filter(|rule| rule.entries.is_some()) {
        return Some(rule);
    }
    let nearby = store_at.back(MAX_DISTANCE).max(path.start_for(view, store_at).back(1)).to(store_at);
    let first = nearby.clone().rfind(|&at| is_one_entry(view, path, at)).or_else(|| nearby.clone().next())?;
    first.to(store_at).find_map(rule_at)
}

/// Whether a step leads to something that a registry has, and so to no part of the registry. A callback may hold a
/// long list, and a map's key may be a map.
fn is_one_entry(view: &View<'_>, path: &Path<'_>, at: StepId) -> bool {
    let runtime = view.runtime;
    let object = path[at].last;
    let is_callback = view.heap.type_of(object).kind == Kind::Function && !runtime.types.is_singleton(object);
    if is_callback || runtime.types.is_scope(object) {
        return true;
    }
    let Some(outer) = path.before(at).and_then(Step::as_store).filter(|store| store.chain().is_none()) else {
        return false;
    };
    runtime.types.role(object) == Role::Class
        && !runtime.types.is_dictionary(object)
        && runtime.containers.has_known_layout(outer.node)
        || outer.first_keys(view.rules, FEW as usize).contains(&object)
}
