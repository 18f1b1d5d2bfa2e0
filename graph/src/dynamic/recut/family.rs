//! Who lives, and who moves, among the children of one node.
//!
//! An edge into a child comes from the head or from under a sibling, and counts here as an edge from that sibling. The
//! dominators of this *derived* graph tell which children are lost and which now lie under a sibling. Only for the
//! latter is the exact place then looked for, by climbing from their predecessors.

use std::ops::Range;

use heapdom_storage::{Bits, Column, Idx, List, PARALLEL_RUN, RankedBits, for_each_run};
use rayon::prelude::*;

use super::NewTree;
use crate::{
    Adjacency, Algorithm, BalancedLengauerTarjan, DepthFirst, DominatorTree, EdgeId, Flow, Joins, NodeId, Position,
    Retained, Rows, Vertex,
};

/// In the derived graph, the head is the root and the children count from 1.
type Member = NodeId;
const HEAD: Member = NodeId::ROOT;
/// Stands for the source of an edge that is cut, or that comes from a lost node or from the target's own subtree.
const NOBODY: Member = NodeId::NONE;

/// So many entries of a long row are read at first.
const PREFIX: usize = 16;
/// The limits on climbing: in levels, and in passes over the children that have moved.
const MAX_LEVELS: usize = 256;
const MAX_PASSES: usize = 8;

pub(super) struct Family {
    /// By member.
    nodes: Column<usize, NodeId>,
    /// By member, and then the end of the head's subtree.
    positions: List<Position>,
    /// Where each child's subtree starts, counted from the head's position.
    starts: RankedBits<usize>,
}

/// The children that have left a head.
pub(super) struct Departures {
    pub(super) head: NodeId,
    /// The new dominator of each that has moved, and the weight that it had.
    pub(super) moves: Column<usize, Move>,
    /// The weight of those that are lost, if any are.
    pub(super) lost_weight: Option<u64>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, packed(4))]
pub(super) struct Move {
    pub(super) above: NodeId,
    pub(super) weight: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Stays,
    Moves,
    Lost,
}

impl Family {
    pub(super) fn new(tree: &DominatorTree, head: NodeId) -> Self {
        let span = tree.span(head);
        let (mut positions, mut starts) = (List::from_iter([tree.position(head)]), Bits::new(span.len()));
        for child in tree.children(head) {
            starts.insert(child.index() - span.start);
            positions.push(child);
        }
        let nodes = Column::from_fn(positions.len(), |member: usize| tree.node(positions[member]));
        positions.push(Position::new(span.end));
        Self { nodes, positions, starts: starts.ranked() }
    }

    pub(super) fn head(&self) -> NodeId {
        self.nodes[0]
    }

    pub(super) fn members(&self) -> &[NodeId] {
        &self.nodes.as_slice()[1..]
    }

    /// The positions of a child's subtree.
    fn span(&self, child: Member) -> Range<usize> {
        self.positions[child.index()].index()..self.positions[child.index() + 1].index()
    }

