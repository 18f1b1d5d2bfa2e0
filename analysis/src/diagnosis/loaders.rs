//! Which class loaders should be gone.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::FxHashMap;

use super::facts::Fact;
use crate::retention::View;
use crate::runtime::{Basis, Death};

/// So many loaders of one type with the same classes look like the remains of reloading.
const MIN_COPIES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Staleness {
    Stopped,
    /// It is one of so many loaders with the same classes, and does not say that it is in use.
    Copy(usize),
}

/// The live classes of each loader but the boot loader.
pub(crate) fn classes_by_loader(view: &View<'_>) -> BTreeMap<NodeId, Vec<TypeId>> {
    let mut classes = BTreeMap::<NodeId, Vec<TypeId>>::new();
    for (id, info) in view.heap.types().filter(|(_, info)| info.kind == Kind::Instance) {
        if let Some(loader) = info.loader
            && info.class_object.is_some_and(|node| view.is_live(node))
        {
            classes.entry(loader).or_default().push(id);
        }
    }
    classes
}

pub(crate) fn stale(view: &View<'_>) -> Vec<(NodeId, Staleness)> {
    let heap = view.heap;
    let mut classes = classes_by_loader(view);
    let stopped = view.rules.stopped_loaders();
    let mut stale =
        Vec::from_iter(classes.keys().filter(|it| stopped.contains(it)).map(|&it| (it, Staleness::Stopped)));
    classes.retain(|loader, _| !stopped.contains(loader) && view.rules.state_rule(*loader).is_none());

    // Each reload leaves a loader of the same type with the same classes. Generated ones have new names each time.
    let name_of = |id: &TypeId| &*heap.type_info(*id).name;
    let mut copies = FxHashMap::<(&str, TypeId), usize>::default();
    for (&loader, defined) in &classes {
        for class in defined {
            *copies.entry((name_of(class), heap.type_id(loader))).or_default() += 1;
        }
    }
    for (&loader, defined) in &classes {
        let mut counts: Vec<usize> =
            defined.iter().map(|class| copies[&(name_of(class), heap.type_id(loader))]).collect();
        counts.sort_unstable();
        let typical = counts[counts.len() / 2];
        if typical >= MIN_COPIES {
            stale.push((loader, Staleness::Copy(typical)));
        }
    }
    stale
}

/// Why some loaders are stale. They are of one kind, and there is at least one.
pub(super) fn fact<'a>(view: &View<'a>, loaders: &[NodeId]) -> Fact<'a> {
    if !view.rules.stopped_loaders().contains(&loaders[0]) {
        return Fact::SameClasses;
    }
    let adjective = view.rules.state(loaders[0]).death().map_or("stopped", |death| death.adjective);
    let count = loaders.len() as u64;
    Fact::Dead { death: Death { adjective, basis: Basis::StoppedLoader }, count, among: count }
}
