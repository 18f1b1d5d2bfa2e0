use heapdom_graph::{Adjacency, Flow, LowHighOrder, NodeId, Predecessors, Rejection, Rows, SpanningTrees, check};
use heapdom_storage::Idx;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::oracle;
use crate::strategies::{self, cases};

fn trees(graph: &Adjacency) -> SpanningTrees {
    SpanningTrees::new(Flow::new(graph, &Predecessors::of(graph)).joins())
}

proptest! {
    #![proptest_config(cases(800))]

    #[test]
    fn the_two_paths_to_a_node_share_only_its_dominators(graph in strategies::graph()) {
        let graph = graph.build();
        let trees = trees(&graph);
        for avoided in graph.node_ids() {
            let still_reachable = oracle::reachable(Rows::whole(&graph), Some(avoided));
            for node in graph.node_ids() {
                let path = trees.path_avoiding(node, avoided);
                prop_assert_eq!(path.is_some(), still_reachable[node.index()]);
                let mut steps = path.iter().flat_map(|path| path.windows(2));
                prop_assert!(steps.all(|step| graph.row(step[0]).contains(&step[1])));
            }
        }
    }

    #[test]
    fn the_edges_of_the_two_trees_have_the_dominators_of_the_whole_graph(graph in strategies::graph()) {
        let graph = graph.build();
        let trees = trees(&graph);
        let into = |node| trees.parents(node).into_iter().flatten().map(move |parent| [parent, node]);
        let edges: Vec<[NodeId; 2]> = graph.node_ids().flat_map(into).collect();
        prop_assert!(edges.iter().all(|[source, target]| graph.row(*source).contains(target)));
        let skeleton = Adjacency::from_edges(graph.nodes(), &edges);
        prop_assert_eq!(oracle::by_vertex_removal(Rows::whole(&skeleton)), oracle::by_vertex_removal(Rows::whole(&graph)));
    }

    #[test]
    fn the_right_tree_is_accepted_and_every_tree_one_change_away_is_rejected(
        graph in strategies::graph(),
        changed: Index,
        other_order: [u64; 32],
    ) {
        let graph = graph.build();
        let rows = Rows::whole(&graph);
        let right = oracle::by_vertex_removal(rows);
        let order = LowHighOrder::new(&trees(&graph));
        prop_assert_eq!(check(rows, |node| right[node.index()], |node| order.rank(node)), Ok(()));
        let changed = NodeId::new(changed.index(graph.nodes()));
        let claims = graph.node_ids().map(Some).chain([None]);
        for claim in claims.filter(|&claim| changed != NodeId::ROOT && claim != right[changed.index()]) {
            let wrong = |node: NodeId| if node == changed { claim } else { right[node.index()] };
            // No order may prove a wrong tree.
            let other_rank = |node: NodeId| other_order[node.index() % 32].rotate_left(node.0 / 32);
            prop_assert!(check(rows, wrong, |node| order.rank(node)).is_err());
            prop_assert!(check(rows, wrong, other_rank).is_err());
        }
    }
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
