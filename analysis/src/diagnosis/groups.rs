//! From candidates to the groups of objects that become suspects: each with a few holders, and none reported twice.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use heapdom_graph::{NodeId, Position};
use heapdom_storage::{Idx, PARALLEL_RUN};
use rayon::prelude::*;

use super::candidates::{self, Candidate};
use crate::index::Index;
use crate::retention::View;
use crate::retention::holders::{Holders, SearchLimits};
use crate::runtime::Role;

/// Objects that more fields hold are part of a larger structure, and that structure becomes the candidate.
const MAX_HOLDERS: usize = 4;
/// How many references the search for holders may follow: so many for each member, and so many more.
const REFERENCES_PER_MEMBER: usize = 8;
const EXTRA_REFERENCES: usize = 20_000;
/// How often a candidate may be replaced by its owner.
const MAX_WIDENINGS: usize = 8;

pub(super) struct Group {
    /// Ascending.
    pub(super) members: Vec<Position>,
    pub(super) largest: NodeId,
    pub(super) bytes: u64,
    /// `None` if it is held in too many ways to list.
    pub(super) holders: Option<Holders>,
}

/// Largest first.
pub(super) fn find(view: &View<'_>, min_bytes: u64) -> Vec<Group> {
    let mut groups = with_holders(view, candidates::find(view, min_bytes));
    groups.sort_by_key(|group| (Reverse(group.bytes), group.members[0]));
    let mut groups = merged(view.index, groups);
    // Objects that are held from all over say little beside a suspect with a field to change.
    if groups.iter().any(|group| group.holders.is_some()) {
        groups.retain(|group| group.holders.is_some() || view.runtime.role(group.largest) == Role::Own);
    }
    groups
}

fn with_holders(view: &View<'_>, mut pending: Vec<Candidate>) -> Vec<Group> {
    let (index, tree) = (view.index, &view.index.tree);
    let (mut seen, mut groups) = (BTreeSet::new(), Vec::new());
    for widenings in 0..=MAX_WIDENINGS {
        for candidate in std::mem::take(&mut pending).into_iter().filter(|&candidate| seen.insert(candidate)) {
            let members = members(view, candidate);
            let max_references = REFERENCES_PER_MEMBER * members.len() + EXTRA_REFERENCES;
            let limits = SearchLimits { max_fields: MAX_HOLDERS, max_references };
            let holders = Holders::within(view, members.iter().map(|&at| tree.node(at)), limits);
            let above = match candidate {
                Candidate::One(node) => tree.dominator(node),
                Candidate::Many(parent, _) => Some(parent),
            };
            if holders.is_none()
                && widenings < MAX_WIDENINGS
                && let Some(owner) = above.and_then(|above| candidates::owner(view, above))
            {
                pending.push(Candidate::One(owner));
                continue;
            }
            let largest = members.iter().copied().max_by_key(|&at| (index.retained_at(at), Reverse(at)));
            let bytes = shared_bytes(index, &members, &members);
            groups.push(Group { members, largest: tree.node(largest.unwrap_or_default()), bytes, holders });
        }
    }
    groups
}

/// Drops each group that is mostly inside a larger one. Groups with the same holders become one, which takes the name
/// of the largest.
fn merged(index: &Index, largest_first: Vec<Group>) -> Vec<Group> {
    let mut kept: Vec<Group> = Vec::new();
    for group in largest_first {
        if kept.iter().any(|larger| 2 * shared_bytes(index, &larger.members, &group.members) >= group.bytes) {
            continue;
        }
        let Some(larger) = kept.iter_mut().find(|larger| have_same_holders(larger, &group)) else {
            kept.push(group);
            continue;
        };
        larger.bytes += group.bytes - shared_bytes(index, &larger.members, &group.members);
        if index.heap.type_id(larger.largest) == index.heap.type_id(group.largest) {
            larger.members.extend(group.members);
            larger.members.sort_unstable();
            larger.members.dedup();
        }
    }
    kept
}

fn have_same_holders(one: &Group, other: &Group) -> bool {
    let Some((one, other)) = one.holders.as_ref().zip(other.holders.as_ref()) else { return false };
    one.fields().len() > 0 && one.fields().eq(other.fields())
}

/// For a type of the user's own, the instances deeper in the subtree count too, since they are the same leak.
fn members(view: &View<'_>, candidate: Candidate) -> Vec<Position> {
    let tree = &view.index.tree;
    let (parent, type_id) = match candidate {
        Candidate::One(node) => return vec![tree.position(node)],
        Candidate::Many(parent, type_id) => (parent, type_id),
    };
    let is_member = |&at: &Position| view.heap.type_id(tree.node(at)) == type_id;
    if view.runtime.type_role(type_id) == Role::Own {
        tree.span(parent).into_par_iter().with_min_len(PARALLEL_RUN).map(Position::new).filter(is_member).collect()
    } else {
        tree.children(parent).filter(is_member).collect()
    }
}

/// The bytes that both lists of objects dominate. Each list is ascending.
fn shared_bytes(index: &Index, one: &[Position], other: &[Position]) -> u64 {
    let span = |&at: &Position| at.index()..index.tree.end(at).index();
    let [mut one, mut other] = [one, other].map(|members| members.iter().map(span).peekable());
    let (mut bytes, mut counted) = (0, 0);
    while let Some((a, b)) = one.peek().zip(other.peek()) {
        let (start, end) = (a.start.max(b.start).max(counted), a.end.min(b.end));
        if start < end {
            bytes += index.retained.within(start..end);
            counted = end;
        }
        if a.end <= b.end {
            one.next();
        } else {
            other.next();
        }
    }
    bytes
}
