//! Class loaders, the classes that were loaded more than once, and what pins a loader that should be gone.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId, Value};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Amount, Object, Path, View};

/// A path costs a search, and a scripting engine can have thousands of stale loaders.
const MOST_PATHS: usize = 20;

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
    pub pinned_by: Option<Path>,
}

#[derive(Serialize, JsonSchema)]
pub struct DuplicateClass {
    pub name: String,
    /// The id of each loader, or `boot`.
    pub loaders: Vec<String>,
}

impl View<'_> {
    pub fn loaders(&self, show_values: bool) -> Loaders {
        let (analysis, heap) = (self.analysis, &self.analysis.heap);
        let (mut classes, mut copies) =
            (BTreeMap::<NodeId, Vec<TypeId>>::new(), BTreeMap::<&str, Vec<Option<NodeId>>>::new());
        for (id, info) in heap
            .types()
            .filter(|(_, info)| info.kind == Kind::Instance && info.class_object.is_some_and(|node| self.is_live(node)))
        {
            info.loader.into_iter().for_each(|loader| classes.entry(loader).or_default().push(id));
            copies.entry(&info.name).or_default().push(info.loader);
        }
        copies.values_mut().for_each(|loaders| {
            loaders.sort_unstable();
            loaders.dedup();
        });
        copies.retain(|_, loaders| loaders.len() > 1);
        let mut instances = BTreeMap::<Option<NodeId>, Amount>::new();
        for (id, amount) in analysis.tally(|node| self.is_live(node).then(|| heap.shallow(node))) {
            *instances.entry(heap.type_info(id).loader).or_default() += amount;
        }

        let describe = |(&node, defined): (&NodeId, &Vec<TypeId>)| {
            // Each reload leaves a loader of the same kind with the same classes.
            let is_twin =
                |other: &&Option<NodeId>| other.is_some_and(|other| heap.type_id(other) == heap.type_id(node));
            let twins = |id: &TypeId| {
                copies.get(&*heap.type_info(*id).name).map_or(0, |loaders| loaders.iter().filter(is_twin).count())
            };
            let stale = match defined.iter().map(twins).min().unwrap_or(0) {
                _ if self.is_closed(node) => Some("it has been closed or stopped".to_owned()),
                count @ 3.. => Some(format!("it is one of {count} loaders that hold the same classes")),
                _ => None,
            };
            let Amount { objects, bytes } = instances.get(&Some(node)).copied().unwrap_or_default();
            (
                node,
                Loader {
                    object: self.object(node),
                    classes: defined.len() as u64,
                    instances: objects,
                    instance_bytes: bytes,
                    stale,
                    pinned_by: None,
                },
            )
        };
        let mut loaders: Vec<(NodeId, Loader)> = classes.iter().map(describe).collect();
        loaders.sort_by_key(|(_, loader)| std::cmp::Reverse((loader.stale.is_some(), loader.object.retained)));
        for (node, loader) in loaders.iter_mut().filter(|(_, loader)| loader.stale.is_some()).take(MOST_PATHS) {
            loader.pinned_by = self.path_to(*node, show_values);
        }

        let id = |loader: Option<NodeId>| loader.map_or("boot".to_owned(), |node| analysis.id(node));
        let duplicate = |(name, loaders): (&str, Vec<_>)| DuplicateClass {
            name: name.to_owned(),
            loaders: loaders.into_iter().map(id).collect(),
        };
        let mut duplicate_classes: Vec<DuplicateClass> = copies.into_iter().map(duplicate).collect();
        duplicate_classes.sort_by_key(|class| std::cmp::Reverse(class.loaders.len()));
        Loaders { loaders: loaders.into_iter().map(|(_, loader)| loader).collect(), duplicate_classes }
    }

    /// As `URLClassLoader` and Tomcat's loaders record it.
    fn is_closed(&self, loader: NodeId) -> bool {
        let heap = &self.analysis.heap;
        let state = heap.follow(loader, "state").and_then(|state| self.analysis.plain_value(state, 20));
        heap.follow(loader, "ucp").and_then(|path| heap.value(path, "closed")) == Some(Value::Boolean(true))
            || matches!(state.as_deref(), Some("STOPPED" | "DESTROYED"))
    }
}
