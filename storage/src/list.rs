//! A list that grows without a known bound. Unlike a `Vec`, it obeys the memory budget.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use crate::{Column, Idx};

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
        self.push_if(true, value);
    }

    /// Pushes those of up to `count` values that come with `true`, with no branch on that.
    #[inline]
    pub fn extend_if(&mut self, count: usize, values: impl Iterator<Item = (bool, T)>) {
        self.reserve(count + 1);
        let room = self.room.as_mut_slice();
        let mut len = self.len;
        for (condition, value) in values {
            room[len] = value;
            len += usize::from(condition);
        }
        self.len = len;
    }

    /// Has no branch on the condition, for those that the processor cannot predict.
    #[inline]
    pub fn push_if(&mut self, condition: bool, value: T) {
        self.reserve(1);
        self.room[self.len] = value;
        self.len += usize::from(condition);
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

    /// Adds `count` unspecified values, and returns them.
    #[inline]
    pub fn lengthen(&mut self, count: usize) -> &mut [T] {
        self.reserve(count);
        self.len += count;
        &mut self.room.as_mut_slice()[self.len - count..self.len]
    }

    pub fn extend_from_slice(&mut self, values: &[T]) {
        self.lengthen(values.len()).copy_from_slice(values);
    }

    pub fn into_column<I: Idx>(self) -> Column<I, T> {
        self.room.cast(self.len)
    }

    #[inline]
    fn reserve(&mut self, count: usize) {
        if self.len + count > self.room.len() {
            self.room.grow(self.len + count, self.len);
        }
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
        for value in values {
            self.push(value);
        }
    }
}

impl<T: Pod + Send + Sync> FromIterator<T> for List<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut list = Self::new();
        list.extend(values);
        list
    }
}
