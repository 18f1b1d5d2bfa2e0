//! The single objects that retain the most.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use heapdom_graph::{Idx, NodeId};
use heapdom_parsers::Kind;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::roles::Role;
use crate::{Object, View};

const COUNT: usize = 50;
/// Bounds the walk down a long chain of collection nodes, none of which is listed.
const MOST_VISITED: usize = 5000;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Held {
    pub object: Object,
    /// The last step of the shortest path to it.
    pub held_by: String,
}

impl View<'_> {
    pub(crate) fn held(&self, node: NodeId) -> Held {
        let last = self.path_to(node, false).and_then(|path| Some(path.steps.last()?.text()));
        Held { object: self.object(node), held_by: last.unwrap_or_default() }
    }
}

pub(super) fn find(view: &View<'_>) -> Vec<Held> {
    let (analysis, tree) = (view.analysis, &view.analysis.tree);
    let smallest = (analysis.live().bytes / 2000).max(1);
    let (mut found, mut pending) = (Vec::new(), BinaryHeap::from([(u64::MAX, Reverse(NodeId::ROOT))]));
    for _ in 0..MOST_VISITED {
        let Some((_, Reverse(node))) = pending.pop().filter(|_| found.len() < COUNT) else { break };
        let type_id = analysis.heap.type_id(node);
        let is_link = tree.dominator(node).is_some_and(|above| analysis.heap.type_id(above) == type_id)
            && analysis.heap.defined_by(node).is_none();
        let is_plumbing = analysis.role(node) == Role::Part
            || view.is_backing_array(node)
            || analysis.heap.type_of(node).kind == Kind::Internal;
        if node != NodeId::ROOT && !is_link && !is_plumbing {
            found.push(node);
        }
        let children =
            tree.children(node).map(|child| (analysis.retained.within(child.index()..tree.end(child).index()), child));
        pending.extend(
            children.filter(|&(bytes, _)| bytes >= smallest).map(|(bytes, child)| (bytes, Reverse(tree.node(child)))),
        );
    }
    found.into_iter().map(|node| view.held(node)).collect()
}
