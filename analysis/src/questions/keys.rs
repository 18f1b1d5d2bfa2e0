//! Under which keys do maps hold these objects?

use heapdom_graph::NodeId;
use heapdom_parsers::Kind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Question;
use super::entries::{EntriesRequest, SizedEntry};
use crate::common::Error;
use crate::retention::View;
use crate::runtime::{Key, Role};

/// The maps of so many objects are looked for. One map mostly answers for all the others.
const MAX_SEARCHES: usize = 2000;
/// No more maps are read once so many entries have been, since the user is waiting.
const MAX_ENTRIES: usize = 1_000_000;
const MAX_REFERRERS: usize = 8;
/// From the part of a map that has a value, up to the map.
const MAX_PARTS: usize = 32;

/// This question is about values, so its answer has them even if the view hides them elsewhere.
pub struct KeysRequest<'a> {
    /// The most important first.
    pub objects: &'a [NodeId],
}

impl Question for KeysRequest<'_> {
    /// By value. It has the other entries of the same maps too.
    type Answer = FxHashMap<NodeId, SizedEntry>;

    fn answer(self, view: &View<'_>) -> Result<Self::Answer, Error> {
        let mut by_value = FxHashMap::default();
        let mut collections_read = FxHashSet::default();
        let mut entries_read = 0;
        let mut searches = 0;
        for &object in self.objects {
            if by_value.contains_key(&object) {
                continue;
            }
            searches += 1;
            if searches > MAX_SEARCHES || entries_read > MAX_ENTRIES {
                break;
            }
            for collection in collections_with(view, object) {
                if !collections_read.insert(collection) || !is_map(view, collection) {
                    continue;
                }
                let entries = EntriesRequest { collection }.answer(view)?;
                entries_read += entries.len();
                for entry in entries {
                    if let Some(value) = entry.object() {
                        by_value.entry(value).or_insert(entry);
                    }
                }
            }
        }
        Ok(by_value)
    }
}

fn collections_with(view: &View<'_>, object: NodeId) -> Vec<NodeId> {
    let is_readable = |node| view.runtime.containers.has_known_layout(node);
    let may_be_part = |node| {
        let role = view.runtime.types.role(node);
        matches!(role, Role::Part | Role::Array) || view.heap.type_of(node).kind == Kind::Internal
    };
    let collection_of = |&referrer: &NodeId| {
        let mut above = view.index.tree.ancestors(referrer).take(MAX_PARTS);
        above.find(|&node| is_readable(node) || !may_be_part(node)).filter(|&node| is_readable(node))
    };
    let referrers = view.index.referrers.row(object).iter().take(MAX_REFERRERS);
    referrers.filter(|&&referrer| view.index.tree.reaches(referrer)).filter_map(collection_of).collect()
}

/// A list has positions, which tell no more than the order of the rows does.
fn is_map(view: &View<'_>, collection: NodeId) -> bool {
    let first = view.runtime.containers.entries(collection, 1);
    first.first().is_some_and(|entry| !matches!(entry.key, Key::Position(_)))
}
