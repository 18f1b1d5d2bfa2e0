//! Random graphs and updates. Each is made from plain lists, so that a failing case shrinks to a few edges.

use heapdom_graph::{Adjacency, EdgeId, NodeId, Rows};
use heapdom_storage::Idx;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::oracle;

/// The same cases in every run, unless `PROPTEST_CASES` or `PROPTEST_RNG_SEED` is set.
pub(crate) fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// A graph in the form in which a failure prints it.
#[derive(Clone, Debug)]
pub(crate) struct EdgeList {
    nodes: usize,
    edges: Vec<[usize; 2]>,
}

impl EdgeList {
    pub(crate) fn build(&self) -> Adjacency {
        Adjacency::from_edges(self.nodes, &self.edges.iter().map(|edge| edge.map(NodeId::new)).collect::<Vec<_>>())
    }

    /// The order of a node's edges steers the depth-first search, so it must vary too. Zero leaves it as it is.
    fn shuffled(mut self, seed: u64) -> Self {
        if seed != 0 {
            fastrand::Rng::with_seed(seed).shuffle(&mut self.edges);
        }
        self
    }
}

/// Some edges of a graph that is chosen apart from them. One may come twice.
#[derive(Clone, Debug)]
pub(crate) struct EdgeChoice(Vec<Index>);

impl EdgeChoice {
    pub(crate) fn of(&self, graph: &Adjacency) -> Vec<EdgeId> {
        match graph.edges() {
            0 => Vec::new(),
            edges => self.0.iter().map(|choice| EdgeId::new(choice.index(edges))).collect(),
        }
    }
}

pub(crate) fn few_edges() -> impl Strategy<Value = EdgeChoice> {
    prop_oneof![3 => edges_up_to(1), 2 => edges_up_to(5)]
}

pub(crate) fn edges_up_to(count: usize) -> impl Strategy<Value = EdgeChoice> {
    vec(any::<Index>(), 1..=count).prop_map(EdgeChoice)
}

/// From nearly a tree to dense, with cycles, parallel edges, self-loops, hubs and unreachable nodes.
pub(crate) fn graph() -> impl Strategy<Value = EdgeList> {
    prop_oneof![4 => graph_within(24, 12), 3 => graph_within(24, 60), 1 => graph_within(120, 240)]
}

/// A small graph under a crowd of nodes, each of which points at one of a few hubs, or at another of the crowd.
pub(crate) fn graph_with_hubs(crowd: usize) -> impl Strategy<Value = EdgeList> {
    let few = || vec(any::<Index>(), 1..4);
    (graph(), few(), few(), any::<u64>()).prop_map(move |(mut graph, owners, hubs, seed)| {
        let small = graph.nodes;
        let mut random = fastrand::Rng::with_seed(seed);
        graph.nodes += crowd;
        for node in small..graph.nodes {
            let owner = owners[random.usize(..owners.len())].index(small);
            let parent = if node > small && random.bool() { random.usize(small..node) } else { owner };
            let hub = hubs[random.usize(..hubs.len())].index(small);
            let target = if random.u8(..8) == 0 { random.usize(small..graph.nodes) } else { hub };
            graph.edges.extend([[parent, node], [node, target]]);
        }
        graph.shuffled(seed)
    })
}

fn graph_within(max_nodes: usize, max_extra_edges: usize) -> impl Strategy<Value = EdgeList> {
    // A node without a parent may be unreachable. An extra edge without a target goes to the hub.
    let parents = vec(option::weighted(0.95, any::<Index>()), 0..max_nodes);
    let extra_edges = vec((any::<Index>(), option::weighted(0.85, any::<Index>())), 0..max_extra_edges);
    // Short edges make deep dominator trees.
    let max_length = select(vec![2, 5, max_nodes]);
    (parents, extra_edges, max_length, any::<Index>(), any::<u64>()).prop_map(|(parents, extra, length, hub, order)| {
        let nodes = parents.len() + 1;
        let between = |choice: Index, start: usize, end: usize| start + choice.index(end - start);
        let mut edges = Vec::new();
        for (node, parent) in (1usize..).zip(parents) {
            edges.extend(parent.map(|parent| [between(parent, node.saturating_sub(length), node), node]));
        }
        for (source, target) in extra {
            let source = source.index(nodes);
            let near = |target| between(target, source.saturating_sub(length), nodes.min(source + length));
            edges.push([source, target.map_or(hub.index(nodes), near)]);
        }
        EdgeList { nodes, edges }.shuffled(order)
    })
}

