//! Where in the dominator tree the bytes pile up.
//!
//! The walk goes down through everything that is large, to where the bytes spread out over many small objects. It then
//! climbs back out of collections and other platform code, since only the user's own objects have a field to change.

use heapdom_graph::{Idx, NodeId};
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::FxHashMap;

use crate::Analysis;
use crate::roles::Role;

/// A chain of large objects that is longer than this is a linked structure, and its head stands for it.
const MAX_DEPTH: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pile {
    One(NodeId),
    /// The instances of a type that a node dominates.
    Many(NodeId, TypeId),
}

/// Single objects and crowds that each retain at least `least` bytes.
pub(super) fn find(analysis: &Analysis, least: u64) -> Vec<Pile> {
    let outermost = |(pile, _)| match pile {
        Pile::One(node) => Pile::One(climb(analysis, node)),
        Pile::Many(parent, type_id) if is_container(analysis, parent) || is_linked(analysis, parent, type_id) => {
            Pile::One(climb(analysis, parent))
        }
        crowd => crowd,
    };
    let is_suspect = |pile: &Pile| match *pile {
        Pile::One(node) => !is_runtime(analysis, node),
        Pile::Many(_, type_id) => {
            type_id != analysis.heap.type_id(NodeId::ROOT) && analysis.heap.type_info(type_id).kind != Kind::Internal
        }
    };
    piles(analysis, NodeId::ROOT, least, 0).into_iter().map(outermost).filter(is_suspect).collect()
}

/// The nearest object at or above a node that can stand for it, since it is not the runtime's.
pub(super) fn owner(analysis: &Analysis, node: NodeId) -> Option<NodeId> {
    let above = std::iter::successors(Some(node), |&it| analysis.tree.dominator(it).filter(|_| it != NodeId::ROOT));
    // A closure's scope belongs to whoever holds the closure, but a class's statics belong to nobody.
    let mut above = above.take_while(|&it| analysis.heap.defined_by(it).is_none() && !analysis.is_global(it));
    above.find(|&it| !is_runtime(analysis, it)).map(|owner| climb(analysis, owner))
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
    let is_host =
        analysis.is_v8() && ["blink::", "Node / "].iter().any(|prefix| heap.type_of(node).name.starts_with(prefix));
    let is_engine = is_host || (heap.type_of(node).kind == Kind::Internal && analysis.role(node) != Role::Part);
    node == NodeId::ROOT || heap.defined_by(node).is_some() || is_engine || is_loader() || analysis.is_global(node)
}
