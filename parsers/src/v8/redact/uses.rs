//! What each entry of the string table is used as. One that is a name anywhere stays, and all others are hashed.

use std::collections::BTreeMap;

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::Idx;
use rustc_hash::FxHashSet;

use super::edges::Exceptions;
use super::masks::Masks;
use crate::model::{Heap, KeptValue, Redaction, without_wrapper};
use crate::v8::meta::{EdgeKind, NodeKind};
use crate::v8::reader::V8Reader;
use crate::v8::snapshot::Nodes;
use crate::v8::strings::StringId;
use crate::v8::{scopes, sites};

/// Longer than the name of any state.
const MAX_STATE: usize = 100;
/// The engine's names for nodes that are otherwise values.
const ENGINE_WORDS: [&str; 17] = [
    "<dummy>",
    "true",
    "false",
    "null",
    "undefined",
    "(concatenated string)",
    "(sliced string)",
    "heap number",
    "smi number",
    "number",
    "int",
    "double",
    "symbol",
    "private symbol",
    "bigint",
    "__proto__",
    "constructor",
];
/// With these, a source map gives a scope's variables their names.
const POSITIONS: [&str; 2] = ["start_position", "end_position"];

/// Of two uses, the later treatment wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Treatment {
    Hashed,
    HashedKey,
    /// A name that the engine has made, and into which it may have put values.
    Masked,
    Kept,
}

pub(super) struct StringUses {
    pub(super) treatments: Vec<Treatment>,
    /// The nodes that get an entry of their own at the end of the table, with its text. Sorted.
    pub(super) own_entries: Vec<(NodeId, String)>,
    pub(super) exceptions: Exceptions,
}

struct Finder<'a> {
    nodes: Nodes<'a>,
    heap: &'a Heap,
    redaction: &'a Redaction<'a>,
    masks: &'a Masks<'a>,
    treatments: Vec<Treatment>,
    own_entries: BTreeMap<NodeId, String>,
    exceptions: Exceptions,
    known_scopes: FxHashSet<NodeId>,
    /// The names inside those of symbols and accessors that stay. The copy's vocabulary needs them.
    wrapped_names: FxHashSet<String>,
}

impl StringUses {
    pub(super) fn find(
        nodes: Nodes<'_>,
        reader: &V8Reader,
        heap: &Heap,
        redaction: &Redaction<'_>,
        masks: &Masks<'_>,
    ) -> Self {
        let snapshot = nodes.snapshot;
        let mut finder = Finder {
            nodes,
            heap,
            redaction,
            masks,
            treatments: vec![Treatment::Hashed; snapshot.strings.offsets.len()],
            own_entries: BTreeMap::new(),
            exceptions: Exceptions::default(),
            known_scopes: FxHashSet::default(),
            wrapped_names: FxHashSet::default(),
        };
        let exports = reader.exports.as_slice().iter().map(|&[_, name]| StringId(name));
        for name in exports.chain(redaction.texts.iter().map(|(node, _)| snapshot.nodes[*node].name)) {
            finder.raise(name, Treatment::Kept);
        }
        for node in snapshot.nodes.indices() {
            finder.node(node);
            for (edge, target) in snapshot.graph.edges_of(node) {
                finder.edge(node, edge, target);
            }
        }
        finder.finish()
    }
}

