//! What each entry of the string table is used as. One that is a name anywhere stays, and all others are hashed.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::{Bits, Idx};
use rustc_hash::FxHashSet;

use crate::model::{Heap, KeptNumbers, Property, Redaction};
use crate::v8::meta::{EdgeKind, NodeKind};
use crate::v8::reader::V8Reader;
use crate::v8::snapshot::{EdgeLabel, Nodes};
use crate::v8::strings::StringId;
use crate::v8::{objects, scopes, sites};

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
    treatments: Vec<Treatment>,
    numeric_keys: Bits<EdgeId>,
    /// The positions that had to be hashed, and would now mislead.
    lost_positions: Bits<EdgeId>,
    /// The engine numbers the slots of its arrays with the same entries that a string or a number of the user's has.
    /// Such a node gets an entry of its own at the end of the table. Sorted.
    own_entries: Vec<(NodeId, StringId)>,
}

struct Finder<'a> {
    nodes: Nodes<'a>,
    heap: &'a Heap,
    redaction: &'a Redaction<'a>,
    uses: StringUses,
    in_code: Bits<StringId>,
    /// What the program's own objects and arrays refer to.
    held: Bits<NodeId>,
    kept_numbers: FxHashSet<NodeId>,
    known_scopes: FxHashSet<NodeId>,
}

impl StringUses {
    pub(super) fn find(nodes: Nodes<'_>, reader: &V8Reader, heap: &Heap, redaction: &Redaction<'_>) -> Self {
        let snapshot = nodes.snapshot;
        let treatments = vec![Treatment::Hashed; snapshot.strings.offsets.len()];
        let [numeric_keys, lost_positions] = [(); 2].map(|()| Bits::new(snapshot.graph.edges()));
        let uses = Self { treatments, numeric_keys, lost_positions, own_entries: Vec::new() };
        let (in_code, kept_numbers, known_scopes) =
            (names_only_in_code(nodes), FxHashSet::default(), FxHashSet::default());
        let mut finder = Finder {
            nodes,
            heap,
            redaction,
            uses,
            in_code,
            held: held_by_the_program(nodes),
            kept_numbers,
            known_scopes,
        };
        for &[_, export] in reader.exports.as_slice() {
            finder.raise(StringId(export), Treatment::Kept);
        }
        for node in snapshot.nodes.indices() {
            finder.node(node);
            for (edge, target) in snapshot.graph.edges_of(node) {
                finder.edge(node, edge, target);
            }
        }
        finder.finish()
    }

    pub(super) fn treatment(&self, id: StringId) -> Treatment {
        self.treatments[id.index()]
    }

    pub(super) fn has_numeric_key(&self, edge: EdgeId) -> bool {
        self.numeric_keys.contains(edge)
    }

    pub(super) fn is_lost_position(&self, edge: EdgeId) -> bool {
        self.lost_positions.contains(edge)
    }

    pub(super) fn own_entry(&self, node: NodeId) -> Option<usize> {
        Some(self.treatments.len() + self.own_entries.binary_search_by_key(&node, |it| it.0).ok()?)
    }

    /// The entries that the added ones are hashes of.
    pub(super) fn added_entries(&self) -> impl Iterator<Item = StringId> {
        self.own_entries.iter().map(|it| it.1)
    }
}

