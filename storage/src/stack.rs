//! A list with a known greatest length, kept in a column so that it obeys the memory budget.

use bytemuck::Pod;

use crate::Column;

pub struct Stack<T> {
    values: Column<usize, T>,
    len: usize,
}

impl<T: Pod + Send + Sync> Stack<T> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { values: Column::zeroed(capacity + 1), len: 0 }
    }

    #[inline]
    pub fn push(&mut self, value: T) {
        self.push_if(true, value);
    }

    /// Has no branch, for conditions that the processor cannot predict.
    #[inline]
    pub fn push_if(&mut self, condition: bool, value: T) {
        self.values[self.len] = value;
        self.len += usize::from(condition);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        Some(self.values[self.len])
    }

    /// Reading from the front while pushing makes this a queue.
    #[inline]
    pub fn get(&self, index: usize) -> Option<T> {
        self.as_slice().get(index).copied()
    }

    #[inline]
    pub fn as_slice(&self) -> &[T] {
        &self.values.as_slice()[..self.len]
    }
}
