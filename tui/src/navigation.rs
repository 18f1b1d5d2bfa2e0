//! One listing on the screen, and the row that is selected in it.

use std::sync::Arc;

use heapdom_analysis::NodeId;

use crate::listing::{Listing, Request, Row, RowKind, Topic};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Forwards,
    Backwards,
}

pub(crate) struct Screen {
    pub(crate) number: u64,
    pub(crate) request: Request,
    /// `None` until the worker has first answered.
    pub(crate) listing: Option<Arc<Listing>>,
    /// Whether the listing must be asked for, because it never was or the cuts have changed since.
    pub(crate) is_stale: bool,
    /// Whether the listing is from before the last cut.
    pub(crate) is_outdated: bool,
    pub(crate) selected: usize,
    /// The first row in sight. In the icicle, the box that fills the width.
    pub(crate) first: usize,
    /// The object to select once the listing comes.
    pub(crate) wanted: Option<NodeId>,
}

impl Drop for Screen {
    fn drop(&mut self) {
        discard(self.listing.take());
    }
}

/// Freeing a million rows takes longer than a frame may, so another thread does it.
fn discard(listing: Option<Arc<Listing>>) {
    if let Some(listing) = listing {
        rayon::spawn(move || drop(listing));
    }
}

impl Screen {
    pub(crate) fn new(number: u64, topic: Topic) -> Self {
        Self {
            number,
            request: Request::of(topic),
            listing: None,
            is_stale: true,
            is_outdated: false,
            selected: 0,
            first: 0,
            wanted: None,
        }
    }

    pub(crate) fn rows(&self) -> &[Row] {
        self.listing.as_ref().map_or(&[], |listing| &listing.rows)
    }

    pub(crate) fn row(&self) -> Option<&Row> {
        self.rows().get(self.selected)
    }

    pub(crate) fn is_icicle(&self) -> bool {
        self.request.topic == Topic::Icicle
    }

    /// Takes a new listing, and stays on the same row if that is still there.
    pub(crate) fn show(&mut self, listing: Listing) {
        let rows = &listing.rows;
        let wanted = self.wanted.take();
        let find = |old: Option<&Row>| {
            let old = old?;
            rows.get(self.selected)
                .filter(|row| row.is_same(old))
                .map(|_| self.selected)
                .or_else(|| rows.iter().position(|row| row.is_same(old)))
        };
        let selected =
            wanted.and_then(|node| rows.iter().position(|row| row.node == Some(node))).or_else(|| find(self.row()));
        if self.is_icicle() {
            self.first = selected.and(find(self.rows().get(self.first))).unwrap_or(0);
        }
        discard(self.listing.replace(Arc::new(listing)));
        self.is_outdated = false;
        self.select(selected.unwrap_or(if self.is_icicle() { 0 } else { self.selected }));
    }

    /// Forgets the selection, so that the next listing starts at its top.
    pub(crate) fn refresh_from_top(&mut self) {
        self.selected = usize::MAX;
        self.first = 0;
        self.is_stale = true;
    }

    /// In place of a heading, the row below it is selected.
    pub(crate) fn select(&mut self, index: usize) {
        self.select_moving(index, Direction::Forwards);
    }

    /// Headings are stepped over.
    pub(crate) fn select_moving(&mut self, index: usize, direction: Direction) {
        let rows = self.rows();
        let index = if index == usize::MAX { 0 } else { index.min(rows.len().saturating_sub(1)) };
        let is_row = |&index: &usize| !rows[index].is_heading();
        let below = (index..rows.len()).find(is_row);
        let above = (0..rows.len().min(index + 1)).rfind(is_row);
        self.selected = if direction == Direction::Forwards { below.or(above) } else { above.or(below) }.unwrap_or(0);
        while self.is_icicle() && self.first != 0 && !self.subtree(self.first).contains(&self.selected) {
            self.first = self.parent(self.first).unwrap_or(0);
        }
    }

    pub(crate) fn step(&mut self, rows: isize) {
        if self.row().is_some() {
            let direction = if rows > 0 { Direction::Forwards } else { Direction::Backwards };
            self.select_moving(self.selected.saturating_add_signed(rows).min(self.rows().len()), direction);
        }
    }

    /// Scrolls as little as it takes to have the selection within `height` lines. `lines` says how many a row takes.
    pub(crate) fn scroll_into(&mut self, height: usize, lines: impl Fn(usize) -> usize) {
        let Some(row) = self.row() else { return self.first = 0 };
        let first_in_sight_of = |last: usize| {
            let mut used = 0;
            let fitting = (0..=last).rev().take_while(|&index| {
                used += lines(index);
                used <= height
            });
            fitting.last().unwrap_or(last)
        };
        // A suspect comes into sight with its evidence and its fix.
        let is_suspect = matches!(row.text().kind, RowKind::Suspect(_));
        let last = if is_suspect { self.subtree(self.selected).end - 1 } else { self.selected };
        // One row of context keeps a heading in sight.
        self.first = self
            .first
            .min(self.selected.saturating_sub(1))
            .min(first_in_sight_of(self.rows().len() - 1))
            .max(first_in_sight_of(last).min(self.selected));
    }

    pub(crate) fn parent(&self, index: usize) -> Option<usize> {
        let depth = self.rows().get(index)?.depth;
        self.rows()[..index].iter().rposition(|row| row.depth < depth)
    }

    /// A row and those nested below it.
    pub(crate) fn subtree(&self, index: usize) -> std::ops::Range<usize> {
        let rows = &self.rows()[index..];
        index..index + 1 + rows[1..].iter().take_while(|row| row.depth > rows[0].depth).count()
    }

    /// The next or the previous box of the icicle at the same depth, within the zoom.
    pub(crate) fn neighbour(&self, direction: Direction) -> Option<usize> {
        let depth = self.row()?.depth;
        let within = self.subtree(self.first);
        let is_level = |&index: &usize| self.rows()[index].depth == depth;
        if direction == Direction::Forwards {
            (self.selected + 1..within.end).find(is_level)
        } else {
            (within.start..self.selected).rfind(is_level)
        }
    }
}
