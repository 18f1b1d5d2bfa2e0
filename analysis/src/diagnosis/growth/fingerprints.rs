//! Tells whether an entry of an earlier dump is still there.
//!
//! Where ids last, an entry is known by its id. An address does not last, so there it is known by a hash of its values.
//! The hash is salted with something that only the process and its dumps have, so a fingerprint gives no value away.

use std::hash::{Hash, Hasher};

use heapdom_graph::NodeId;
use heapdom_parsers::Value;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::trend::OldEntries;
use crate::retention::View;
use crate::runtime::{Entry, Ids, stable_name};
use crate::structure::{Store, StoreKind};

/// So many entries of a holder are followed. They are its first, which in a queue are the oldest.
const FOLLOWED: usize = 24;
/// Fewer, or fewer distinct ones, tell nothing.
const MIN_FOLLOWED: usize = 6;
/// An old entry of a list is among its first so many. Only if it is not, all are read.
const FIRST_READ: usize = 4096;
/// Of an entry's objects, so many are read for their values. Of a text or an array, so many characters or bytes.
const MAX_OBJECTS: usize = 12;
const MAX_CONTENT: usize = 64;
/// So many objects, spread over a heap, tell whether a later dump has the same ids.
const WITNESSES: usize = 500;

/// Tells whether two dumps are of one process, so that their fingerprints can be compared.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum ProcessMark {
    /// A hash of the salt.
    Salt(u64),
    Ids {
        /// Some ids, each with a hash of its object's type.
        witnesses: Vec<[u64; 2]>,
        /// An object with a higher counted id is younger than the dump.
        highest: u64,
    },
}

impl ProcessMark {
    pub(super) fn of(view: &View<'_>) -> Self {
        let heap = view.heap;
        let ids = view.runtime.ids;
        if ids == Ids::Addresses {
            return Self::Salt(xxh3_64(&view.runtime.process.salt().to_le_bytes()));
        }
        let spread = heap.objects().step_by(heap.graph().nodes().div_ceil(WITNESSES));
        Self::Ids {
            witnesses: spread.map(|node| [heap.id(node), kind_hash(view, node)]).collect(),
            highest: heap.objects().map(|node| heap.id(node)).filter(|&id| ids.is_counted(id)).max().unwrap_or(0),
        }
    }

    /// V8 numbers its objects anew for each connection of an inspector, and then some ids agree only by chance.
    pub(super) fn fits(&self, later: &View<'_>, of_later: &Self) -> bool {
        let Self::Ids { witnesses, .. } = self else { return self == of_later };
        let wanted: rustc_hash::FxHashMap<u64, u64> = witnesses.iter().map(|&[id, kind]| (id, kind)).collect();
        let agrees = |node| Some(*wanted.get(&later.heap.id(node))? == kind_hash(later, node));
        let shared = later.index.map_objects(agrees);
        let agreeing = shared.iter().filter(|&&agrees| agrees).count();
        agreeing > 0 && 100 * agreeing >= 98 * shared.len()
    }

    pub(super) fn highest_id(&self) -> Option<u64> {
        match self {
            Self::Ids { highest, .. } => Some(*highest),
            Self::Salt(_) => None,
        }
    }
}

/// An object may change its shape, but not its kind.
fn kind_hash(view: &View<'_>, node: NodeId) -> u64 {
    view.heap.type_of(node).kind as u64
}

pub(super) struct Fingerprinter<'v, 'a> {
    view: &'v View<'a>,
    salt: u64,
}

impl<'v, 'a> Fingerprinter<'v, 'a> {
    pub(super) fn new(view: &'v View<'a>) -> Self {
        Self { view, salt: view.runtime.process.salt() }
    }

    /// Empty if the entries cannot be told apart.
    pub(super) fn to_follow(&self, store: NodeId) -> Vec<u64> {
        let all = self.of_first_entries(store, FOLLOWED);
        let distinct: FxHashSet<u64> = all.iter().copied().collect();
        if distinct.len() >= MIN_FOLLOWED && 10 * distinct.len() >= 9 * all.len() { all } else { Vec::new() }
    }

    pub(super) fn what_became_of(&self, followed: &[u64], stores: &[NodeId]) -> OldEntries {
        let stay = |limit: usize| {
            let mut missing: FxHashSet<u64> = followed.iter().copied().collect();
            stores.iter().any(|&store| {
                for fingerprint in self.of_first_entries(store, limit) {
                    missing.remove(&fingerprint);
                }
                2 * missing.len() <= followed.len()
            })
        };
        if stay(FIRST_READ) || stay(usize::MAX) { OldEntries::Stay } else { OldEntries::Leave }
    }

    fn of_first_entries(&self, node: NodeId, limit: usize) -> Vec<u64> {
        let view = self.view;
        match Store::table(view.rules, node) {
            Some(store) if store.kind == StoreKind::Collection => {
                view.runtime.containers.entries(node, limit).iter().filter_map(|entry| self.of_entry(entry)).collect()
            }
            Some(store) => store.first_entries(view.rules, limit).into_iter().map(|it| self.of_object(it)).collect(),
            None => Vec::new(),
        }
    }

    fn of_entry(&self, entry: &Entry<'_>) -> Option<u64> {
        // The node of a hash map has its key's hash, even if that is an identity hash, which the dump has nowhere else.
        if self.view.runtime.ids == Ids::Addresses
            && self.view.heap.array(entry.holder).is_none()
            && let Some(hash) = self.view.heap.value(entry.holder, "hash").and_then(Value::integer)
        {
            return Some(xxhash_rust::xxh3::xxh3_64_with_seed(&hash.to_le_bytes(), self.salt));
        }
        Some(self.of_object(entry.key_object().or(entry.value())?))
    }

    /// Numbers often change, as a time of last use does. So they count only in an object that has no text or bytes.
    fn of_object(&self, object: NodeId) -> u64 {
        let view = self.view;
        let heap = self.view.heap;
        if view.runtime.ids == Ids::Lasting {
            return heap.id(object);
        }
        let mut contents = Xxh3::with_seed(self.salt);
        let mut numbers = Xxh3::with_seed(self.salt);
        stable_name(&heap.type_of(object).name).hash(&mut numbers);
        let mut queue = vec![object];
        let mut read = 0;
        let mut has_contents = false;
        while let Some(&node) = queue.get(read) {
            read += 1;
            if let Some(text) = heap.text(node, MAX_CONTENT) {
                text.content.hash(&mut contents);
                has_contents = true;
            } else if let Some(array) = heap.array(node) {
                // The bytes of an array of references are addresses, which change.
                if heap.graph().row(node).len() <= 1 {
                    for byte in array.bytes.iter().take(MAX_CONTENT) {
                        byte.hash(&mut numbers);
                    }
                }
            } else {
                let is_new_part =
                    |next, queue: &[NodeId]| view.index.tree.dominates(object, next) && !queue.contains(&next);
                heap.fields(node, |field| match field.value {
                    Value::Object(next, _) if queue.len() < MAX_OBJECTS && is_new_part(next, &queue) => {
                        queue.push(next)
                    }
                    Value::Integer(number) => number.hash(&mut numbers),
                    _ => {}
                });
            }
        }
        if has_contents { contents.finish() } else { numbers.finish() }
    }
}