    /// `None` if a limit was met.
    pub(super) fn solve(&self, flow: Flow<'_>, retained: &Retained, tree: &mut NewTree<'_>) -> Option<Departures> {
        let (derived, fates) = self.fates(flow, tree);
        let with_fate = |wanted: Fate| (0..).map(NodeId).zip(&fates).filter(move |it| *it.1 == wanted).map(|it| it.0);

        let climber = Climber { family: self, derived: &derived, flow };
        climber.place_inner(tree)?;
        let moved: List<Member> = with_fate(Fate::Moves).collect();
        let sinks: List<Member> =
            moved.iter().copied().filter(|&it| derived.search.vertex[it] == Vertex::NONE).collect();
        let mut places = Column::<usize, NodeId>::zeroed(sinks.len());
        for_each_run(places.as_mut_slice(), |first, run| {
            let mut paths = Default::default();
            for (at, place) in (first..).zip(run) {
                climber.prefetch(&sinks[at..]);
                *place = climber.lifted(sinks[at], None, tree, &mut paths).unwrap_or(NodeId::NONE);
            }
        });
        for (&sink, place) in sinks.iter().zip(places.as_slice()) {
            tree.move_unit(self.nodes[sink.index()], place.some()?);
        }

        let (mut lost, old, new) = (std::mem::replace(&mut tree.lost, Bits::new(0)), tree.old, &*tree);
        let lose = |span: Range<usize>| {
            old.preorder()[span.clone()].iter().for_each(|&node| _ = lost.insert(node));
            retained.within(span)
        };
        let move_of = |member: Member| Move {
            above: new.above(self.nodes[member.index()]),
            weight: retained.within(self.span(member)),
        };
        let (lost_weight, moves) = rayon::join(
            || with_fate(Fate::Lost).map(|member| self.span(member)).map(lose).reduce(|sum, weight| sum + weight),
            || Column::from_fn(moved.len(), |at: usize| move_of(moved[at])),
        );
        (tree.lost, tree.has_losses) = (lost, tree.has_losses || lost_weight.is_some());
        Some(Departures { head: self.head(), moves, lost_weight })
    }

    /// A child that stays with some of its edges stays with all, and the others then change nothing. So the first try
    /// reads only the start of each long row. If that leaves such a child in doubt, a second try reads the rest.
    fn fates(&self, flow: Flow<'_>, tree: &NewTree<'_>) -> (Derived, Vec<Fate>) {
        let whole = |member: Member| flow.backward.all.row(self.nodes[member.index()]).len();
        let derived = Derived::new(self.sources(flow, tree, |member| match whole(member) {
            len if len <= 2 * PREFIX => len,
            _ if flow.has_edge(self.head(), self.nodes[member.index()]) => 1,
            _ => PREFIX,
        }));
        let fates = derived.fates();
        let is_in_doubt = |(member, &fate): (Member, &Fate)| {
            derived.sources.row(member).len() == PREFIX && fate != Fate::Stays && whole(member) > PREFIX
        };
        if !(0..).map(NodeId).zip(&fates).any(is_in_doubt) {
            return (derived, fates);
        }
        drop(derived);
        let length = |member: Member| if fates[member.index()] == Fate::Stays { 1 } else { whole(member) };
        let derived = Derived::new(self.sources(flow, tree, length));
        let fates = derived.fates();
        (derived, fates)
    }

    /// For each child, the members that the first `length` entries of its row come from. A length of 1 for a longer row
    /// stands for an edge from the head. Each look-up has a loop of its own, so that its cache misses overlap.
    fn sources(&self, flow: Flow<'_>, tree: &NewTree<'_>, length: impl Fn(Member) -> usize + Sync) -> Adjacency {
        let (head, rows, count) = (self.head(), flow.backward.all, self.nodes.len());
        let node_at = |member: usize| self.nodes[member.min(count - 1)];
        let mut starts = Column::from_fn(count + 1, |member: Member| {
            rows.prefetch_lengths(|ahead| node_at(member.index() + ahead));
            EdgeId::new(if (1..count).contains(&member.index()) { length(member) } else { 0 })
        });
        let mut sources = Column::<EdgeId, NodeId>::zeroed(Adjacency::lengths_to_starts(&mut starts));
        let first = tree.old.position(head).index();
        for_each_run(sources.as_mut_slice(), |start, run| {
            let first_member = starts.as_slice().partition_point(|it| it.index() <= start) - 1;
            let (mut member, mut filled) = (first_member, 0);
            let row_of = |member: usize| starts.as_slice()[member].index()..starts.as_slice()[member + 1].index();
            while filled < run.len() {
                rows.prefetch_rows(|ahead| node_at(member + ahead));
                let (node, row) = (node_at(member), row_of(member));
                let end = run.len().min(row.end - start);
                let part = &mut run[filled..end];
                if row.len() != 1 || rows.row(node).len() == 1 {
                    flow.backward.copy_row(node, start + filled - row.start, part);
                } else {
                    part.fill(head);
                }
                (member, filled) = (member + 1, filled + part.len());
            }
            if tree.has_losses {
                run.iter_mut().for_each(|it| *it = it.some().filter(|&it| !tree.lost.contains(it)).unwrap_or(NOBODY));
            }
            tree.old.replace_by_positions(run);
            run.iter_mut()
                .for_each(|it| *it = it.some().map_or(NOBODY, |at| Member::new(self.starts.up_to(at.index() - first))));
        });
        Adjacency::from_rows(starts, sources)
    }
}

