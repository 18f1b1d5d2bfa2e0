//! Checks a claimed dominator tree against a low-high order, in O(m + n log n).
//!
//! A tree is the dominator tree if it spans just the reachable nodes, has the parent property, and has a low-high
//! order (Georgiadis 4; Giannis 1.2). The parent property makes every ancestor a dominator, and the order shows that
//! no sibling is one. This file uses the graph's rows and nothing of any solver, and trusts neither input.

use heapdom_storage::{Column, Idx, Stack};
use rayon::prelude::*;

use crate::{NodeId, Rows};

/// Why a tree is not the dominator tree, or the order does not prove that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// It is reachable but not in the tree, or the other way round.
    WrongMembership(NodeId),
    /// Its chain of dominators does not lead to the root.
    Unrooted(NodeId),
    /// The edge from `source` reaches `target` without passing `target`'s claimed dominator.
    Bypassed { source: NodeId, target: NodeId },
    /// Nothing shows that its dominator is the nearest one.
    Unproven(NodeId),
}

/// `dominator` gives `None` for nodes that are claimed to be unreachable. `rank` orders siblings.
pub fn check(
    graph: Rows<'_>,
    dominator: impl Fn(NodeId) -> Option<NodeId> + Sync,
    rank: impl Fn(NodeId) -> u64 + Sync,
) -> Result<(), Rejection> {
    let nodes = graph.all.nodes();
    let others = || graph.all.node_ids().skip(1);
    let reachable = reachable(graph);
    if let Some(node) = others().find(|&node| (reachable[node] == 1) != dominator(node).is_some()) {
        return Err(Rejection::WrongMembership(node));
    }
    let spans = number(nodes, &dominator, rank);
    if let Some(node) = others().find(|&node| reachable[node] == 1 && spans[node] == [0, 0]) {
        return Err(Rejection::Unrooted(node));
    }

    const LOW: u8 = 1;
    const HIGH: u8 = 2;
    let mut seen = Column::<NodeId, u8>::zeroed(nodes);
    for source in graph.all.node_ids().filter(|&node| reachable[node] == 1) {
        let place = spans[source][0];
        for target in graph.of(source).filter(|&target| target != NodeId::ROOT) {
            let above = dominator(target).ok_or(Rejection::WrongMembership(target))?;
            if !(spans[above][0]..spans[above][1]).contains(&place) {
                return Err(Rejection::Bypassed { source, target });
            }
            seen[target] |= match place {
                _ if source == above => LOW | HIGH,
                _ if place < spans[target][0] => LOW,
                _ if place >= spans[target][1] => HIGH,
                _ => 0,
            };
        }
    }
    others()
        .find(|&node| reachable[node] == 1 && seen[node] != LOW | HIGH)
        .map_or(Ok(()), |node| Err(Rejection::Unproven(node)))
}

fn reachable(graph: Rows<'_>) -> Column<NodeId, u8> {
    let mut marks = Column::zeroed(graph.all.nodes());
    let mut pending = Stack::with_capacity(graph.all.nodes());
    marks[NodeId::ROOT] = 1;
    pending.push(NodeId::ROOT);
    while let Some(node) = pending.pop() {
        for target in graph.of(node) {
            pending.push_if(std::mem::replace(&mut marks[target], 1) == 0, target);
        }
    }
    marks
}

/// Walks the claimed tree with siblings in rank order. Gives each node its number and the one after its subtree.
fn number(
    nodes: usize,
    dominator: impl Fn(NodeId) -> Option<NodeId> + Sync,
    rank: impl Fn(NodeId) -> u64 + Sync,
) -> Column<NodeId, [u32; 2]> {
    // Each node under its parent, sorted so that siblings stand together and in order.
    let parent =
        |node| dominator(node).filter(|above| node != NodeId::ROOT && above.index() < nodes).unwrap_or(NodeId::NONE);
    let entry = |node: NodeId| [parent(node).0, (rank(node) >> 32) as u32, rank(node) as u32, node.0];
    let mut entries = Column::from_fn(nodes, entry);
    entries.as_mut_slice().par_sort_unstable();
    let entries = entries.as_slice();
    let mut next_child = Column::<NodeId, u32>::zeroed(nodes);
    for (index, &[above, ..]) in entries.iter().enumerate().rev().filter(|(_, entry)| entry[0] != NodeId::NONE.0) {
        next_child[NodeId(above)] = index as u32;
    }

    let mut spans = Column::<NodeId, [u32; 2]>::zeroed(nodes);
    let mut path = Stack::with_capacity(nodes);
    let mut count = 1;
    path.push(NodeId::ROOT);
    while let Some(&node) = path.as_slice().last() {
        match entries.get(next_child[node] as usize) {
            Some(&[above, _, _, child]) if above == node.0 => {
                next_child[node] += 1;
                spans[NodeId(child)][0] = count;
                count += 1;
                path.push(NodeId(child));
            }
            _ => {
                spans[node][1] = count;
                path.pop();
            }
        }
    }
    spans
}
