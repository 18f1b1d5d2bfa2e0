//! The pages of `types`, `properties` and `query`.

use heapdom_analysis::index::TypeTotal;
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::histogram::{Grouping, Histogram};
use heapdom_analysis::questions::properties::Properties;
use heapdom_analysis::questions::query::{QueryResult, SqlValue};
use heapdom_analysis::text;

use super::page_of;
use crate::cli::page::{Cell, HOW_TO_SEE_MORE, LongList, Page, faint, plain, strong};

/// A longer text is cut short for people. The other formats have all of it.
const MAX_CELL: usize = 200;

pub(in crate::cli) fn types(Document { source, body: found, .. }: &Document<Histogram>, top: usize) -> Page {
    let mut page = page_of("types", source);
    let (noun, others) = match found.by {
        Grouping::Type => ("type", "types"),
        Grouping::Package => ("package", "packages"),
        Grouping::Library => ("library", "libraries"),
        Grouping::Loader => ("loader", "loaders"),
        Grouping::Heap => ("heap", "heaps"),
    };
    let amount = match &found.retained_by {
        Some(object) => {
            format!("{} that {} {} retains", text::counted(found.objects, "object"), object.title(), object.id)
        }
        None => text::counted(found.objects, &format!("{} object", found.scope)),
    };
    let like = found.pattern.as_ref().map(|pattern| format!(", of types like {pattern}")).unwrap_or_default();
    page.line(0, [strong(format!("{} in {amount}", text::bytes(found.bytes))), plain(like)]);
    let are_live = found.types.iter().any(|total| total.retained > 0);
    let cells = |bytes, objects, retained: Cell, name| {
        let mut cells = vec![Cell::bytes(bytes), Cell::share(bytes, found.bytes), Cell::count(objects)];
        if are_live {
            cells.push(retained);
        }
        cells.push(name);
        cells
    };
    let row =
        |total: &TypeTotal| cells(total.bytes, total.objects, Cell::bytes(total.retained), Cell::text(&total.name));
    let footer = |rest: &[&TypeTotal]| {
        let mut footer = Vec::new();
        if !rest.is_empty() {
            let bytes = rest.iter().map(|total| total.bytes).sum();
            let objects = rest.iter().map(|total| total.objects).sum();
            let noun = if rest.len() == 1 { noun } else { others };
            let name = format!("{} more {noun}; {HOW_TO_SEE_MORE}", text::count(rest.len() as u64));
            footer.push(cells(bytes, objects, Cell::text(""), Cell::faint(name)));
        }
        if found.types.len() > 1 {
            footer.push(cells(found.bytes, found.objects, Cell::text(""), Cell::faint("total")));
        }
        footer
    };
    let headers: &[&str] =
        if are_live { &["bytes", "share", "objects", "retained", noun] } else { &["bytes", "share", "objects", noun] };
    if !found.types.is_empty() {
        page.long_table_with_footer(&LongList { headers, items: &found.types, top, row: &row }, footer);
    }
    page
}

pub(in crate::cli) fn properties(Document { source, body: found, .. }: &Document<Properties>, top: usize) -> Page {
    let mut page = page_of("properties", source);
    if let Some(command) = &found.command {
        page.line(0, [strong("Command  "), plain(command)]);
    }
    if let Some(note) = found.note {
        page.line(0, [faint(note)]);
    }
    if let Some(arguments) = found.arguments.as_ref().filter(|arguments| !arguments.is_empty()) {
        page.heading("Arguments of the runtime");
        for argument in arguments {
            page.line(1, [plain(argument)]);
        }
    }
    if !found.properties.is_empty() {
        page.heading("Properties");
        page.table(
            &["name", "value"],
            found.properties.iter().take(top).map(|(name, value)| vec![Cell::text(name), Cell::text(value)]),
        );
        page.more(found.properties.len() as u64, top, "row");
    }
    page
}

pub(in crate::cli) fn query(Document { source, body: result, .. }: &Document<QueryResult>) -> Page {
    let mut page = page_of("query", source);
    rows(&mut page, &result.columns, &result.rows);
    let rows = text::counted(result.rows.len() as u64, "row");
    let count = if result.has_more { format!("The first {rows}; --top shows more, and JSON or CSV all") } else { rows };
    page.line(0, [faint(count)]);
    page
}

pub(in crate::cli) fn rows(page: &mut Page, columns: &[String], rows: &[Vec<SqlValue>]) {
    let cell = |value: &SqlValue| match value {
        SqlValue::Null => Cell::faint("null"),
        SqlValue::Integer(number) => Cell::figure(value.to_string(), *number),
        SqlValue::Real(number) => Cell::figure(value.to_string(), *number as i128),
        SqlValue::Text(_) => Cell::text(shortened(value.clone()).to_string()),
    };
    let headers = Vec::from_iter(columns.iter().map(String::as_str));
    page.table(&headers, rows.iter().map(|row| row.iter().map(cell).collect()));
}

/// As much of a cell as people see.
pub(in crate::cli) fn shortened(value: SqlValue) -> SqlValue {
    match &value {
        SqlValue::Text(text) if let Some((end, _)) = text.char_indices().nth(MAX_CELL) => {
            SqlValue::Text(format!("{}...", &text[..end]))
        }
        _ => value,
    }
}
