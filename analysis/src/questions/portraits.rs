//! What are these objects, in brief? What holds each, and what it keeps alive.

use std::cmp::Reverse;

use heapdom_graph::NodeId;

use super::Question;
use super::children::named_children;
use crate::common::Error;
use crate::names::Object;
use crate::retention::{RootPath, View};

const MAX_CHILDREN: usize = 5;

pub struct PortraitsRequest {
    pub objects: Vec<NodeId>,
}

pub struct Portrait {
    pub object: Object,
    /// `None` if the object is not live.
    pub path: Option<RootPath>,
    /// The largest of the objects that it dominates directly, each with its field if it is in one.
    pub children: Vec<(Option<String>, Object)>,
    pub child_count: u64,
}

impl Question for PortraitsRequest {
    type Answer = Vec<Portrait>;

    fn answer(self, view: &View<'_>) -> Result<Vec<Portrait>, Error> {
        Ok(self.objects.into_iter().map(|node| portrait(view, node)).collect())
    }
}

fn portrait(view: &View<'_>, node: NodeId) -> Portrait {
    let mut children = if view.is_live(node) { view.children(node).collect() } else { Vec::new() };
    children.sort_by_cached_key(|&child| Reverse(view.retained(child)));
    let named = named_children(view, node);
    let describe = |child: &NodeId| (named.get(child).map(|line| line.name.clone()), view.object(*child));
    Portrait {
        object: view.object(node),
        path: RootPath::to(view, node),
        children: children.iter().take(MAX_CHILDREN).map(describe).collect(),
        child_count: children.len() as u64,
    }
}
