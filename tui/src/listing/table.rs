//! Rows, with what stands above them.

use heapdom_analysis::{View, text};

use super::{Row, Topic};

#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) title: String,
    /// Sentences on how to read the rows.
    pub(crate) preface: Vec<String>,
    pub(crate) headers: Headers,
    /// What a full bar stands for.
    pub(crate) whole: u64,
    pub(crate) rows: Vec<Row>,
    pub(crate) columns: Columns,
    /// A collection's internals if these are its entries, and the other way round.
    pub(crate) other_side: Option<Topic>,
}

pub(crate) struct Headers {
    pub(crate) other_size: &'static str,
    pub(crate) size: &'static str,
    pub(crate) change: &'static str,
    pub(crate) name: String,
}

/// What the rows need. All of them decide, so that no column comes or goes while the user scrolls.
#[derive(Default)]
pub(crate) struct Columns {
    pub(crate) has_other_sizes: bool,
    pub(crate) has_sizes: bool,
    pub(crate) has_changes: bool,
    pub(crate) has_objects: bool,
    /// `None` if no row has a count.
    pub(crate) count_width: Option<usize>,
}

impl Default for Headers {
    fn default() -> Self {
        Self { other_size: "", size: "retained", change: "change", name: "object".to_owned() }
    }
}

impl Listing {
    pub(super) fn new(title: impl Into<String>, whole: u64, rows: Vec<Row>) -> Self {
        Self { title: title.into(), whole, rows, ..Self::default() }
    }

    /// One whose bars are shares of the live heap.
    pub(super) fn of_heap(view: &View<'_>, title: impl Into<String>, rows: Vec<Row>) -> Self {
        Self::new(title, view.index.live().bytes, rows)
    }

    /// One whose first row has a full bar.
    pub(super) fn largest_first(title: impl Into<String>, mut rows: Vec<Row>) -> Self {
        Row::sort_largest_first(&mut rows);
        Self::new(title, rows.first().map_or(0, Row::max_bytes), rows)
    }

    pub(super) fn headed(mut self, size: &'static str, name: &str) -> Self {
        self.headers.size = size;
        self.headers.name = name.to_owned();
        self
    }
}

impl Columns {
    pub(super) fn of(rows: &[Row]) -> Self {
        Self {
            has_other_sizes: rows.iter().any(|row| row.text().other_bytes.is_some()),
            has_sizes: rows.iter().any(|row| row.bytes.is_some()),
            has_changes: rows.iter().any(|row| row.change != 0),
            has_objects: rows.iter().any(|row| row.node.is_some()),
            count_width: rows.iter().filter_map(Row::count).max().map(|most| text::count(most).len()),
        }
    }
}