/// An acyclic graph, and then edges back to dominators.
pub(crate) fn reducible_graph() -> impl Strategy<Value = EdgeList> {
    (graph(), vec(any::<Index>(), 0..20)).prop_map(|(mut graph, loops)| {
        for edge in &mut graph.edges {
            edge.sort_unstable();
        }
        let dominators = oracle::by_vertex_removal(Rows::whole(&graph.build()));
        for node in loops.iter().map(|choice| choice.index(graph.nodes)) {
            graph.edges.extend(dominators[node].map(|dominator| [node, dominator.index()]));
        }
        graph
    })
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    Chain,
    TwoWayList,
    SharedArray,
    LinkedHashTable,
    TreeWithHubs,
}

/// A run of nodes with two owners. An absent owner is the root.
#[derive(Clone, Debug)]
struct Structure {
    shape: Shape,
    length: usize,
    owners: [Option<Index>; 2],
}

/// Thousands of nodes in the shapes that make a repair hard. It shrinks by whole structures.
#[derive(Clone, Debug)]
pub(crate) struct HeapShape {
    structures: Vec<Structure>,
    random_edges: usize,
    seed: u64,
}

pub(crate) fn heap() -> impl Strategy<Value = HeapShape> {
    use Shape::*;
    let shape = select(vec![Chain, TwoWayList, SharedArray, LinkedHashTable, TreeWithHubs]);
    let structure = (shape, select(vec![3, 70, 300, 6000]), any::<[Option<Index>; 2]>())
        .prop_map(|(shape, length, owners)| Structure { shape, length, owners });
    (vec(structure, 1..10), select(vec![0, 20, 1000]), any::<u64>())
        .prop_map(|(structures, random_edges, seed)| HeapShape { structures, random_edges, seed })
}

impl HeapShape {
    pub(crate) fn build(&self) -> Adjacency {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let mut nodes = 1;
        let mut edges = Vec::new();
        for Structure { shape, length, owners } in &self.structures {
            let first = nodes;
            let last = nodes + length - 1;
            let [one, other] = owners.map(|owner| owner.map_or(0, |owner| owner.index(first)));
            edges.extend([[one, first], [other, if matches!(shape, Shape::Chain) { first } else { last }]]);
            for node in first + 1..=last {
                match shape {
                    Shape::Chain => edges.push([node - 1, node]),
                    Shape::TwoWayList => edges.extend([[node - 1, node], [node, node - 1]]),
                    Shape::SharedArray => edges.extend([[first, node], [last, node]]),
                    Shape::LinkedHashTable => edges.extend([[first, node], [node - 1, node], [node, node - 1]]),
                    Shape::TreeWithHubs => {
                        edges.extend([[random.usize(first..node), node], [node, random.usize(..first.min(40))]]);
                    }
                }
            }
            nodes += length;
        }
        edges.extend((0..self.random_edges).map(|_| [random.usize(..nodes), random.usize(..nodes)]));
        EdgeList { nodes, edges }.shuffled(self.seed).build()
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Update {
    Cut(EdgeChoice),
    /// Cuts the one of these edges whose source retains the most.
    CutFromLargest(EdgeChoice),
    Undo,
    /// Puts back one of the earlier cuts.
    Restore(Index),
}

pub(crate) fn small_updates() -> impl Strategy<Value = Vec<Update>> {
    let update = prop_oneof![
        6 => few_edges().prop_map(Update::Cut),
        3 => Just(Update::Undo),
        1 => any::<Index>().prop_map(Update::Restore),
    ];
    vec(update, 1..80)
}

pub(crate) fn large_updates() -> impl Strategy<Value = Vec<Update>> {
    let update = prop_oneof![
        3 => few_edges().prop_map(Update::Cut),
        1 => edges_up_to(400).prop_map(Update::Cut),
        2 => edges_up_to(3000).prop_map(Update::CutFromLargest),
        3 => Just(Update::Undo),
    ];
    vec(update, 1..50)
}
