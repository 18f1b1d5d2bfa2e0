//! The graphs on which each algorithm does worst (Georgiadis 2.4; Dynamic, figures 1 and 2), for tests and benchmarks.

use heapdom_graph::{Adjacency, NodeId};

/// Makes a family's member of size `k`, which is at least 2.
pub type Family = fn(u32) -> Adjacency;

pub const FAMILIES: [(&str, Family); 6] = [
    ("itworst", itworst),
    ("idfsquad", idfsquad),
    ("ibfsquad", ibfsquad),
    ("sltworst", sltworst),
    ("sncaworst", sncaworst),
    ("two-way list", two_way_list),
];

/// A search follows each node's edges in the order given here.
fn graph(nodes: u32, edges: impl IntoIterator<Item = (u32, u32)>) -> Adjacency {
    let mut edges: Vec<_> = edges.into_iter().map(|(source, target)| [NodeId(source), NodeId(target)]).collect();
    // `DepthFirst` takes the last edge of a row first.
    edges.reverse();
    Adjacency::from_edges(nodes as usize, &edges)
}

/// Θ(k⁴) for the iterative algorithms.
fn itworst(k: u32) -> Adjacency {
    let [w, x, y, z] = [0, k, 2 * k, 3 * k];
    let chains = (1..k)
        .flat_map(|i| [w, x, y, z].map(|chain| (chain + i, chain + i + 1)).into_iter().chain([(z + i + 1, z + i)]));
    let dense = (1..=k).flat_map(|i| (1..=k).map(move |j| (y + i, w + j)));
    graph(
        4 * k + 1,
        [(0, w + 1), (0, x + 1), (0, z + k), (x + k, y + 1), (y + k, z + 1)].into_iter().chain(chains).chain(dense),
    )
}

/// Θ(k²) for the iterative algorithm in depth-first order.
fn idfsquad(k: u32) -> Adjacency {
    let [x, y, z] = [0, k, 2 * k];
    let onward = (1..k).flat_map(|i| [(x + i, x + i + 1), (y + i, z + i + 1)]);
    let rungs = (1..=k).flat_map(|i| [(x + i, y + i), (y + i, z + i), (z + i, y + i)]);
    graph(3 * k + 1, [(0, x + 1), (0, z + 1)].into_iter().chain(onward).chain(rungs))
}

/// Θ(k²) for the iterative algorithm in breadth-first order.
fn ibfsquad(k: u32) -> Adjacency {
    let [w, y, z] = [k + 1, k + 2, k + 3];
    graph(
        k + 4,
        [(0, w), (0, y), (y, z), (z, k)]
            .into_iter()
            .chain((1..=k).rev().map(|i| (w, i)))
            .chain((2..=k).map(|i| (i, i - 1))),
    )
}

/// Θ(k log k) for simple Lengauer-Tarjan: a chain in which each back edge comes from the deepest vertex of the forest.
fn sltworst(k: u32) -> Adjacency {
    // Path compression leaves a binomial tree, whose deepest vertex follows the bits of the count.
    let back = (1..k - 1).map(|target| (target + (1 << (k - 1 - target).trailing_zeros()), target));
    graph(k, (1..k).map(|i| (i - 1, i)).chain(back))
}

/// Θ(k²) for SEMI-NCA and the iterative algorithms.
fn sncaworst(k: u32) -> Adjacency {
    graph(2 * k + 1, (1..=k).map(|i| (i - 1, i)).chain((1..=k).flat_map(|i| [(k, k + i), (0, k + i)])))
}

/// A list linked both ways and held at both ends. Cutting one end changes every dominator, and it has k/2 levels.
fn two_way_list(k: u32) -> Adjacency {
    graph(k + 1, [(0, 1), (0, k)].into_iter().chain((1..k).flat_map(|i| [(i, i + 1), (i + 1, i)])))
}
