//! The exact dominators of the children that move, found by climbing from their predecessors.

use heapdom_storage::{Column, List, PARALLEL_RUN, for_each_run};
use rayon::prelude::*;

use super::NewTree;
use super::derived::{Derived, Member};
use super::family::Family;
use crate::{Flow, NodeId, Vertex};

/// The limits on climbing: in levels, and in passes over the children that have moved.
const MAX_LEVELS: usize = 256;
const MAX_PASSES: usize = 8;

pub(super) struct Climber<'a> {
    pub(super) family: &'a Family,
    pub(super) derived: &'a Derived,
    pub(super) flow: Flow<'a>,
}

/// Room for two paths up the tree.
type Paths = [Vec<NodeId>; 2];

/// Where an inner member is so far, and the highest that it can end up.
#[derive(Clone, Copy)]
struct Bounds {
    lowest: NodeId,
    highest: NodeId,
}

// Each method gives `None` if it meets a limit.
impl Climber<'_> {
    /// The inner members may hold each other in cycles. So they start on a spanning tree, and are lifted until none moves.
    pub(super) fn place_inner(&self, tree: &mut NewTree<'_>) -> Option<()> {
        let Derived { search, idom, sources, .. } = self.derived;
        let moved = idom.indices().filter(|&vertex| idom[vertex] != Vertex::ROOT);
        let mut members: List<Member> = moved.map(|vertex| search.node[vertex]).collect();
        members.par_sort_unstable();
        let from_parent = Column::from_fn(members.len(), |at: usize| {
            self.prefetch_rows(&members[at..]);
            let parent = search.node[search.parent[search.vertex[members[at]]]];
            let found = self.predecessors(members[at]).find(|&(_, sibling)| sibling == parent);
            found.map_or(NodeId::NONE, |(source, _)| source)
        });
        tree.move_units(|at| self.family.node(members[at]), &from_parent)?;

        // With one predecessor, a member is in its place already.
        members.retain(|member| sources.row(member).iter().filter(|&&it| self.derived.holds(it, member)).count() > 1);
        // The new place of a member, or `Some(None)` if it is where it belongs.
        let lift = |at: usize, tree: &NewTree<'_>, paths: &mut Paths| {
            self.prefetch_climbs(&members[at..], tree);
            let lowest = tree.above(self.family.node(members[at]));
            let highest = self.family.node(search.node[idom[search.vertex[members[at]]]]);
            if lowest == highest {
                return Some(None);
            }
            let place = self.lifted(members[at], Some(Bounds { lowest, highest }), tree, paths)?;
            Some((place != lowest).then_some(place))
        };
        let mut paths = Paths::default();
        for _ in 0..MAX_PASSES {
            // Most passes move nothing, and all threads can see to that.
            let places = (0..members.len()).into_par_iter().with_min_len(PARALLEL_RUN);
            let lifted = places.map_init(Paths::default, |paths, at| (at, lift(at, tree, paths)));
            let Some((first, _)) = lifted.find_first(|(_, place)| *place != Some(None)) else { return Some(()) };
            for at in first..members.len() {
                if let Some(place) = lift(at, tree, &mut paths)? {
                    tree.move_unit(self.family.node(members[at]), place);
                }
            }
        }
        None
    }

    /// The inner members must be in their places.
    pub(super) fn place_sinks(&self, sinks: &[Member], tree: &mut NewTree<'_>) -> Option<()> {
        let mut places = Column::<usize, NodeId>::zeroed(sinks.len());
        for_each_run(places.as_mut_slice(), |first, run| {
            let mut paths = Paths::default();
            for (at, place) in (first..).zip(run) {
                self.prefetch_climbs(&sinks[at..], tree);
                *place = self.lifted(sinks[at], None, tree, &mut paths).unwrap_or(NodeId::NONE);
            }
        });
        tree.move_units(|at| self.family.node(sinks[at]), &places)
    }

    /// The predecessors that still hold a member, each with the sibling above it.
    fn predecessors(&self, member: Member) -> impl Iterator<Item = (NodeId, Member)> {
        let row = self.flow.backward.all.row(self.family.node(member)).iter().copied();
        let siblings = self.derived.sources.row(member).iter().copied();
        row.zip(siblings).filter(move |&(_, sibling)| self.derived.holds(sibling, member))
    }

    fn prefetch_rows(&self, coming: &[Member]) {
        let node_at = |ahead: usize| self.family.node(coming.get(ahead).copied().unwrap_or(Member::ROOT));
        self.flow.backward.all.prefetch_rows(node_at);
    }

    /// The rows, and the first step up from the first predecessors.
    fn prefetch_climbs(&self, coming: &[Member], tree: &NewTree<'_>) {
        const AHEAD: usize = 4;
        const FIRST: usize = 3;
        self.prefetch_rows(coming);
        if let Some(&far) = coming.get(2 * AHEAD) {
            let sources = |member| self.flow.backward.all.row(self.family.node(member)).iter().take(FIRST);
            for &source in sources(far) {
                tree.prefetch_rank(source);
            }
            for &source in sources(coming[AHEAD]) {
                tree.prefetch_above(source);
            }
        }
    }

    /// The nearest common ancestor of a member's predecessors, and of its place so far if it has one.
    fn lifted(&self, member: Member, bounds: Option<Bounds>, tree: &NewTree<'_>, paths: &mut Paths) -> Option<NodeId> {
        let head = self.family.head();
        let [own, other] = paths;
        let trace = |from: NodeId, path: &mut Vec<NodeId>| {
            let upwards = crate::ancestors(from, |node| Some(tree.above(node)));
            path.clear();
            path.extend(upwards.take_while(|&node| node != head).take(MAX_LEVELS));
            (path.len() < MAX_LEVELS).then_some(())
        };
        let predecessors = self.predecessors(member).map(|(source, _)| source);
        let mut sources = bounds.map(|bounds| bounds.lowest).into_iter().chain(predecessors);
        let mut common = sources.next()?;
        own.clear();
        for source in sources {
            // One holder is often the other's dominator, as an entry of a map is for a value that has its own key.
            if source == common || tree.above(source) == common {
                continue;
            }
            if own.is_empty() && tree.above(common) == source {
                common = source;
                continue;
            }
            if own.is_empty() {
                trace(common, own)?;
            }
            trace(source, other)?;
            let shared = own.iter().rev().zip(other.iter().rev()).take_while(|(one, other)| one == other).count();
            own.drain(..own.len() - shared);
            common = *own.first()?;
            if bounds.is_some_and(|bounds| common == bounds.highest) {
                break;
            }
        }
        Some(common)
    }
}
