//! What some objects are used as, which only their edges show.

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Idx, PARALLEL_RUN};
use rayon::prelude::*;

use super::meta::{EdgeKind, NodeKind};
use super::sizes::StatedSizes;
use super::snapshot::{EdgeLabel, Nodes, RawSnapshot};
use super::strings::StringId;

/// A literal with more properties is a dictionary, unless code names nearly all of them. So is another object that V8
/// stores as one, if no code names so many of them.
const MAX_PROPERTIES: usize = 24;
/// The limit where the snapshot does not say how an object is stored, and for the methods of a function.
const MAX_PLAUSIBLE_FIELDS: usize = 400;

#[derive(Default)]
pub(super) struct Uses {
    pub(super) dictionaries: Vec<NodeId>,
    /// V8 names a subclass's prototype after the parent class, but it is no instance.
    pub(super) prototypes: Vec<NodeId>,
    /// The table of each Map and Set, and its size. Sorted.
    pub(super) tables: Vec<[u32; 2]>,
    pub(super) workers: usize,
}

pub(super) fn find_uses(snapshot: &RawSnapshot, dump: &[u8], sizes: &StatedSizes) -> Uses {
    let strings = &snapshot.strings;
    let is_telling = Bits::from_fn(strings.offsets.len(), |name| {
        ["table", "prototype", "__proto__", "_events", "javascript_to_native"]
            .iter()
            .any(|text| strings.is(dump, name, text))
    });
    let objects = Nodes { snapshot, dump };
    let in_code = names_in_code(snapshot);
    let in_run = |first: usize| {
        let mut uses = Uses::default();
        let mut listener_tables = Vec::new();
        for node in (first..snapshot.graph.nodes().min(first + PARALLEL_RUN)).map(NodeId::new) {
            let kind = snapshot.kind(node);
            if !matches!(kind, NodeKind::Object | NodeKind::Closure) {
                continue;
            }
            let mut has_prototype = true;
            for (label, target) in snapshot.edges(node) {
                let is_named = matches!(label.kind(), EdgeKind::Property | EdgeKind::Internal);
                if !is_named || label.name().index() >= strings.offsets.len() || !is_telling.contains(label.name()) {
                    continue;
                }
                match (label.kind(), strings.raw(dump, label.name())) {
                    (EdgeKind::Internal, b"table") => uses.tables.push([target.0, sizes.get(target) as u32]),
                    (EdgeKind::Property, b"prototype") if kind == NodeKind::Closure => uses.prototypes.push(target),
                    (EdgeKind::Property, b"__proto__") => {
                        has_prototype = !matches!(snapshot.kind(target), NodeKind::Hidden | NodeKind::Native)
                    }
                    // The handle of a worker has a native part while the worker runs.
                    (EdgeKind::Internal, b"javascript_to_native") => {
                        uses.workers += usize::from(objects.is_named(node, "Worker"))
                    }
                    (EdgeKind::Property, b"_events") => listener_tables.push(target),
                    _ => {}
                }
            }
            if objects.is_dictionary(node, has_prototype, &in_code) {
                uses.dictionaries.push(node);
            }
        }
        (uses, listener_tables)
    };
    let runs: Vec<_> = (0..snapshot.graph.nodes()).into_par_iter().step_by(PARALLEL_RUN).map(in_run).collect();

    merge_runs(objects, runs)
}

/// Each run comes with the tables of listeners that it has seen.
fn merge_runs(objects: Nodes<'_>, runs: Vec<(Uses, Vec<NodeId>)>) -> Uses {
    let mut all = Uses::default();
    let mut is_listener_table = Bits::new(objects.snapshot.graph.nodes());
    for (uses, listener_tables) in runs {
        all.dictionaries.extend(uses.dictionaries);
        all.prototypes.extend(uses.prototypes);
        all.tables.extend(uses.tables);
        all.workers += uses.workers;
        for table in listener_tables {
            is_listener_table.insert(table);
        }
    }
    // The names of an emitter's few events are in its source.
    all.dictionaries.retain(|&node| !is_listener_table.contains(node) || objects.is_wide(node));
    all.tables.sort_unstable();
    all
}

