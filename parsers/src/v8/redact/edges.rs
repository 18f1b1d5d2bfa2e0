//! The edges that would tell a value by where they lead, or by their numbers.
//!
//! V8 has one string for each character and one node for each number, and programs build tokens from tables of digits.
//! Which of those an edge leads to can be read off the table, however well their names are hashed. So the program's edges
//! to them all lead to one stand-in of the same length. The engine or the table still holds each, so none becomes garbage.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::Bits;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::Heap;
use crate::v8::meta::{EdgeKind, NodeKind};
use crate::v8::snapshot::Nodes;

/// A longer piece of a rope is not from a table of digits or of words.
const MAX_PIECE: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Class {
    Number,
    /// With its length.
    Text(usize),
}

pub(super) struct EdgeChanges {
    /// Both are sorted.
    targets: Vec<(EdgeId, NodeId)>,
    indexes: Vec<(EdgeId, u32)>,
    /// The slots of stores of elements that are named by their index.
    named_slots: Bits<EdgeId>,
}

/// What the copy keeps on purpose.
#[derive(Default)]
pub(super) struct Exceptions {
    pub(super) edges: FxHashSet<EdgeId>,
    /// The nodes whose values stay, or tell a place in a script.
    pub(super) known_values: FxHashSet<NodeId>,
}

impl EdgeChanges {
    pub(super) fn find(nodes: Nodes<'_>, heap: &Heap, exceptions: &Exceptions) -> Self {
        let named_slots = Bits::new(nodes.snapshot.graph.edges());
        let mut changes = Self { targets: Vec::new(), indexes: Vec::new(), named_slots };
        changes.redirect(nodes, heap, exceptions);
        for node in nodes.snapshot.nodes.indices().filter(|&node| nodes.snapshot.kind(node) == NodeKind::Object) {
            changes.renumber(nodes, node);
        }
        changes.indexes.sort_unstable();
        changes
    }

    pub(super) fn target(&self, edge: EdgeId) -> Option<NodeId> {
        Some(self.targets[self.targets.binary_search_by_key(&edge, |it| it.0).ok()?].1)
    }

    pub(super) fn index(&self, edge: EdgeId) -> Option<u32> {
        Some(self.indexes[self.indexes.binary_search_by_key(&edge, |it| it.0).ok()?].1)
    }

    pub(super) fn loses_its_name(&self, edge: EdgeId) -> bool {
        self.named_slots.contains(edge)
    }

    fn redirect(&mut self, nodes: Nodes<'_>, heap: &Heap, exceptions: &Exceptions) {
        let snapshot = nodes.snapshot;
        let graph = &nodes.snapshot.graph;
        let of_program = holders_of_the_program(nodes);
        let [mut held_by_engine, mut is_element] = [(); 2].map(|()| Bits::new(graph.nodes()));
        for node in snapshot.nodes.indices() {
            if !of_program.contains(node) {
                // The heap's own graph has no weak edges.
                for &target in heap.graph().row(node) {
                    held_by_engine.insert(target);
                }
            }
            for (_, target) in snapshot.edges(node).filter(|(label, _)| label.kind() == EdgeKind::Element) {
                is_element.insert(target);
            }
        }

        let mut stand_ins = FxHashMap::<(Class, bool), NodeId>::default();
        for source in of_program.iter() {
            let is_rope = snapshot.kind(source) == NodeKind::Rope;
            for (edge, target) in graph.edges_of(source).filter(|(edge, _)| !exceptions.edges.contains(edge)) {
                let is_engines = held_by_engine.contains(target);
                let is_known = exceptions.known_values.contains(&target);
                let is_from_a_table = is_rope && is_element.contains(target);
                if !is_engines && !is_known && !is_from_a_table {
                    continue;
                }
                let class = match snapshot.kind(target) {
                    NodeKind::Number => Class::Number,
                    NodeKind::String => match nodes.name(target).encode_utf16().count() {
                        length @ 1..=MAX_PIECE if length == 1 || is_from_a_table => Class::Text(length),
                        _ => continue,
                    },
                    _ => continue,
                };
                let stand_in = *stand_ins.entry((class, is_engines)).or_insert_with(|| {
                    // It is not chosen by this edge, since that would tell this one value.
                    let can_stand_in = |&node: &NodeId| {
                        let is_held =
                            if is_engines { held_by_engine.contains(node) } else { is_element.contains(node) };
                        is_held && !exceptions.known_values.contains(&node) && class_of(nodes, node) == Some(class)
                    };
                    snapshot.nodes.indices().find(can_stand_in).unwrap_or(target)
                });
                self.targets.push((edge, stand_in));
            }
        }
    }

    /// An index may be a key, such as a customer's number. The elements are counted from 1 instead, so that a reader
    /// still sees that there are gaps.
    fn renumber(&mut self, nodes: Nodes<'_>, object: NodeId) {
        let snapshot = nodes.snapshot;
        let edges = |node| snapshot.graph.edges_of(node).map(|(edge, _)| (edge, snapshot.labels[edge]));
        let elements = || edges(object).filter(|(_, label)| label.kind() == EdgeKind::Element);
        if (0..).zip(elements()).all(|(position, (_, label))| label.number() == position) {
            return;
        }
        self.indexes.extend(elements().map(|(edge, _)| edge).zip(1..));
        let is_index = |name| nodes.name_of(name).parse::<u32>().is_ok();
        for (rank, (edge, label)) in (1..).zip(nodes.part(object, "elements").into_iter().flat_map(edges)) {
            match label.kind() {
                EdgeKind::Element | EdgeKind::Hidden => self.indexes.push((edge, rank)),
                _ if is_index(label.name()) => _ = self.named_slots.insert(edge),
                _ => {}
            }
        }
    }
}

fn class_of(nodes: Nodes<'_>, node: NodeId) -> Option<Class> {
    match nodes.snapshot.kind(node) {
        NodeKind::Number => Some(Class::Number),
        NodeKind::String => Some(Class::Text(nodes.name(node).encode_utf16().count())),
        _ => None,
    }
}

/// The program's objects and ropes, and the engine's nodes in which they keep their values.
fn holders_of_the_program(nodes: Nodes<'_>) -> Bits<NodeId> {
    let snapshot = nodes.snapshot;
    let mut holders = Bits::new(snapshot.graph.nodes());
    for node in snapshot.nodes.indices() {
        match snapshot.kind(node) {
            NodeKind::Object | NodeKind::Closure => {
                holders.insert(node);
                for store in ["elements", "properties", "table"].iter().filter_map(|name| nodes.part(node, name)) {
                    holders.insert(store);
                }
            }
            NodeKind::Rope => _ = holders.insert(node),
            NodeKind::Hidden if nodes.is_named(node, "system / PropertyCell") => _ = holders.insert(node),
            _ => {}
        }
    }
    holders
}
