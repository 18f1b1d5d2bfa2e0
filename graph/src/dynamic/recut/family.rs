//! Who lives, and who moves, among the children of one node.
//!
//! An edge into a child comes from the head or from under a sibling, and counts here as an edge from that sibling. The
//! dominators of this *derived* graph tell which children are lost and which now lie under a sibling. Only for the
//! latter is the exact place then looked for, by climbing from their predecessors.

use std::ops::Range;

use heapdom_storage::{Bits, Column, Idx, List, RankedBits, for_each_run};
use rayon::prelude::*;

use super::NewTree;
use super::climber::Climber;
use super::derived::{Derived, Fate, Member, NOBODY};
use crate::{Adjacency, DominatorTree, EdgeId, Flow, NodeId, Position, Retained, Vertex};

/// So many entries of a long row are read at first.
const PREFIX: usize = 16;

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
    pub(super) moves: Column<usize, Arrival>,
    /// The weight of those that are lost, if any are.
    pub(super) lost_weight: Option<u64>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, packed(4))]
pub(super) struct Arrival {
    pub(super) above: NodeId,
    pub(super) weight: u64,
}

impl Family {
    pub(super) fn new(tree: &DominatorTree, head: NodeId) -> Self {
        let span = tree.span(head);
        let mut positions = List::from_iter([tree.position(head)]);
        let mut starts = Bits::new(span.len());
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

    #[inline]
    pub(super) fn node(&self, member: Member) -> NodeId {
        self.nodes[member.index()]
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
        climber.place_sinks(&sinks, tree)?;

        let mut lost = std::mem::replace(&mut tree.lost, Bits::new(0));
        let old = tree.old;
        let new = &*tree;
        let lose = |span: Range<usize>| {
            for &node in &old.preorder()[span.clone()] {
                lost.insert(node);
            }
            retained.within(span)
        };
        let move_of = |member: Member| Arrival {
            above: new.above(self.node(member)),
            weight: retained.within(self.span(member)),
        };
        let (lost_weight, moves) = rayon::join(
            || with_fate(Fate::Lost).map(|member| self.span(member)).map(lose).reduce(|sum, weight| sum + weight),
            || Column::from_fn(moved.len(), |at: usize| move_of(moved[at])),
        );
        tree.lost = lost;
        tree.has_losses = tree.has_losses || lost_weight.is_some();
        Some(Departures { head: self.head(), moves, lost_weight })
    }

    /// A child that stays with some of its edges stays with all, and the others then change nothing. So the first try
    /// reads only the start of each long row. That may leave some children in doubt, and mostly the rest of their rows
    /// shows that they stay too. Otherwise a second try takes in those rows.
    fn fates(&self, flow: Flow<'_>, tree: &NewTree<'_>) -> (Derived, Vec<Fate>) {
        let with_fates = |derived: Derived| {
            let fates = derived.fates();
            (derived, fates)
        };
        let whole = |member: Member| flow.backward.all.row(self.node(member)).len();
        let first_length = |member: Member| match whole(member) {
            len if len <= 2 * PREFIX => len,
            _ if flow.has_edge(self.head(), self.node(member)) => 1,
            _ => PREFIX,
        };
        let (derived, fates) = with_fates(Derived::new(self.sources(flow, tree, first_length)));

        let doubtful = Bits::from_fn(fates.len(), |member: Member| {
            derived.sources.row(member).len() == PREFIX
                && fates[member.index()] != Fate::Stays
                && whole(member) > PREFIX
        });
        let members: Vec<Member> = doubtful.iter().collect();
        if members.is_empty() {
            return (derived, fates);
        }
        let stays = |&member: &Member| derived.fate_with(member, self.all_sources(member, flow, tree)) == Fate::Stays;
        if !members.par_iter().all(stays) {
            drop(derived);
        } else if let Some(derived) = derived.with_staying(&doubtful) {
            return with_fates(derived);
        }
        let length = |member: Member| if fates[member.index()] == Fate::Stays { 1 } else { whole(member) };
        with_fates(Derived::new(self.sources(flow, tree, length)))
    }

    /// The members that a child's whole row comes from, looked up only as far as they are asked for.
    fn all_sources(&self, member: Member, flow: Flow<'_>, tree: &NewTree<'_>) -> impl Iterator<Item = Member> {
        const BATCH: usize = 32;
        let node = self.node(member);
        (0..flow.backward.all.row(node).len()).step_by(BATCH).flat_map(move |start| {
            let mut batch = [NodeId::NONE; BATCH];
            flow.backward.copy_row(node, start, &mut batch);
            self.replace_by_members(&mut batch, tree);
            batch
        })
    }

    /// Puts the member above each node in its place. [`NodeId::NONE`] and a lost node become [`NOBODY`].
    fn replace_by_members(&self, nodes: &mut [NodeId], tree: &NewTree<'_>) {
        if tree.has_losses {
            for node in &mut *nodes {
                *node = node.some().filter(|&node| !tree.lost.contains(node)).unwrap_or(NodeId::NONE);
            }
        }
        tree.old.replace_by_positions(nodes);
        let first = self.positions[0].index();
        for entry in nodes {
            *entry = entry.some().map_or(NOBODY, |position| Member::new(self.starts.up_to(position.index() - first)));
        }
    }

    /// For each child, the members that the first `length` entries of its row come from. A length of 1 for a longer row
    /// stands for an edge from the head. Each look-up has a loop of its own, so that its cache misses overlap.
    fn sources(&self, flow: Flow<'_>, tree: &NewTree<'_>, length: impl Fn(Member) -> usize + Sync) -> Adjacency {
        let head = self.head();
        let rows = flow.backward.all;
        let count = self.nodes.len();
        let node_at = |member: usize| self.nodes[member.min(count - 1)];
        let mut starts = Column::from_fn(count + 1, |member: Member| {
            rows.prefetch_lengths(|ahead| node_at(member.index() + ahead));
            EdgeId::new(if (1..count).contains(&member.index()) { length(member) } else { 0 })
        });
        let mut sources = Column::<EdgeId, NodeId>::zeroed(Adjacency::lengths_to_starts(&mut starts));
        for_each_run(sources.as_mut_slice(), |start, run| {
            let first_member = starts.as_slice().partition_point(|it| it.index() <= start) - 1;
            let mut member = first_member;
            let mut filled = 0;
            let row_of = |member: usize| starts.as_slice()[member].index()..starts.as_slice()[member + 1].index();
            while filled < run.len() {
                rows.prefetch_rows(|ahead| node_at(member + ahead));
                let node = node_at(member);
                let row = row_of(member);
                let end = run.len().min(row.end - start);
                let part = &mut run[filled..end];
                if row.len() != 1 || rows.row(node).len() == 1 {
                    flow.backward.copy_row(node, start + filled - row.start, part);
                } else {
                    part.fill(head);
                }
                member += 1;
                filled += part.len();
            }
            self.replace_by_members(run, tree);
        });
        Adjacency::from_rows(starts, sources)
    }
}
