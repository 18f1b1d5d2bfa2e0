//! What does the whole heap look like? The dominator tree with siblings of one type merged, small enough to draw.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use rustc_hash::FxHashMap;

use super::Question;
use super::children::named_children;
use crate::common::{Error, text};
use crate::retention::View;

/// Recursion over a merged tree is safe, because it is no deeper than this.
const MAX_DEPTH: usize = 40;

pub struct MergedTreeRequest {
    /// Leaves out each group that retains less than one part in so many of the heap.
    pub resolution: u64,
}

#[derive(Clone)]
pub struct MergedTree {
    /// The field of its parent that holds it, if both are one object.
    pub field: Option<String>,
    /// The type, or the title of its one object.
    pub title: String,
    /// The merged objects. An instance directly inside another of its type is one of them.
    pub objects: u64,
    /// All that they retain. What the children do not account for is their own, or too small to show.
    pub bytes: u64,
    /// Largest first.
    pub children: Vec<MergedTree>,
    /// The largest of the objects.
    pub node: NodeId,
}

impl MergedTree {
    /// The field and the title.
    pub fn name(&self) -> String {
        match &self.field {
            Some(field) => format!("{field}: {}", self.title),
            None => self.title.clone(),
        }
    }

    /// The name, after the number of objects if there are several.
    pub fn caption(&self) -> String {
        if self.objects == 1 { self.name() } else { format!("{} {}", text::count(self.objects), self.name()) }
    }
}

/// Siblings that are merged.
#[derive(Default)]
struct Siblings {
    members: Vec<NodeId>,
    bytes: u64,
}

impl Question for MergedTreeRequest {
    type Answer = MergedTree;

    fn answer(self, view: &View<'_>) -> Result<MergedTree, Error> {
        let bytes = view.retained(NodeId::ROOT);
        Ok(merge(view, Siblings { members: vec![NodeId::ROOT], bytes }, (bytes / self.resolution).max(1), 0))
    }
}

fn merge(view: &View<'_>, Siblings { mut members, bytes }: Siblings, min_bytes: u64, depth: usize) -> MergedTree {
    let heap = view.heap;
    let type_of = |node| heap.namesake(heap.type_id(node));
    let is_class = |node| heap.defined_by(node).is_some();
    let node = members.iter().copied().max_by_key(|&node| (view.retained(node), Reverse(node))).unwrap_or(NodeId::ROOT);
    let named = if members.len() == 1 { named_children(view, node) } else { FxHashMap::default() };
    let own_type = (node != NodeId::ROOT && !is_class(node)).then(|| type_of(node));

    // By type. A class, or an object in a named field, is not merged, and has itself in the key too.
    let mut groups = FxHashMap::<(TypeId, Option<NodeId>), Siblings>::default();
    let mut objects = 0;
    while let Some(member) = members.pop() {
        objects += 1;
        for child in view.children(member) {
            if Some(type_of(child)) == own_type {
                members.push(child);
            } else if depth < MAX_DEPTH {
                let stands_alone = named.contains_key(&child) || is_class(child);
                let group = groups.entry((type_of(child), stands_alone.then_some(child))).or_default();
                group.members.push(child);
                group.bytes += view.retained(child);
            }
        }
    }
    let mut children = Vec::new();
    for ((_, alone), group) in groups.into_iter().filter(|(_, group)| group.bytes >= min_bytes) {
        let field = alone.and_then(|child| named.get(&child)).map(|line| line.name.clone());
        children.push(MergedTree { field, ..merge(view, group, min_bytes, depth + 1) });
    }
    children.sort_by_key(|child| (Reverse(child.bytes), child.node));
    let title = match objects {
        _ if node == NodeId::ROOT => "all live objects".to_owned(),
        1 => view.object(node).title(),
        _ => view.names.type_name(node).to_owned(),
    };
    MergedTree { field: None, title, objects, bytes, children, node }
}
