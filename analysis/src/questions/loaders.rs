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
use crate::diagnosis::loaders::{self, Staleness};
use crate::index::Amount;
use crate::names::Object;
use crate::retention::{RootPath, View};

/// A path costs a search, and a scripting engine can have thousands of stale loaders.
const MAX_PATHS: usize = 20;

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

impl Question for LoadersRequest {
    type Answer = Loaders;

    fn answer(self, view: &View<'_>) -> Result<Loaders, Error> {
        let heap = view.heap;
        let classes = loaders::classes_by_loader(view);
        let mut copies = LoadersByClass::new();
        for (_, info) in heap.types() {
            if info.kind == Kind::Instance && info.class_object.is_some_and(|node| view.is_live(node)) {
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

        let stale: FxHashMap<NodeId, Staleness> = loaders::stale(view).into_iter().collect();
        let describe = |(&node, defined): (&NodeId, &Vec<TypeId>)| {
            let Amount { objects, bytes } = instances.get(&Some(node)).copied().unwrap_or_default();
            Loader {
                object: view.object(node),
                classes: defined.len() as u64,
                instances: objects,
                instance_bytes: bytes,
                stale: stale.get(&node).map(why_stale),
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

fn why_stale(staleness: &Staleness) -> String {
    match staleness {
        Staleness::Stopped => "it has been closed or stopped".to_owned(),
        Staleness::Copy(copies) => format!("it is one of {copies} loaders that hold the same classes"),
    }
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
