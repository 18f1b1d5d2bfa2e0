use fastrand::Rng;
use heapdom_graph::families::FAMILIES;
use heapdom_graph::{
    ALGORITHMS, Adjacency, Dbs, Decr, DecrLowHigh, Decremental, DepthFirst, DominatorTree, Dsnca, Dynamic, EdgeId,
    Edited, Flow, Idx, NodeId, Quotient, Repairer, Retained, Sgl, check,
};

use crate::oracle::{self, for_seeds};

fn dominators(graph: &Adjacency, algorithm: &dyn Decremental) -> oracle::Dominators {
    graph.node_ids().map(|node| algorithm.dominator(node)).collect()
}

/// Cuts, batches, undos, and insertions out of order.
fn exercise(graph: &Adjacency, random: &mut Rng, seed: u64) {
    let backward = graph.reversed();
    let mut truth = Edited::new(graph, &backward);
    // One never gives way to a recomputation, and one often does.
    let mut ours = [usize::MAX, 60].map(|steps| Repairer::new(graph, &backward, oracle::weight).allowing(steps));
    let mut papers: [(&str, Box<dyn Dynamic>); 3] = [
        ("DSNCA", Box::new(Dsnca::new(Edited::new(graph, &backward)))),
        ("DBS", Box::new(Dbs::new(Edited::new(graph, &backward)))),
        ("SGL", Box::new(Sgl::new(Edited::new(graph, &backward)))),
    ];
    let mut cuts: Vec<Vec<EdgeId>> = Vec::new();
    for step in 0..40 {
        let (is_cut, edges) = match random.u8(..10) {
            0..3 if !cuts.is_empty() => (false, cuts.pop().unwrap()),
            3 if !cuts.is_empty() => (false, cuts.remove(random.usize(..cuts.len()))),
            _ => (true, oracle::random_edges(graph, random)),
        };
        edges.iter().for_each(|&edge| _ = if is_cut { truth.remove(edge) } else { truth.restore(edge) });
        let expected = oracle::by_vertex_removal(truth.flow().forward);
        let apply = |name: &str, algorithm: &mut dyn Dynamic| {
            if is_cut {
                algorithm.delete(&edges)
            } else {
                algorithm.insert(&edges)
            }
            assert_eq!(dominators(graph, algorithm), expected, "{name}, seed {seed}, step {step}");
        };
        papers.iter_mut().for_each(|(name, algorithm)| apply(name, &mut **algorithm));
        for repairer in &mut ours {
            apply("repairer", repairer);
            let retained: Vec<u64> = graph.node_ids().map(|node| repairer.retained(node)).collect();
            assert_eq!(retained, oracle::retained(&expected), "seed {seed}, step {step}");
        }
        cuts.extend(is_cut.then_some(edges));
    }
    assert_eq!(ours[0].recomputations(), 0);
}

#[test]
fn updates_agree_with_vertex_removal_on_irreducible_graphs() {
    for_seeds(1000, |random, seed| exercise(&oracle::random_graph(random), random, seed));
}

#[test]
fn updates_agree_with_vertex_removal_on_the_worst_case_families() {
    for_seeds(20, |random, seed| FAMILIES.iter().for_each(|(_, make)| exercise(&make(8), random, seed)));
}

/// These graphs are too large for vertex removal, so the static algorithm, which is held to that, stands in.
#[test]
fn repairs_agree_with_a_fresh_computation_on_heap_shapes() {
    for_seeds(60, |random, seed| {
        let graph = oracle::random_heap(random);
        let backward = graph.reversed();
        // One never gives way, and one does by the clock.
        let new = || Repairer::new(&graph, &backward, oracle::weight);
        let (mut repairers, mut cuts) = ([new().allowing(usize::MAX), new()], Vec::new());
        for step in 0..25 {
            let undone = cuts.pop_if(|_| random.u8(..3) == 0);
            if undone.is_none() {
                cuts.push(telling_edges(&graph, &repairers[0], random));
            }
            for repairer in &mut repairers {
                match &undone {
                    Some(edges) => repairer.insert(edges),
                    None => repairer.delete(cuts.last().unwrap()),
                }
            }
            let (flow, search) = (repairers[0].flow(), DepthFirst::of(repairers[0].flow().forward));
            let idom = ALGORITHMS[0].solve(flow, &search).unwrap();
            let tree = DominatorTree::new(search, idom);
            let retained = Retained::new(&tree, oracle::weight);
            for (repairer, node) in repairers.iter().flat_map(|it| graph.node_ids().map(move |node| (it, node))) {
                let expected = (tree.dominator(node), retained.of(&tree, node));
                assert_eq!((repairer.dominator(node), repairer.retained(node)), expected, "seed {seed}, step {step}");
            }
        }
    });
}

