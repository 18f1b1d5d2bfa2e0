//! Which edges hold, under the collector's rules and under DevTools'.

use heapdom_graph::{Adjacency, EdgeId, NodeId, Reach, Rows};
use heapdom_storage::{Bits, Column, Idx, PARALLEL_RUN, Stack};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::meta::EdgeKind;
use super::producers::{self, WeakList};
use super::snapshot::RawSnapshot;
use super::strings::StringId;
use super::weak_maps::{self, EntryEdge, EntryName};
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
    /// Edges that only repeat another. They are not even weak references.
    repeated: Vec<EdgeId>,
    /// Table, key and value.
    pub(super) weak_map_entries: Vec<[NodeId; 3]>,
}

pub(super) fn find_dropped(snapshot: &RawSnapshot, dump: &[u8], rules: Rules) -> DroppedEdges {
    let strings = &snapshot.strings;
    let entry_name = |name| EntryName::read(strings, dump, name, rules);
    let entry_names = Bits::from_fn(strings.offsets.len(), |name| entry_name(name).is_some());
    let is_entry = |name: StringId| name.index() < strings.offsets.len() && entry_names.contains(name);
    let page_owned = (rules == Rules::Devtools).then(|| page_owned(snapshot, dump));
    let is_page_owned = |node| page_owned.as_ref().map(|owned| owned.contains(node));
    let find_in_run = |first: usize| {
        let mut dropped = Vec::new();
        let mut entry_edges = Vec::new();
        for source in (first..snapshot.graph.nodes().min(first + PARALLEL_RUN)).map(NodeId::new) {
            let is_outsider = source != NodeId::ROOT && is_page_owned(source) == Some(false);
            let list = if rules == Rules::Collector { WeakList::of(snapshot, dump, source) } else { WeakList::No };
            for (edge, target) in snapshot.graph.edges_of(source) {
                let label = snapshot.labels[edge];
                let holds = match label.kind() {
                    EdgeKind::Weak => false,
                    EdgeKind::Shortcut => source == NodeId::ROOT,
                    EdgeKind::Internal if is_entry(label.name()) => {
                        let name = entry_name(label.name());
                        entry_edges.extend(name.map(|name| EntryEdge { name, source, value: target }));
                        !name.is_some_and(|name| name.is_from_table(snapshot, source))
                    }
                    _ => list.holds(snapshot, target),
                };
                if !holds || target == source || (is_outsider && is_page_owned(target) == Some(true)) {
                    dropped.push(DroppedEdge { edge, source, target });
                }
            }
        }
        (dropped, entry_edges)
    };
    let runs: Vec<_> = (0..snapshot.graph.nodes()).into_par_iter().step_by(PARALLEL_RUN).map(find_in_run).collect();

    let (weak_map_entries, repeated) = match rules {
        Rules::Collector => (
            weak_maps::pair(snapshot, runs.iter().flat_map(|(_, edges)| edges).copied()),
            producers::repeated_edges(snapshot, dump),
        ),
        _ => Default::default(),
    };
    DroppedEdges { edges: runs.into_iter().flat_map(|(dropped, _)| dropped).collect(), repeated, weak_map_entries }
}

/// Whether a short search finds all of some nodes. That spares most snapshots a search of the whole graph.
fn are_near_the_root(graph: &Adjacency, mut wanted: FxHashSet<NodeId>) -> bool {
    let mut reached = Bits::new(graph.nodes());
    let mut queue = Stack::with_capacity(graph.nodes());
    queue.push_if(reached.insert(NodeId::ROOT), NodeId::ROOT);
    for at in 0..graph.nodes() / 8 {
        if wanted.is_empty() {
            break;
        }
        let Some(node) = queue.get(at) else { break };
        wanted.remove(&node);
        for &target in graph.row(node) {
            queue.push_if(reached.insert(target), target);
        }
    }
    wanted.iter().all(|&node| reached.contains(node))
}

/// What the page's own roots reach. DevTools does not let the debugger's references count as holding that.
fn page_owned(snapshot: &RawSnapshot, dump: &[u8]) -> Bits<NodeId> {
    let mut owned = Bits::new(snapshot.graph.nodes());
    let mut pending = Stack::with_capacity(snapshot.graph.nodes());
    for (label, node) in snapshot.edges(NodeId::ROOT) {
        let is_start = label.kind() == EdgeKind::Shortcut
            || (label.kind() == EdgeKind::Element && snapshot.is_dom_trees(dump, node));
        pending.push_if(is_start && owned.insert(node), node);
    }
    while let Some(node) = pending.pop() {
        for (label, target) in snapshot.edges(node) {
            pending.push_if(label.kind() != EdgeKind::Weak && owned.insert(target), target);
        }
    }
    owned
}

impl DroppedEdges {
    /// Takes the dropped edges out of the graph. Returns the further roots that the rules call for.
    pub(super) fn apply(&mut self, graph: &mut Adjacency, rules: Rules, partial: bool) -> Vec<NodeId> {
        for dropped in &self.edges {
            graph.disable(dropped.edge);
        }
        for &edge in &self.repeated {
            graph.disable(edge);
        }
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
        for node in graph.node_ids() {
            for &target in graph.row(node) {
                held.insert(target);
            }
        }
        let mut roots: Vec<NodeId> = graph.node_ids().skip(1).filter(|&node| !held.contains(node)).collect();
        let mut reach = Reach::new(Rows::whole(graph));
        for &root in roots.iter().chain([&NodeId::ROOT]) {
            reach.spread(root);
        }
        let unreached: Vec<NodeId> = graph.node_ids().filter(|&node| !reach.reached.contains(node)).collect();
        for &source in &unreached {
            self.drop_edges(graph, source, |_| true);
        }
        roots.extend(unreached);
        roots
    }

    /// A WeakMap's value lives only while its table does. A value that dies may hold another table, so this repeats.
    fn drop_entries_of_dead_tables(&mut self, graph: &mut Adjacency) {
        if are_near_the_root(graph, self.weak_map_entries.iter().map(|&[table, ..]| table).collect()) {
            return;
        }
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
        for dropped in &self.edges[first..] {
            graph.disable(dropped.edge);
        }
    }

    pub(super) fn weak_references(&self) -> Column<usize, [NodeId; 2]> {
        Column::from_fn(self.edges.len(), |index: usize| [self.edges[index].source, self.edges[index].target])
    }
}
