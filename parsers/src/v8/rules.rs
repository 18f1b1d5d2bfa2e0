//! Which edges hold, under the collector's rules and under DevTools'.

use heapdom_graph::{Adjacency, EdgeId, NodeId, Reach, Rows};
use heapdom_storage::{Bits, Column, Idx, PARALLEL_RUN, Stack};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::meta::EdgeKind;
use super::snapshot::RawSnapshot;
use super::strings::{StringId, Strings};
use crate::model::{Rules, missing_roots};

/// An edge that does not hold.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct DroppedEdge {
    pub(super) edge: EdgeId,
    pub(super) source: NodeId,
    pub(super) target: NodeId,
}

pub(super) struct DroppedEdges {
    pub(super) edges: Vec<DroppedEdge>,
    /// Table, key and value.
    pub(super) weak_map_entries: Vec<[NodeId; 3]>,
}

/// The id of the table, if this is the name of a WeakMap entry's edge:
/// `3 / part of key (Key @1) -> value (Value @2) pair in WeakMap (table @5)`.
fn weak_map_table(strings: &Strings, dump: &[u8], name: StringId) -> Option<u64> {
    let text = strings.rest(dump, name);
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if digits == 0 || !text[digits..].starts_with(b" / part of key (") {
        return None;
    }
    let name = strings.get(dump, name);
    let (entry, table) = name.strip_suffix(')')?.rsplit_once(") pair in WeakMap (table @")?;
    (entry.contains(") -> value (") && !entry.contains(['\n', '\r', '\u{2028}', '\u{2029}']))
        .then(|| table.parse().ok())?
}

/// Also true of the names that older versions gave such edges.
pub(super) fn is_about_weak_map(strings: &Strings, dump: &[u8], name: StringId) -> bool {
    memchr::memmem::find(strings.raw(dump, name), b" in WeakMap").is_some()
}

pub(super) fn find_dropped(snapshot: &RawSnapshot, dump: &[u8], rules: Rules) -> DroppedEdges {
    let strings = &snapshot.strings;
    let entry_names = Bits::from_fn(strings.offsets.len(), |name| weak_map_table(strings, dump, name).is_some());
    let page_owned = (rules == Rules::Devtools).then(|| page_owned(snapshot, dump));
    // Each WeakMap edge as the table's id, the source and the value.
    let find_in_run = |first: usize| {
        let (mut dropped, mut halves) = (Vec::new(), Vec::new());
        for source in (first..snapshot.graph.nodes().min(first + PARALLEL_RUN)).map(NodeId::new) {
            let is_outsider =
                source != NodeId::ROOT && page_owned.as_ref().is_some_and(|owned| !owned.contains(source));
            for (edge, target) in snapshot.graph.edges_of(source) {
                let label = snapshot.labels[edge];
                let is_entry = |name: StringId| name.index() < strings.offsets.len() && entry_names.contains(name);
                let holds = match label.kind() {
                    EdgeKind::Weak => false,
                    EdgeKind::Shortcut => source == NodeId::ROOT,
                    EdgeKind::Internal if is_entry(label.name()) => {
                        let table = weak_map_table(strings, dump, label.name());
                        halves.extend(table.map(|table| (table, source, target)));
                        table != Some(snapshot.nodes[source].id)
                    }
                    _ => true,
                };
                if !holds
                    || target == source
                    || (is_outsider && page_owned.as_ref().is_some_and(|owned| owned.contains(target)))
                {
                    dropped.push(DroppedEdge { edge, source, target });
                }
            }
        }
        (dropped, halves)
    };
    let runs: Vec<_> = (0..snapshot.graph.nodes()).into_par_iter().step_by(PARALLEL_RUN).map(find_in_run).collect();

    let halves = || runs.iter().flat_map(|(_, halves)| halves).copied();
    let is_table = |&(table, source, _): &(u64, NodeId, NodeId)| snapshot.nodes[source].id == table;
    let tables: FxHashMap<u64, NodeId> = halves().filter(is_table).map(|(id, table, _)| (id, table)).collect();
    let keys = halves().filter(|half| rules == Rules::Collector && !is_table(half) && half.1 != half.2);
    let weak_map_entries = keys.filter_map(|(table, key, value)| Some([*tables.get(&table)?, key, value])).collect();
    DroppedEdges { edges: runs.into_iter().flat_map(|(dropped, _)| dropped).collect(), weak_map_entries }
}

