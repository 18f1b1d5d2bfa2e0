//! Candidates for suspects: the places in the dominator tree where the bytes accumulate.
//!
//! The walk goes down through everything that is large, to where the bytes spread out over many small objects. It then
//! climbs back out of collections and other platform code, since only the user's own objects have a field to change.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use rustc_hash::FxHashMap;

use crate::retention::View;
use crate::runtime::Role;

/// A chain of large objects that is longer than this is a linked structure, and its head stands for it.
const MAX_DEPTH: usize = 200;
/// How far up another link of the same list or tree is looked for.
const MAX_LINK_DISTANCE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Candidate {
    One(NodeId),
    /// The instances of a type that a node dominates.
    Many(NodeId, TypeId),
}

/// Single objects and crowds that each retain at least `min_bytes`.
pub(super) fn find(view: &View<'_>, min_bytes: u64) -> Vec<Candidate> {
    let heap = view.heap;
    let widened = |(candidate, _)| match candidate {
        Candidate::One(node) => Candidate::One(outermost(view, node)),
        Candidate::Many(parent, type_id) if is_container(view, parent) || is_link(view, parent, type_id) => {
            Candidate::One(outermost(view, parent))
        }
        crowd => crowd,
    };
    let is_the_programs = |candidate: &Candidate| match *candidate {
        Candidate::One(node) => !is_infrastructure(view, node),
        // The root has the type of class objects.
        Candidate::Many(_, id) => id != heap.type_id(NodeId::ROOT) && heap.type_info(id).kind != Kind::Internal,
    };
    below(view, NodeId::ROOT, min_bytes, 0).into_iter().map(widened).filter(is_the_programs).collect()
}

/// The nearest structure of the program at or above a node.
pub(super) fn owner(view: &View<'_>, node: NodeId) -> Option<NodeId> {
    // A closure's scope belongs to whoever holds the closure, but statics and globals belong to no object.
    let holds_statics =
        |&above: &NodeId| view.heap.defined_by(above).is_some() || view.runtime.role(above) == Role::Global;
    let mut above = view.ancestors(node).take_while(|above| !holds_statics(above));
    above.find(|&above| !is_infrastructure(view, above)).map(|owner| outermost(view, owner))
}

/// The candidates at and below a node, with their bytes. Only large children are entered, and there can be few of those.
fn below(view: &View<'_>, node: NodeId, min_bytes: u64, depth: usize) -> Vec<(Candidate, u64)> {
    let tree = &view.index.tree;
    let (mut found, mut small) = (Vec::new(), FxHashMap::<TypeId, u64>::default());
    if depth < MAX_DEPTH {
        for position in tree.children(node) {
            let (child, bytes) = (tree.node(position), view.index.retained_at(position));
            if bytes >= min_bytes {
                found.extend(below(view, child, min_bytes, depth + 1));
            } else {
                *small.entry(view.heap.type_id(child)).or_default() += bytes;
            }
        }
    }
    let crowds = small.into_iter().filter(|&(_, bytes)| bytes >= min_bytes);
    found.extend(crowds.map(|(type_id, bytes)| (Candidate::Many(node, type_id), bytes)));

    // Report the object itself if its large children explain under half of its size. A class or a loader would tell
    // the user nothing, so for those any child is better.
    let whole = view.retained(node);
    let is_explained = 2 * found.iter().map(|(_, bytes)| bytes).sum::<u64>() >= whole;
    if is_explained || node == NodeId::ROOT || (is_infrastructure(view, node) && !found.is_empty()) {
        found
    } else {
        vec![(Candidate::One(node), whole)]
    }
}

/// The outermost object of the structure that a node is part of.
///
/// An object of the user's own climbs only along a list or a tree of its own type. It stays a suspect in its own right,
/// whichever collection it is in. Any other object climbs out of the platform's containers.
fn outermost(view: &View<'_>, mut node: NodeId) -> NodeId {
    loop {
        let mut above = view.ancestors(node).skip(1).take_while(|&above| above != NodeId::ROOT);
        let outer = if is_own(view, node) {
            above.take(MAX_LINK_DISTANCE).find(|&above| is_link(view, above, view.heap.type_id(node)))
        } else {
            above.next().filter(|&above| is_container(view, above))
        };
        match outer {
            Some(outer) => node = outer,
            None => return node,
        }
    }
}

fn is_own(view: &View<'_>, node: NodeId) -> bool {
    matches!(view.runtime.role(node), Role::Own | Role::Plain)
}

/// Whether a node is another link of a list or a tree of this type.
fn is_link(view: &View<'_>, node: NodeId, type_id: TypeId) -> bool {
    view.heap.type_id(node) == type_id && !is_infrastructure(view, node)
}

/// Platform code that holds things on behalf of whoever holds it.
fn is_container(view: &View<'_>, node: NodeId) -> bool {
    !is_own(view, node)
        && !is_infrastructure(view, node)
        && !view.index.is_thread(node)
        && view.heap.type_of(node).kind != Kind::Function
}

fn is_infrastructure(view: &View<'_>, node: NodeId) -> bool {
    node == NodeId::ROOT || view.runtime.is_infrastructure(node)
}