/// The strings that compiled code refers to, its inline caches included.
fn names_in_code(snapshot: &RawSnapshot) -> Bits<StringId> {
    let code = (0..snapshot.graph.nodes()).into_par_iter().with_min_len(PARALLEL_RUN).map(NodeId::new);
    let parts =
        code.filter(|&node| snapshot.kind(node) == NodeKind::Code).flat_map_iter(|node| snapshot.graph.row(node));
    let strings = parts.filter(|&&part| snapshot.kind(part) == NodeKind::String).map(|&part| snapshot.nodes[part].name);
    let mut names = Bits::new(snapshot.strings.offsets.len());
    for name in strings.collect::<Vec<_>>().into_iter().filter(|name| name.index() < snapshot.strings.offsets.len()) {
        names.insert(name);
    }
    names
}

impl Nodes<'_> {
    fn is_wide(self, node: NodeId) -> bool {
        self.snapshot.graph.row(node).len() > MAX_PROPERTIES
    }

    fn is_dictionary(self, node: NodeId, has_prototype: bool, in_code: &Bits<StringId>) -> bool {
        let snapshot = self.snapshot;
        if !self.is_wide(node) {
            // `Object.create(null)` is the usual way to make one. `{__proto__: null, a: 1}` has a shape.
            return !has_prototype && self.is_stored_as_dictionary(node) == Some(true) && self.has_no_methods(node);
        }
        let name = snapshot.strings.raw(self.dump, snapshot.nodes[node].name);
        let is_function = snapshot.kind(node) == NodeKind::Closure;
        if name == b"Object" && snapshot.graph.row(node).len() > 2 * MAX_PLAUSIBLE_FIELDS {
            return true;
        }
        let mut all = 0;
        let mut keys = 0;
        for (label, target) in snapshot.edges(node).filter(|(label, _)| label.kind() == EdgeKind::Property) {
            if self.is_labelled(label, "globalThis") {
                return false;
            }
            // An accessor comes as its pair, its getter and its setter.
            let key = snapshot.strings.rest(self.dump, label.name());
            let is_method = is_function || key.starts_with(b"get ") || key.starts_with(b"set ");
            let is_in_code = label.name().index() < snapshot.strings.offsets.len() && in_code.contains(label.name());
            all += 1;
            keys += usize::from(!(is_in_code || is_method && snapshot.kind(target) == NodeKind::Closure));
        }
        if !is_function && name == b"Object" {
            let is_written_out =
                all <= MAX_PLAUSIBLE_FIELDS && 2 * all > snapshot.graph.row(node).len() && 10 * keys <= all;
            return !is_written_out && !self.is_namespace(node);
        }
        match self.is_stored_as_dictionary(node) {
            Some(false) => false,
            // Node adds most properties of `process` from native code.
            Some(true) => (keys > MAX_PROPERTIES && name != b"process") || all > MAX_PLAUSIBLE_FIELDS,
            // Hermes says so in the name.
            None => name.ends_with(b"(Dictionary)") || all > MAX_PLAUSIBLE_FIELDS,
        }
    }

    /// Whether many properties are functions under their own names, as a module's exports are.
    fn is_namespace(self, node: NodeId) -> bool {
        let snapshot = self.snapshot;
        let width = self.snapshot.graph.row(node).len();
        let is_own_name = |&(label, target): &(EdgeLabel, NodeId)| {
            label.kind() == EdgeKind::Property
                && snapshot.kind(target) == NodeKind::Closure
                && snapshot.nodes[target].name == label.name()
        };
        width <= MAX_PLAUSIBLE_FIELDS && 3 * snapshot.edges(node).filter(is_own_name).count() > width
    }

    /// `Object.prototype` has no prototype either.
    fn has_no_methods(self, node: NodeId) -> bool {
        !self
            .snapshot
            .edges(node)
            .any(|(label, _)| label.kind() == EdgeKind::Property && self.is_labelled(label, "constructor"))
    }

    /// V8 gives up an object's shape when it gets many computed keys, or loses a property.
    fn is_stored_as_dictionary(self, node: NodeId) -> Option<bool> {
        Some(self.part(self.part(node, "map")?, "descriptors").is_none())
    }

    fn is_labelled(self, label: EdgeLabel, name: &str) -> bool {
        self.snapshot.strings.is(self.dump, label.name(), name)
    }
}