#[test]
fn stacked_cuts_at_the_end_of_a_long_chain_do_not_pile_up_without_bound() {
    const LENGTH: u32 = 200_000;
    let chain: Vec<_> = (0..LENGTH).map(|node| [node, node + 1].map(NodeId)).collect();
    let graph = Adjacency::from_edges(chain.len() + 1, &chain);
    let backward = graph.reversed();
    let mut repairer = Repairer::new(&graph, &backward, |_| 1).allowing(usize::MAX);
    // Each cut changes the weight of every node.
    (LENGTH - 10..LENGTH).rev().for_each(|edge| repairer.delete(&[EdgeId(edge)]));
    assert_eq!((repairer.recomputations(), repairer.retained(NodeId::ROOT)), (1, u64::from(LENGTH) - 9));
    (LENGTH - 10..LENGTH).for_each(|edge| repairer.insert(&[EdgeId(edge)]));
    assert_eq!(repairer.retained(NodeId::ROOT), u64::from(LENGTH) + 1);
}

/// A few edges, or hundreds, or one from a node that retains much. Any of them may be out already.
fn telling_edges(graph: &Adjacency, repairer: &Repairer<'_>, random: &mut Rng) -> Vec<EdgeId> {
    let kind = random.u8(..6);
    let count = [1, 1, 3, 200, 300, 3000][usize::from(kind)];
    let edges = (0..count).map(|_| EdgeId::new(random.usize(..graph.edges())));
    if kind < 4 { edges.collect() } else { Vec::from_iter(edges.max_by_key(|&it| repairer.retained(graph.source(it)))) }
}

#[test]
fn decr_agrees_with_vertex_removal_and_keeps_a_low_high_order() {
    for_seeds(1000, |random, seed| {
        let graph = oracle::random_reducible_graph(random);
        let backward = graph.reversed();
        let (mut plain, mut ordered) =
            (Decr::new(&graph, &backward).unwrap(), DecrLowHigh::new(&graph, &backward).unwrap());
        let mut truth = Edited::new(&graph, &backward);
        for _ in 0..15 {
            let edges = oracle::random_edges(&graph, random);
            edges.iter().for_each(|&edge| _ = truth.remove(edge));
            plain.delete(&edges);
            ordered.delete(&edges);
            assert_eq!(dominators(&graph, &plain), oracle::by_vertex_removal(truth.flow().forward), "seed {seed}");
            assert_eq!(
                check(truth.flow().forward, |node| ordered.dominator(node), |node| ordered.rank(node)),
                Ok(()),
                "seed {seed}"
            );
        }
    });
}

#[test]
fn decr_refuses_an_irreducible_graph() {
    let graph = Adjacency::from_edges(3, &[[0, 1], [0, 2], [1, 2], [2, 1]].map(|edge| edge.map(heapdom_graph::NodeId)));
    assert!(Decr::new(&graph, &graph.reversed()).is_err());
}

#[test]
fn a_quotient_loses_what_a_search_loses() {
    for_seeds(1500, |random, seed| {
        let graph = oracle::random_graph(random);
        let (backward, tree) = (graph.reversed(), crate::statics::tree(&graph, ALGORITHMS[0]).unwrap());
        let mut groups = [(); 3].map(|()| oracle::random_edges(&graph, random));
        let mut taken = Vec::new();
        groups.iter_mut().for_each(|group| group.retain(|&edge| !taken.contains(&edge) && (taken.push(edge), true).1));
        let quotient = Quotient::new(Flow::new(&graph, &backward), &tree, &groups.each_ref().map(Vec::as_slice));
        for choice in 0..8 {
            let mut truth = Edited::new(&graph, &backward);
            (0..3)
                .filter(|group| choice >> group & 1 == 1)
                .flat_map(|group| &groups[group])
                .for_each(|&edge| _ = truth.remove(edge));
            let (alive, lost) =
                (oracle::reachable(truth.flow().forward, None), quotient.lost(|group| choice >> group & 1 == 1));
            for &node in tree.preorder() {
                assert_eq!(lost.contains(tree.position(node)), !alive[node.index()], "seed {seed}");
            }
        }
    });
}
