//! The edges that are in a group, and so may be cut.

use heapdom_storage::{Bits, Column, for_each_run};
use rayon::prelude::*;

use super::units::{Unit, Units};
use crate::adjacency::RowCursors;
use crate::{Adjacency, DominatorTree, EdgeId, NodeId, Position};

/// Those that could matter, in the order of their targets in the dominator tree, and then by source.
pub(super) struct CutEdges(Column<usize, CutEdge>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct CutEdge {
    pub(super) target: Position,
    pub(super) source: NodeId,
    edge: EdgeId,
    group: u32,
}

impl CutEdges {
    pub(super) fn new(graph: &Adjacency, tree: &DominatorTree, groups: &[&[EdgeId]]) -> Self {
        let mut cuts = Column::<usize, CutEdge>::zeroed(groups.iter().map(|edges| edges.len()).sum());
        let mut rest = cuts.as_mut_slice();
        for (group, edges) in (0..).zip(groups) {
            let places = rest.split_off_mut(..edges.len()).expect("sized for every group");
            for_each_run(places, |first, run| {
                let mut source = NodeId::ROOT;
                for (place, &edge) in run.iter_mut().zip(&edges[first..]) {
                    source = graph.source_near(edge, source);
                    let matters = graph.target(edge) != NodeId::ROOT && tree.reaches(source);
                    let target = if matters { tree.position(graph.target(edge)) } else { Position::NONE };
                    *place = CutEdge { target, source, edge, group };
                }
            });
        }
        cuts.as_mut_slice().par_sort_unstable();
        let mut kept = 0;
        for index in cuts.indices() {
            let cut = cuts[index];
            if cut.target != Position::NONE && (kept == 0 || cuts[kept - 1].edge != cut.edge) {
                cuts[kept] = cut;
                kept += 1;
            }
        }
        cuts.truncate(kept);
        Self(cuts)
    }

    pub(super) fn all(&self) -> &[CutEdge] {
        self.0.as_slice()
    }

    /// Those whose target is at a position or after it.
    pub(super) fn from(&self, position: Position) -> &[CutEdge] {
        &self.all()[self.all().partition_point(|cut| cut.target < position)..]
    }
}

/// The same edges between units, by source.
pub(super) struct Cuttable {
    rows: Adjacency,
    groups: Column<EdgeId, u32>,
    has_row: Bits<Unit>,
}

impl Cuttable {
    pub(super) fn new(units: &Units<'_>, cuts: &CutEdges) -> Self {
        let cuts = cuts.all();
        let sources = Column::from_fn(cuts.len(), |at: usize| units.of_node(cuts[at].source));
        let mut rows = RowCursors::new(units.count());
        let mut has_row = Bits::new(units.count());
        for &source in sources.as_slice() {
            rows.count(source, 1);
            has_row.insert(source);
        }
        let mut targets = Column::zeroed(rows.start_filling());
        let mut groups = Column::zeroed(cuts.len());
        for (&source, cut) in sources.as_slice().iter().zip(cuts) {
            let place = rows.take(source);
            targets[place] = units.at(cut.target);
            groups[place] = cut.group;
        }
        Self { rows: rows.into_rows(targets), groups, has_row }
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = Unit> {
        self.has_row.iter()
    }

    /// Where those of a unit's edges lead that are not cut.
    #[inline]
    pub(super) fn targets(&self, source: Unit, is_cut: impl Fn(usize) -> bool) -> impl Iterator<Item = Unit> {
        // The set stays in the cache, where the rows would not. Row 0 is empty.
        let row = if self.has_row.contains(source) { source } else { NodeId::ROOT };
        self.rows.edges_of(row).filter(move |&(edge, _)| !is_cut(self.groups[edge] as usize)).map(|(_, target)| target)
    }
}
