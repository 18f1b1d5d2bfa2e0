//! The proofs of repaired nodes, found by the node or by what they rest on.

use std::ops::Range;

use heapdom_storage::{Column, List};

use super::journal::{Journaled, JournaledSet};
use crate::Position;

/// The sources of two edges into a node, and the siblings that dominate them. The root stands for no sibling.
#[derive(Clone, Copy)]
pub(super) struct Support {
    pub(super) sources: [Position; 2],
    pub(super) siblings: [Position; 2],
}

impl Support {
    /// An edge from the dominator needs no second.
    pub(super) fn direct(dominator: Position) -> Self {
        Self { sources: [dominator; 2], siblings: [Position::ROOT; 2] }
    }
}

/// A place in a list: twice an entry's index, plus which of its two sources or siblings the list belongs to.
type Link = u32;
const END: Link = 0;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct SupportEntry {
    node: Position,
    sources: [Position; 2],
    next_of_source: [Link; 2],
    next_of_sibling: [Link; 2],
}

pub(super) struct Supports {
    /// Entry 0 is not used.
    entries: List<SupportEntry>,
    /// The index of each node's latest entry, which makes its earlier ones void. Zero if it has none.
    latest: Journaled<Position, u32>,
    by_source: Journaled<Position, Link>,
    by_sibling: Journaled<Position, Link>,
    /// The nodes that have a list in `by_source`, so that those in a range are quick to find.
    sources: JournaledSet,
}

pub(super) type SupportsMark = [usize; 5];

impl Supports {
    /// A link has room for so many.
    pub(super) const MAX_ENTRIES: usize = Link::MAX as usize / 2;

    pub(super) fn new(positions: usize) -> Self {
        // Touched now, as the page faults would otherwise take the first large repair past its deadline.
        let column = || Journaled::new(Column::resident(positions));
        let node = Position::ROOT;
        let links = [END; 2];
        Self {
            entries: List::from_iter([SupportEntry {
                node,
                sources: [Position::NONE; 2],
                next_of_source: links,
                next_of_sibling: links,
            }]),
            latest: column(),
            by_source: column(),
            by_sibling: column(),
            sources: JournaledSet::empty(positions),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn has(&self, node: Position) -> bool {
        self.latest[node] != 0
    }

    #[inline]
    pub(super) fn prefetch(&self, node: Position) {
        self.latest.prefetch(node);
    }

    #[inline]
    pub(super) fn prefetch_source(&self, source: Position) {
        self.by_source.prefetch(source);
        self.sources.prefetch_bit(source);
    }

    pub(super) fn uses_edge(&self, source: Position, target: Position) -> bool {
        self.entries[self.latest[target] as usize].sources.contains(&source)
    }

    #[inline]
    pub(super) fn add(&mut self, node: Position, Support { sources, siblings }: Support) {
        let index = self.entries.len() as u32;
        let mut entry = SupportEntry { node, sources, next_of_source: [END; 2], next_of_sibling: [END; 2] };
        for which in 0..if siblings[0] == Position::ROOT { 1 } else { 2 } {
            let link = 2 * index + which as Link;
            entry.next_of_source[which] = self.by_source[sources[which]];
            self.by_source.set(sources[which], link);
            self.sources.insert(sources[which]);
            if siblings[which] != Position::ROOT {
                entry.next_of_sibling[which] = self.by_sibling[siblings[which]];
                self.by_sibling.set(siblings[which], link);
            }
        }
        self.entries.push(entry);
        self.latest.set(node, index);
    }

    /// Calls `visit` with the nodes whose proofs name a sibling, and forgets them. Returns how many it looked at.
    #[inline]
    pub(super) fn take_dependants(&mut self, sibling: Position, visit: impl FnMut(Position)) -> usize {
        let first = self.by_sibling[sibling];
        if first != END {
            self.by_sibling.set(sibling, END);
        }
        self.walk(first, |entry| entry.next_of_sibling, visit)
    }

    /// Calls `visit` with the ends of each edge from a range that a proof uses. Returns how many it looked at.
    #[inline]
    pub(super) fn held_from(&self, range: Range<usize>, mut visit: impl FnMut([Position; 2])) -> usize {
        let walk =
            |source| self.walk(self.by_source[source], |entry| entry.next_of_source, |held| visit([source, held]));
        self.sources.within(range).map(walk).sum()
    }

    #[inline]
    fn walk(
        &self,
        mut link: Link,
        next: impl Fn(&SupportEntry) -> [Link; 2],
        mut visit: impl FnMut(Position),
    ) -> usize {
        let mut length = 0;
        while link != END {
            let entry = &self.entries[link as usize / 2];
            if self.latest[entry.node] == link / 2 {
                visit(entry.node);
            }
            link = next(entry)[link as usize % 2];
            length += 1;
        }
        length
    }

    pub(super) fn mark(&self) -> SupportsMark {
        [self.entries.len(), self.latest.mark(), self.by_source.mark(), self.by_sibling.mark(), self.sources.mark()]
    }

    pub(super) fn rewind(&mut self, [entries, latest, by_source, by_sibling, sources]: SupportsMark) {
        self.entries.truncate(entries);
        self.latest.rewind(latest);
        self.by_source.rewind(by_source);
        self.by_sibling.rewind(by_sibling);
        self.sources.rewind(sources);
    }
}
