//! From the lengths of consecutive runs to the offsets at which they start.

use std::ops::AddAssign;

/// Replaces each value with the sum of the values before it. Returns the sum of all.
#[inline]
pub fn prefix_sum<'a, T: Copy + Default + AddAssign + 'a>(values: impl IntoIterator<Item = &'a mut T>) -> T {
    let mut total = T::default();
    for value in values {
        let length = std::mem::replace(value, total);
        total += length;
    }
    total
}
