//! Bytes that could be saved without losing anything, by the field that holds them.

use heapdom_graph::{Column, NodeId};
use heapdom_parsers::{Kind, TypeId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::names::Place;
use crate::roles::Role;
use crate::{Amount, Analysis, View};

/// Every healthy JVM wastes a little. A finding saves at least this many bytes, and a thousandth of the heap.
const SMALLEST: u64 = 100_000;
/// A table is sparse if it has this many slots and uses less than a quarter.
const LARGE_TABLE: usize = 32;
/// V8 cuts longer strings short, so their ends cannot be compared.
const LONGEST_V8_STRING: usize = 1000;
/// How far above a wasteful object its holder is looked for.
const MOST_LEVELS: usize = 64;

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
    pub example: String,
    /// Its content, if values are shown.
    pub value: Option<String>,
}

/// What one thread has found, and the last holder that it looked up.
#[derive(Default)]
struct Ledger {
    sums: FxHashMap<(WasteKind, Option<Place>), (Amount, NodeId)>,
    last: Option<([NodeId; 2], Option<Place>)>,
}

impl Ledger {
    fn add(&mut self, view: &View<'_>, kind: WasteKind, node: NodeId, bytes: u64) {
        let holder = self.holder(view, node);
        self.sums.entry((kind, holder)).or_insert((Amount::default(), node)).0 += Amount::one(bytes);
    }

    /// Climbs the dominators. Where an object is shared, it follows the first of its referrers.
    fn holder(&mut self, view: &View<'_>, mut node: NodeId) -> Option<Place> {
        let (analysis, flow) = (view.analysis, view.flow());
        for _ in 0..MOST_LEVELS {
            let above = view.dominator(node).filter(|_| node != NodeId::ROOT)?;
            let is_shared =
                (above == NodeId::ROOT || analysis.may_have_editable_field(above)) && !flow.has_edge(above, node);
            let above = if is_shared {
                flow.backward.of(node).find(|&it| view.is_live(it) && !analysis.tree.dominates(node, it))?
            } else {
                above
            };
            if let Some((_, place)) = self.last.as_ref().filter(|(ends, _)| *ends == [above, node]) {
                return place.clone();
            }
            if analysis.may_have_editable_field(above)
                && let Some(field) =
                    view.field_between(above, node).filter(|field| analysis.is_editable(above, &field.slot))
            {
                return self.last.insert(([above, node], analysis.place_in_code(above, &field.slot))).1.clone();
            }
            node = above;
        }
        None
    }
}