/// What the page's own roots reach. DevTools does not let the debugger's references count as holding that.
fn page_owned(snapshot: &RawSnapshot, dump: &[u8]) -> Bits<NodeId> {
    let (mut owned, mut pending) = (Bits::new(snapshot.graph.nodes()), Stack::with_capacity(snapshot.graph.nodes()));
    for (label, node) in snapshot.edges(NodeId::ROOT) {
        let is_start = label.kind() == EdgeKind::Shortcut
            || (label.kind() == EdgeKind::Element && snapshot.is_dom_trees(dump, node));
        pending.push_if(is_start && owned.insert(node), node);
    }
    while let Some(node) = pending.pop() {
        snapshot.edges(node).for_each(|(label, target)| {
            pending.push_if(label.kind() != EdgeKind::Weak && owned.insert(target), target)
        });
    }
    owned
}

impl DroppedEdges {
    /// Takes the dropped edges out of the graph. Returns the further roots that the rules call for.
    pub(super) fn apply(&mut self, graph: &mut Adjacency, rules: Rules, partial: bool) -> Vec<NodeId> {
        self.edges.iter().for_each(|dropped| graph.disable(dropped.edge));
        match rules {
            Rules::Devtools => self.keep_everything(graph),
            _ if partial => missing_roots(graph, std::iter::empty()),
            _ => {
                self.drop_entries_of_dead_tables(graph);
                Vec::new()
            }
        }
    }

    /// DevTools discards nothing: it roots what nothing holds, and then each node that is still unreached, by itself.
    fn keep_everything(&mut self, graph: &mut Adjacency) -> Vec<NodeId> {
        let mut held = Bits::new(graph.nodes());
        graph.node_ids().flat_map(|node| graph.row(node)).for_each(|&target| _ = held.insert(target));
        let mut roots: Vec<NodeId> = graph.node_ids().skip(1).filter(|&node| !held.contains(node)).collect();
        let mut reach = Reach::new(Rows::whole(graph));
        roots.iter().chain([&NodeId::ROOT]).for_each(|&root| _ = reach.spread(root));
        let unreached: Vec<NodeId> = graph.node_ids().filter(|&node| !reach.reached.contains(node)).collect();
        for &source in &unreached {
            self.drop_edges(graph, source, |_| true);
        }
        roots.extend(unreached);
        roots
    }

    /// A WeakMap's value lives only while its table does. A value that dies may hold another table, so this repeats.
    fn drop_entries_of_dead_tables(&mut self, graph: &mut Adjacency) {
        while !self.weak_map_entries.is_empty() {
            let mut reach = Reach::new(Rows::whole(graph));
            reach.spread(NodeId::ROOT);
            let reached = reach.reached;
            let dead: Vec<_> =
                self.weak_map_entries.extract_if(.., |&mut [table, ..]| !reached.contains(table)).collect();
            let mut may_cascade = false;
            for [_, key, value] in dead {
                let mut first = true;
                self.drop_edges(graph, key, |target| target == value && std::mem::take(&mut first));
                may_cascade |= reached.contains(key);
            }
            if !may_cascade {
                break;
            }
        }
    }

    fn drop_edges(&mut self, graph: &mut Adjacency, source: NodeId, mut choose: impl FnMut(NodeId) -> bool) {
        let first = self.edges.len();
        let chosen = graph.edges_of(source).rev().filter(|&(_, target)| target != NodeId::ROOT && choose(target));
        self.edges.extend(chosen.map(|(edge, target)| DroppedEdge { edge, source, target }));
        self.edges[first..].iter().for_each(|dropped| graph.disable(dropped.edge));
    }

    pub(super) fn weak_references(&self) -> Column<usize, [NodeId; 2]> {
        Column::from_fn(self.edges.len(), |index: usize| [self.edges[index].source, self.edges[index].target])
    }
}
