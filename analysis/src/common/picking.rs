//! Picking from many items.

use std::cmp::Reverse;

/// At most `count` of some items, at even steps.
pub(crate) fn evenly<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    items.iter().copied().step_by(items.len().div_ceil(count).max(1))
}

/// Each value with how often it comes, the commonest first. Of several, the one that comes first. For a few hundred.
pub(crate) fn by_frequency<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Vec<(T, usize)> {
    let mut counted = Vec::<(T, usize)>::new();
    for value in values {
        match counted.iter_mut().find(|(other, _)| *other == value) {
            Some((_, count)) => *count += 1,
            None => counted.push((value, 1)),
        }
    }
    counted.sort_by_key(|&(_, count)| Reverse(count));
    counted
}

pub(crate) fn commonest<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Option<T> {
    by_frequency(values).into_iter().next().map(|(value, _)| value)
}

/// What at least half of some items give.
pub(crate) fn mostly<'i, I, T: PartialEq>(items: &'i [I], give: impl FnMut(&'i I) -> Option<T>) -> Option<T> {
    let (value, count) = by_frequency(items.iter().filter_map(give)).into_iter().next()?;
    (2 * count >= items.len()).then_some(value)
}
