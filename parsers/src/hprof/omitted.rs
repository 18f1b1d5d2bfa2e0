//! References that the JVM follows, but that HotSpot leaves out of a dump.
//!
//! - A class's own fields are not written. Two of them can hold much: `classValueMap` and `reflectionData`.
//! - A loader holds the hidden classes that were defined as strong, and the dump does not say which those are.
//!
//! These objects survived the collection before the dump, so something holds them. The linker gives each a tentative
//! edge, or leaves a placeholder for one. Here a tentative edge is taken out if anything else keeps its object alive.

use std::collections::BTreeMap;

use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::{Bits, Idx, List, Narrow};

use super::reader::HprofReader;
use super::rules::ImplicitReference;
use crate::model::{Dump, RootKind, TypeId};

pub(super) const CLASS_VALUE_MAP: &str = "java.lang.ClassValue$ClassValueMap";
/// The lists in a class's reflection data that have only members which that class declares.
const DECLARED_MEMBERS: &[&str] = &[
    "declaredMethods",
    "declaredFields",
    "declaredConstructors",
    "declaredPublicMethods",
    "declaredPublicFields",
    "publicConstructors",
];

/// How far from a map's values its class is looked for: in references, in objects for each level, and in each object.
const MAX_DEPTH: usize = 4;
const MAX_LEVEL: usize = 256;
const MAX_ROW: usize = 64;

pub(super) struct Omitted<'a> {
    pub(super) graph: &'a mut Adjacency,
    pub(super) reader: &'a HprofReader,
    pub(super) dump: &'a Dump,
    pub(super) types: &'a Narrow<NodeId, TypeId>,
}

/// An implicit reference that stays only if its target would otherwise be garbage.
struct Tentative {
    source: NodeId,
    reference: ImplicitReference,
    target: NodeId,
}

impl Omitted<'_> {
    /// `soft` has the ends of every soft reference, and `data_type` is the class of reflection data.
    pub(super) fn attach_reflection_data(&mut self, soft: &[[NodeId; 2]], data_type: TypeId) {
        for &[reference, data] in soft.iter().filter(|&&[_, target]| self.types.get(target) == data_type) {
            let declarer = |list: &&str| self.follow(*self.graph.row(self.follow(data, list)?).first()?, "clazz");
            if let Some(class) = DECLARED_MEMBERS.iter().find_map(declarer)
                && let Some(edge) = self.edge(class, ImplicitReference::ReflectionData, NodeId::ROOT)
            {
                self.graph.redirect(edge, reference);
            }
        }
    }

    fn follow(&self, node: NodeId, field: &str) -> Option<NodeId> {
        self.reader.addresses().target(self.reader.raw_field(self.dump, node, field)?.1)
    }

    /// `hidden_classes` has a loader and a class for each hidden class that may be strong.
    pub(super) fn settle(self, maps: &[NodeId], hidden_classes: &[[NodeId; 2]]) {
        let held_by_loader =
            |&[source, target]: &[NodeId; 2]| Tentative { source, reference: ImplicitReference::DefinedClass, target };
        let mut tentative: Vec<Tentative> = hidden_classes.iter().map(held_by_loader).collect();
        for &map in maps {
            let Some(class) = self.class_of(map) else { continue };
            if let Some(edge) = self.edge(class, ImplicitReference::ClassValues, NodeId::ROOT)
                && self.graph.target(edge) == NodeId::ROOT
            {
                self.graph.redirect(edge, map);
                let reference = ImplicitReference::Root(RootKind::ClassValue);
                tentative.push(Tentative { source: NodeId::ROOT, reference, target: map });
            }
        }
        let edges: Vec<_> = tentative.iter().filter_map(|it| self.edge(it.source, it.reference, it.target)).collect();
        for &edge in &edges {
            self.graph.disable(edge);
        }

        let mut search = LazySearch::new(self.graph.nodes());
        for (Tentative { source, target, .. }, edge) in tentative.into_iter().zip(edges) {
            if !search.reaches(self.graph, target) {
                self.graph.redirect(edge, target);
                if search.reached.contains(source) {
                    search.add(target);
                }
            }
        }
    }

    /// The implicit references are the last edges of their source.
    fn edge(&self, source: NodeId, reference: ImplicitReference, target: NodeId) -> Option<EdgeId> {
        let list = self.reader.implicit(source);
        let first = self.graph.first_edge(source).index() + self.graph.row(source).len().checked_sub(list.len())?;
        Some(EdgeId::new(first + list.binary_search(&(reference, target)).ok()?))
    }

    /// A value mostly describes the class that it belongs to, and so refers to it. The owner is taken to be the class
    /// that is nearest to the values. `None` if no class is near, or several are equally so.
    fn class_of(&self, map: NodeId) -> Option<NodeId> {
        let follow = |node, name| self.follow(node, name);
        let entries = self.graph.row(follow(map, "table")?).iter().take(MAX_LEVEL);
        let mut level: Vec<NodeId> = entries.filter_map(|&entry| follow(follow(entry, "value")?, "value")).collect();
        for _ in 0..MAX_DEPTH {
            let mut votes = BTreeMap::<NodeId, usize>::new();
            for &class in level.iter().filter(|&&node| self.reader.is_class(node)) {
                *votes.entry(class).or_default() += 1;
            }
            if let Some(&most) = votes.values().max() {
                votes.retain(|_, &mut count| count == most);
                return if votes.len() == 1 { votes.into_keys().next() } else { None };
            }
            let mut next = Vec::new();
            for node in level {
                let own_class = self.reader.class_object(self.types.get(node));
                let fields = self.graph.row(node).iter().take(MAX_ROW).copied();
                next.extend(fields.filter(|&target| target != NodeId::ROOT && Some(target) != own_class));
                next.extend(follow(node, "referent"));
            }
            next.truncate(MAX_LEVEL);
            level = next;
        }
        None
    }
}

/// A breadth-first search from the root that goes only as far as it must. Classes are mostly near the root.
struct LazySearch {
    reached: Bits<NodeId>,
    queue: List<NodeId>,
    expanded: usize,
}

impl LazySearch {
    fn new(nodes: usize) -> Self {
        let mut search = Self { reached: Bits::new(nodes), queue: List::default(), expanded: 0 };
        search.add(NodeId::ROOT);
        search
    }

    fn add(&mut self, node: NodeId) {
        if self.reached.insert(node) {
            self.queue.push(node);
        }
    }

    fn reaches(&mut self, graph: &Adjacency, wanted: NodeId) -> bool {
        while !self.reached.contains(wanted) && self.expanded < self.queue.len() {
            for &target in graph.row(self.queue[self.expanded]) {
                self.add(target);
            }
            self.expanded += 1;
        }
        self.reached.contains(wanted)
    }
}
