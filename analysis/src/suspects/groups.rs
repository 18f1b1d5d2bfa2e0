//! From piles of bytes to suspects: each with a few fields that hold it, and none told twice.

use std::collections::BTreeSet;

use heapdom_graph::{Idx, NodeId, PARALLEL_RUN, Position};
use rayon::prelude::*;

use super::piles::{self, Pile};
use crate::holders::Holders;
use crate::roles::Role;
use crate::{Analysis, View};

/// What more fields hold is woven into a larger structure, and that is then the suspect.
const MOST_HOLDERS: usize = 4;
/// How many references may be followed in search of the holders: so many for each member, and some more.
const EFFORT: (usize, usize) = (8, 20_000);
/// How often a pile is widened to its owner.
const MOST_WIDENINGS: usize = 8;

pub(super) struct Group {
    /// Ascending.
    pub(super) members: Vec<Position>,
    pub(super) largest: NodeId,
    pub(super) bytes: u64,
    /// `None` if it is held in too many ways to tell.
    pub(super) holders: Option<Holders>,
}

/// Largest first.
pub(super) fn find(view: &View<'_>, least: u64) -> Vec<Group> {
    let analysis = view.analysis;
    let (mut pending, mut seen, mut groups) = (piles::find(analysis, least), BTreeSet::new(), Vec::new());
    for widenings in 0..=MOST_WIDENINGS {
        for pile in std::mem::take(&mut pending).into_iter().filter(|&pile| seen.insert(pile)) {
            let members = members(analysis, pile);
            let holders = Holders::within(
                view,
                members.iter().map(|&at| analysis.tree.node(at)),
                MOST_HOLDERS,
                EFFORT.0 * members.len() + EFFORT.1,
            );
            let above = match pile {
                Pile::One(node) => analysis.tree.dominator(node),
                Pile::Many(parent, _) => Some(parent),
            };
            match above
                .and_then(|above| piles::owner(analysis, above))
                .filter(|_| holders.is_none() && widenings < MOST_WIDENINGS)
            {
                Some(owner) => pending.push(Pile::One(owner)),
                None => {
                    let largest = members
                        .iter()
                        .copied()
                        .max_by_key(|&at| (analysis.retained.within(span(analysis, at)), std::cmp::Reverse(at)));
                    let (bytes, largest) =
                        (shared_bytes(analysis, &members, &members), analysis.tree.node(largest.unwrap_or_default()));
                    groups.push(Group { members, largest, bytes, holders });
                }
            }
        }
    }
    groups.sort_by_key(|group| (std::cmp::Reverse(group.bytes), group.members[0]));

    let mut kept: Vec<Group> = Vec::new();
    for group in groups {
        if kept.iter().any(|larger| 2 * shared_bytes(analysis, &larger.members, &group.members) >= group.bytes) {
            continue;
        }
        // What the same fields hold is one suspect, under the name of its largest part.
        let places = |group: &Group| {
            group
                .holders
                .as_ref()
                .map(|holders| holders.places.keys().cloned().collect::<Vec<_>>())
                .filter(|all| !all.is_empty())
        };
        match kept.iter_mut().find(|larger| places(&group).is_some() && places(larger) == places(&group)) {
            Some(larger) => {
                larger.bytes += group.bytes - shared_bytes(analysis, &larger.members, &group.members);
                if analysis.heap.type_id(larger.largest) == analysis.heap.type_id(group.largest) {
                    larger.members.extend(group.members);
                    larger.members.sort_unstable();
                    larger.members.dedup();
                }
            }
            None => kept.push(group),
        }
    }
    // A crowd that is spread all over says little beside a suspect with a field to change.
    if kept.iter().any(|group| group.holders.is_some()) {
        kept.retain(|group| group.holders.is_some() || matches!(analysis.role(group.largest), Role::Own));
    }
    kept
}

/// A crowd of the user's own type takes in the instances that have a single owner too, since they are the same leak.
fn members(analysis: &Analysis, pile: Pile) -> Vec<Position> {
    let (tree, is_of) =
        (&analysis.tree, |type_id| move |&at: &Position| analysis.heap.type_id(analysis.tree.node(at)) == type_id);
    match pile {
        Pile::One(node) => vec![tree.position(node)],
        Pile::Many(parent, type_id) if analysis.roles.of(type_id) == Role::Own => tree
            .span(parent)
            .into_par_iter()
            .with_min_len(PARALLEL_RUN)
            .map(Position::new)
            .filter(is_of(type_id))
            .collect(),
        Pile::Many(parent, type_id) => tree.children(parent).filter(is_of(type_id)).collect(),
    }
}

fn span(analysis: &Analysis, at: Position) -> std::ops::Range<usize> {
    at.index()..analysis.tree.end(at).index()
}

/// The bytes that both lists of objects dominate. Each is ascending.
fn shared_bytes(analysis: &Analysis, one: &[Position], other: &[Position]) -> u64 {
    let [mut one, mut other] = [one, other].map(|members| members.iter().map(|&at| span(analysis, at)).peekable());
    let (mut bytes, mut counted) = (0, 0);
    while let Some((a, b)) = one.peek().zip(other.peek()) {
        let (start, end) = (a.start.max(b.start).max(counted), a.end.min(b.end));
        if start < end {
            bytes += analysis.retained.within(start..end);
            counted = end;
        }
        if a.end <= b.end {
            one.next()
        } else {
            other.next()
        };
    }
    bytes
}
