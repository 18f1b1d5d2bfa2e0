//! What one set of cuts makes unreachable.

use std::ops::Range;

use heapdom_storage::{Bits, Idx};

use super::Quotient;
use crate::{Adjacency, DominatorTree, EdgeId, Flow, NodeId, Position};

/// The search for the survivors gives up after so many edges that are not cut.
const MAX_STEPS: usize = 1 << 14;

/// Nodes that are no longer reachable, as ranges of positions in the dominator tree.
#[derive(Default)]
pub struct Lost(Vec<Range<u32>>);

impl Lost {
    /// With all of these edges cut. `tree` is that of `flow`, which has no edge taken out.
    pub fn after(flow: Flow<'_>, tree: &DominatorTree, groups: &[&[EdgeId]]) -> Self {
        if_few_survive(flow.forward.all, tree, groups)
            .unwrap_or_else(|| Quotient::new(flow, tree, groups).lost(|_| true))
    }

    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().map(|span| span.start as usize..span.end as usize)
    }

    pub fn contains(&self, position: Position) -> bool {
        self.0.get(self.0.partition_point(|span| span.end <= position.0)).is_some_and(|span| span.start <= position.0)
    }
}

/// The ranges must ascend.
impl FromIterator<Range<u32>> for Lost {
    fn from_iter<I: IntoIterator<Item = Range<u32>>>(ranges: I) -> Self {
        let mut spans: Vec<Range<u32>> = Vec::new();
        for range in ranges.into_iter().filter(|range| !range.is_empty()) {
            match spans.last_mut() {
                Some(last) if last.end == range.start => last.end = range.end,
                _ => spans.push(range),
            }
        }
        Self(spans)
    }
}

/// Searches the subtree that the cuts can affect. When a container is emptied, little but its table is left to find.
fn if_few_survive(graph: &Adjacency, tree: &DominatorTree, groups: &[&[EdgeId]]) -> Option<Lost> {
    let edges = groups.iter().flat_map(|&edges| edges).copied();
    let top = tree.above_all(edges.clone().map(|edge| graph.target(edge)).filter(|&target| target != NodeId::ROOT));
    let span = tree.span(top);
    let mut is_cut = Bits::new(graph.edges());
    for edge in edges {
        is_cut.insert(edge);
    }

    // The set counts from the top's position.
    let mut survivors = Bits::<usize>::new(span.len());
    let mut pending = vec![top];
    let mut steps_left = MAX_STEPS;
    survivors.insert(0);
    while let Some(node) = pending.pop() {
        for (_, target) in graph.edges_of(node).filter(|&(edge, _)| !is_cut.contains(edge)) {
            steps_left = steps_left.checked_sub(1)?;
            let position = tree.position(target).index();
            if span.contains(&position) && survivors.insert(position - span.start) {
                pending.push(target);
            }
        }
    }
    let bounds: Vec<usize> = survivors.iter().map(|offset| span.start + offset).chain([span.end]).collect();
    Some(bounds.array_windows().map(|&[survivor, next]| survivor as u32 + 1..next as u32).collect())
}
