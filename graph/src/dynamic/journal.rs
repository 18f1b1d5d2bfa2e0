//! A column that remembers what it overwrote, so that changes can be taken back.

use std::ops::Index;

use bytemuck::Pod;

use crate::{Column, Idx};

pub(super) struct Journaled<I, T> {
    values: Column<I, T>,
    overwritten: Vec<(I, T)>,
}

impl<I: Idx, T: Pod + Send + Sync> Journaled<I, T> {
    pub(super) fn new(values: Column<I, T>) -> Self {
        Self { values, overwritten: Vec::new() }
    }

    #[inline]
    pub(super) fn set(&mut self, index: I, value: T) {
        self.overwritten.push((index, std::mem::replace(&mut self.values[index], value)));
    }

    /// A point to which [`Self::rewind`] can return.
    pub(super) fn mark(&self) -> usize {
        self.overwritten.len()
    }

    pub(super) fn rewind(&mut self, mark: usize) {
        for (index, value) in self.overwritten.drain(mark..).rev() {
            self.values[index] = value;
        }
    }
}

impl<I: Idx, T: Pod + Send + Sync> Index<I> for Journaled<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, index: I) -> &T {
        &self.values[index]
    }
}
