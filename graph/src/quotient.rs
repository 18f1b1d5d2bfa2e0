//! What becomes unreachable if groups of edges are cut, for many choices of groups, without updating any dominator.
//!
//! Nothing is lost outside the subtree of the node that dominates all the cut edges' heads. And within it, a subtree
//! with no cut edge inside lives or dies whole. So each such subtree shrinks to one unit, and a search of the units
//! answers each question. Most edges lead to a few shared objects, so only the start of a long row of referrers is read,
//! unless that leaves the object in doubt.

use std::ops::Range;

use heapdom_storage::{Bits, Column, Idx, List, RankedBits, Stack, for_each_run};
use rayon::prelude::*;

use crate::adjacency::RowCursors;
use crate::{Adjacency, DominatorTree, EdgeId, Flow, NodeId, Position, Predecessors};

/// Units count from 1, since an [`Adjacency`] ignores edges into its node 0.
const TOP: NodeId = NodeId(1);
/// So many entries of a long row of referrers are read at first.
const PREFIX: usize = 8;
/// A unit with more incoming edges than this is worth a look for one from its dominator.
const MANY: usize = 256;

pub struct Quotient {
    /// Where each unit starts, and then where the last one ends.
    starts: Column<NodeId, Position>,
    edges: Edges,
}

/// The edges between units.
struct Edges {
    /// Those that are in no group. Of a long row of referrers, this has only the start.
    fixed: Adjacency,
    /// The whole of each such row whose start does not keep its unit alive.
    late: Option<Adjacency>,
    cuttable: Cuttable,
}

/// The edges that are in a group.
struct Cuttable {
    rows: Adjacency,
    groups: Column<EdgeId, u32>,
    has_row: Bits<NodeId>,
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
        let cuts = live_cuts(flow.forward.all, tree, groups);
        let top = tree.above_all(cuts.as_slice().iter().map(|cut| cut.target));
        let units = units(tree, top, cuts.as_slice());
        let mut starts = Column::zeroed(units.count() + 2);
        let ends = units.within(tree.span(top)).chain([Position::new(tree.span(top).end)]);
        starts.as_mut_slice()[1..].iter_mut().zip(ends).for_each(|(slot, position)| *slot = position);

        let shrinker = Shrinker::new(flow.backward.all, tree, &units, &starts, cuts.as_slice());
        let incoming = shrinker.incoming(|_, node| shrinker.first_sources(node));
        let count = incoming.nodes();
        let is_shortened =
            Bits::from_fn(count, |unit| incoming.row(unit).len() == PREFIX && shrinker.sources(unit).len() > PREFIX);
        let cuttable = || Cuttable::new(count, cuts.as_slice(), |node| NodeId::new(units.up_to(tree.position(node))));
        let (fixed, cuttable) = rayon::join(move || incoming.reversed(), cuttable);
        let mut edges = Edges { fixed, late: None, cuttable };

        // A unit that lives with every group cut needs no more edges, whatever is cut.
        if is_shortened.count() > 0 {
            let safe = edges.reached(|_| true);
            let is_in_doubt = |unit| is_shortened.contains(unit) && !safe.contains(unit);
            let rest = |unit, _| if is_in_doubt(unit) { shrinker.sources(unit) } else { &[] };
            edges.late = is_shortened.iter().any(is_in_doubt).then(|| shrinker.incoming(rest).reversed());
        }
        Self { starts, edges }
    }

    /// What is lost when the groups that pass `is_cut` are cut.
    pub fn lost(&self, is_cut: impl Fn(usize) -> bool) -> Lost {
        let mut spans: Vec<Range<u32>> = Vec::new();
        for unit in self.edges.reached(is_cut).absent(self.edges.fixed.nodes()).skip(1) {
            let span = self.starts[unit].0..self.starts[NodeId(unit.0 + 1)].0;
            match spans.last_mut() {
                Some(last) if last.end == span.start => last.end = span.end,
                _ => spans.push(span),
            }
        }
        Lost(spans)
    }
}

impl Edges {
    /// The units that stay alive. Node 0 is never among them.
    fn reached(&self, is_cut: impl Fn(usize) -> bool) -> Bits<NodeId> {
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
            let mut reach = |target| queue.push_if(reached.insert(target), target);
            self.fixed.row(unit).iter().copied().for_each(&mut reach);
            if let Some(late) = &self.late {
                late.row(unit).iter().copied().for_each(&mut reach);
            }
            let Cuttable { rows, groups, has_row } = &self.cuttable;
            if has_row.contains(unit) {
                rows.edges_of(unit).filter(|&(edge, _)| !is_cut(groups[edge] as usize)).for_each(|it| reach(it.1));
            }
        }
        reached
    }
}

