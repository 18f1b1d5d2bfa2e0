//! Gathers what a snapshot shows of its scripts' sources.
//!
//! The evidence is in the constants of bytecode and in the names of functions, classes and variables. Inline caches and
//! optimised code are no evidence: they have whatever keys the program has looked up.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Idx, PARALLEL_RUN};
use rayon::prelude::*;

use super::meta::{EdgeKind, NodeKind};
use super::snapshot::Nodes;
use super::strings::StringId;
use crate::model::{Vocabulary, looks_like_a_name};

/// The roots that hold the names which the engine and its host use from native code.
const ROOTS_WITH_NAMES: [&str; 4] = ["(Read-only roots)", "(Strong roots)", "(Strong root list)", "(Eternal handles)"];
/// Of literals inside literals.
const MAX_NESTING: usize = 8;
const MAX_BYTES: usize = 100;

/// The name of a function, a class or a variable.
const DECLARED: u8 = 1;
/// A constant: the name of a property, or a string literal.
const CONSTANT: u8 = 2;
/// The value of a variable, a property or an element.
const HELD: u8 = 4;
const PROPERTY: u8 = 8;
const PROPERTY_OF_INSTANCE: u8 = 16;

struct Gatherer<'a> {
    nodes: Nodes<'a>,
    /// By entry of the string table.
    uses: Vec<AtomicU8>,
}

pub(super) fn gather(nodes: Nodes<'_>) -> Vocabulary {
    let snapshot = nodes.snapshot;
    let strings = &nodes.snapshot.strings;
    let gatherer = Gatherer { nodes, uses: (0..strings.offsets.len()).map(|_| AtomicU8::new(0)).collect() };
    let all = || (0..snapshot.graph.nodes()).into_par_iter().with_min_len(PARALLEL_RUN).map(NodeId::new);

    let lists = all().filter(|&node| gatherer.is_constant_pool(node) || gatherer.is_root_with_names(node));
    let (pools, roots): (Vec<NodeId>, Vec<NodeId>) = lists.partition(|&node| gatherer.is_constant_pool(node));
    let mut constants: Vec<NodeId> = pools.par_iter().flat_map_iter(|&pool| gatherer.constants_in(pool)).collect();
    constants.extend(roots.into_iter().flat_map(|root| gatherer.strings_in(root)));
    let mut is_constant = Bits::new(snapshot.graph.nodes());
    for constant in constants {
        is_constant.insert(constant);
        gatherer.mark(snapshot.nodes[constant].name, CONSTANT);
    }
    all().for_each(|node| gatherer.mark_uses(node, &is_constant));

    let mut names = Vec::new();
    let mut sources_of_words = Vec::new();
    for (id, uses) in strings.offsets.indices().zip(gatherer.uses) {
        let uses = uses.into_inner();
        let has = |flag: u8| uses & flag != 0;
        // A literal that the program holds is a value, such as a key to an API, unless it names a field too.
        let is_name = has(DECLARED) || has(CONSTANT) && (!has(HELD) || has(PROPERTY_OF_INSTANCE));
        if is_name && strings.raw(nodes.dump, id).len() <= MAX_BYTES {
            let text = nodes.name_of(id).into_owned();
            // A redacted copy keeps these, and so has the same words.
            if (has(DECLARED) || has(PROPERTY)) && text.split('.').all(looks_like_a_name) {
                sources_of_words.push(text.clone());
            }
            names.push(text);
        }
    }
    Vocabulary::new(&names, &sources_of_words, !pools.is_empty())
}

impl Gatherer<'_> {
    fn mark(&self, id: StringId, flags: u8) {
        // Most are marked already, and reading does not take the line from another core.
        if let Some(uses) = self.uses.get(id.index()).filter(|uses| uses.load(Relaxed) & flags != flags) {
            uses.fetch_or(flags, Relaxed);
        }
    }

    fn is_constant_pool(&self, node: NodeId) -> bool {
        matches!(self.nodes.snapshot.kind(node), NodeKind::Code | NodeKind::Array)
            && self.nodes.is_named(node, "(constant pool)")
    }

    fn is_root_with_names(&self, node: NodeId) -> bool {
        self.nodes.snapshot.kind(node) == NodeKind::Synthetic
            && ROOTS_WITH_NAMES.iter().any(|name| self.nodes.is_named(node, name))
    }

    fn strings_in(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let snapshot = self.nodes.snapshot;
        snapshot.graph.row(node).iter().copied().filter(|&target| snapshot.kind(target) == NodeKind::String)
    }

    /// With those in its descriptions of object literals.
    fn constants_in(&self, pool: NodeId) -> Vec<NodeId> {
        let mut constants = Vec::new();
        let mut level = vec![pool];
        for _ in 0..MAX_NESTING {
            constants.extend(level.iter().flat_map(|&node| self.strings_in(node)));
            let parts = level.iter().flat_map(|&node| self.nodes.snapshot.graph.row(node));
            level = parts.copied().filter(|&part| self.describes_a_literal(part)).collect();
            level.sort_unstable();
            level.dedup();
        }
        constants
    }

    /// Until Node 22 such a description has no name, and is told from a function by having only numbered slots.
    fn describes_a_literal(&self, node: NodeId) -> bool {
        let nodes = self.nodes;
        let snapshot = self.nodes.snapshot;
        if !matches!(snapshot.kind(node), NodeKind::Code | NodeKind::Array | NodeKind::Hidden) {
            return false;
        }
        let is_slot = |name| {
            let name = snapshot.strings.raw(nodes.dump, name);
            name == b"map" || name.first().is_some_and(u8::is_ascii_digit)
        };
        let has_only_slots =
            || snapshot.edges(node).all(|(label, _)| label.kind() == EdgeKind::Internal && is_slot(label.name()));
        nodes.is_named(node, "system / ObjectBoilerplateDescription") || nodes.is_named(node, "") && has_only_slots()
    }

    fn mark_uses(&self, node: NodeId, is_constant: &Bits<NodeId>) {
        let nodes = self.nodes;
        let snapshot = self.nodes.snapshot;
        let kind = snapshot.kind(node);
        let name = snapshot.nodes[node].name;
        if matches!(kind, NodeKind::Code | NodeKind::Hidden) && nodes.is_named(node, "system / ScopeInfo") {
            for variable in self.strings_in(node) {
                self.mark(snapshot.nodes[variable].name, DECLARED);
            }
        }
        if matches!(kind, NodeKind::Code | NodeKind::Closure) {
            self.mark(name, DECLARED);
        }
        if !matches!(kind, NodeKind::Object | NodeKind::Closure) {
            return;
        }
        let as_property = if nodes.is_named(node, "Object") { PROPERTY } else { PROPERTY | PROPERTY_OF_INSTANCE };
        for (label, target) in snapshot.edges(node) {
            match label.kind() {
                EdgeKind::Context => self.mark(label.name(), DECLARED),
                EdgeKind::Property => self.mark(label.name(), as_property),
                EdgeKind::Element => {}
                _ => continue,
            }
            if is_constant.contains(target) {
                self.mark(snapshot.nodes[target].name, HELD);
            }
        }
    }
}