/// The derived graph and its dominators.
///
/// Most children are *sinks*: they hold no sibling. Those are left out of the search, and judged by their sources.
struct Derived {
    sources: Adjacency,
    is_inner: Bits<Member>,
    search: DepthFirst,
    idom: Column<Vertex, Vertex>,
    /// By member: the child of the head that now dominates it, or the head itself, or [`NOBODY`] if it was not reached.
    top: Column<Member, Member>,
}

impl Derived {
    fn new(sources: Adjacency) -> Self {
        let mut is_inner = Bits::new(sources.nodes());
        sources.in_blocks(|targets, from| {
            for (&target, &source) in targets.iter().zip(from) {
                is_inner.insert(if (source == NOBODY) | (source == target) { HEAD } else { source });
            }
        });
        let mut edges = List::new();
        for target in is_inner.iter() {
            let mut last = target;
            for &source in sources.row(target).iter().filter(|&&source| source != NOBODY && source != target) {
                edges.push_if(std::mem::replace(&mut last, source) != source, [source, target]);
            }
        }
        let graph = Adjacency::from_edges(sources.nodes(), &edges);
        let (search, joins) = rayon::join(|| DepthFirst::of(Rows::whole(&graph)), || Joins::of(&graph));
        let idom = BalancedLengauerTarjan.solve(Flow::new(&graph, &joins), &search).expect("it never gives up");
        let mut top = Column::filled(sources.nodes(), NOBODY);
        for vertex in idom.indices() {
            let (member, above) = (search.node[vertex], idom[vertex]);
            top[member] = if above == Vertex::ROOT { member } else { top[search.node[above]] };
        }
        Self { sources, is_inner, search, idom, top }
    }

    /// Whether an entry in a member's row is an edge that still holds it.
    #[inline]
    fn holds(&self, source: Member, member: Member) -> bool {
        source != NOBODY && source != member && self.top[source] != NOBODY
    }

    /// By member. The head stays.
    fn fates(&self) -> Vec<Fate> {
        let members = (0..self.sources.nodes()).into_par_iter().with_min_len(PARALLEL_RUN).map(Member::new);
        members.map(|member| if member == HEAD { Fate::Stays } else { self.fate(member) }).collect()
    }

    fn fate(&self, member: Member) -> Fate {
        if self.is_inner.contains(member) {
            return match self.top[member] {
                NOBODY => Fate::Lost,
                top if top == member => Fate::Stays,
                _ => Fate::Moves,
            };
        }
        let mut tops = self.sources.row(member).iter().filter(|&&it| self.holds(it, member)).map(|&it| self.top[it]);
        match tops.next() {
            None => Fate::Lost,
            Some(first) if first == HEAD || tops.any(|other| other != first) => Fate::Stays,
            Some(_) => Fate::Moves,
        }
    }
}

/// Finds the exact dominators of the children that move.
struct Climber<'a> {
    family: &'a Family,
    derived: &'a Derived,
    flow: Flow<'a>,
}

