use heapdom_graph::{
    Adjacency, Decremental, DepthFirst, DominatorTree, Dynamic, EdgeId, Edited, Flow, Lost, NodeId, Predecessors,
    Quotient, Recut, Repairer, Retained, check,
};
use heapdom_papers::ALGORITHMS;
use heapdom_papers::dynamic::{Dbs, Decr, DecrLowHigh, Dsnca, Sgl};
use heapdom_papers::families::FAMILIES;
use heapdom_storage::Idx;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::oracle;
use crate::strategies::{self, Update, cases, few_edges};

fn dominators(graph: &Adjacency, algorithm: &dyn Decremental) -> oracle::Dominators {
    graph.node_ids().map(|node| algorithm.dominator(node)).collect()
}

fn fresh_dominators(flow: Flow<'_>) -> oracle::Dominators {
    let search = DepthFirst::of(flow.forward);
    let idom = ALGORITHMS[0].solve(flow.joins(), &search).unwrap();
    let tree = DominatorTree::new(flow.forward.all, search, idom);
    flow.forward.all.node_ids().map(|node| tree.dominator(node)).collect()
}

/// Fails if it is wrong, and returns `false` if it declines.
fn recut_is_right(graph: &Adjacency, edges: &[EdgeId], truth: impl Fn(Flow<'_>) -> oracle::Dominators) -> bool {
    let backward = Predecessors::of(graph);
    let tree = crate::statics::tree(graph, ALGORITHMS[0]).unwrap();
    let mut edited = Edited::new(graph, &backward);
    let before = Retained::new(&tree, oracle::weight);
    let ends: Vec<[NodeId; 2]> = edges.iter().filter_map(|&edge| edited.remove(edge)).collect();
    let Some(recut) = Recut::new(edited, &ends, &tree, &before) else { return false };
    let expected = truth(recut.flow());
    assert_eq!(Vec::from_iter(graph.node_ids().map(|node| recut.dominator(node))), expected);
    assert_eq!(Vec::from_iter(graph.node_ids().map(|node| recut.retained(node))), oracle::retained(&expected));
    let growth = |node| Some((node, recut.retained(node).checked_sub(before.of(&tree, node) + 1)? + 1));
    assert_eq!(Vec::from_iter(recut.grown()), Vec::from_iter(graph.node_ids().filter_map(growth)));
    true
}

/// The start of the shared object's row has only the entries of the list, so it looks as if that were the only owner.
#[test]
fn a_recut_finds_an_owner_at_the_end_of_a_long_row() {
    let [list, shared, other_owner] = [1, 2, 103].map(NodeId);
    let mut edges = vec![[NodeId::ROOT, list], [NodeId::ROOT, other_owner], [NodeId::ROOT, shared]];
    edges.extend((3..103).map(NodeId).flat_map(|entry| [[list, entry], [entry, shared]]));
    edges.push([other_owner, shared]);
    let graph = Adjacency::from_edges(104, &edges);
    for cuts in [&[2][..], &[0, 2], &[1, 2], &[0, 1, 2]] {
        assert!(recut_is_right(&graph, &Vec::from_iter(cuts.iter().copied().map(EdgeId)), fresh_dominators));
    }
}

/// Large enough for the parallel paths. Each pair of objects is in a list and in a table, and they all share one more.
#[test]
fn a_recut_moves_a_large_family() {
    let list = NodeId(1);
    let table = NodeId(2);
    let shared = NodeId(3);
    let pairs = 50_000;
    let mut edges = vec![[NodeId::ROOT, list], [NodeId::ROOT, table]];
    for [entry, value] in (0..pairs).map(|pair| [4 + 2 * pair, 5 + 2 * pair].map(NodeId)) {
        edges.extend([[list, value], [value, shared], [table, entry]]);
        if entry.0 % 3 != 0 {
            edges.push([entry, value]);
        }
    }
    assert!(recut_is_right(&Adjacency::from_edges(4 + 2 * pairs as usize, &edges), &[EdgeId(0)], fresh_dominators));
}

/// What an update comes to. Any of the edges may be in that state already.
enum Change {
    Delete(Vec<EdgeId>),
    Insert(Vec<EdgeId>),
}

impl Change {
    /// `cuts` are those that have not been put back.
    fn of(update: &Update, graph: &Adjacency, repairer: &Repairer<'_>, cuts: &mut Vec<Vec<EdgeId>>) -> Self {
        let edges = match update {
            Update::Cut(edges) => edges.of(graph),
            Update::CutFromLargest(edges) => {
                Vec::from_iter(edges.of(graph).into_iter().max_by_key(|&edge| repairer.retained(graph.source(edge))))
            }
            Update::Restore(which) if !cuts.is_empty() => return Self::Insert(cuts.remove(which.index(cuts.len()))),
            Update::Undo | Update::Restore(_) => return Self::Insert(cuts.pop().unwrap_or_default()),
        };
        cuts.push(edges.clone());
        Self::Delete(edges)
    }

    fn apply(&self, algorithm: &mut dyn Dynamic) {
        match self {
            Self::Delete(edges) => algorithm.delete(edges),
            Self::Insert(edges) => algorithm.insert(edges),
        }
    }
}

fn assert_updates_agree_with_vertex_removal(graph: &Adjacency, updates: &[Update]) {
    let backward = Predecessors::of(graph);
    let mut truth = Edited::new(graph, &backward);
    // One never falls back to a recomputation, and one often does.
    let mut ours = [usize::MAX, 60].map(|steps| Repairer::new(graph, &backward, oracle::weight).with_step_limit(steps));
    let mut papers: [(&str, Box<dyn Dynamic>); 3] = [
        ("DSNCA", Box::new(Dsnca::new(Edited::new(graph, &backward)))),
        ("DBS", Box::new(Dbs::new(Edited::new(graph, &backward)))),
        ("SGL", Box::new(Sgl::new(Edited::new(graph, &backward)))),
    ];
    let mut cuts = Vec::new();
    for update in updates {
        let change = Change::of(update, graph, &ours[0], &mut cuts);
        match &change {
            Change::Delete(edges) => {
                for &edge in edges {
                    truth.remove(edge);
                }
            }
            Change::Insert(edges) => {
                for &edge in edges {
                    truth.restore(edge);
                }
            }
        }
        let expected = oracle::by_vertex_removal(truth.flow().forward);
        for (name, algorithm) in &mut papers {
            change.apply(&mut **algorithm);
            assert_eq!(dominators(graph, &**algorithm), expected, "{name}");
        }
        for repairer in &mut ours {
            change.apply(repairer);
            assert_eq!(dominators(graph, repairer), expected);
            let retained: Vec<u64> = graph.node_ids().map(|node| repairer.retained(node)).collect();
            assert_eq!(retained, oracle::retained(&expected));
        }
    }
    assert_eq!(ours[0].recomputations(), 0);
}

/// Of a long row of predecessors, a recut and a quotient read only the start at first.
fn with_long_rows() -> impl Strategy<Value = strategies::EdgeList> {
    prop_oneof![2 => strategies::graph(), 1 => strategies::graph_with_hubs(60)]
}

proptest! {
    #![proptest_config(cases(1000))]

    #[test]
    fn updates_agree_with_vertex_removal(graph in strategies::graph(), updates in strategies::small_updates()) {
        assert_updates_agree_with_vertex_removal(&graph.build(), &updates);
    }

    #[test]
    fn decr_agrees_with_vertex_removal_and_keeps_a_low_high_order(
        graph in strategies::reducible_graph(),
        cuts in vec(few_edges(), 1..30),
    ) {
        let graph = graph.build();
        let backward = Predecessors::of(&graph);
        let mut plain = Decr::new(&graph, &backward).unwrap();
        let mut ordered = DecrLowHigh::new(&graph, &backward).unwrap();
        let mut truth = Edited::new(&graph, &backward);
        for edges in cuts.iter().map(|edges| edges.of(&graph)) {
            for &edge in &edges {
                truth.remove(edge);
            }
            plain.delete(&edges);
            ordered.delete(&edges);
            let left = truth.flow().forward;
            prop_assert_eq!(dominators(&graph, &plain), oracle::by_vertex_removal(left));
            prop_assert_eq!(check(left, |node| ordered.dominator(node), |node| ordered.rank(node)), Ok(()));
        }
    }

    #[test]
    fn a_recut_agrees_with_vertex_removal(graph in with_long_rows(), groups in vec(few_edges(), 1..3)) {
        let graph = graph.build();
        let edges: Vec<EdgeId> = groups.iter().flat_map(|edges| edges.of(&graph)).collect();
        prop_assert!(recut_is_right(&graph, &edges, |flow| oracle::by_vertex_removal(flow.forward)));
    }

    /// The entries of a list fill the start of three long rows. So only the rest of each can show that its node stays.
    #[test]
    fn a_recut_agrees_with_vertex_removal_behind_the_start_of_long_rows(
        others in vec((0..10_u32, 1..10_u32, prop::bool::weighted(0.2)), 8..30),
    ) {
        let node = |number: u32| if number == 0 { NodeId::ROOT } else { NodeId(40 + number) };
        let list = node(1);
        let shared = [2, 3, 4].map(node);
        let mut edges = vec![[NodeId::ROOT, list]];
        for entry in (1..=40).map(NodeId) {
            edges.push([list, entry]);
            edges.extend(shared.map(|shared| [entry, shared]));
        }
        edges.extend(others.iter().map(|&(source, target, _)| [source, target].map(node)));
        let graph = Adjacency::from_edges(50, &edges);
        let mut cuts = Vec::new();
        for &(source, target, _) in others.iter().filter(|&&(.., is_cut)| is_cut) {
            cuts.extend(graph.edges_of(node(source)).filter(|it| it.1 == node(target)).map(|(edge, _)| edge));
        }
        prop_assert!(recut_is_right(&graph, &cuts, |flow| oracle::by_vertex_removal(flow.forward)));
    }

    #[test]
    fn a_quotient_loses_what_a_search_loses(graph in with_long_rows(), groups in vec(few_edges(), 3)) {
        let graph = graph.build();
        let backward = Predecessors::of(&graph);
        let tree = crate::statics::tree(&graph, ALGORITHMS[0]).unwrap();
        let mut groups: Vec<Vec<EdgeId>> = groups.iter().map(|edges| edges.of(&graph)).collect();
        let mut taken = std::collections::BTreeSet::new();
        for group in &mut groups {
            group.retain(|&edge| taken.insert(edge));
        }
        let groups: Vec<&[EdgeId]> = groups.iter().map(Vec::as_slice).collect();
        let quotient = Quotient::new(Flow::new(&graph, &backward), &tree, &groups);
        for choice in 0..8 {
            let is_cut = |group: usize| choice >> group & 1 == 1;
            let mut truth = Edited::new(&graph, &backward);
            for &edge in (0..3).filter(|&group| is_cut(group)).flat_map(|group| groups[group]) {
                truth.remove(edge);
            }
            let alive = oracle::reachable(truth.flow().forward, None);
            let lost = quotient.lost(is_cut);
            let chosen: Vec<&[EdgeId]> = (0..3).filter(|&group| is_cut(group)).map(|group| groups[group]).collect();
            prop_assert!(Lost::after(Flow::new(&graph, &backward), &tree, &chosen).spans().eq(lost.spans()));
            for &node in tree.preorder() {
                prop_assert_eq!(lost.contains(tree.position(node)), !alive[node.index()]);
            }
        }
    }
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn updates_agree_with_vertex_removal_on_the_worst_case_families(updates in strategies::small_updates()) {
        for (_, make) in FAMILIES {
            assert_updates_agree_with_vertex_removal(&make(8), &updates);
        }
    }

    #[test]
    fn a_recut_agrees_with_a_fresh_computation_on_heap_shapes(heap in strategies::heap(), groups in vec(few_edges(), 1..9)) {
        let graph = heap.build();
        let edges: Vec<EdgeId> = groups.iter().flat_map(|edges| edges.of(&graph)).collect();
        prop_assume!(recut_is_right(&graph, &edges, fresh_dominators));
    }

    /// These graphs are too large for vertex removal, so the static algorithm, which is held to that, stands in.
    #[test]
    fn repairs_agree_with_a_fresh_computation_on_heap_shapes(
        heap in strategies::heap(),
        updates in strategies::large_updates(),
    ) {
        let graph = heap.build();
        let backward = Predecessors::of(&graph);
        // One never falls back to a recomputation, and one does by the clock.
        let new = || Repairer::new(&graph, &backward, oracle::weight);
        let mut repairers = [new().with_step_limit(usize::MAX), new()];
        let mut cuts = Vec::new();
        for update in &updates {
            let change = Change::of(update, &graph, &repairers[0], &mut cuts);
            for repairer in &mut repairers {
                change.apply(repairer);
            }
            let flow = repairers[0].flow();
            let search = DepthFirst::of(repairers[0].flow().forward);
            let idom = ALGORITHMS[0].solve(flow.joins(), &search).unwrap();
            let tree = DominatorTree::new(flow.forward.all, search, idom);
            let retained = Retained::new(&tree, oracle::weight);
            for repairer in &repairers {
                for node in graph.node_ids() {
                    let expected = (tree.dominator(node), retained.of(&tree, node));
                    prop_assert_eq!((repairer.dominator(node), repairer.retained(node)), expected);
                }
            }
        }
    }
}

#[test]
fn stacked_cuts_at_the_end_of_a_long_chain_do_not_pile_up_without_bound() {
    const LENGTH: u32 = 200_000;
    let chain: Vec<_> = (0..LENGTH).map(|node| [node, node + 1].map(NodeId)).collect();
    let graph = Adjacency::from_edges(chain.len() + 1, &chain);
    let backward = Predecessors::of(&graph);
    let mut repairer = Repairer::new(&graph, &backward, |_| 1).with_step_limit(usize::MAX);
    // Each cut changes the weight of every node.
    for edge in (LENGTH - 10..LENGTH).rev() {
        repairer.delete(&[EdgeId(edge)]);
    }
    assert_eq!((repairer.recomputations(), repairer.retained(NodeId::ROOT)), (1, u64::from(LENGTH) - 9));
    for edge in LENGTH - 10..LENGTH {
        repairer.insert(&[EdgeId(edge)]);
    }
    assert_eq!(repairer.retained(NodeId::ROOT), u64::from(LENGTH) + 1);
}

#[test]
fn decr_refuses_an_irreducible_graph() {
    let graph = Adjacency::from_edges(3, &[[0, 1], [0, 2], [1, 2], [2, 1]].map(|edge| edge.map(NodeId)));
    assert!(Decr::new(&graph, &Predecessors::of(&graph)).is_err());
}
