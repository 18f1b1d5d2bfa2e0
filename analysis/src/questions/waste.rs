//! Which bytes could be saved without losing anything, and under which field?

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Column};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::{Error, Values};
use crate::index::Amount;
use crate::names::ObjectId;
use crate::retention::{HoldingField, View};
use crate::runtime::{Role, Selector};

/// Every healthy program wastes a little. A finding saves at least this many bytes, and a thousandth of the heap.
const MIN_BYTES: u64 = 100_000;
/// A table is sparse if it has this many slots and uses less than a quarter.
const LARGE_TABLE: usize = 32;

pub struct WasteRequest;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum WasteKind {
    DuplicateStrings,
    DuplicateArrays,
    EmptyCollections,
    SparseCollections,
    BoxedNumbers,
}

impl WasteKind {
    pub fn title(self) -> &'static str {
        match self {
            Self::DuplicateStrings => "duplicate strings",
            Self::DuplicateArrays => "duplicate arrays",
            Self::EmptyCollections => "empty collections",
            Self::SparseCollections => "sparse collections",
            Self::BoxedNumbers => "boxed numbers",
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct Waste {
    pub kind: WasteKind,
    /// The nearest field of the user's own code above the objects. Absent if there is none.
    pub holder: Option<String>,
    pub objects: u64,
    /// What could be saved.
    pub bytes: u64,
    /// The id of one of the objects.
    pub example: ObjectId,
    /// Its content, if values are shown.
    pub value: Option<String>,
}

/// The bytes that one object wastes.
struct WastedBytes {
    kind: WasteKind,
    node: NodeId,
    bytes: u64,
}

/// What has been found in one run of objects.
#[derive(Default)]
struct WasteTally {
    /// By kind and holder, with the first of the objects.
    sums: FxHashMap<(WasteKind, Option<Selector>), (Amount, NodeId)>,
}

impl Question for WasteRequest {
    /// Most bytes first.
    type Answer = Vec<Waste>;

    fn answer(self, view: &View<'_>) -> Result<Vec<Waste>, Error> {
        let copies = copies(view);
        let tallies = view.index.scan(|tally: &mut WasteTally, node| {
            // No app can make the heaps smaller that it shares with all others.
            if view.heap.is_shared(node) {
                return;
            }
            if copies.contains(node) {
                tally.add(view, wasted_by_copy(view, node));
            } else if view.is_live(node)
                && let Some(wasted) = wasted_in(view, node)
            {
                tally.add(view, wasted);
            }
        });
        let mut sums = BTreeMap::new();
        for (key, (amount, example)) in tallies.into_iter().flat_map(|tally| tally.sums) {
            sums.entry(key).or_insert((Amount::default(), example)).0 += amount;
        }
        let min_bytes = MIN_BYTES.max(view.index.live().bytes / 1000);
        let mut waste = Vec::new();
        for ((kind, holder), (Amount { objects, bytes }, example)) in sums {
            if bytes >= min_bytes {
                let holder = holder.map(|selector| view.names.reference_name(selector).name);
                let value = if view.values == Values::Shown { view.names.preview(example, 60) } else { None };
                waste.push(Waste { kind, holder, objects, bytes, example: view.names.id(example), value });
            }
        }
        waste.sort_by_key(|waste| std::cmp::Reverse(waste.bytes));
        Ok(waste)
    }
}

impl WasteTally {
    fn add(&mut self, view: &View<'_>, WastedBytes { kind, node, bytes }: WastedBytes) {
        let holder = HoldingField::of(view, node).and_then(|field| field.selector(view));
        self.sums.entry((kind, holder)).or_insert((Amount::default(), node)).0 += Amount::one(bytes);
    }
}

/// The live objects whose content equals an earlier one's, going by a 64-bit hash.
fn copies(view: &View<'_>) -> Bits<NodeId> {
    /// The two halves of the hash, and the node.
    type Hashed = [u32; 3];
    const BUFFERED: usize = 256;
    let nodes = view.flow().nodes();
    let mut hashed = Column::<usize, Hashed>::zeroed(nodes);
    let appender = hashed.appender();
    let flush = |buffer: &mut Vec<Hashed>| appender.append(&std::mem::take(buffer)).map_or(0, <[_]>::len);
    let runs = view.index.scan(|(buffer, flushed): &mut (Vec<Hashed>, usize), node| {
        if let Some(hash) = view.runtime.contents.content_hash(node)
            && view.is_live(node)
            && !view.heap.is_shared(node)
        {
            buffer.push([(hash >> 32) as u32, hash as u32, node.0]);
        }
        if buffer.len() >= BUFFERED {
            *flushed += flush(buffer);
        }
    });
    let count = runs.into_iter().map(|(mut buffer, flushed)| flushed + flush(&mut buffer)).sum();
    hashed.truncate(count);
    hashed.as_mut_slice().par_sort_unstable();
    let mut copies = Bits::new(nodes);
    for [earlier, later] in hashed.as_slice().array_windows() {
        if earlier[..2] == later[..2] {
            copies.insert(NodeId(later[2]));
        }
    }
    copies
}

/// A copy is a string, the array in which one string keeps its characters, or any other array.
fn wasted_by_copy(view: &View<'_>, node: NodeId) -> WastedBytes {
    let is_string = |node: NodeId| view.runtime.types.is_string(view.heap.type_id(node));
    let (kind, node, bytes) = match view.dominator(node) {
        _ if is_string(node) => (WasteKind::DuplicateStrings, node, view.heap.shallow(node)),
        Some(string) if is_string(string) => (WasteKind::DuplicateStrings, string, view.retained(string)),
        _ => (WasteKind::DuplicateArrays, node, view.heap.shallow(node)),
    };
    WastedBytes { kind, node, bytes }
}

fn wasted_in(view: &View<'_>, node: NodeId) -> Option<WastedBytes> {
    let heap = view.heap;
    let runtime = view.runtime;
    let is_unshared = || view.index.referrers.row(node).len() == 1;
    let (kind, bytes) = match runtime.types.role(node) {
        Role::Collection if is_unshared() && is_empty(view, node) => {
            // A set is counted together with the map inside it.
            if view.dominator(node).is_some_and(|above| is_empty(view, above)) {
                return None;
            }
            (WasteKind::EmptyCollections, own_storage(view, node))
        }
        Role::Array if heap.shallow(node) >= 4 * LARGE_TABLE as u64 && view.is_backing_array(node) => {
            let length = heap.array(node)?.length;
            let used = heap.graph().row(node).len();
            // The table of an empty collection is counted with that collection.
            if length < LARGE_TABLE || 4 * used >= length || is_empty(view, view.dominator(node)?) {
                return None;
            }
            (WasteKind::SparseCollections, (length - 2 * used) as u64 * heap.facts().reference_bytes)
        }
        // The number itself would take about as much room as the reference to its box, so the whole box is waste.
        Role::Platform if runtime.types.is_box(node) && is_unshared() => (WasteKind::BoxedNumbers, heap.shallow(node)),
        _ => return None,
    };
    Some(WastedBytes { kind, node, bytes })
}

fn is_empty(view: &View<'_>, node: NodeId) -> bool {
    view.runtime.types.role(node) == Role::Collection && view.runtime.containers.stated_size(node) == Some(0)
}

/// The bytes of an empty collection and of its parts. Its comparator, or the defaults of a `Properties`, are no waste.
fn own_storage(view: &View<'_>, collection: NodeId) -> u64 {
    let is_part =
        |&node: &NodeId| matches!(view.runtime.types.role(node), Role::Array | Role::Part) || is_empty(view, node);
    let mut bytes = 0;
    let mut pending = vec![collection];
    while let Some(node) = pending.pop() {
        bytes += view.heap.shallow(node);
        pending.extend(view.former_children(node).filter(is_part));
    }
    bytes
}
