//! Real heaps as graphs, and the kinds of reference that get cut in them.

use std::path::Path;

use fastrand::Rng;
use heapdom_analysis::{Analysis, OpenOptions, Progress};
use heapdom_graph::{BreadthFirst, DepthFirst, DominatorTree, EdgeId, Flow, NodeId, Retained};
use heapdom_papers::ALGORITHMS;
use heapdom_storage::Idx;

use crate::common::{quantile, timed};

/// A reference is near the roots if its source is among so many objects nearest to them.
const NEAREST: usize = 20_000;

pub(crate) fn open(dump: &Path) -> Analysis {
    Analysis::open(dump, &OpenOptions::default(), &Progress::default()).unwrap()
}

/// The seconds for the search, balanced Lengauer-Tarjan and the retained sizes: the median of three. The referrers
/// are given, so that it is the least that answering a cut from scratch would take.
pub(crate) fn recomputation(flow: Flow<'_>, weight: impl Fn(NodeId) -> u64 + Sync) -> f64 {
    let once = || {
        let search = DepthFirst::of(flow.forward);
        let idom = ALGORITHMS[0].solve(flow.joins(), &search).unwrap();
        Retained::new(&DominatorTree::new(flow.forward.all, search, idom), &weight)
    };
    quantile(&[(); 3].map(|()| timed(once).1), 0.5)
}

/// For each kind, a large sample of the references between live objects, each as likely as any other of its kind.
pub(crate) fn kinds(analysis: &Analysis, random: &mut Rng) -> [(&'static str, Vec<EdgeId>); 3] {
    let graph = analysis.index.heap.graph();
    let tree = &analysis.index.tree;
    let leaving = |sources: &[NodeId]| {
        let edges = sources
            .iter()
            .skip(1)
            .flat_map(|&source| graph.edges_of(source))
            .filter(|&(_, target)| target != NodeId::ROOT);
        edges.map(|(edge, _)| edge).collect::<Vec<_>>()
    };
    let all = leaving(tree.preorder());
    let nearest = BreadthFirst::of(analysis.index.flow().forward).order;
    let is_big = |edge: &EdgeId| analysis.index.retained(graph.target(*edge)) > analysis.index.live().bytes / 10_000;
    // A class or a constant can have millions of referrers, and cutting one of those is nearly always trivial. So
    // here the object is drawn first, and then one of its references.
    let mut into_big = Vec::<Vec<EdgeId>>::new();
    let mut numbers = std::collections::HashMap::new();
    for edge in all.iter().copied().filter(is_big) {
        let number = *numbers.entry(graph.target(edge).index()).or_insert(into_big.len());
        into_big.resize(into_big.len().max(number + 1), Vec::new());
        into_big[number].push(edge);
    }
    let near = leaving(&nearest.as_slice()[..NEAREST.min(tree.reached())]);
    let mut sample = |lists: &[Vec<EdgeId>]| {
        let draw = |_| {
            let list = &lists[random.usize(..lists.len())];
            list[random.usize(..list.len())]
        };
        (0..100_000).map(draw).collect()
    };
    [("random", sample(&[all])), ("near the roots", sample(&[near])), ("into big retainers", sample(&into_big))]
}
