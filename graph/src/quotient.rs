//! What becomes unreachable if groups of edges are cut, for many choices of groups, without updating any dominator.
//!
//! Nothing is lost outside the subtree of the node that dominates all the cut edges' heads. And within it, a subtree
//! with no cut edge inside lives or dies whole. So each such subtree shrinks to one unit, and a search of the units
//! answers each question.

use std::ops::Range;

use heapdom_storage::{Bits, Column, Idx, List, RankedBits, Stack, for_each_run};
use rayon::prelude::*;

use crate::{Adjacency, DominatorTree, EdgeId, Flow, NodeId, Position, Predecessors};

/// Units count from 1, since an [`Adjacency`] ignores edges into its node 0.
const TOP: NodeId = NodeId(1);
/// A unit with more incoming edges than this is worth a look for one from its dominator.
const MANY: usize = 256;

pub struct Quotient {
    /// Where each unit starts, and then where the last one ends.
    starts: Column<NodeId, Position>,
    /// The edges between units that are in no group.
    fixed: Adjacency,
    /// The other edges, and the group of each.
    cuttable: Adjacency,
    groups: Column<EdgeId, u32>,
    has_cuttable: Bits<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct CutEdge {
    target: NodeId,
    source: NodeId,
    edge: EdgeId,
    group: u32,
}

/// Nodes that are no longer reachable, as ranges of positions in the dominator tree.
#[derive(Default)]
pub struct Lost(Vec<Range<u32>>);

impl Lost {
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().map(|span| span.start as usize..span.end as usize)
    }

    pub fn contains(&self, position: Position) -> bool {
        self.0.get(self.0.partition_point(|span| span.end <= position.0)).is_some_and(|span| span.start <= position.0)
    }
}

impl Quotient {
    /// `tree` is that of `flow`, which has no edge taken out. An edge in two groups counts for the first.
    pub fn new(flow: Flow<'_>, tree: &DominatorTree, groups: &[&[EdgeId]]) -> Self {
        let mut cuts = live_cuts(flow.forward.all, tree, groups);
        let top = tree.above_all(cuts.as_slice().iter().map(|cut| cut.target));
        let units = units(tree, top, cuts.as_slice());
        let mut starts = Column::zeroed(units.count() + 2);
        let ends = units.within(tree.span(top)).chain([Position::new(tree.span(top).end)]);
        starts.as_mut_slice()[1..].iter_mut().zip(ends).for_each(|(slot, position)| *slot = position);

        let incoming =
            Shrinker { referrers: flow.backward.all, tree, units: &units, starts: &starts, cuts: cuts.as_slice() }
                .incoming();
        let count = incoming.nodes();
        let by_source = || {
            let unit_of = |node| NodeId::new(units.up_to(tree.position(node)));
            cuts.update(|_, cut| CutEdge { source: unit_of(cut.source), target: unit_of(cut.target), ..cut });
            cuts.as_mut_slice().par_sort_unstable_by_key(|cut| cut.source);
            let pairs = Column::from_fn(cuts.len(), |index: usize| [cuts[index].source, cuts[index].target]);
            let groups = Column::from_fn(cuts.len(), |edge: EdgeId| cuts[edge.index()].group);
            let mut has_cuttable = Bits::new(count);
            cuts.as_slice().iter().for_each(|cut| _ = has_cuttable.insert(cut.source));
            (Adjacency::from_edges(count, pairs.as_slice()), groups, has_cuttable)
        };
        let (fixed, (cuttable, groups, has_cuttable)) = rayon::join(move || incoming.reversed(), by_source);
        Self { starts, fixed, cuttable, groups, has_cuttable }
    }

    /// What is lost when the groups that pass `is_cut` are cut.
    pub fn lost(&self, is_cut: impl Fn(usize) -> bool) -> Lost {
        let (mut reached, mut queue) = (Bits::new(self.fixed.nodes()), Stack::with_capacity(self.fixed.nodes()));
        reached.insert(TOP);
        queue.push(TOP);
        let mut head = 0;
        while let Some(unit) = queue.get(head) {
            head += 1;
            if let Some(far) = queue.get(head + 16) {
                self.fixed.prefetch_start(far);
                self.fixed.prefetch_row(queue.as_slice()[head + 8]);
            }
            self.fixed.row(unit).iter().for_each(|&target| queue.push_if(reached.insert(target), target));
            if self.has_cuttable.contains(unit) {
                let uncut = self.cuttable.edges_of(unit).filter(|&(edge, _)| !is_cut(self.groups[edge] as usize));
                uncut.for_each(|(_, target)| queue.push_if(reached.insert(target), target));
            }
        }
        let mut spans: Vec<Range<u32>> = Vec::new();
        for unit in self.fixed.node_ids().skip(1).filter(|&unit| !reached.contains(unit)) {
            let span = self.starts[unit].0..self.starts[NodeId(unit.0 + 1)].0;
            match spans.last_mut() {
                Some(last) if last.end == span.start => last.end = span.end,
                _ => spans.push(span),
            }
        }
        Lost(spans)
    }
}

