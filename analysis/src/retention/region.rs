//! A set of live objects, as ranges of positions in the dominator tree.

use std::ops::Range;

use heapdom_graph::{Lost, NodeId, Position};
use heapdom_parsers::TypeId;
use heapdom_storage::{Idx, PARALLEL_RUN};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::View;
use crate::index::{Amount, Index};
use crate::runtime::NativeBytes;

/// The ranges are ascending, and do not touch.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Region(Vec<Range<usize>>);

impl Region {
    fn of_spans(spans: impl Iterator<Item = Range<usize>>) -> Self {
        let mut spans: Vec<Range<usize>> = spans.filter(|span| !span.is_empty()).collect();
        spans.sort_by_key(|span| span.start);
        spans.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
        Self(spans)
    }

    pub(crate) fn of_lost(lost: &Lost) -> Self {
        Self(lost.spans().collect())
    }

    /// Some objects, and all that they dominate.
    pub(crate) fn dominated_by(index: &Index, nodes: impl IntoIterator<Item = NodeId>) -> Self {
        Self::of_spans(nodes.into_iter().map(|node| index.tree.span(node)))
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self::of_spans(self.0.iter().chain(&other.0).cloned())
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut kept = Vec::new();
        let mut holes = other.0.iter().peekable();
        for span in &self.0 {
            let mut start = span.start;
            while let Some(hole) = holes.peek().filter(|hole| hole.start < span.end) {
                if start < hole.start {
                    kept.push(start..hole.start);
                }
                start = start.max(hole.end);
                if hole.end > span.end {
                    break;
                }
                holes.next();
            }
            if start < span.end {
                kept.push(start..span.end);
            }
        }
        Self(kept)
    }

    pub(crate) fn contains(&self, index: &Index, node: NodeId) -> bool {
        let position = index.tree.position(node).index();
        self.0.get(self.0.partition_point(|span| span.end <= position)).is_some_and(|span| span.start <= position)
    }

    /// Those of its objects that no other of them dominates.
    pub(crate) fn outermost(&self, index: &Index) -> Vec<NodeId> {
        let mut objects = Vec::new();
        for span in &self.0 {
            let mut at = Position::new(span.start);
            while at.index() < span.end {
                objects.push(index.tree.node(at));
                at = index.tree.end(at);
            }
        }
        objects
    }

    pub(crate) fn bytes(&self, index: &Index) -> u64 {
        self.0.iter().map(|span| index.retained.within(span.clone())).sum()
    }

    pub(crate) fn amount(&self, index: &Index) -> Amount {
        Amount { objects: self.0.iter().map(|span| span.len() as u64).sum(), bytes: self.bytes(index) }
    }

    /// Whether another region has at least three quarters of this one's bytes.
    pub(crate) fn is_mostly_in(&self, other: &Self, index: &Index) -> bool {
        4 * self.without(other).bytes(index) <= self.bytes(index)
    }

    /// Whether over half of the smaller is in both.
    pub(crate) fn overlaps_mostly(&self, other: &Self, index: &Index) -> bool {
        let shared = self.bytes(index) - self.without(other).bytes(index);
        2 * shared > self.bytes(index).min(other.bytes(index))
    }

    pub(crate) fn native_bytes(&self, view: &View<'_>) -> NativeBytes {
        view.rules.native_memory().bytes_where(|node| self.contains(view.index, node))
    }

    /// On the heap and outside it.
    pub(crate) fn all_bytes(&self, view: &View<'_>) -> u64 {
        self.bytes(view.index).saturating_add(self.native_bytes(view).all())
    }

    /// The bytes of its objects that the view's cuts have not freed.
    pub(crate) fn live_bytes(&self, view: &View<'_>) -> u64 {
        let size = |&node: &NodeId| if view.is_live(node) { view.heap.shallow(node) } else { 0 };
        self.runs().map(|run| view.index.tree.preorder()[run].iter().map(size).sum::<u64>()).sum()
    }

    fn runs(&self) -> impl ParallelIterator<Item = Range<usize>> {
        self.0.par_iter().flat_map(|span| {
            span.clone().into_par_iter().step_by(PARALLEL_RUN).map(|start| start..span.end.min(start + PARALLEL_RUN))
        })
    }

    pub(crate) fn instances(&self, index: &Index, is_wanted: impl Fn(TypeId) -> bool) -> Vec<NodeId> {
        let types = index.types_where(is_wanted);
        self.runs().flat_map_iter(|run| index.positions_with(&types, run).map(|at| index.tree.node(at))).collect()
    }

    /// How many of its objects are of a type with the same name as this one.
    pub(crate) fn count_of(&self, index: &Index, id: TypeId) -> u64 {
        let types = index.types_where(|other| index.heap.namesake(other) == index.heap.namesake(id));
        self.runs().map(|run| index.positions_with(&types, run).count() as u64).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::Region;

    #[test]
    fn regions_are_joined_and_subtracted() {
        let one = Region(vec![0..4, 6..9, 12..20]);
        let other = Region(vec![2..7, 9..10, 13..14, 15..16]);
        assert_eq!(one.union(&other).0, [0..10, 12..20]);
        assert_eq!(one.without(&other).0, [0..2, 7..9, 12..13, 14..15, 16..20]);
    }
}
