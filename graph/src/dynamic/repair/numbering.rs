//! Dense numbers for a few of a graph's nodes, at a cost that follows how many they are.

use heapdom_storage::{Column, List};

use crate::Position;

/// The root is always a member, and its number is zero.
pub(super) struct Numbering<'a> {
    /// Zero for a node that is no member. It is borrowed clean, and left clean.
    numbers: &'a mut Column<Position, u32>,
    members: List<Position>,
}

impl<'a> Numbering<'a> {
    pub(super) fn new(numbers: &'a mut Column<Position, u32>) -> Self {
        Self { numbers, members: List::from_iter([Position::ROOT]) }
    }

    #[inline]
    pub(super) fn get(&self, position: Position) -> Option<usize> {
        Some(self.numbers[position] as usize).filter(|&number| number != 0 || position == Position::ROOT)
    }

    #[inline]
    pub(super) fn prefetch(&self, position: Position) {
        self.numbers.prefetch(position);
    }

    /// Gives the next number to a node that has none.
    #[inline]
    pub(super) fn add(&mut self, position: Position) -> usize {
        self.numbers[position] = self.members.len() as u32;
        self.members.push(position);
        self.members.len() - 1
    }

    /// In the order of their numbers.
    pub(super) fn members(&self) -> &[Position] {
        &self.members
    }
}

impl Drop for Numbering<'_> {
    fn drop(&mut self) {
        for &position in self.members.iter() {
            self.numbers[position] = 0;
        }
    }
}
