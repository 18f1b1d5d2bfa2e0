//! The derived graph of a [`Family`](super::family::Family), and what its dominators say of each child.

use heapdom_storage::{Bits, Column, Idx, List, PARALLEL_RUN};
use rayon::prelude::*;

use crate::{Adjacency, Algorithm, BalancedLengauerTarjan, DepthFirst, Flow, Joins, NodeId, Rows, Vertex};

/// A node of the derived graph. The head is the root, and the children count from 1.
pub(super) type Member = NodeId;
pub(super) const HEAD: Member = NodeId::ROOT;
/// Stands for the source of an edge that is cut, or that comes from a lost node.
pub(super) const NOBODY: Member = NodeId::NONE;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Stays,
    Moves,
    Lost,
}

/// Most children are *sinks*: they hold no sibling. Those are left out of the search, and judged by their sources.
pub(super) struct Derived {
    pub(super) sources: Adjacency,
    is_inner: Bits<Member>,
    pub(super) search: DepthFirst,
    pub(super) idom: Column<Vertex, Vertex>,
    /// The child of the head that now dominates each member, or the head itself, or [`NOBODY`] if it was not reached.
    top: Column<Member, Member>,
}

impl Derived {
    pub(super) fn new(sources: Adjacency) -> Self {
        let is_inner = inner_members(&sources);
        let graph = edges_between(&is_inner, &sources);
        let (search, joins) = rayon::join(|| DepthFirst::of(Rows::whole(&graph)), || Joins::of(&graph));
        let idom = BalancedLengauerTarjan.solve(Flow::new(&graph, &joins), &search).expect("it never gives up");
        let mut top = Column::filled(sources.nodes(), NOBODY);
        for vertex in idom.indices() {
            let member = search.node[vertex];
            let above = idom[vertex];
            top[member] = if above == Vertex::ROOT { member } else { top[search.node[above]] };
        }
        Self { sources, is_inner, search, idom, top }
    }

    /// Whether an entry in a member's row is an edge that still holds it.
    #[inline]
    pub(super) fn holds(&self, source: Member, member: Member) -> bool {
        source != NOBODY && source != member && self.top[source] != NOBODY
    }

    /// By member. The head stays.
    pub(super) fn fates(&self) -> Vec<Fate> {
        let members = (0..self.sources.nodes()).into_par_iter().with_min_len(PARALLEL_RUN).map(Member::new);
        members.map(|member| if member == HEAD { Fate::Stays } else { self.fate(member) }).collect()
    }

    fn fate(&self, member: Member) -> Fate {
        if !self.is_inner.contains(member) {
            return self.fate_with(member, self.sources.row(member).iter().copied());
        }
        match self.top[member] {
            NOBODY => Fate::Lost,
            top if top == member => Fate::Stays,
            _ => Fate::Moves,
        }
    }

    /// A member stays if the head holds it, or if its holders lie under different children of the head.
    #[inline]
    pub(super) fn fate_with(&self, member: Member, sources: impl Iterator<Item = Member>) -> Fate {
        let mut tops = sources.filter(|&source| self.holds(source, member)).map(|source| self.top[source]);
        match tops.next() {
            None => Fate::Lost,
            Some(first) if first == HEAD || tops.any(|other| other != first) => Fate::Stays,
            Some(_) => Fate::Moves,
        }
    }

    /// Takes note that some members stay, thanks to edges that this graph lacks. `None` if that could change the place
    /// of an inner member, which it does not as long as they hold only sinks and members that stay.
    pub(super) fn with_staying(mut self, staying: &Bits<Member>) -> Option<Self> {
        for member in staying.iter() {
            self.is_inner.insert(member);
            self.top[member] = member;
            if let Some(vertex) = self.search.vertex[member].some() {
                self.idom[vertex] = Vertex::ROOT;
            }
        }
        let is_affected = |member: Member| {
            let is_staying = |&source: &Member| source != NOBODY && staying.contains(source);
            self.top[member] != member && self.sources.row(member).iter().any(is_staying)
        };
        if self.is_inner.par_runs().any(|mut run| run.any(is_affected)) { None } else { Some(self) }
    }
}

/// The head, and the members that have an edge to another.
fn inner_members(sources: &Adjacency) -> Bits<Member> {
    let count = sources.nodes();
    let of_part = |first: usize, step: usize| {
        let mut is_inner = Bits::new(count);
        is_inner.insert(HEAD);
        for member in (first..count.min(first + step)).map(Member::new) {
            for &source in sources.row(member) {
                is_inner.insert(if (source == NOBODY) | (source == member) { HEAD } else { source });
            }
        }
        is_inner
    };
    let step = count.div_ceil(2 * rayon::current_num_threads()).max(PARALLEL_RUN);
    let parts = (0..count).into_par_iter().step_by(step).map(|first| of_part(first, step));
    parts.reduce_with(Bits::union).expect("the head is a member")
}

fn edges_between(members: &Bits<Member>, sources: &Adjacency) -> Adjacency {
    let mut edges = List::new();
    for target in members.iter() {
        let row = sources.row(target);
        let mut last = target;
        let as_edge = |&source: &Member| {
            let is_repeat = std::mem::replace(&mut last, source) == source;
            (!is_repeat & (source != NOBODY) & (source != target), [source, target])
        };
        edges.extend_if(row.len(), row.iter().map(as_edge));
    }
    Adjacency::from_edges(sources.nodes(), &edges)
}
