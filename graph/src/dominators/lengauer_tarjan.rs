//! Lengauer and Tarjan's algorithm (Georgiadis 2.2), over either kind of link-eval forest.
//!
//! Let `u` have the least semidominator on the tree path from below `semi(w)` down to `w`. Then `idom(w)` is `semi(w)`
//! if `semi(u) = semi(w)`, and `idom(u)` otherwise. In that case `u` is a join, so all of this runs on a [`JoinTree`].

use heapdom_storage::{Bits, Column};

use super::join_tree::{JoinId, JoinTree};
use super::semidominators::{self, Forest, Semi};
use crate::{DepthFirst, Joins, Rows, Vertex};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Dominators,
    SupportsToo,
}

pub(crate) struct Solution {
    pub(crate) idom: Column<Vertex, Vertex>,
    /// The predecessor on each vertex's semidominator path, if asked for.
    pub(crate) support: Column<Vertex, Vertex>,
    /// The vertices that Georgiadis 5.4.1 colours red, if the supports are asked for.
    pub(crate) red: Bits<Vertex>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Entry {
    /// The semidominator, and in the end the dominator.
    above: Vertex,
    /// Serves three times: it heads the join's bucket until the join is processed, links the join into another's bucket
    /// while it waits there, and then names the join with the same dominator. The root stands for none.
    link: JoinId,
}

pub fn dominators<F: Forest>(predecessors: Rows<'_, Joins>, search: &DepthFirst) -> Column<Vertex, Vertex> {
    solve::<F>(predecessors, search, Wanted::Dominators).idom
}

pub(super) fn solve<F: Forest>(predecessors: Rows<'_, Joins>, search: &DepthFirst, wanted: Wanted) -> Solution {
    let keep_support = wanted == Wanted::SupportsToo;
    let tree = JoinTree::new(predecessors.all, search);
    let mut forest = F::new(tree.joins());
    let mut entries = Column::<JoinId, Entry>::resident(tree.joins());
    let mut support = Column::from_fn(if keep_support { search.reached() } else { 0 }, |vertex| search.parent[vertex]);

    let end = search.reached();
    semidominators::find(&mut forest, predecessors, &tree, end, |forest, join, Semi { semi, support: source }| {
        if entries[join.id].link != JoinId::ROOT {
            empty_bucket(join.id, forest, &mut entries);
        }
        if keep_support {
            support[join.vertex] = source;
        }
        // When this join's turn comes, those after the semidominator are linked, and no others.
        let turn = tree.last_up_to(semi);
        let is_settled = turn >= join.parent || semi == Vertex::ROOT;
        let link = if is_settled { JoinId::ROOT } else { std::mem::replace(&mut entries[turn].link, join.id) };
        entries[join.id] = Entry { above: semi, link };
    });
    empty_bucket(JoinId::ROOT, &mut forest, &mut entries);
    drop(forest);

    let mut is_red = Bits::new(tree.joins());
    for join in entries.indices().skip(1) {
        let relative = entries[join].link;
        if relative != JoinId::ROOT {
            entries[join].above = entries[relative].above;
            if !is_red.contains(relative) {
                is_red.insert(join);
            }
        }
    }
    let red = Bits::from_fn(support.len(), |it| tree.vertices.contains(it) & is_red.contains(tree.last_up_to(it)));
    Solution { idom: tree.into_column(|join| entries[join].above), support, red }
}

/// Settles the joins that wait for this one's turn.
fn empty_bucket(turn: JoinId, forest: &mut impl Forest, entries: &mut Column<JoinId, Entry>) {
    let mut waiting = entries[turn].link;
    while waiting != JoinId::ROOT {
        let Entry { above: semi, link: next } = entries[waiting];
        forest.prefetch(next);
        entries.prefetch(next);
        let least = forest.eval(waiting);
        entries[waiting].link = if least.semi < semi { least.join } else { JoinId::ROOT };
        waiting = next;
    }
}
