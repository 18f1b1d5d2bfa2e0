//! Tables, and how a long one is shortened.

use std::cmp::Reverse;

use heapdom_analysis::names::ObjectId;
use heapdom_analysis::text;

use super::{Block, Medium, Page, Tone};

pub(in crate::cli) struct Table {
    pub(in crate::cli) headers: Vec<String>,
    pub(in crate::cli) rows: Vec<Vec<Cell>>,
    /// How many rows at the end, such as a total, stay there when the table is sorted.
    pub(in crate::cli) footer: usize,
}

pub(in crate::cli) struct Cell {
    pub(in crate::cli) text: String,
    /// What a figure sorts by. Figures stand to the right.
    pub(in crate::cli) number: Option<i128>,
    /// A column adds up if its cell in the footer has a unit.
    pub(in crate::cli) unit: Option<Unit>,
    pub(in crate::cli) tone: Tone,
}

#[derive(Clone, Copy)]
pub(in crate::cli) enum Unit {
    Bytes,
    Count,
    ShareOf(u64),
}

/// A list of which people see only the first items.
pub(in crate::cli) struct LongList<'a, T> {
    pub(in crate::cli) headers: &'a [&'a str],
    pub(in crate::cli) items: &'a [T],
    pub(in crate::cli) top: usize,
    pub(in crate::cli) row: &'a dyn Fn(&T) -> Vec<Cell>,
}

impl Page {
    pub(in crate::cli) fn table(&mut self, headers: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) {
        self.table_with_footer(headers, rows, []);
    }

    pub(in crate::cli) fn table_with_footer(
        &mut self,
        headers: &[&str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
        footer: impl IntoIterator<Item = Vec<Cell>>,
    ) {
        let mut rows: Vec<_> = rows.into_iter().collect();
        let body = rows.len();
        rows.extend(footer);
        let headers = headers.iter().map(|&header| header.to_owned()).collect();
        self.push(Block::Table(Table { headers, footer: rows.len() - body, rows }));
    }

    /// With a line that says how many are left out.
    pub(in crate::cli) fn long_table<T>(&mut self, list: &LongList<'_, T>, noun: &str) {
        for medium in [Medium::Text, Medium::Browser] {
            let (rows, _) = list.split(medium);
            let shown = rows.len();
            self.only_for(medium, |page| {
                page.table(list.headers, rows);
                page.more(list.items.len() as u64, shown, noun);
            });
        }
    }

    /// `footer` is given the items that are left out.
    pub(in crate::cli) fn long_table_with_footer<T>(
        &mut self,
        list: &LongList<'_, T>,
        footer: impl Fn(&[&T]) -> Vec<Vec<Cell>>,
    ) {
        for medium in [Medium::Text, Medium::Browser] {
            let (rows, left_out) = list.split(medium);
            self.only_for(medium, |page| page.table_with_footer(list.headers, rows, footer(&left_out)));
        }
    }

    /// Takes the first rows out of each table.
    pub(in crate::cli) fn skip_rows(&mut self, count: usize) {
        for (block, _) in &mut self.blocks {
            if let Block::Table(table) = block {
                table.rows.drain(..count.min(table.rows.len() - table.footer));
            }
        }
    }
}

impl<'a, T> LongList<'a, T> {
    /// The rows to show, and the other items.
    ///
    /// A browser can sort by any column, so there the first rows by each column are shown. Otherwise a sort by retained
    /// size would lack a small object that holds the whole heap.
    fn split(&self, medium: Medium) -> (Vec<Vec<Cell>>, Vec<&'a T>) {
        if medium == Medium::Text || self.items.len() <= self.top {
            let (first, rest) = self.items.split_at(self.top.min(self.items.len()));
            return (first.iter().map(self.row).collect(), rest.iter().collect());
        }
        let all_rows: Vec<Vec<Cell>> = self.items.iter().map(self.row).collect();
        let mut is_shown: Vec<bool> = (0..all_rows.len()).map(|at| at < self.top).collect();
        for (column, _) in self.headers.iter().enumerate() {
            let mut order: Vec<usize> = (0..all_rows.len()).collect();
            order.sort_by_key(|&at| Reverse(all_rows[at][column].number));
            for &at in &order[..self.top] {
                is_shown[at] = true;
            }
        }
        let mut rows = Vec::new();
        let mut left_out = Vec::new();
        for (at, row) in all_rows.into_iter().enumerate() {
            if is_shown[at] { rows.push(row) } else { left_out.push(&self.items[at]) }
        }
        (rows, left_out)
    }
}

impl Cell {
    pub(in crate::cli) fn id(id: &ObjectId) -> Self {
        Self::text(&id.name).toned(Tone::Id(id.value))
    }

    pub(in crate::cli) fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), number: None, unit: None, tone: Tone::Plain }
    }

    pub(in crate::cli) fn faint(text: impl Into<String>) -> Self {
        Self::text(text).toned(Tone::Faint)
    }

    pub(in crate::cli) fn figure(text: impl Into<String>, number: impl Into<i128>) -> Self {
        Self { number: Some(number.into()), ..Self::text(text) }
    }

    pub(in crate::cli) fn bytes(bytes: u64) -> Self {
        Self { unit: Some(Unit::Bytes), ..Self::figure(text::bytes(bytes), bytes) }
    }

    pub(in crate::cli) fn count(count: u64) -> Self {
        Self { unit: Some(Unit::Count), ..Self::figure(text::count(count), count) }
    }

    pub(in crate::cli) fn share(bytes: u64, whole: u64) -> Self {
        Self { unit: Some(Unit::ShareOf(whole)), ..Self::figure(text::percent(bytes, whole), bytes) }
    }

    pub(in crate::cli) fn toned(self, tone: Tone) -> Self {
        Self { tone, ..self }
    }
}

impl Table {
    pub(in crate::cli) fn is_figures(&self, column: usize) -> bool {
        self.rows.iter().any(|row| row[column].number.is_some())
    }
}
