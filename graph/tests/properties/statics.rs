use heapdom_graph::{
    Adjacency, Algorithm, DepthFirst, DominatorTree, Flow, GaveUp, Joins, LowHighOrder, NodeId, Predecessors, Retained,
    Rows, SpanningTrees,
};
use heapdom_papers::families::FAMILIES;
use heapdom_papers::{ALGORITHMS, Linear};
use heapdom_storage::Idx;
use proptest::prelude::*;

use crate::oracle;
use crate::strategies::{self, cases};

pub(crate) fn tree(graph: &Adjacency, algorithm: &dyn Algorithm) -> Result<DominatorTree, GaveUp> {
    let backward = Predecessors::of(graph);
    let search = DepthFirst::of(Rows::whole(graph));
    let idom = algorithm.solve(Flow::new(graph, &backward).joins(), &search)?;
    Ok(DominatorTree::new(graph, search, idom))
}

fn dominators(graph: &Adjacency, algorithm: &dyn Algorithm) -> Result<oracle::Dominators, GaveUp> {
    tree(graph, algorithm).map(|tree| graph.node_ids().map(|node| tree.dominator(node)).collect())
}

fn is_certified(graph: &Adjacency) -> bool {
    let tree = tree(graph, ALGORITHMS[0]).unwrap();
    let backward = Predecessors::of(graph);
    let order = LowHighOrder::new(&SpanningTrees::new(Flow::new(graph, &backward).joins()));
    heapdom_graph::check(Rows::whole(graph), |node| tree.dominator(node), |node| order.rank(node)).is_ok()
}

fn family(name: &str, size: u32) -> Adjacency {
    FAMILIES.iter().find(|(other, _)| *other == name).unwrap().1(size)
}

proptest! {
    #![proptest_config(cases(1500))]

    #[test]
    fn every_algorithm_agrees_with_vertex_removal(graph in strategies::graph()) {
        let graph = graph.build();
        let expected = oracle::by_vertex_removal(Rows::whole(&graph));
        for algorithm in ALGORITHMS {
            prop_assert_eq!(&dominators(&graph, algorithm).unwrap(), &expected, "{}", algorithm.name());
        }
    }

    #[test]
    fn the_linear_algorithm_agrees_with_any_sizes(graph in strategies::graph(), microtree in 0..7u32, line in 0..7u32) {
        let graph = graph.build();
        let algorithm = Linear::with_sizes(1 << microtree, 1 << line);
        prop_assert_eq!(dominators(&graph, &algorithm).unwrap(), oracle::by_vertex_removal(Rows::whole(&graph)));
    }

    #[test]
    fn the_tree_gives_subtrees_children_and_weights(graph in strategies::graph()) {
        let graph = graph.build();
        let tree = tree(&graph, ALGORITHMS[0]).unwrap();
        let retained = Retained::new(&tree, oracle::weight);
        let expected = oracle::retained(&oracle::by_vertex_removal(Rows::whole(&graph)));
        for node in graph.node_ids() {
            prop_assert_eq!(retained.of(&tree, node), expected[node.index()]);
            let mut children: Vec<NodeId> = tree.children(node).map(|child| tree.node(child)).collect();
            children.sort();
            let wanted = graph.node_ids().skip(1).filter(|&child| tree.dominator(child) == Some(node));
            prop_assert_eq!(children, wanted.collect::<Vec<_>>());
        }
    }

    #[test]
    fn predecessors_are_the_same_with_and_without_the_tree(graph in strategies::graph()) {
        let graph = graph.build();
        let tree = tree(&graph, ALGORITHMS[0]).unwrap();
        let expected = graph.reversed();
        for predecessors in [Predecessors::of(&graph), Predecessors::with_tree(Joins::of(&graph), &tree)] {
            for node in graph.node_ids() {
                prop_assert_eq!(predecessors.row(node), expected.row(node));
            }
        }
    }

    #[test]
    fn the_search_tree_tells_what_only_some_edges_hold(graph in strategies::graph(), edges in strategies::few_edges()) {
        let graph = graph.build();
        let backward = Predecessors::of(&graph);
        let search = DepthFirst::of(Rows::whole(&graph));
        let mut truth = heapdom_graph::Edited::new(&graph, &backward);
        let mut edges = edges.of(&graph);
        edges.sort_by_key(|&edge| [graph.source(edge), graph.target(edge)]);
        edges.dedup_by_key(|edge| [graph.source(*edge), graph.target(*edge)]);
        let ends: Vec<[NodeId; 2]> = edges.into_iter().filter_map(|edge| truth.remove(edge)).collect();
        let before = oracle::reachable(Rows::whole(&graph), None);
        let after = oracle::reachable(truth.flow().forward, None);
        let lost = search.only_through(Flow::new(&graph, &backward).joins(), &ends);
        let expected = graph.node_ids().filter(|node| before[node.index()] && !after[node.index()]);
        prop_assert_eq!(Vec::from_iter(lost.iter()), expected.collect::<Vec<_>>());
    }
}

#[test]
fn every_algorithm_solves_the_worst_case_families() {
    for (name, make) in FAMILIES {
        for graph in [2, 3, 7, 40].map(make) {
            let expected = oracle::by_vertex_removal(Rows::whole(&graph));
            for algorithm in ALGORITHMS {
                assert_eq!(dominators(&graph, algorithm).unwrap(), expected, "{} on {name}", algorithm.name());
            }
        }
    }
}

#[test]
fn the_linear_algorithm_solves_long_members_of_each_family_with_any_sizes() {
    for (name, make) in FAMILIES {
        let graph = make(if name == "itworst" { 70 } else { 300 });
        let expected = oracle::by_vertex_removal(Rows::whole(&graph));
        for (microtree, line) in [(1, 1), (1, 64), (3, 5), (8, 64), (64, 1), (64, 64)] {
            let algorithm = Linear::with_sizes(microtree, line);
            assert_eq!(dominators(&graph, &algorithm).unwrap(), expected, "{name}, {microtree}, {line}");
        }
    }
}

/// Large enough for the parallel paths, and deep enough to overflow any recursion.
#[test]
fn the_default_is_certified_on_huge_members_of_each_family() {
    for (name, make) in FAMILIES {
        let graph = make(if name == "itworst" { 600 } else { 400_000 });
        assert!(is_certified(&graph), "{name}");
    }
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn the_default_is_certified_on_graphs_with_hubs(graph in strategies::graph_with_hubs(5000)) {
        prop_assert!(is_certified(&graph.build()));
    }
}

#[test]
fn an_algorithm_that_would_run_for_hours_stops_and_says_why() {
    let named = |name| ALGORITHMS.into_iter().find(|algorithm| algorithm.name() == name).unwrap();
    let refusal = |graph, name| dominators(&graph, named(name)).unwrap_err().to_string();
    assert!(refusal(family("two-way list", 600_000), "parallel-bfs").contains("300001 breadth-first levels"));
    assert!(refusal(family("sncaworst", 100_000), "semi-nca").contains("long chain"));
    assert!(refusal(family("sncaworst", 100_000), "iterative-dfs").contains("long chains"));
}
