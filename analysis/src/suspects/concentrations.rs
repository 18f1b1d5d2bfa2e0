//! Where in the dominator tree the bytes pile up.
//!
//! The walk goes down through everything that is large, to where the bytes spread out over many small objects. It then
//! climbs back out of collections and other platform code, since only the user's own objects have a field to change.

use std::collections::BTreeSet;

use heapdom_graph::{Idx, NodeId};
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::FxHashMap;

use crate::Analysis;
use crate::roles::Role;

/// A chain of large objects that is longer than this is a linked structure, and its head stands for it.
const MAX_DEPTH: usize = 200;

enum Pile {
    One(NodeId),
    /// Children of one node, of one type.
    Many(NodeId, TypeId),
}

/// Single objects and crowds that each retain at least `least` bytes, largest first. None is inside another.
pub(super) fn find(analysis: &Analysis, least: u64) -> Vec<Vec<NodeId>> {
    let (tree, mut singles, mut groups) = (&analysis.tree, BTreeSet::new(), Vec::new());
    for (pile, bytes) in piles(analysis, NodeId::ROOT, least, 0) {
        match pile {
            Pile::One(node) => _ = singles.insert(climb(analysis, node)),
            Pile::Many(parent, type_id) if is_container(analysis, parent) || is_linked(analysis, parent, type_id) => {
                singles.insert(climb(analysis, parent));
            }
            Pile::Many(parent, type_id) => {
                let members = tree.children(parent).map(|child| tree.node(child));
                groups
                    .push((bytes, members.filter(|&node| analysis.heap.type_id(node) == type_id).collect::<Vec<_>>()));
            }
        }
    }
    groups.retain(|(_, members)| !is_runtime(analysis, members[0]));
    singles.retain(|&node| !is_runtime(analysis, node));
    groups.extend(singles.iter().map(|&node| (analysis.retained(node), vec![node])));
    groups
        .retain(|(_, members)| !singles.iter().any(|&outer| outer != members[0] && tree.dominates(outer, members[0])));
    groups.sort_by_key(|(bytes, members)| (std::cmp::Reverse(*bytes), members[0]));
    groups.into_iter().map(|(_, members)| members).collect()
}

/// The piles at and below a node, with their bytes. At most one part in `least` of the heap is large, so few are met.
fn piles(analysis: &Analysis, node: NodeId, least: u64, depth: usize) -> Vec<(Pile, u64)> {
    let (tree, whole) = (&analysis.tree, analysis.retained(node));
    let (mut found, mut small) = (Vec::new(), FxHashMap::<TypeId, u64>::default());
    for position in tree.children(node).take_while(|_| depth < MAX_DEPTH) {
        let (child, bytes) =
            (tree.node(position), analysis.retained.within(position.index()..tree.end(position).index()));
        if bytes >= least {
            found.extend(piles(analysis, child, least, depth + 1));
        } else {
            *small.entry(analysis.heap.type_id(child)).or_default() += bytes;
        }
    }
    found.extend(
        small
            .into_iter()
            .filter(|&(_, bytes)| bytes >= least)
            .map(|(type_id, bytes)| (Pile::Many(node, type_id), bytes)),
    );
    // An object whose parts tell less than half of the story is told whole. A class or a loader says nothing, though.
    let is_told = 2 * found.iter().map(|(_, bytes)| bytes).sum::<u64>() >= whole;
    if is_told || (is_runtime(analysis, node) && !found.is_empty()) || node == NodeId::ROOT {
        found
    } else {
        vec![(Pile::One(node), whole)]
    }
}

/// The outermost object of the structure that a node is part of.
fn climb(analysis: &Analysis, mut node: NodeId) -> NodeId {
    // An object of the user's own is a suspect in its own right, whichever collection it is in.
    let is_own = |node| matches!(analysis.role(node), Role::Own | Role::Plain);
    while let Some(above) = analysis.tree.dominator(node).filter(|&above| above != NodeId::ROOT) {
        let mut higher =
            std::iter::successors(Some(above), |&it| analysis.tree.dominator(it).filter(|&it| it != NodeId::ROOT))
                .take(4);
        match higher.find(|&it| is_own(node) && is_linked(analysis, it, analysis.heap.type_id(node))) {
            Some(link) => node = link,
            None if is_container(analysis, above) && !is_own(node) => node = above,
            None => break,
        }
    }
    node
}

/// Whether a node is another link of a list or a tree of this type.
fn is_linked(analysis: &Analysis, node: NodeId, type_id: TypeId) -> bool {
    analysis.heap.type_id(node) == type_id && !is_runtime(analysis, node)
}

/// Platform code that holds things on behalf of whoever holds it.
fn is_container(analysis: &Analysis, node: NodeId) -> bool {
    let is_own = matches!(analysis.role(node), Role::Own | Role::Plain);
    !is_own
        && !is_runtime(analysis, node)
        && !analysis.is_thread(node)
        && analysis.heap.type_of(node).kind != Kind::Function
}

/// The root, a class, a class loader, a global object, or a part of the JavaScript engine.
fn is_runtime(analysis: &Analysis, node: NodeId) -> bool {
    let heap = &analysis.heap;
    let is_loader = || heap.lineage(heap.type_id(node)).any(|id| heap.type_info(id).name == "java.lang.ClassLoader");
    let is_engine = heap.type_of(node).kind == Kind::Internal && analysis.role(node) != Role::Part;
    node == NodeId::ROOT || heap.defined_by(node).is_some() || is_engine || is_loader() || analysis.is_global(node)
}
