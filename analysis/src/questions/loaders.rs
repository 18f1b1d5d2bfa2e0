//! Which class loaders are there, which classes were loaded more than once, and what pins a loader that should be gone?

use std::cmp::Reverse;
use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::index::Amount;
use crate::names::Object;
use crate::retention::{RootPath, View};

/// A path costs a search, and a scripting engine can have thousands of stale loaders.
const MAX_PATHS: usize = 20;
/// So many loaders of one type with the same classes look like the remains of reloading.
const MIN_TWINS: usize = 3;

pub struct LoadersRequest;

#[derive(Serialize, JsonSchema)]
pub struct Loaders {
    /// The live loaders that have defined a class, the stale ones first, then by retained size.
    pub loaders: Vec<Loader>,
    /// The most often loaded first.
    pub duplicate_classes: Vec<DuplicateClass>,
}

#[derive(Serialize, JsonSchema)]
pub struct Loader {
    pub object: Object,
    pub classes: u64,
    /// The live instances of its classes, and their own sizes.
    pub instances: u64,
    pub instance_bytes: u64,
    /// Why it looks as if it should have been unloaded.
    pub stale: Option<String>,
    /// What keeps a stale loader alive.
    pub pinned_by: Option<RootPath>,
}

#[derive(Serialize, JsonSchema)]
pub struct DuplicateClass {
    pub name: String,
    /// The id of each loader, or `boot`.
    pub loaders: Vec<String>,
}

/// For each name of a class that was loaded more than once, its loaders. `None` is the boot loader.
type LoadersByClass<'a> = BTreeMap<&'a str, Vec<Option<NodeId>>>;
/// For such a name and a type of loader, how many of those loaders have that type.
type TwinCounts<'a> = FxHashMap<(&'a str, TypeId), usize>;

impl Question for LoadersRequest {
    type Answer = Loaders;

    fn answer(self, view: &View<'_>) -> Result<Loaders, Error> {
        let heap = view.heap;
        let (mut classes, mut copies) = (BTreeMap::<NodeId, Vec<TypeId>>::new(), LoadersByClass::new());
        for (id, info) in heap.types() {
            if info.kind == Kind::Instance && info.class_object.is_some_and(|node| view.is_live(node)) {
                if let Some(loader) = info.loader {
                    classes.entry(loader).or_default().push(id);
                }
                copies.entry(&info.name).or_default().push(info.loader);
            }
        }
        copies.retain(|_, loaders| {
            loaders.sort_unstable();
            loaders.dedup();
            loaders.len() > 1
        });
        let mut instances = BTreeMap::<Option<NodeId>, Amount>::new();
        for (id, amount) in view.index.tally(|node| view.is_live(node).then(|| heap.shallow(node))) {
            *instances.entry(heap.type_info(id).loader).or_default() += amount;
        }

        let mut twins = TwinCounts::default();
        for (&name, loaders) in &copies {
            for &loader in loaders.iter().flatten() {
                *twins.entry((name, heap.type_id(loader))).or_default() += 1;
            }
        }
        let describe = |(&node, defined): (&NodeId, &Vec<TypeId>)| {
            let Amount { objects, bytes } = instances.get(&Some(node)).copied().unwrap_or_default();
            Loader {
                object: view.object(node),
                classes: defined.len() as u64,
                instances: objects,
                instance_bytes: bytes,
                stale: why_stale(view, node, defined, &twins),
                pinned_by: None,
            }
        };
        let mut loaders: Vec<Loader> = classes.iter().map(describe).collect();
        loaders.sort_by_key(|loader| Reverse((loader.stale.is_some(), loader.object.retained)));
        for loader in loaders.iter_mut().filter(|loader| loader.stale.is_some()).take(MAX_PATHS) {
            loader.pinned_by = RootPath::to(view, loader.object.node());
        }
        Ok(Loaders { loaders, duplicate_classes: duplicates(view, copies) })
    }
}

fn why_stale(view: &View<'_>, loader: NodeId, defined: &[TypeId], counts: &TwinCounts<'_>) -> Option<String> {
    let heap = view.heap;
    if view.runtime.is_closed_loader(loader) {
        return Some("it has been closed or stopped".to_owned());
    }
    // Each reload leaves a loader of the same type with the same classes.
    let twins_with =
        |class: &TypeId| counts.get(&(&*heap.type_info(*class).name, heap.type_id(loader))).copied().unwrap_or(0);
    let twins = defined.iter().map(twins_with).min().unwrap_or(0);
    (twins >= MIN_TWINS).then(|| format!("it is one of {twins} loaders that hold the same classes"))
}

fn duplicates(view: &View<'_>, copies: LoadersByClass<'_>) -> Vec<DuplicateClass> {
    let id = |loader: Option<NodeId>| loader.map_or("boot".to_owned(), |node| view.names.id(node).name);
    let describe = |(name, loaders): (&str, Vec<_>)| DuplicateClass {
        name: name.to_owned(),
        loaders: loaders.into_iter().map(id).collect(),
    };
    let mut duplicates: Vec<DuplicateClass> = copies.into_iter().map(describe).collect();
    duplicates.sort_by_key(|class| Reverse(class.loaders.len()));
    duplicates
}
