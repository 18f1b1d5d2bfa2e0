//! Giger's algorithm. Every path to a deeper vertex leaves a breadth-first level for good at some point, so a vertex
//! of that level dominates whatever it alone reaches through deeper vertices. One search a level, all in parallel.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use heapdom_graph::{Algorithm, BreadthFirst, DepthFirst, Dominators, Flow, GaveUp, Joins, NodeId};
use heapdom_storage::{Column, Stack};

use super::effort::StepBudget;

const UNSEEN: u32 = 0;
const SEVERAL: u32 = u32::MAX;

pub(super) struct ParallelBfs;

impl Algorithm for ParallelBfs {
    fn name(&self) -> &'static str {
        "parallel-bfs"
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        let tree = BreadthFirst::of(flow.forward);
        let order = tree.order.as_slice();
        let mut place = Column::<NodeId, u32>::zeroed(flow.nodes());
        for (index, &node) in (0..).zip(order) {
            place[node] = index;
        }
        // A level ends where the children of its own vertices begin.
        let next_level = |level: &Range<usize>| {
            let end = order.partition_point(|&node| (place[tree.parent[node]] as usize) < level.end);
            (end > level.end).then_some(level.end..end)
        };
        let levels: Vec<Range<usize>> = std::iter::successors(Some(0..1), next_level).collect();

        // Each level's search covers all that lies deeper, so the cost is known before any of it is paid.
        let size = |level: &Range<usize>| {
            order[level.clone()].iter().map(|&node| 1 + flow.forward.all.row(node).len() as u64).sum::<u64>()
        };
        let steps = (0u64..).zip(&levels).fold(0u64, |steps, (depth, level)| steps.saturating_add(depth * size(level)));
        let reason = || format!("it needs one search for each of the graph's {} breadth-first levels", levels.len());
        StepBudget::allowed(self.name(), flow).spend(steps, reason)?;

        // The deepest dominator has the greatest place. The root's level needs no search, as its place is zero.
        let mut deepest = Column::<NodeId, u32>::zeroed(flow.nodes());
        let shared = deepest.shared();
        let taken = AtomicUsize::new(1);
        rayon::broadcast(|_| {
            let mut reached_by = Column::<NodeId, u32>::zeroed(flow.nodes());
            let mut pending = Stack::with_capacity(2 * order.len());
            while let Some(level) = levels.get(taken.fetch_add(1, Relaxed)) {
                for &node in &order[level.clone()] {
                    reached_by[node] = place[node];
                    pending.push(node);
                }
                // A vertex is queued when it is first reached, and again when a second start reaches it.
                while let Some(node) = pending.pop() {
                    let start = reached_by[node];
                    flow.forward.visit(node, |target| {
                        if place[target] as usize >= level.end
                            && reached_by[target] != start
                            && reached_by[target] != SEVERAL
                        {
                            reached_by[target] = if reached_by[target] == UNSEEN { start } else { SEVERAL };
                            pending.push(target);
                        }
                    });
                }
                for &node in &order[level.end..] {
                    let start = std::mem::replace(&mut reached_by[node], UNSEEN);
                    if start != SEVERAL {
                        shared.atomic(node).fetch_max(start, Relaxed);
                    }
                }
            }
        });
        Ok(Column::from_fn(order.len(), |vertex| search.vertex[order[deepest[search.node[vertex]] as usize]]))
    }
}