impl View<'_> {
    pub fn waste(&self, show_values: bool) -> Vec<Waste> {
        let analysis = self.analysis;
        let copies = self.copies();
        let ledgers = analysis.scan(|ledger: &mut Ledger, node| {
            let waste = if copies.contains(node) {
                Some(self.as_copy(node))
            } else {
                self.is_live(node).then(|| self.wasted_in(node)).flatten()
            };
            waste.into_iter().for_each(|(kind, node, bytes)| ledger.add(self, kind, node, bytes));
        });
        let mut sums = std::collections::BTreeMap::new();
        for (key, (amount, example)) in ledgers.into_iter().flat_map(|ledger| ledger.sums) {
            sums.entry(key).or_insert((Amount::default(), example)).0 += amount;
        }
        let smallest = SMALLEST.max(analysis.live().bytes / 1000);
        let tell = |((kind, place), (Amount { objects, bytes }, example)): ((_, Option<Place>), _)| Waste {
            kind,
            holder: place.map(|place| analysis.place_name(&place, false)),
            objects,
            bytes,
            example: analysis.id(example),
            value: show_values.then(|| analysis.preview(example, 60)).flatten(),
        };
        let mut waste: Vec<Waste> =
            sums.into_iter().filter(|(_, (amount, _))| amount.bytes >= smallest).map(tell).collect();
        waste.sort_by_key(|waste| std::cmp::Reverse(waste.bytes));
        waste
    }

    /// The live arrays and V8 strings that equal an earlier one. They are told by a 64-bit hash of their content.
    fn copies(&self) -> heapdom_graph::Bits<NodeId> {
        let (analysis, nodes) = (self.analysis, self.flow().nodes());
        let mut hashed = Column::<usize, [u32; 3]>::zeroed(nodes);
        let spool = hashed.spool();
        let append = |run: &mut Vec<[u32; 3]>| spool.append(&std::mem::take(run)).map_or(0, <[_]>::len);
        let runs = analysis.scan(|(run, count): &mut (Vec<[u32; 3]>, usize), node| {
            run.extend(
                analysis
                    .content_hash(node)
                    .filter(|_| self.is_live(node))
                    .map(|hash| [(hash >> 32) as u32, hash as u32, node.0]),
            );
            *count += if run.len() >= 256 { append(run) } else { 0 };
        });
        let count = runs.into_iter().map(|(mut rest, count)| count + append(&mut rest)).sum();
        hashed.truncate(count);
        hashed.as_mut_slice().par_sort_unstable();
        let mut copies = heapdom_graph::Bits::new(nodes);
        hashed
            .as_slice()
            .array_windows()
            .filter(|[a, b]| a[..2] == b[..2])
            .for_each(|[_, b]| _ = copies.insert(NodeId(b[2])));
        copies
    }

    fn as_copy(&self, node: NodeId) -> (WasteKind, NodeId, u64) {
        let heap = &self.analysis.heap;
        match self.dominator(node).filter(|&above| heap.type_of(above).name == "java.lang.String") {
            Some(string) => (WasteKind::DuplicateStrings, string, self.retained(string)),
            None if self.analysis.is_v8() => (WasteKind::DuplicateStrings, node, heap.shallow(node)),
            None => (WasteKind::DuplicateArrays, node, heap.shallow(node)),
        }
    }

    fn wasted_in(&self, node: NodeId) -> Option<(WasteKind, NodeId, u64)> {
        let (analysis, heap) = (self.analysis, &self.analysis.heap);
        let is_unshared = || analysis.referrers.row(node).len() == 1;
        let (kind, bytes) = match analysis.role(node) {
            Role::Collection if is_unshared() && analysis.stated_size(node) == Some(0) => {
                (WasteKind::EmptyCollections, self.retained(node))
            }
            Role::Array if heap.shallow(node) >= 4 * LARGE_TABLE as u64 && self.is_backing_array(node) => {
                let (length, used) = (heap.array(node)?.length, heap.graph().row(node).len());
                // The table of an empty collection is counted with that.
                let is_sparse = length >= LARGE_TABLE
                    && 4 * used < length
                    && analysis.stated_size(self.dominator(node)?) != Some(0);
                (
                    WasteKind::SparseCollections,
                    is_sparse.then(|| (length - 2 * used) as u64 * heap.facts().reference_bytes)?,
                )
            }
            // A primitive would take about the room of the reference to its box.
            Role::Platform if (analysis.is_box(node) || heap.type_of(node).name == "(number)") && is_unshared() => {
                (WasteKind::BoxedNumbers, heap.shallow(node))
            }
            _ => return None,
        };
        Some((kind, node, bytes))
    }
}

impl Analysis {
    fn content_hash(&self, node: NodeId) -> Option<u64> {
        let TypeId(seed) = self.heap.type_id(node);
        match self.heap.type_of(node) {
            info if info.kind == Kind::PrimitiveArray => {
                let array = self.heap.array(node).filter(|array| array.bytes.len() >= array.length)?;
                Some(xxh3_64_with_seed(array.bytes, seed.into()))
            }
            info if info.kind == Kind::Text && info.name == "(string)" => {
                let text = self.heap.text(node, LONGEST_V8_STRING).filter(|text| text.len() < LONGEST_V8_STRING)?;
                Some(xxh3_64_with_seed(text.as_bytes(), self.heap.shallow(node)))
            }
            _ => None,
        }
    }
}