impl Finder<'_> {
    fn raise(&mut self, id: StringId, treatment: Treatment) {
        let known = &mut self.treatments[id.index()];
        *known = treatment.max(*known);
    }

    fn name_id(&self, node: NodeId) -> StringId {
        self.nodes.snapshot.nodes[node].name
    }

    fn is_value(&self, node: NodeId) -> bool {
        match self.nodes.snapshot.kind(node) {
            NodeKind::String | NodeKind::Rope | NodeKind::RegExp | NodeKind::Number => true,
            // Symbols and big integers, but also shapes.
            NodeKind::Other => {
                !self.nodes.snapshot.strings.rest(self.nodes.dump, self.name_id(node)).starts_with(b"system / ")
            }
            _ => false,
        }
    }

    fn node(&mut self, node: NodeId) {
        let nodes = self.nodes;
        let is_named_by_a_value = nodes.snapshot.kind(node) == NodeKind::Object
            && self.treatments[self.name_id(node).index()] < Treatment::Masked
            && !self.heap.facts().vocabulary.is_name_of_class(&nodes.name(node));
        if !self.is_value(node) && !is_named_by_a_value {
            self.raise(self.name_id(node), Treatment::Masked);
        }
        let type_name = &self.heap.type_of(node).name;
        if let Some(path) = sites::property_with_path(type_name).and_then(|name| nodes.property(node, name)) {
            self.path_of_module(path);
        } else if type_name.starts_with("system / Context")
            && nodes.part(node, "scope_info").is_some_and(|info| self.known_scopes.insert(info))
        {
            for name in scopes::variables(nodes, node) {
                self.raise(name, Treatment::Kept);
            }
        }
    }

    /// It is masked as its script's name is, so that the two still belong together.
    fn path_of_module(&mut self, path: NodeId) {
        let nodes = self.nodes;
        let pieces = nodes.pieces(path);
        // A slice of a longer text is known only by that text, which may be anything.
        if !pieces.iter().all(|&piece| nodes.is_text(piece) && !nodes.name(piece).contains('\n')) {
            return;
        }
        let whole: String = pieces.iter().map(|&piece| nodes.name(piece)).collect();
        if !whole.contains(['/', '\\']) {
            return;
        }
        let masked = self.masks.engine_name(&whole);
        let mut units = masked.encode_utf16();
        for &piece in &pieces {
            let own: Vec<u16> = units.by_ref().take(nodes.name(piece).encode_utf16().count()).collect();
            self.own_entries.entry(piece).or_insert_with(|| String::from_utf16_lossy(&own));
        }
        let mut ropes = vec![path];
        for _ in 0..pieces.len() {
            let Some(rope) = ropes.pop() else { break };
            for (edge, part) in nodes.snapshot.graph.edges_of(rope) {
                self.exceptions.edges.insert(edge);
                ropes.extend((nodes.snapshot.kind(part) == NodeKind::Rope).then_some(part));
            }
        }
    }

    fn edge(&mut self, owner: NodeId, edge: EdgeId, target: NodeId) {
        let nodes = self.nodes;
        let snapshot = self.nodes.snapshot;
        let label = snapshot.labels[edge];
        let is_named = |name| snapshot.strings.is(nodes.dump, label.name(), name);
        match label.kind() {
            EdgeKind::Element | EdgeKind::Hidden => {}
            EdgeKind::Context => self.raise(label.name(), Treatment::Kept),
            EdgeKind::Property => self.property(owner, edge, target),
            _ if POSITIONS.iter().any(|name| is_named(name)) => {
                self.raise(label.name(), Treatment::Kept);
                self.keep_number(target);
            }
            _ if is_named("source_mapping_url") => {
                self.raise(label.name(), Treatment::Kept);
                self.raise(self.name_id(target), Treatment::Masked);
            }
            _ => self.raise(label.name(), Treatment::Masked),
        }
    }

    fn property(&mut self, owner: NodeId, edge: EdgeId, value: NodeId) {
        let nodes = self.nodes;
        let id = nodes.snapshot.labels[edge].name();
        if nodes.snapshot.kind(value) == NodeKind::Number
            && (self.redaction.kept_in_field)(self.heap.type_id(owner), &nodes.name_of(id)) == KeptValue::Number
        {
            self.keep_number(value);
            self.exceptions.edges.insert(edge);
        }
        if self.treatments[id.index()] == Treatment::Kept {
            return;
        }
        let name = nodes.name_of(id);
        if (self.redaction.is_name)(owner, &name) {
            self.raise(id, Treatment::Kept);
            self.wrapped_names.extend(Some(without_wrapper(&name)).filter(|bare| *bare != name).map(str::to_owned));
        } else {
            self.raise(id, Treatment::HashedKey);
        }
    }

    /// Its digits get an entry of their own, since a string or a key of the user's may share the old one.
    fn keep_number(&mut self, number: NodeId) {
        let digits = self.nodes.part(number, "value").unwrap_or(number);
        let text = self.nodes.name(digits);
        if text.parse::<i64>().is_ok() {
            self.own_entries.insert(digits, text.into_owned());
            self.exceptions.known_values.insert(number);
        }
    }

    fn finish(mut self) -> StringUses {
        let nodes = self.nodes;
        let snapshot = self.nodes.snapshot;
        let raw = |id| snapshot.strings.raw(nodes.dump, id);
        for id in snapshot.strings.offsets.indices().filter(|&id| raw(id).len() <= MAX_STATE) {
            let text = nodes.name_of(id);
            if ENGINE_WORDS.contains(&&*text) || (self.redaction.is_state)(&text) || self.wrapped_names.contains(&*text)
            {
                self.raise(id, Treatment::Kept);
            }
        }
        // The engine numbers the slots of its arrays with the same entries that a string or a number of the user's has.
        for node in snapshot.nodes.indices() {
            let id = self.name_id(node);
            let is_number = || !raw(id).is_empty() && raw(id).iter().all(u8::is_ascii_digit);
            if self.treatments[id.index()] >= Treatment::Masked && self.is_value(node) && is_number() {
                self.own_entries.entry(node).or_insert_with(|| self.masks.value(&nodes.name_of(id)));
            }
        }
        let Self { treatments, own_entries, exceptions, .. } = self;
        StringUses { treatments, own_entries: own_entries.into_iter().collect(), exceptions }
    }
}
