//! A query's result. A row stands for the first object or type that it names.

use std::collections::HashSet;

use heapdom_analysis::questions::query::{DatabaseRequest, SqlValue};
use heapdom_analysis::{Error, Question, View, text};
use unicode_width::UnicodeWidthStr;

use super::{Listing, Row, RowKind, Topic};
use crate::draw::{clipped, tail};

const MAX_ROWS: usize = 100_000;
/// The columns share the first width, but each may have the second. The pane has more of a longer value.
const SHARED_WIDTH: usize = 130;
const OWN_WIDTH: usize = 32;
const MAX_PANE_WIDTH: usize = 400;

struct Column {
    width: usize,
    has_numbers: bool,
}

pub(super) fn rows(view: &View<'_>, sql: &str) -> Result<Listing, Error> {
    let result = DatabaseRequest.answer(view)?.prepare(sql)?.collect(MAX_ROWS)?;
    let max_width = OWN_WIDTH.max(SHARED_WIDTH / result.columns.len().max(1));
    let column = |(at, header): (usize, &String)| {
        let widths = result.rows.iter().map(|row| clipped(&row[at].to_string(), max_width).width());
        Column {
            width: widths.fold(header.width().min(max_width), usize::max),
            has_numbers: result.rows.iter().any(|row| matches!(row[at], SqlValue::Integer(_) | SqlValue::Real(_))),
        }
    };
    let columns: Vec<Column> = result.columns.iter().enumerate().map(column).collect();
    let types: HashSet<&str> = view.index.types().iter().map(|total| &*total.name).collect();
    let row = |values: &Vec<SqlValue>| {
        let cells: Vec<String> = values.iter().map(SqlValue::to_string).collect();
        let ids = cells.iter().filter(|cell| cell.starts_with("0x") || cell.starts_with('@'));
        let row = match ids.filter_map(|id| view.names.resolve_object(id).ok()).next() {
            Some(node) => Row { node: Some(node), ..Row::default() },
            None => match cells.iter().find(|cell| types.contains(cell.as_str())) {
                Some(name) => Row::default().opening(Topic::Instances(name.clone())),
                None => Row::default(),
            },
        };
        let about =
            result.columns.iter().zip(&cells).map(|(name, cell)| format!("{name}: {}", clipped(cell, MAX_PANE_WIDTH)));
        row.titled(aligned(&cells, &columns)).of_kind(RowKind::Cells).explained(vec![Vec::from_iter(about).join("   ")])
    };
    let rows: Vec<Row> = result.rows.iter().map(row).collect();
    let mut listing = Listing::new(sql, 0, rows).headed("retained", &aligned(&result.columns, &columns));
    if result.has_more {
        listing.preface.push(format!("These are the first {} rows.", text::count(MAX_ROWS as u64)));
    }
    if view.has_cuts() {
        listing.preface.push("A query sees the heap as it was before the cuts.".to_owned());
    }
    listing.preface.extend(result.warnings.iter().map(|warning| format!("Warning: {warning}")));
    Ok(listing)
}

fn aligned(cells: &[String], columns: &[Column]) -> String {
    // Of a name or a path, the end says the most.
    let pad = |(cell, column): (&String, &Column)| {
        let cell = if cell.contains(' ') { clipped(cell, column.width) } else { tail(cell, column.width) };
        let room = " ".repeat(column.width.saturating_sub(cell.width()));
        if column.has_numbers { room + &cell } else { cell + &room }
    };
    Vec::from_iter(cells.iter().zip(columns).map(pad)).join("  ").trim_end().to_owned()
}