impl Climber<'_> {
    /// The predecessors that still hold a member, each with the sibling above it.
    fn predecessors(&self, member: Member) -> impl Iterator<Item = (NodeId, Member)> {
        let row = self.flow.backward.all.row(self.family.nodes[member.index()]).iter().copied();
        row.zip(self.derived.sources.row(member).iter().copied()).filter(move |it| self.derived.holds(it.1, member))
    }

    fn prefetch(&self, coming: &[Member]) {
        let node_at = |ahead: usize| self.family.nodes[coming.get(ahead).map_or(0, |member| member.index())];
        self.flow.backward.all.prefetch_rows(node_at);
    }

    /// The inner members may hold each other in cycles. So they start on a spanning tree, and are lifted until none moves.
    fn place_inner(&self, tree: &mut NewTree<'_>) -> Option<()> {
        let Derived { search, idom, .. } = self.derived;
        let node_of = |vertex: Vertex| self.family.nodes[search.node[vertex].index()];
        let moved: List<Vertex> = idom.indices().filter(|&vertex| idom[vertex] != Vertex::ROOT).collect();
        let members: List<Member> = moved.iter().map(|&vertex| search.node[vertex]).collect();
        let from_parent = Column::from_fn(moved.len(), |at: usize| {
            self.prefetch(&members[at..]);
            let parent = search.node[search.parent[moved[at]]];
            self.predecessors(members[at]).find(|it| it.1 == parent).map_or(NodeId::NONE, |(source, _)| source)
        });
        for (&vertex, source) in moved.iter().zip(from_parent.as_slice()) {
            tree.move_unit(node_of(vertex), source.some()?);
        }
        // The new place of a member, or `Some(None)` if it is where it belongs.
        let lift = |at: usize, tree: &NewTree<'_>, paths: &mut [Vec<NodeId>; 2]| {
            let bounds @ [before, highest] = [tree.above(node_of(moved[at])), node_of(idom[moved[at]])];
            let after = if before == highest { before } else { self.lifted(members[at], Some(bounds), tree, paths)? };
            Some((after != before).then_some(after))
        };
        let mut paths = Default::default();
        for _ in 0..MAX_PASSES {
            // Most passes move nothing, and all threads can see to that.
            let places = (0..moved.len()).into_par_iter().with_min_len(PARALLEL_RUN);
            let first = places.map_init(Default::default, |paths, at| (at, lift(at, tree, paths)));
            let Some((first, _)) = first.find_first(|(_, after)| *after != Some(None)) else { return Some(()) };
            for at in first..moved.len() {
                if let Some(after) = lift(at, tree, &mut paths)? {
                    tree.move_unit(node_of(moved[at]), after);
                }
            }
        }
        None
    }

    /// The nearest common ancestor of a member's predecessors. `bounds` has one more node to include, and the highest
    /// that the answer can be.
    fn lifted(
        &self,
        member: Member,
        bounds: Option<[NodeId; 2]>,
        tree: &NewTree<'_>,
        [own, other]: &mut [Vec<NodeId>; 2],
    ) -> Option<NodeId> {
        let head = self.family.head();
        let trace = |from: NodeId, path: &mut Vec<NodeId>| {
            path.clear();
            path.extend(
                crate::ancestors(from, |it| Some(tree.above(it))).take_while(|&it| it != head).take(MAX_LEVELS),
            );
            (path.len() < MAX_LEVELS).then_some(())
        };
        let mut sources = bounds.map(|[start, _]| start).into_iter().chain(self.predecessors(member).map(|it| it.0));
        let mut common = sources.next()?;
        own.clear();
        for source in sources {
            if source == common {
                continue;
            } else if own.is_empty() {
                trace(common, own)?;
            }
            trace(source, other)?;
            let shared = own.iter().rev().zip(other.iter().rev()).take_while(|(one, other)| one == other).count();
            own.drain(..own.len() - shared);
            common = *own.first()?;
            if bounds.is_some_and(|[_, highest]| common == highest) {
                break;
            }
        }
        Some(common)
    }
}
