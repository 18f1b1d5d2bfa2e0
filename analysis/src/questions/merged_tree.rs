//! What does the whole heap look like? The dominator tree with siblings of one type merged, small enough to draw.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use rustc_hash::FxHashMap;

use super::Question;
use super::children::named_children;
use crate::common::{Error, text};
use crate::diagnosis::Suspect;
use crate::retention::View;
use crate::runtime::Owner;

/// Recursion over a merged tree is safe, because it is no deeper than this.
const MAX_DEPTH: usize = 40;
/// A picture has room for one part in so many of the heap.
const VISIBLE_SHARE: u64 = 100;

pub struct MergedTreeRequest<'a> {
    /// Leaves out each group that retains less than one part in so many of the heap.
    pub resolution: u64,
    /// For a picture: the suspects to mark. In a picture, classes that are too small to see are merged too.
    pub picture_of: Option<&'a [Suspect]>,
}

#[derive(Clone)]
pub struct MergedTree {
    /// The field of its parent that holds it, if both are one object.
    pub field: Option<String>,
    /// The type, or the title of its one object.
    pub title: String,
    /// The same without a package.
    pub short_title: String,
    pub owner: Owner,
    /// The index of the suspect that most of the objects are part of.
    pub suspect: Option<usize>,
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

    /// What a box can say, from the most to the least. The field loses the word before it, such as `static`.
    pub fn labels(&self) -> Vec<String> {
        let title = &self.short_title;
        match self.field.as_deref().and_then(|field| field.rsplit(' ').next()) {
            Some(field) => vec![format!("{field}: {title}"), field.to_owned()],
            None if self.objects > 1 => vec![format!("{} {title}", text::count(self.objects)), title.clone()],
            None => vec![title.clone()],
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

impl Question for MergedTreeRequest<'_> {
    type Answer = MergedTree;

    fn answer(self, view: &View<'_>) -> Result<MergedTree, Error> {
        let bytes = view.retained(NodeId::ROOT);
        Ok(merge(view, &self, Siblings { members: vec![NodeId::ROOT], bytes }, 0))
    }
}

fn merge(view: &View<'_>, request: &MergedTreeRequest<'_>, siblings: Siblings, depth: usize) -> MergedTree {
    let (heap, Siblings { mut members, bytes }) = (view.heap, siblings);
    let min_bytes = (view.retained(NodeId::ROOT) / request.resolution).max(1);
    let suspect = request.picture_of.unwrap_or_default().iter().position(|suspect| suspect.has_most_of(view, &members));
    let type_of = |node| heap.namesake(heap.type_id(node));
    let is_too_small =
        |node| request.picture_of.is_some() && view.retained(node) < view.retained(NodeId::ROOT) / VISIBLE_SHARE;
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
                let stands_alone = named.contains_key(&child) || (is_class(child) && !is_too_small(child));
                let group = groups.entry((type_of(child), stands_alone.then_some(child))).or_default();
                group.members.push(child);
                group.bytes += view.retained(child);
            }
        }
    }
    let mut children = Vec::new();
    for ((_, alone), group) in groups.into_iter().filter(|(_, group)| group.bytes >= min_bytes) {
        let field = alone.and_then(|child| named.get(&child)).map(|line| line.name.clone());
        children.push(MergedTree { field, ..merge(view, request, group, depth + 1) });
    }
    children.sort_by_key(|child| (Reverse(child.bytes), child.node));
    let (object, names) = (view.object(node), view.names);
    let [title, short_title] = match objects {
        _ if node == NodeId::ROOT => ["all live objects"; 2].map(str::to_owned),
        1 => [object.title(), names.briefest_title(&object)],
        _ => [&object.type_name, view.runtime.naming.simple_name(&object.type_name)].map(str::to_owned),
    };
    let owner = view.runtime.origins.origin(view.rules.code_of(node)).owner;
    MergedTree { field: None, title, short_title, owner, suspect, objects, bytes, children, node }
}
