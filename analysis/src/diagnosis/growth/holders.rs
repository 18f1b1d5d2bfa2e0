//! Counts the entries of all stores in a heap, by the names of their holders.
//!
//! A name comes from the few references just above a store. A whole path would not do, since paths shift between dumps.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use crate::retention::{HoldingField, View};
use crate::runtime::Role;
use crate::stored::{HolderTotal, MAX_HOLDERS};
use crate::structure::Store;

/// Most stores are smaller. If many small ones grow, then so does the count of their entries' type.
pub(in crate::diagnosis) const MIN_ENTRIES: usize = 8;
/// Up to so many stores with one name are told apart by the field above, as two caches of one class are.
const MAX_TOLD_APART: usize = 8;
/// So many stores of a holder lead a later step to all the others.
const KEPT_STORES: usize = 16;

pub(super) struct CountedHolder {
    pub(super) total: HolderTotal,
    /// The fullest first.
    pub(super) stores: Vec<NodeId>,
}

struct CountedStore {
    node: NodeId,
    entries: u64,
}

/// The most bytes first. Only as many as a baseline keeps get a path. The view has no cuts.
pub(super) fn count(view: &View<'_>) -> Vec<CountedHolder> {
    let mut by_name = FxHashMap::<String, Vec<CountedStore>>::default();
    for (name, store) in named_stores(view) {
        by_name.entry(name).or_default().push(store);
    }
    let mut holders = Vec::new();
    for (name, mut stores) in by_name {
        stores.sort_by_key(|store| Reverse(store.entries));
        if !(2..=MAX_TOLD_APART).contains(&stores.len()) {
            holders.push(add_up(view, &name, None, &stores));
            continue;
        }
        let mut by_field_above = FxHashMap::<Option<String>, Vec<CountedStore>>::default();
        for store in stores {
            let above = HoldingField::of(view, store.node).and_then(|field| field.above(view));
            by_field_above.entry(above.map(|field| field.qualified_name(view))).or_default().push(store);
        }
        holders.extend(by_field_above.into_iter().map(|(above, stores)| add_up(view, &name, above, &stores)));
    }
    holders.sort_by_cached_key(|CountedHolder { total, .. }| {
        (Reverse(total.bytes), total.name.clone(), total.above.clone())
    });
    for CountedHolder { total, stores } in holders.iter_mut().take(MAX_HOLDERS) {
        total.path = HoldingField::of(view, stores[0]).map(|field| field.path(view)).unwrap_or_default();
    }
    holders
}

fn named_stores(view: &View<'_>) -> Vec<(String, CountedStore)> {
    let heap = view.heap;
    let types = &view.runtime.types;
    // Any object of a script may serve as a dictionary.
    let is_of_store = |id| matches!(types.type_role(id), Role::Collection | Role::Array);
    let stores = view.index.types_where(|id| view.runtime.scripts().is_some() || heap.lineage(id).any(is_of_store));
    view.index.filter_map_instances(&stores, |node| {
        if !view.runtime.containers.may_have_entries(node, MIN_ENTRIES) || is_part_of_another(view, node) {
            return None;
        }
        let store = Store::table(view.rules, node)?;
        let entries = store.size(view.rules, &mut RoaringBitmap::new());
        if entries < MIN_ENTRIES as u64 || is_weak_map(view, &store) {
            return None;
        }
        let field = HoldingField::of(view, node).filter(|field| !field.is_fixed_cost(view))?;
        Some((field.name(view), CountedStore { node, entries }))
    })
}

/// A set's map, a map's table, or a view of a map's keys.
fn is_part_of_another(view: &View<'_>, node: NodeId) -> bool {
    let containers = &view.runtime.containers;
    let Some(above) = view.dominator(node).filter(|&above| above != NodeId::ROOT) else { return false };
    let is_view = || containers.leads_to_part(node, above) && view.heap.graph().row(node).contains(&above);
    containers.is_collection(above) && (containers.leads_to_part(above, node) || is_view())
}

/// A script's weak map grows only because something else keeps its keys.
fn is_weak_map(view: &View<'_>, store: &Store) -> bool {
    if view.runtime.scripts().is_none() {
        return false;
    }
    let entries = view.runtime.containers.entries(store.node, 1);
    let mut fields = entries.iter().filter_map(|entry| entry.field.as_ref());
    fields
        .any(|field| field.slot == Slot::WeakMapValue || field.value.object().is_some() && field.value.edge().is_none())
}

/// The first store is the fullest.
fn add_up(view: &View<'_>, name: &str, above: Option<String>, stores: &[CountedStore]) -> CountedHolder {
    let outermost = view.retained_once(stores.iter().map(|store| store.node).collect());
    let total = HolderTotal {
        name: name.to_owned(),
        references: stores.len() as u64,
        objects: outermost.iter().map(|&(node, _)| view.index.tree.span(node).len() as u64).sum(),
        bytes: outermost.iter().map(|&(_, bytes)| bytes).sum(),
        entries: Some(stores.iter().map(|store| store.entries).sum()),
        above: Vec::from_iter(above),
        path: Vec::new(),
    };
    CountedHolder { total, stores: stores.iter().take(KEPT_STORES).map(|store| store.node).collect() }
}