impl Finder<'_> {
    fn raise(&mut self, id: StringId, treatment: Treatment) {
        let known = &mut self.uses.treatments[id.index()];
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
        if !self.is_value(node) {
            self.raise(self.name_id(node), Treatment::Masked);
        }
        let type_name = &self.heap.type_of(node).name;
        if let Some(path) = sites::property_with_path(type_name).and_then(|name| nodes.property(node, name)) {
            // A slice of a longer text is known only by that text.
            for piece in
                nodes.pieces(path).into_iter().filter(|&it| nodes.is_text(it) && !nodes.name(it).contains('\n'))
            {
                self.raise(self.name_id(piece), Treatment::Masked);
            }
        } else if type_name.starts_with("system / Context")
            && nodes.part(node, "scope_info").is_some_and(|info| self.known_scopes.insert(info))
        {
            for name in scopes::variables(nodes, node) {
                self.raise(name, Treatment::Kept);
            }
        }
    }

    fn edge(&mut self, owner: NodeId, edge: EdgeId, target: NodeId) {
        let (nodes, snapshot) = (self.nodes, self.nodes.snapshot);
        let label = snapshot.labels[edge];
        let is_named = |name| snapshot.strings.is(nodes.dump, label.name(), name);
        match label.kind() {
            // An index far beyond the number of elements is a key, such as a customer's number.
            EdgeKind::Element if label.number() as usize > 2 * snapshot.graph.row(owner).len() + 16 => {
                self.uses.numeric_keys.insert(edge);
            }
            EdgeKind::Element | EdgeKind::Hidden => {}
            EdgeKind::Context => self.raise(label.name(), Treatment::Kept),
            EdgeKind::Property => self.property(owner, label, target),
            _ if POSITIONS.iter().any(|name| is_named(name)) => {
                self.raise(label.name(), Treatment::Kept);
                // Equal numbers are one node, so a position may be a number of the user's too.
                match nodes.part(target, "value").filter(|&it| !self.held.contains(it) && !self.held.contains(target)) {
                    Some(digits) => self.keep_number(digits),
                    None => {
                        self.uses.lost_positions.insert(edge);
                    }
                }
            }
            _ if is_named("source_mapping_url") => {
                self.raise(label.name(), Treatment::Kept);
                self.raise(self.name_id(target), Treatment::Masked);
            }
            _ => self.raise(label.name(), Treatment::Masked),
        }
    }

    fn property(&mut self, owner: NodeId, label: EdgeLabel, value: NodeId) {
        let (nodes, id) = (self.nodes, label.name());
        if nodes.snapshot.kind(value) == NodeKind::Number {
            let kept = (self.redaction.numbers)(self.heap.type_id(owner), &nodes.name_of(id));
            let digits = nodes.part(value, "value").unwrap_or(value);
            if kept != KeptNumbers::None && nodes.name(digits).parse().is_ok_and(|number| kept.has(number)) {
                self.keep_number(digits);
            }
        }
        if self.uses.treatment(id) != Treatment::Kept {
            let name = nodes.name_of(id);
            let name = name.strip_prefix("get ").or(name.strip_prefix("set ")).unwrap_or(&name);
            let property = Property { owner, name, value, is_in_code: self.in_code.contains(id) };
            self.raise(id, if (self.redaction.is_field)(&property) { Treatment::Kept } else { Treatment::HashedKey });
        }
    }

    fn keep_number(&mut self, digits: NodeId) {
        self.kept_numbers.insert(digits);
        self.raise(self.name_id(digits), Treatment::Kept);
    }

    fn finish(mut self) -> StringUses {
        let (nodes, snapshot) = (self.nodes, self.nodes.snapshot);
        let raw = |id| snapshot.strings.raw(nodes.dump, id);
        for id in snapshot.strings.offsets.indices().filter(|&id| raw(id).len() <= MAX_STATE) {
            let text = nodes.name_of(id);
            if ENGINE_WORDS.contains(&&*text) || (self.redaction.is_state)(&text) {
                self.raise(id, Treatment::Kept);
            }
        }
        let shares_a_number = |&(node, id): &(NodeId, StringId)| {
            self.uses.treatment(id) >= Treatment::Masked
                && self.is_value(node)
                && !raw(id).is_empty()
                && raw(id).iter().all(u8::is_ascii_digit)
                && !self.kept_numbers.contains(&node)
        };
        let own_entries =
            snapshot.nodes.indices().map(|node| (node, self.name_id(node))).filter(shares_a_number).collect();
        StringUses { own_entries, ..self.uses }
    }
}

fn held_by_the_program(Nodes { snapshot, .. }: Nodes<'_>) -> Bits<NodeId> {
    let mut held = Bits::new(snapshot.graph.nodes());
    for node in snapshot.nodes.indices() {
        if matches!(snapshot.kind(node), NodeKind::Object | NodeKind::Array | NodeKind::Closure) {
            for &target in snapshot.graph.row(node) {
                held.insert(target);
            }
        }
    }
    held
}

/// Code has the names of the properties that it uses, but also its string literals. Those are mostly held somewhere.
fn names_only_in_code(Nodes { snapshot, .. }: Nodes<'_>) -> Bits<StringId> {
    let mut names = objects::names_in_code(snapshot);
    for node in snapshot.nodes.indices().filter(|&node| snapshot.kind(node) == NodeKind::Object) {
        for (label, target) in snapshot.edges(node) {
            let is_held = matches!(label.kind(), EdgeKind::Context | EdgeKind::Property | EdgeKind::Element);
            if is_held && snapshot.kind(target) == NodeKind::String {
                names.remove(snapshot.nodes[target].name);
            }
        }
    }
    names
}
