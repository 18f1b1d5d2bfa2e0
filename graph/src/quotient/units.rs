//! The subtrees that live or die whole, and the edges into them.

use heapdom_storage::{Bits, Column, Idx, RankedBits, for_each_run};
use rayon::prelude::*;

use super::cuts::{CutEdge, CutEdges};
use crate::{Adjacency, DominatorTree, EdgeId, NodeId, Position, Predecessors};

/// A node of the quotient. They count from 1, since an [`Adjacency`] ignores edges into its node 0.
pub(super) type Unit = NodeId;
pub(super) const TOP: Unit = NodeId(1);

/// So many entries of a long row of referrers are read at first.
pub(super) const PREFIX: usize = 8;
/// A unit with more incoming edges than this is worth a look for one from its dominator.
const MANY: usize = 256;
const UNITS_PER_RUN: usize = 1 << 12;

pub(super) struct Units<'a> {
    referrers: &'a Predecessors,
    tree: &'a DominatorTree,
    cuts: &'a CutEdges,
    is_start: RankedBits<Position>,
    /// Where each starts, and then where the last one ends.
    starts: Column<Unit, Position>,
    /// The root of each. The graph's root has no referrers, so it stands in where none are needed.
    nodes: Column<Unit, NodeId>,
}

impl<'a> Units<'a> {
    pub(super) fn new(referrers: &'a Predecessors, tree: &'a DominatorTree, cuts: &'a CutEdges) -> Self {
        let outermost = cuts.all().first().into_iter().chain(cuts.all().last());
        let top = tree.above_all(outermost.map(|cut| tree.node(cut.target)));
        let is_start = starts_of_units(tree, top, cuts.all());
        let mut starts = Column::zeroed(is_start.count() + 2);
        let positions = is_start.within(tree.span(top)).chain([Position::new(tree.span(top).end)]);
        for (start, position) in starts.as_mut_slice()[TOP.index()..].iter_mut().zip(positions) {
            *start = position;
        }
        let node_of = |unit: Unit| if unit > TOP { tree.node(starts[unit]) } else { NodeId::ROOT };
        let nodes = Column::from_fn(starts.len() - 1, node_of);
        Self { referrers, tree, cuts, is_start, starts, nodes }
    }

    /// With the unused number 0.
    pub(super) fn count(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn into_starts(self) -> Column<Unit, Position> {
        self.starts
    }

    #[inline]
    pub(super) fn at(&self, position: Position) -> Unit {
        Unit::new(self.is_start.up_to(position))
    }

    #[inline]
    pub(super) fn of_node(&self, node: NodeId) -> Unit {
        self.at(self.tree.position(node))
    }

    /// Only a subtree's root has edges from outside.
    #[inline]
    pub(super) fn sources(&self, unit: Unit) -> &'a [NodeId] {
        self.referrers.row(self.nodes[unit])
    }

    /// The start of a long row, or an edge from the dominator, which makes all the others needless unless it is cut.
    #[inline]
    pub(super) fn first_sources(&self, unit: Unit) -> &'a [NodeId] {
        let row = self.sources(unit);
        if row.len() <= 2 * PREFIX {
            return row;
        }
        let start = self.starts[unit];
        if row.len() > MANY
            && self.cuts.from(start).first().is_none_or(|cut| cut.target != start)
            && let Some(dominator) = self.tree.dominator(self.nodes[unit])
            && let Ok(index) = row.binary_search(&dominator)
        {
            return &row[index..=index];
        }
        &row[..PREFIX]
    }

    /// For each unit, the units with an edge to it that is in no group, and unit 0 for each other edge. `sources` chooses
    /// among a unit's referrers. If a cut leads there, it must give the start of the row.
    ///
    /// Each look-up has a loop of its own, so that its cache misses overlap.
    pub(super) fn incoming(&self, sources: impl Fn(Unit) -> &'a [NodeId] + Sync) -> Adjacency {
        let nodes = &self.nodes;
        let count = self.count();
        let coming = |unit: Unit| move |ahead: usize| nodes[Unit::new((unit.index() + ahead).min(count - 1))];
        let mut rows = Column::from_fn(count + 1, |unit: Unit| {
            self.referrers.prefetch_lengths(coming(unit));
            EdgeId::new(if unit.index() < count { sources(unit).len() } else { 0 })
        });

        let mut entries = Column::<EdgeId, NodeId>::zeroed(Adjacency::lengths_to_starts(&mut rows));
        let shared = entries.shared();
        (0..count).into_par_iter().step_by(UNITS_PER_RUN).for_each(|first| {
            let mut later_cuts = self.cuts.from(self.starts[Unit::new(first)]);
            for unit in (first..count.min(first + UNITS_PER_RUN)).map(Unit::new) {
                self.referrers.prefetch_rows(coming(unit));
                let own = later_cuts.iter().take_while(|cut| cut.target == self.starts[unit]).count();
                let mut cuts = later_cuts.split_off(..own).unwrap_or_default();
                for (place, &source) in (rows[unit].0..).map(EdgeId).zip(sources(unit)) {
                    let is_cut = cuts.first().is_some_and(|cut| cut.source == source);
                    cuts = &cuts[usize::from(is_cut)..];
                    shared.set(place, if is_cut { NodeId::NONE } else { source });
                }
            }
        });
        for_each_run(entries.as_mut_slice(), |_, run| {
            self.tree.replace_by_positions(run);
            for entry in run {
                *entry = entry.some().map_or(Unit::ROOT, |position| self.at(Position(position.0)));
            }
        });
        Adjacency::from_rows(rows, entries)
    }
}

/// `top`, and the children of every node on the way from it to a cut's source.
fn starts_of_units(tree: &DominatorTree, top: NodeId, cuts: &[CutEdge]) -> RankedBits<Position> {
    let mut opened = Bits::new(tree.nodes());
    let mut starts = Bits::new(tree.reached());
    starts.insert(tree.position(top));
    for cut in cuts {
        let mut node = cut.source;
        while opened.insert(node) {
            for child in tree.children(node) {
                starts.insert(child);
            }
            node = if node == top { top } else { tree.dominator(node).unwrap_or(top) };
        }
    }
    starts.ranked()
}
