//! How much is there of each type, package, library or loader?

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use heapdom_parsers::TypeId;
use heapdom_storage::Idx;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Question;
use crate::common::Error;
use crate::index::{Amount, TypeSet, TypeTally, TypeTotal};
use crate::names::{Object, ObjectRef};
use crate::retention::View;

/// It describes the heap before any cut.
pub struct HistogramRequest {
    /// A type, a pattern, or a part of a name.
    pub pattern: Option<String>,
    pub by: Grouping,
    pub scope: Scope,
    pub order: Order,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Grouping {
    Type,
    Package,
    Library,
    Loader,
    /// Android's `app`, `zygote` and `image`.
    Heap,
}

/// Which objects are counted.
pub enum Scope {
    Live,
    /// No reference leads to them from a root, not even a weak one.
    Garbage,
    /// The garbage, and what is only weakly held.
    Unreachable,
    /// An object, and all that it dominates.
    RetainedBy(ObjectRef),
}

/// The largest comes first.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Bytes,
    Objects,
    Retained,
}

#[derive(Serialize, JsonSchema)]
pub struct Histogram {
    pub by: Grouping,
    /// `live`, `garbage`, `unreachable` or `retained`.
    pub scope: &'static str,
    /// The object whose retained objects are counted.
    pub retained_by: Option<Object>,
    pub pattern: Option<String>,
    /// The sums of all rows.
    pub objects: u64,
    pub bytes: u64,
    /// A row for each type, package, library, loader or heap. What is not live retains nothing.
    pub types: Vec<TypeTotal>,
}

/// The rows, and which of them each type counts for.
pub(super) struct Groups {
    pub(super) names: Vec<String>,
    pub(super) by_type: Vec<Option<usize>>,
}

impl Question for HistogramRequest {
    type Answer = Histogram;

    fn answer(self, view: &View<'_>) -> Result<Histogram, Error> {
        let index = view.index;
        let wanted = self.pattern.as_deref().map(|pattern| view.names.types_like(pattern)).transpose()?;
        let groups = Groups::new(view, self.by, wanted.as_ref())?;
        let mut retained_by = None;
        let of_subtrees = |groups: Groups, positions| match self.by {
            Grouping::Heap => index.subtrees_by_space(positions, wanted.as_ref()),
            _ => groups.of_subtrees(view, positions),
        };
        let (scope, mut types) = match self.scope {
            Scope::Live if self.by == Grouping::Type => {
                let is_wanted = |total: &&TypeTotal| groups.names.binary_search(&total.name).is_ok();
                ("live", index.types().iter().filter(is_wanted).cloned().collect())
            }
            Scope::Live => ("live", of_subtrees(groups, 1..index.tree.reached())),
            Scope::Garbage | Scope::Unreachable if self.by == Grouping::Heap => {
                return Err(Error::Refused("only live objects can be grouped by heap".to_owned()));
            }
            Scope::Garbage => ("garbage", groups.of_amounts(&index.census.dead.garbage_by_type)),
            Scope::Unreachable => {
                let amounts = index.tally(|node| (!index.tree.reaches(node)).then(|| view.heap.shallow(node)));
                ("unreachable", groups.of_amounts(&amounts))
            }
            Scope::RetainedBy(object) => {
                let node = view.names.node_of(&object)?;
                if !index.tree.reaches(node) {
                    return Err(Error::Refused(format!("{} is not live, and so retains nothing", view.names.id(node))));
                }
                retained_by = Some(view.names.object(node));
                ("retained", of_subtrees(groups, index.tree.span(node)))
            }
        };
        types.retain(|total| total.objects > 0);
        types.sort_by_cached_key(|total| {
            let first = match self.order {
                Order::Bytes => total.bytes,
                Order::Objects => total.objects,
                Order::Retained => total.retained,
            };
            (Reverse((first, total.bytes)), total.name.clone())
        });
        let Amount { objects, bytes } = types.iter().map(|it| Amount { objects: it.objects, bytes: it.bytes }).sum();
        Ok(Histogram { by: self.by, scope, retained_by, pattern: self.pattern, objects, bytes, types })
    }
}

impl Groups {
    /// The names are in order.
    pub(super) fn new(view: &View<'_>, by: Grouping, wanted: Option<&TypeSet>) -> Result<Self, Error> {
        let heap = view.heap;
        if by == Grouping::Loader && heap.types().all(|(_, info)| info.class_object.is_none()) {
            return Err(Error::Refused("this dump has no class loaders; group it by library".to_owned()));
        }
        if by == Grouping::Heap && heap.facts().spaces.is_empty() {
            return Err(Error::Refused(
                "this dump has only one heap; those that Android writes have several".to_owned(),
            ));
        }
        let mut members = BTreeMap::<String, Vec<TypeId>>::new();
        for (id, info) in heap.types().filter(|&(id, _)| wanted.is_none_or(|wanted| wanted.contains(id))) {
            let name = match (by, info.loader) {
                // Objects of one type are in several heaps, so no type has a row.
                (Grouping::Heap, _) => continue,
                (Grouping::Type, _) => info.name.clone(),
                (Grouping::Package, _) => view.runtime.origins.package(id).to_owned(),
                (Grouping::Library, _) => view.runtime.origins.origin(id).name.clone(),
                (Grouping::Loader, Some(loader)) => {
                    format!("{} {}", view.names.type_name(loader), view.names.id(loader))
                }
                (Grouping::Loader, None) => "boot".to_owned(),
            };
            members.entry(name).or_default().push(id);
        }
        let mut by_type = vec![None; heap.facts().types.len()];
        for (group, types) in members.values().enumerate() {
            for id in types {
                by_type[id.index()] = Some(group);
            }
        }
        Ok(Self { names: members.into_keys().collect(), by_type })
    }

    /// The positions are those of whole subtrees.
    fn of_subtrees(self, view: &View<'_>, positions: Range<usize>) -> Vec<TypeTotal> {
        let index = view.index;
        let mut tallies = vec![TypeTally::default(); self.names.len()];
        index.retained.for_each(&index.tree, positions, |subtree| {
            if let Some(group) = self.by_type[index.type_at.get(subtree.start).index()] {
                tallies[group].add(subtree);
            }
        });
        tallies.iter().zip(self.names).map(|(tally, name)| tally.total(name)).collect()
    }

    fn of_amounts(self, amounts: &[(TypeId, Amount)]) -> Vec<TypeTotal> {
        let mut sums = vec![Amount::default(); self.names.len()];
        for &(id, amount) in amounts {
            if let Some(group) = self.by_type[id.index()] {
                sums[group] += amount;
            }
        }
        let total = |(Amount { objects, bytes }, name)| TypeTotal { name, objects, bytes, retained: 0 };
        sums.into_iter().zip(self.names).map(total).collect()
    }
}
