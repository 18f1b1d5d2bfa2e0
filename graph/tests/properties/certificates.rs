use heapdom_graph::{Adjacency, Flow, Idx, LowHighOrder, NodeId, Rejection, Rows, SpanningTrees, check};

use crate::oracle::{self, for_seeds};

fn trees(graph: &Adjacency) -> SpanningTrees {
    SpanningTrees::new(Flow::new(graph, &graph.reversed()))
}

#[test]
fn the_two_paths_to_a_node_share_only_its_dominators() {
    for_seeds(1000, |random, seed| {
        let graph = oracle::random_graph(random);
        let trees = trees(&graph);
        for avoided in graph.node_ids() {
            let still_reachable = oracle::reachable(Rows::whole(&graph), Some(avoided));
            for node in graph.node_ids() {
                let path = trees.path_avoiding(node, avoided);
                assert_eq!(path.is_some(), still_reachable[node.index()], "seed {seed}");
                assert!(
                    path.iter().flat_map(|path| path.windows(2)).all(|step| graph.row(step[0]).contains(&step[1])),
                    "seed {seed}"
                );
            }
        }
    });
}

#[test]
fn the_right_tree_is_accepted_and_every_tree_one_change_away_is_rejected() {
    for_seeds(600, |random, seed| {
        let graph = oracle::random_graph(random);
        let (right, order) = (oracle::by_vertex_removal(Rows::whole(&graph)), LowHighOrder::new(&trees(&graph)));
        assert_eq!(
            check(Rows::whole(&graph), |node| right[node.index()], |node| order.rank(node)),
            Ok(()),
            "seed {seed}"
        );
        let changed = NodeId::new(random.usize(..graph.nodes()));
        for claim in graph
            .node_ids()
            .map(Some)
            .chain([None])
            .filter(|&claim| changed != NodeId::ROOT && claim != right[changed.index()])
        {
            let wrong = |node: NodeId| if node == changed { claim } else { right[node.index()] };
            // No order may prove a wrong tree.
            let shuffled: Vec<u64> = graph.node_ids().map(|_| random.u64(..)).collect();
            assert!(check(Rows::whole(&graph), wrong, |node| order.rank(node)).is_err(), "seed {seed}");
            assert!(check(Rows::whole(&graph), wrong, |node| shuffled[node.index()]).is_err(), "seed {seed}");
        }
    });
}

#[test]
fn a_rejection_names_its_cause() {
    // A diamond with a tail, and a node that nothing reaches.
    let graph = Adjacency::from_edges(6, &[[0, 1], [0, 2], [1, 3], [2, 3], [3, 4]].map(|edge| edge.map(NodeId)));
    let judge = |tree: [u32; 6]| {
        check(Rows::whole(&graph), |node| NodeId(tree[node.index()]).some(), |node| [0, 1, 3, 2, 4, 5][node.index()])
    };
    const NONE: u32 = u32::MAX;
    assert_eq!(judge([0, 0, 0, 0, 3, NONE]), Ok(()));
    assert_eq!(judge([0, 0, 0, 0, 3, 0]), Err(Rejection::WrongMembership(NodeId(5))));
    assert_eq!(judge([0, 0, 0, 4, 3, NONE]), Err(Rejection::Unrooted(NodeId(3))));
    assert_eq!(judge([0, 0, 0, 1, 3, NONE]), Err(Rejection::Bypassed { source: NodeId(2), target: NodeId(3) }));
    assert_eq!(judge([0, 0, 0, 0, 0, NONE]), Err(Rejection::Unproven(NodeId(4))));
}
