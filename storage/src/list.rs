//! A list that grows without a known bound. Unlike a `Vec`, it obeys the memory budget.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use crate::Column;

pub struct List<T> {
    room: Column<usize, T>,
    len: usize,
}

impl<T: Pod + Send + Sync> List<T> {
    pub fn new() -> Self {
        Self { room: Column::zeroed(0), len: 0 }
    }

    #[inline]
    pub fn push(&mut self, value: T) {
        if self.len == self.room.len() {
            self.grow();
        }
        self.room[self.len] = value;
        self.len += 1;
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        Some(self.room[self.len])
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    pub fn retain(&mut self, mut keep: impl FnMut(T) -> bool) {
        for index in 0..std::mem::take(&mut self.len) {
            if keep(self.room[index]) {
                self.push(self.room[index]);
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        // Pages that are never written cost nothing, and copying does.
        let mut room = Column::zeroed(4 * self.len.max(2));
        room.as_mut_slice()[..self.len].copy_from_slice(self);
        self.room = room;
    }
}

impl<T: Pod + Send + Sync> Default for List<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Pod + Send + Sync> Deref for List<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.room.as_slice()[..self.len]
    }
}

impl<T: Pod + Send + Sync> DerefMut for List<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.room.as_mut_slice()[..self.len]
    }
}

impl<T: Pod + Send + Sync> Extend<T> for List<T> {
    #[inline]
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.push(value));
    }
}

impl<T: Pod + Send + Sync> FromIterator<T> for List<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut list = Self::new();
        list.extend(values);
        list
    }
}