impl Cuttable {
    fn new(units: usize, cuts: &[CutEdge], unit_of: impl Fn(NodeId) -> NodeId + Sync) -> Self {
        let pairs = Column::from_fn(cuts.len(), |at: usize| [cuts[at].source, cuts[at].target].map(&unit_of));
        let (mut rows, mut has_row) = (RowCursors::new(units), Bits::new(units));
        for &[source, _] in pairs.as_slice() {
            rows.count(source, 1);
            has_row.insert(source);
        }
        let (mut targets, mut groups) = (Column::zeroed(rows.start_filling()), Column::zeroed(cuts.len()));
        for (&[source, target], cut) in pairs.as_slice().iter().zip(cuts) {
            let place = rows.take(source);
            (targets[place], groups[place]) = (target, cut.group);
        }
        Self { rows: rows.into_rows(targets), groups, has_row }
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
    /// By unit. The root has no referrers, so it stands in where none are needed.
    nodes: Column<NodeId, NodeId>,
    cuts: &'a [CutEdge],
    /// The targets of the cuts, and by their rank the place of each one's first cut.
    heads: RankedBits<NodeId>,
    first_cuts: List<u32>,
}

impl<'a> Shrinker<'a> {
    fn new(
        referrers: &'a Predecessors,
        tree: &'a DominatorTree,
        units: &'a RankedBits<Position>,
        starts: &Column<NodeId, Position>,
        cuts: &'a [CutEdge],
    ) -> Self {
        let (count, mut heads) = (starts.len() - 1, Bits::new(tree.nodes()));
        let first_cuts = (0..).zip(cuts).filter(|(_, cut)| heads.insert(cut.target)).map(|it| it.0).collect();
        let node_of = |unit: NodeId| if unit > TOP { tree.node(starts[unit]) } else { NodeId::ROOT };
        let nodes = Column::from_fn(count, node_of);
        Self { referrers, tree, units, nodes, cuts, heads: heads.ranked(), first_cuts }
    }

    /// Only a subtree's root has edges from outside.
    fn sources(&self, unit: NodeId) -> &'a [NodeId] {
        self.referrers.row(self.nodes[unit])
    }

    /// The start of a long row, or an edge from the dominator, which makes all the others needless.
    fn first_sources(&self, node: NodeId) -> &'a [NodeId] {
        let row = self.referrers.row(node);
        if row.len() <= 2 * PREFIX {
            return row;
        }
        let is_worth_a_look = row.len() > MANY && !self.heads.contains(node);
        let direct = is_worth_a_look.then(|| row.binary_search(&self.tree.dominator(node)?).ok()).flatten();
        direct.map_or(&row[..PREFIX], |index| &row[index..=index])
    }

    /// For each unit, the units with an edge to it that is in no group. `sources` is given a unit and its node, and
    /// chooses among the referrers. If a cut leads there, it must give the start of the row.
    ///
    /// Each look-up has a loop of its own, so that its cache misses overlap.
    fn incoming(&self, sources: impl Fn(NodeId, NodeId) -> &'a [NodeId] + Sync) -> Adjacency {
        let Self { nodes, heads, first_cuts, .. } = self;
        let count = nodes.len();
        let coming = |unit: NodeId| move |ahead: usize| nodes[NodeId::new((unit.index() + ahead).min(count - 1))];
        let mut rows = Column::from_fn(count + 1, |unit: NodeId| {
            self.referrers.prefetch_lengths(coming(unit));
            EdgeId::new(if unit.index() < count { sources(unit, nodes[unit]).len() } else { 0 })
        });
        let total = Adjacency::lengths_to_starts(&mut rows);

        let mut entries = Column::<EdgeId, NodeId>::zeroed(total);
        let shared = entries.shared();
        (0..count).into_par_iter().with_min_len(1 << 10).map(NodeId::new).for_each(|unit| {
            self.referrers.prefetch_rows(coming(unit));
            let node = nodes[unit];
            let mut cuts =
                if heads.contains(node) { &self.cuts[first_cuts[heads.up_to(node) - 1] as usize..] } else { &[] };
            for (place, &source) in (rows[unit].0..).map(EdgeId).zip(sources(unit, node)) {
                let is_cut = cuts.first().is_some_and(|cut| cut.target == node && cut.source == source);
                cuts = &cuts[usize::from(is_cut)..];
                shared.set(place, if is_cut { NodeId::NONE } else { source });
            }
        });
        for_each_run(entries.as_mut_slice(), |_, run| {
            self.tree.replace_by_positions(run);
            run.iter_mut().for_each(|entry| {
                *entry = entry.some().map_or(NodeId::ROOT, |at| NodeId::new(self.units.up_to(Position(at.0))))
            });
        });
        Adjacency::from_rows(rows, entries)
    }
}
