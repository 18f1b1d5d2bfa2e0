//! A list that takes insertions anywhere and compares two places in constant time (Dietz and Sleator's tags).

use heapdom_storage::{Column, Idx};

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Item {
    /// Ascending round the ring from the head's, with wrapping.
    tag: u64,
    previous: u32,
    next: u32,
}

/// Index 0 is the head: it is always in the list, and first.
pub struct OrderList<I>(Column<I, Item>);

impl<I: Idx> OrderList<I> {
    pub fn new(len: usize) -> Self {
        Self(Column::zeroed(len))
    }

    /// Ascends along the list. It changes with insertions, and means nothing for an item that is not in the list.
    pub fn rank(&self, item: I) -> u64 {
        self.0[item].tag.wrapping_sub(self.0[I::new(0)].tag)
    }

    /// Before the head means at the end.
    pub fn insert_before(&mut self, place: I, item: I) {
        self.insert_after(I::new(self.0[place].previous as usize), item);
    }

    pub fn insert_after(&mut self, place: I, item: I) {
        let start = self.0[place].tag;
        let distance = |list: &Self, other: I| match list.0[other].tag.wrapping_sub(start) {
            0 => u64::MAX,
            distance => distance,
        };
        // Spread out the shortest run of n items that spans more than n² tags: O(log n) amortised.
        let mut count = 1;
        let mut end = self.next(place);
        while distance(self, end) <= count * count {
            count += 1;
            end = self.next(end);
        }
        let step = distance(self, end) / count;
        let mut moved = place;
        for number in 1..count {
            moved = self.next(moved);
            self.0[moved].tag = start.wrapping_add(number * step);
        }
        let next = self.next(place);
        self.0[item] =
            Item { tag: start.wrapping_add(step / 2), previous: place.index() as u32, next: next.index() as u32 };
        self.0[place].next = item.index() as u32;
        self.0[next].previous = item.index() as u32;
    }

    pub fn remove(&mut self, item: I) {
        let Item { previous, next, .. } = self.0[item];
        self.0[I::new(previous as usize)].next = next;
        self.0[I::new(next as usize)].previous = previous;
    }

    fn next(&self, item: I) -> I {
        I::new(self.0[item].next as usize)
    }
}
