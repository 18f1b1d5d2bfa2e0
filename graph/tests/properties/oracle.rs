use fastrand::Rng;
use heapdom_graph::{Adjacency, EdgeId, Idx, NodeId, Rows};

pub(crate) type Dominators = Vec<Option<NodeId>>;

pub(crate) fn reachable(graph: Rows<'_>, without: Option<NodeId>) -> Vec<bool> {
    let (mut seen, mut pending) = (vec![false; graph.all.nodes()], vec![NodeId::ROOT]);
    while let Some(node) = pending.pop() {
        if Some(node) != without && !std::mem::replace(&mut seen[node.index()], true) {
            pending.extend(graph.of(node));
        }
    }
    seen
}

/// A node dominates what is lost without it, and the immediate dominator is the one that dominates the fewest.
pub(crate) fn by_vertex_removal(graph: Rows<'_>) -> Dominators {
    let alive = reachable(graph, None);
    let mut best = vec![(usize::MAX, None); alive.len()];
    for removed in graph.all.node_ids().filter(|node| alive[node.index()]) {
        let left = reachable(graph, Some(removed));
        let lost: Vec<usize> =
            (0..alive.len()).filter(|&node| alive[node] && !left[node] && node != removed.index()).collect();
        lost.iter().for_each(|&node| best[node] = best[node].min((lost.len(), Some(removed))));
    }
    best[0].1 = Some(NodeId::ROOT);
    best.into_iter().map(|(_, dominator)| dominator).collect()
}

pub(crate) fn weight(node: NodeId) -> u64 {
    u64::from(node.0).pow(2) % 97
}

pub(crate) fn retained(dominators: &Dominators) -> Vec<u64> {
    let mut totals = vec![0; dominators.len()];
    for node in (0..dominators.len()).filter(|&node| dominators[node].is_some()).map(NodeId::new) {
        let up =
            std::iter::successors(Some(node), |above| dominators[above.index()].filter(|_| *above != NodeId::ROOT));
        up.for_each(|above| totals[above.index()] += weight(node));
    }
    totals
}

/// From nearly a tree to dense, with cycles, parallel edges, self-loops, hubs and unreachable nodes.
pub(crate) fn random_graph(random: &mut Rng) -> Adjacency {
    let nodes = if random.u8(..8) == 0 { random.u32(40..120) } else { random.u32(1..24) };
    let reach = random.choice([2, 5, nodes]).unwrap();
    let mut edges = Vec::new();
    for node in 1..nodes {
        if random.u8(..20) > 0 {
            edges.push([random.u32(node.saturating_sub(reach)..node), node]);
        }
    }
    let hub = random.u32(..nodes);
    for _ in 0..random.u32(..=nodes * random.clone().choice([1, 1, 2, 4]).unwrap()) {
        let source = random.u32(..nodes);
        let near = random.u32(source.saturating_sub(reach)..nodes.min(source + reach));
        edges.push([source, if random.u8(..6) == 0 { hub } else { near }]);
    }
    random.shuffle(&mut edges);
    Adjacency::from_edges(nodes as usize, &edges.iter().map(|edge| edge.map(NodeId)).collect::<Vec<_>>())
}

/// Thousands of nodes in the shapes that make a repair hard: long lists, deep chains, wide arrays, and hubs.
pub(crate) fn random_heap(random: &mut Rng) -> Adjacency {
    let (mut nodes, mut edges) = (1, Vec::new());
    for _ in 0..random.u8(2..10) {
        let (first, length) = (nodes, random.choice([3, 70, 300, 6000]).unwrap());
        let mut owner = || if random.bool() { 0 } else { random.u32(..first) };
        let [one, other] = [owner(), owner()];
        nodes += length;
        let (shape, last) = (random.u8(..5), nodes - 1);
        edges.extend([[one, first], [other, if shape == 1 { first } else { last }]]);
        for node in first + 1..nodes {
            match shape {
                0 => edges.extend([[node - 1, node], [node, node - 1]]),
                1 => edges.push([node - 1, node]),
                2 => edges.extend([[first, node], [last, node]]),
                3 => edges.extend([[first, node], [node - 1, node], [node, node - 1]]),
                _ => edges.extend([[random.u32(first..node), node], [node, random.u32(..first.min(40))]]),
            }
        }
    }
    edges.extend((0..random.choice([0, 20, 1000]).unwrap()).map(|_| [random.u32(..nodes), random.u32(..nodes)]));
    random.shuffle(&mut edges);
    Adjacency::from_edges(nodes as usize, &edges.iter().map(|edge| edge.map(NodeId)).collect::<Vec<_>>())
}

/// An acyclic graph, and then edges back to dominators.
pub(crate) fn random_reducible_graph(random: &mut Rng) -> Adjacency {
    let any = random_graph(random);
    let mut edges: Vec<[NodeId; 2]> =
        any.node_ids().flat_map(|node| any.row(node).iter().map(move |&to| [node.min(to), node.max(to)])).collect();
    let dominators = by_vertex_removal(Rows::whole(&Adjacency::from_edges(any.nodes(), &edges)));
    edges.extend(any.node_ids().filter_map(|node| Some([node, dominators[node.index()].filter(|_| random.bool())?])));
    Adjacency::from_edges(any.nodes(), &edges)
}

pub(crate) fn random_edges(graph: &Adjacency, random: &mut Rng) -> Vec<EdgeId> {
    let count = if graph.edges() == 0 { 0 } else { random.choice([1, 1, 1, 2, 5]).unwrap() };
    (0..count).map(|_| EdgeId::new(random.usize(..graph.edges()))).collect()
}

/// Runs `test` for each seed. `HEAPDOM_SEEDS` multiplies their number.
pub(crate) fn for_seeds(count: u64, test: impl Fn(&mut Rng, u64)) {
    let factor = std::env::var("HEAPDOM_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    (0..count * factor).for_each(|seed| test(&mut Rng::with_seed(seed), seed));
}
