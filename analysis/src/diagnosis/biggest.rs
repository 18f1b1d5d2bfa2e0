//! The single objects that retain the most.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use heapdom_graph::NodeId;
use heapdom_parsers::Kind;
use rustc_hash::FxHashMap;

use crate::retention::{HeldObject, PathFinder, View};
use crate::runtime::Role;

const COUNT: usize = 50;
/// An object gives its row to one that it dominates, if that has so many percent of its bytes.
const SAME_PERCENT: u64 = 80;

pub(super) fn find(view: &View<'_>) -> Vec<HeldObject> {
    let index = view.index;
    let tree = &view.index.tree;
    let mut children = FxHashMap::<Option<NodeId>, Vec<NodeId>>::default();
    for &node in &index.census.largest {
        children.entry(tree.dominator(node)).or_default().push(node);
    }
    let mut found = Vec::<NodeId>::new();
    let mut pending = BinaryHeap::from([(u64::MAX, Reverse(NodeId::ROOT))]);
    while let Some((bytes, Reverse(node))) = pending.pop() {
        if is_worth_listing(view, node) {
            index.release_if_much();
            found.retain(|&above| !tree.dominates(above, node) || 100 * bytes < SAME_PERCENT * index.retained(above));
            found.push(node);
            if found.len() == COUNT {
                break;
            }
        }
        pending.extend(children.get(&Some(node)).into_iter().flatten().map(|&it| (index.retained(it), Reverse(it))));
    }
    let mut finder = PathFinder::new(view, None);
    let describe = |node| {
        index.release_if_much();
        HeldObject::new(view, &mut finder, node)
    };
    found.into_iter().map(describe).collect()
}

/// Neither a later link of a chain, nor a part of a collection or of the engine.
fn is_worth_listing(view: &View<'_>, node: NodeId) -> bool {
    let heap = view.heap;
    let is_same_type = |above: NodeId| heap.type_id(above) == heap.type_id(node);
    let is_link = heap.defined_by(node).is_none() && view.ancestors(node).skip(1).take(3).any(is_same_type);
    let is_part = view.runtime.types.role(node) == Role::Part
        || view.is_backing_array(node)
        || heap.type_of(node).kind == Kind::Internal;
    node != NodeId::ROOT && !is_link && !is_part
}