/// The edges that could matter, sorted by target and source.
fn live_cuts(graph: &Adjacency, tree: &DominatorTree, groups: &[&[EdgeId]]) -> Column<usize, CutEdge> {
    let mut cuts = Column::<usize, CutEdge>::zeroed(groups.iter().map(|edges| edges.len()).sum());
    let mut rest = cuts.as_mut_slice();
    for (group, edges) in (0..).zip(groups) {
        let places = rest.split_off_mut(..edges.len()).expect("sized for every group");
        for_each_run(places, |first, run| {
            let mut source = NodeId::ROOT;
            for (place, &edge) in run.iter_mut().zip(&edges[first..]) {
                source = graph.source_near(edge, source);
                *place = CutEdge { target: graph.target(edge), source, edge, group };
            }
        });
    }
    cuts.as_mut_slice().par_sort_unstable();
    let mut kept = 0;
    for index in cuts.indices() {
        let cut = cuts[index];
        if cut.target != NodeId::ROOT && tree.reaches(cut.source) && (kept == 0 || cuts[kept - 1].edge != cut.edge) {
            cuts[kept] = cut;
            kept += 1;
        }
    }
    cuts.truncate(kept);
    cuts
}

/// The positions at which units start: `top`, and the children of every node on the way from it to a cut's source.
fn units(tree: &DominatorTree, top: NodeId, cuts: &[CutEdge]) -> RankedBits<Position> {
    let (mut opened, mut units) = (Bits::new(tree.reached()), Bits::new(tree.reached()));
    units.insert(tree.position(top));
    for cut in cuts {
        let mut node = cut.source;
        while opened.insert(tree.position(node)) {
            tree.children(node).for_each(|child| _ = units.insert(child));
            node = if node == top { top } else { tree.dominator(node).unwrap_or(top) };
        }
    }
    units.ranked()
}

struct Shrinker<'a> {
    referrers: &'a Predecessors,
    tree: &'a DominatorTree,
    units: &'a RankedBits<Position>,
    starts: &'a Column<NodeId, Position>,
    cuts: &'a [CutEdge],
}

impl Shrinker<'_> {
    /// For each unit, the units with an edge to it that is in no group. Only a subtree's root has edges from outside.
    ///
    /// Each look-up has a loop of its own, so that its cache misses overlap.
    fn incoming(&self) -> Adjacency {
        const AHEAD: u32 = 16;
        let count = self.starts.len() - 1;
        let mut heads = Bits::new(self.tree.nodes());
        let firsts = (0..).zip(self.cuts).filter(|(_, cut)| heads.insert(cut.target));
        let (first_cuts, heads) = (List::<u32>::from_iter(firsts.map(|(place, _)| place)), heads.ranked());
        // The root has no referrers, so it stands in for the units that need none.
        let node_of = |unit: NodeId| {
            if unit > TOP && unit.index() < count { self.tree.node(self.starts[unit]) } else { NodeId::ROOT }
        };
        let nodes = Column::from_fn(count + 1 + AHEAD as usize, node_of);
        // An edge from the dominator makes all the others needless, and a class can have millions.
        let sources = |node: NodeId| {
            let row = self.referrers.row(node);
            let direct = (row.len() > MANY && !heads.contains(node))
                .then(|| row.binary_search(&self.tree.dominator(node)?).ok());
            direct.flatten().map_or(row, |index| &row[index..=index])
        };
        let mut rows = Column::from_fn(count + 1, |unit: NodeId| {
            self.referrers.prefetch_start(nodes[NodeId(unit.0 + AHEAD)]);
            EdgeId::new(sources(nodes[unit]).len())
        });
        let total = Adjacency::lengths_to_starts(&mut rows);

        let mut entries = Column::<EdgeId, NodeId>::zeroed(total);
        let shared = entries.shared();
        (0..count).into_par_iter().with_min_len(1 << 10).map(NodeId::new).for_each(|unit| {
            self.referrers.prefetch_row(nodes[NodeId(unit.0 + AHEAD)]);
            let node = nodes[unit];
            let mut cuts =
                if heads.contains(node) { &self.cuts[first_cuts[heads.up_to(node) - 1] as usize..] } else { &[] };
            for (place, &source) in (rows[unit].0..).map(EdgeId).zip(sources(node)) {
                let is_cut = cuts.first().is_some_and(|cut| cut.target == node && cut.source == source);
                cuts = &cuts[usize::from(is_cut)..];
                shared.set(place, if is_cut { NodeId::NONE } else { source });
            }
        });
        for_each_run(entries.as_mut_slice(), |_, run| {
            run.iter_mut()
                .for_each(|entry| entry.0 = entry.some().map_or(Position::NONE, |source| self.tree.position(source)).0);
            run.iter_mut().for_each(|entry| {
                *entry = entry.some().map_or(NodeId::ROOT, |at| NodeId::new(self.units.up_to(Position(at.0))))
            });
        });
        Adjacency::from_rows(rows, entries)
    }
}
