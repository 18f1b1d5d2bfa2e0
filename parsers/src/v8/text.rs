//! The content of strings. V8 writes the first 1,024 characters of a flat one, and only the parts of any other.

use std::collections::hash_map::Entry;

use heapdom_graph::NodeId;
use rustc_hash::FxHashMap;

use super::meta::NodeKind;
use super::reader::V8Reader;
use crate::model::{Extent, Heap, Text};

/// V8 cuts a string at so many UTF-16 units, unless it is told otherwise.
const WRITTEN_UNITS: usize = 1024;
/// Up to this many characters of any rope can be read without walking all the way down its left side.
const SHORT_READ: usize = 1024;

/// What is known of a rope before it is read.
#[derive(Clone, Copy, Default)]
pub(super) struct RopeSummary {
    /// At least how many characters it has, counted only until they are more than a short read takes.
    length: u32,
    /// In UTF-16 units, if the snapshot has all of its parts whole.
    units: Option<u64>,
    /// The lowest rope on its left side that is still longer than a short read.
    shortcut: Option<NodeId>,
}

impl V8Reader {
    pub(super) fn read_text(&self, heap: &Heap, node: NodeId, limit: usize) -> Option<Text> {
        let text = match (self.kind(node), self.halves(heap, node)) {
            (NodeKind::String | NodeKind::RegExp, _) => self.flat_text(heap, node),
            (NodeKind::Rope, Some(_)) => self.rope_text(heap, node, limit),
            // The file gives a slice no bounds.
            (NodeKind::Rope, None) => {
                let parent = self.part(heap, node, &["parent"]).filter(|&it| self.kind(it) == NodeKind::String);
                let content = parent.map(|parent| self.flat_text(heap, parent).content).unwrap_or_default();
                Text { content, extent: Extent::Somewhere }
            }
            _ => return None,
        };
        Some(text.limited(limit))
    }

    pub(super) fn read_length(&self, heap: &Heap, node: NodeId) -> Option<u64> {
        if self.halves(heap, node).is_some() {
            return self.rope_summaries.get_or_init(|| self.summarise_ropes(heap)).get(&node)?.units;
        }
        self.read_text(heap, node, usize::MAX)?.whole_length()
    }

    pub(super) fn flat_text(&self, heap: &Heap, node: NodeId) -> Text {
        let content = self.strings.get(&heap.dump.bytes, self.nodes[node].name).into_owned();
        let is_cut = content.len() >= WRITTEN_UNITS && content.encode_utf16().count() == WRITTEN_UNITS;
        Text { content, extent: if is_cut { Extent::Start } else { Extent::Whole } }
    }

    /// The first and the second part of a concatenation. An empty one may have no edge.
    fn halves(&self, heap: &Heap, node: NodeId) -> Option<[Option<NodeId>; 2]> {
        if self.kind(node) != NodeKind::Rope {
            return None;
        }
        let halves = ["first", "second"].map(|name| self.strong_part(heap, node, name));
        halves.iter().any(Option::is_some).then_some(halves)
    }

    /// It stops at the first part whose content is not wholly known.
    fn rope_text(&self, heap: &Heap, rope: NodeId, limit: usize) -> Text {
        // A rope has no more parts than the heap has objects, unless it repeats them or a damaged one is a loop.
        let max_steps = heap.graph().nodes().saturating_add(limit.saturating_mul(4));
        let mut content = String::new();
        let mut characters = 0;
        let mut pending = vec![rope];
        for step in 0..max_steps {
            let Some(mut piece) = pending.pop() else { return Text::whole(content) };
            // Most ropes are shallow, and need no summaries.
            if limit <= SHORT_READ && step >= 64 {
                let summaries = self.rope_summaries.get_or_init(|| self.summarise_ropes(heap));
                piece = summaries.get(&piece).and_then(|summary| summary.shortcut).unwrap_or(piece);
            }
            if let Some([first, second]) = self.halves(heap, piece) {
                pending.extend(second.into_iter().chain(first));
                continue;
            }
            if self.kind(piece) != NodeKind::String {
                break;
            }
            let text = self.flat_text(heap, piece);
            characters += text.content.chars().count();
            content += &text.content;
            if characters > limit || text.extent != Extent::Whole {
                break;
            }
        }
        Text { content, extent: Extent::Start }
    }

    fn summarise_ropes(&self, heap: &Heap) -> FxHashMap<NodeId, RopeSummary> {
        self.fold_ropes(heap, |summaries: &FxHashMap<NodeId, RopeSummary>, halves| {
            let of_half = |half: NodeId| match summaries.get(&half) {
                Some(summary) => *summary,
                None if self.kind(half) == NodeKind::String => {
                    let text = self.flat_text(heap, half);
                    let length = text.content.chars().take(2 * SHORT_READ).count() as u32;
                    RopeSummary { length, units: text.whole_length(), shortcut: None }
                }
                // Reading stops at a slice, just as it would after a long string.
                None => RopeSummary { length: SHORT_READ as u32 + 1, units: None, shortcut: None },
            };
            let empty = RopeSummary { units: Some(0), ..RopeSummary::default() };
            let [first, second] = halves.map(|half| half.map_or(empty, of_half));
            RopeSummary {
                length: (first.length + second.length).min(SHORT_READ as u32 + 1),
                units: first.units.zip(second.units).and_then(|(first, second)| first.checked_add(second)),
                shortcut: if first.length as usize > SHORT_READ { first.shortcut.or(halves[0]) } else { None },
            }
        })
    }

    /// Computes a value for each rope once, from its halves, whose own values are there by then.
    pub(super) fn fold_ropes<T: Default>(
        &self,
        heap: &Heap,
        combine: impl Fn(&FxHashMap<NodeId, T>, [Option<NodeId>; 2]) -> T,
    ) -> FxHashMap<NodeId, T> {
        let mut values = FxHashMap::default();
        let mut pending: Vec<_> =
            heap.objects().filter(|&node| self.kind(node) == NodeKind::Rope).map(|node| (node, false)).collect();
        while let Some((rope, has_its_parts)) = pending.pop() {
            let Some(halves) = self.halves(heap, rope) else { continue };
            if has_its_parts {
                values.insert(rope, combine(&values, halves));
            } else if let Entry::Vacant(unseen) = values.entry(rope) {
                // The default stands in where a damaged rope is a part of itself.
                unseen.insert(T::default());
                pending.push((rope, true));
                pending.extend(halves.into_iter().flatten().map(|half| (half, false)));
            }
        }
        values
    }
}
