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

/// Class objects all have one type, but each is a holder of its own.
type Key = (TypeId, Option<TypeId>);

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
        let class_type = heap.type_id(NodeId::ROOT);
        let key_of =
            |node| (heap.type_id(node), (heap.type_id(node) == class_type).then(|| heap.defined_by(node)).flatten());
        let (own_key, mut objects) = ((node != NodeId::ROOT).then(|| key_of(node)), 0);
        let mut groups = FxHashMap::<Key, (Amount, Vec<NodeId>)>::default();
        while let Some(member) = members.pop() {
            objects += 1;
            for child in self.children(member) {
                if Some(key_of(child)) == own_key {
                    members.push(child);
                } else if depth < MAX_DEPTH {
                    let (amount, group) = groups.entry(key_of(child)).or_default();
                    *amount += Amount::one(self.retained(child));
                    group.push(child);
                }
            }
        }
        let large = groups.into_values().filter(|(amount, _)| amount.bytes >= smallest);
        let mut children: Vec<Outline> =
            large.map(|(amount, group)| self.outline_of(group, amount.bytes, smallest, depth + 1)).collect();
        children.sort_by_key(|child| (std::cmp::Reverse(child.bytes), child.node));
        let name = match objects {
            _ if node == NodeId::ROOT => "all live objects".to_owned(),
            1 => {
                let field =
                    self.holding_line(node).filter(|line| line.node == self.dominator(node) && line.field.is_some());
                let field = field.filter(|line| {
                    line.node.is_some_and(|holder| !self.analysis.is_dictionary(holder))
                        && crate::roles::is_identifier(line.name.trim_start_matches("static "))
                });
                format!(
                    "{}{}",
                    field.map(|line| format!("{}: ", line.name)).unwrap_or_default(),
                    self.object(node).title()
                )
            }
            _ => heap.type_of(node).name.clone(),
        };
        Outline { name, objects, bytes, children, node }
    }
}
