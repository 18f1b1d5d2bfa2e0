//! What becomes unreachable if groups of edges are cut, for many choices of groups, without updating any dominator.
//!
//! Nothing is lost outside the subtree of the node that dominates all the cut edges' heads. And within it, a subtree
//! with no cut edge inside lives or dies whole. So each such subtree shrinks to one unit, and a search of the units
//! answers each question. Most edges lead to a few shared objects, so only the start of a long row of referrers is read,
//! unless that leaves the object in doubt.

mod cuts;
mod lost;
mod units;

use heapdom_storage::{Bits, Column, Idx, Stack};

use crate::{Adjacency, DominatorTree, EdgeId, Flow, NodeId, Position};
use cuts::{CutEdges, Cuttable};
pub use lost::Lost;
use units::{PREFIX, TOP, Unit, Units};

pub struct Quotient {
    /// Where each unit starts, and then where the last one ends.
    starts: Column<Unit, Position>,
    edges: UnitEdges,
    /// The units that live even if every group is cut. Each question starts from these.
    safe: Bits<Unit>,
}

struct UnitEdges {
    /// Those that are in no group. Of a long row of referrers, this has only the start.
    fixed: Adjacency,
    /// The whole of each such row whose start does not keep its unit alive.
    late: Option<Adjacency>,
    cuttable: Cuttable,
}

impl Quotient {
    /// `tree` is that of `flow`, which has no edge taken out. An edge in two groups counts for the first.
    pub fn new(flow: Flow<'_>, tree: &DominatorTree, groups: &[&[EdgeId]]) -> Self {
        let cuts = CutEdges::new(flow.forward.all, tree, groups);
        let units = Units::new(flow.backward.all, tree, &cuts);
        let incoming = units.incoming(|unit| units.first_sources(unit));
        let is_shortened = |unit| incoming.row(unit).len() == PREFIX && units.sources(unit).len() > PREFIX;
        let shortened = Bits::from_fn(units.count(), is_shortened);
        let (fixed, cuttable) = rayon::join(move || incoming.reversed(), || Cuttable::new(&units, &cuts));

        let mut edges = UnitEdges { fixed, late: None, cuttable };
        let mut safe = Bits::new(units.count());
        edges.spread(&mut safe, [TOP].into_iter(), |_| true);

        // A unit that is safe needs no more edges, whatever is cut.
        let doubtful = shortened.without(&safe);
        if doubtful.count() > 0 {
            let rest = units.incoming(|unit| if doubtful.contains(unit) { units.sources(unit) } else { &[] });
            let has_safe_source = |&unit: &Unit| rest.row(unit).iter().any(|&source| safe.contains(source));
            let held: Vec<Unit> = doubtful.iter().filter(has_safe_source).collect();
            edges.late = Some(rest.reversed());
            edges.spread(&mut safe, held.into_iter(), |_| true);
        }
        Self { starts: units.into_starts(), edges, safe }
    }

    /// What is lost when the groups that pass `is_cut` are cut.
    pub fn lost(&self, is_cut: impl Fn(usize) -> bool) -> Lost {
        let cuttable = &self.edges.cuttable;
        let mut alive = self.safe.clone();
        let safe_sources = cuttable.sources().filter(|&unit| self.safe.contains(unit));
        self.edges.spread(&mut alive, safe_sources.flat_map(|unit| cuttable.targets(unit, &is_cut)), &is_cut);
        let dead = alive.absent(self.edges.fixed.nodes()).skip(TOP.index());
        dead.map(|unit| self.starts[unit].0..self.starts[NodeId(unit.0 + 1)].0).collect()
    }
}

impl UnitEdges {
    /// Adds all that some units reach. It does not search on from a unit that is in the set already.
    fn spread(&self, alive: &mut Bits<Unit>, starts: impl Iterator<Item = Unit>, is_cut: impl Fn(usize) -> bool) {
        const AHEAD: usize = 8;
        let mut queue = Stack::with_capacity(self.fixed.nodes());
        for unit in starts {
            queue.push_if(alive.insert(unit), unit);
        }
        let mut expanded = 0;
        while let Some(unit) = queue.get(expanded) {
            expanded += 1;
            if let Some(far) = queue.get(expanded + 2 * AHEAD) {
                self.fixed.prefetch_start(far);
                self.fixed.prefetch_row(queue.as_slice()[expanded + AHEAD]);
            }
            for &target in self.fixed.row(unit) {
                queue.push_if(alive.insert(target), target);
            }
            for &target in self.late.as_ref().map_or(&[][..], |late| late.row(unit)) {
                queue.push_if(alive.insert(target), target);
            }
            for target in self.cuttable.targets(unit, &is_cut) {
                queue.push_if(alive.insert(target), target);
            }
        }
    }
}
