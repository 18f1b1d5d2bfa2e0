//! The dominator tree with siblings of one type merged, small enough to draw.

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Amount, View, text};

/// Recursion over an outline is safe, because it is no deeper than this.
const MAX_DEPTH: usize = 40;

#[derive(Clone, Serialize, JsonSchema)]
pub struct Outline {
    pub name: String,
    /// The merged objects. An instance directly inside another of its type is one of them.
    pub objects: u64,
    /// All that they retain. What the children do not account for is their own, or too small to show.
    pub bytes: u64,
    /// Largest first.
    pub children: Vec<Outline>,
    /// The largest of the objects.
    #[serde(skip)]
    pub node: NodeId,
}

impl Outline {
    /// The name, after the number of objects if there are several.
    pub fn caption(&self) -> String {
        if self.objects == 1 { self.name.clone() } else { format!("{} {}", text::count(self.objects), self.name) }
    }
}

/// A type, and the object if it stands alone: a class, or what one object has in a field of its own.
type Key = (TypeId, Option<NodeId>);

impl View<'_> {
    /// Leaves out each group that retains less than one part in `resolution` of the whole.
    pub fn outline(&self, top: NodeId, resolution: u64) -> Outline {
        let bytes = self.retained(top);
        self.outline_of(vec![top], bytes, (bytes / resolution).max(1), 0)
    }

    fn outline_of(&self, mut members: Vec<NodeId>, bytes: u64, smallest: u64, depth: usize) -> Outline {
        let heap = &self.analysis.heap;
        let node = members
            .iter()
            .copied()
            .max_by_key(|&node| (self.retained(node), std::cmp::Reverse(node)))
            .unwrap_or(NodeId::ROOT);
        let named = if members.len() == 1 { self.named_children(node) } else { FxHashMap::default() };
        let key_of =
            |node| (heap.type_id(node), (named.contains_key(&node) || heap.defined_by(node).is_some()).then_some(node));
        let (own_type, mut objects) =
            ((node != NodeId::ROOT && heap.defined_by(node).is_none()).then(|| heap.type_id(node)), 0);
        let mut groups = FxHashMap::<Key, (Amount, Vec<NodeId>)>::default();
        while let Some(member) = members.pop() {
            objects += 1;
            for child in self.children(member) {
                if Some(heap.type_id(child)) == own_type {
                    members.push(child);
                } else if depth < MAX_DEPTH {
                    let (amount, group) = groups.entry(key_of(child)).or_default();
                    *amount += Amount::one(self.retained(child));
                    group.push(child);
                }
            }
        }
        let named_outline = |((_, alone), (amount, group)): (Key, (Amount, _))| {
            let inner = self.outline_of(group, amount.bytes, smallest, depth + 1);
            match alone.and_then(|child| named.get(&child)) {
                Some(line) => Outline { name: format!("{}: {}", line.name, inner.name), ..inner },
                None => inner,
            }
        };
        let mut children: Vec<Outline> =
            groups.into_iter().filter(|(_, (amount, _))| amount.bytes >= smallest).map(named_outline).collect();
        children.sort_by_key(|child| (std::cmp::Reverse(child.bytes), child.node));
        let name = match objects {
            _ if node == NodeId::ROOT => "all live objects".to_owned(),
            1 => self.object(node).title(),
            _ => heap.type_of(node).name.clone(),
        };
        Outline { name, objects, bytes, children, node }
    }
}
