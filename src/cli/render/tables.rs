//! Objects, references and the rows of a query as TSV, CSV and JSON Lines.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};

use heapdom_analysis::questions::export::{Export, ObjectRow, ReferenceRow};
use heapdom_analysis::questions::query::SqlValue;
use heapdom_analysis::{Values, text};
use serde::{Serialize, Serializer};

use crate::cli::arguments::OutputFormat;

/// DuckDB guesses a file's dialect and its columns' types from its first 20,480 rows, and fails on a later row that
/// differs. So an export moves the first row of each kind to the top, unless it is among so many anyway.
const SAMPLED_ROWS: usize = 20_000;

pub(in crate::cli) fn objects(out: &mut dyn Write, export: &Export, format: OutputFormat) -> io::Result<()> {
    let columns = 5 + usize::from(export.values == Values::Shown);
    let mut table =
        TableWriter::new(out, format, &["id", "type", "shallow", "retained", "dominator", "value"][..columns])?;
    let mut write = |row: &ObjectRow<'_>| {
        let [id, dominator] = [row.id, row.dominator].map(|id| id.to_string());
        let shallow = row.shallow.to_string();
        let retained = row.retained.to_string();
        let cells = [&*id, row.type_name, &shallow, &retained, &dominator, row.value.as_deref().unwrap_or_default()];
        table.row(row, &cells[..columns])
    };
    let leading = leading_objects(export, format);
    for row in leading.values() {
        write(row)?;
    }
    for (_, row) in export.objects().enumerate().filter(|(number, _)| !leading.contains_key(number)) {
        write(&row)?;
    }
    table.finish()
}

type RowTest<'a> = Box<dyn Fn(&ObjectRow<'_>) -> bool + 'a>;

/// By their places among all rows.
fn leading_objects(export: &Export, format: OutputFormat) -> BTreeMap<usize, ObjectRow<'_>> {
    let has_values = export.values == Values::Shown;
    let mut kinds: Vec<RowTest<'_>> = Vec::new();
    if format != OutputFormat::Jsonl {
        kinds.push(Box::new(|row| row.dominator.number.is_none()));
    }
    if format != OutputFormat::Jsonl && has_values {
        kinds.push(Box::new(|row| row.value.as_ref().is_some_and(|value| value.contains(' '))));
    }
    for mark in quoted_marks(format) {
        if has_values || export.type_names().any(|name| name.contains(*mark)) {
            kinds.push(Box::new(|row| {
                row.type_name.contains(*mark) || row.value.as_ref().is_some_and(|it| it.contains(*mark))
            }));
        }
    }
    let mut leading = BTreeMap::new();
    for (number, row) in export.objects().enumerate() {
        if kinds.is_empty() {
            break;
        }
        let before = kinds.len();
        kinds.retain(|is_of_kind| !is_of_kind(&row));
        if kinds.len() < before && number >= SAMPLED_ROWS {
            leading.insert(number, row);
        }
    }
    leading
}

/// A cell with one of these is put in quotes.
fn quoted_marks(format: OutputFormat) -> &'static [char] {
    if format == OutputFormat::Csv { &[',', '"'] } else { &[] }
}

pub(in crate::cli) fn references(out: &mut dyn Write, export: &Export, format: OutputFormat) -> io::Result<()> {
    let mut table = TableWriter::new(out, format, &["source", "target", "name", "weak"])?;
    let mut write = |row: &ReferenceRow<'_>| {
        let weak = if row.weak { "true" } else { "false" };
        table.row(row, &[&row.source.to_string(), &row.target.to_string(), &row.name, weak])
    };
    // The root's rows come first as it is, and only a key can have a comma or a quote.
    let mut marks = quoted_marks(format).to_vec();
    let mut leading = Vec::new();
    let mut numbers = 0..;
    if export.values == Values::Shown && !marks.is_empty() {
        export.references(|row| {
            let number = numbers.next().unwrap_or_default();
            let is_first = marks.extract_if(.., |mark| row.name.contains(*mark)).count() > 0;
            if is_first && number >= SAMPLED_ROWS {
                leading.push(number);
                write(&row)?;
            }
            Ok::<(), io::Error>(())
        })?;
    }
    let mut number = 0;
    export.references(|row| {
        let is_written = leading.contains(&number);
        number += 1;
        if is_written { Ok(()) } else { write(&row) }
    })?;
    table.finish()
}

pub(in crate::cli) enum TableWriter<'a> {
    Tsv(&'a mut dyn Write),
    Csv(Box<csv::Writer<&'a mut dyn Write>>),
    Jsonl(&'a mut dyn Write),
}

impl<'a> TableWriter<'a> {
    pub(in crate::cli) fn new(out: &'a mut dyn Write, format: OutputFormat, header: &[&str]) -> io::Result<Self> {
        let mut table = match format {
            OutputFormat::Jsonl => return Ok(Self::Jsonl(out)),
            OutputFormat::Csv => Self::Csv(Box::new(csv::Writer::from_writer(out))),
            _ => Self::Tsv(out),
        };
        table.row(&(), header).map(|()| table)
    }

    /// A row of a query, which JSON Lines has as an object with the names of the columns.
    pub(in crate::cli) fn values(&mut self, columns: &[String], values: &[SqlValue]) -> io::Result<()> {
        struct Record<'r>(&'r [String], &'r [SqlValue]);
        impl Serialize for Record<'_> {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_map(self.0.iter().zip(self.1))
            }
        }
        let cells = Vec::from_iter(values.iter().map(SqlValue::to_string));
        self.row(&Record(columns, values), &Vec::from_iter(cells.iter().map(String::as_str)))
    }

    fn row(&mut self, value: &impl Serialize, cells: &[&str]) -> io::Result<()> {
        match self {
            Self::Jsonl(out) => writeln!(out, "{}", super::escape_json(&serde_json::to_string(value)?)),
            Self::Csv(out) => {
                let cells = cells.iter().map(|cell| without_formula(text::printable(cell)).into_owned());
                // The kind of the error must survive, or a closed pipe would look like a failure.
                out.write_record(cells).map_err(|error| match error.into_kind() {
                    csv::ErrorKind::Io(cause) => cause,
                    other => io::Error::other(format!("{other:?}")),
                })
            }
            // Readers skip a line that is blank.
            Self::Tsv(out) if matches!(cells, [only] if only.bytes().all(|byte| byte == b' ')) => {
                writeln!(out, "\"{}\"", cells[0])
            }
            Self::Tsv(out) => {
                for (column, &cell) in cells.iter().enumerate() {
                    let cell =
                        if cell.contains('\\') { Cow::Owned(cell.replace('\\', "\\\\")) } else { Cow::Borrowed(cell) };
                    let cell = without_formula(text::printable(&cell));
                    // Readers would take it for the start of a quoted cell, and swallow the rows after it.
                    if cell.trim_start_matches(' ').starts_with('"') {
                        out.write_all(cell.replacen('"', "\\\"", 1).as_bytes())?;
                    } else {
                        out.write_all(cell.as_bytes())?;
                    }
                    out.write_all(if column + 1 < cells.len() { b"\t" } else { b"\n" })?;
                }
                Ok(())
            }
        }
    }

    pub(in crate::cli) fn finish(self) -> io::Result<()> {
        if let Self::Csv(mut out) = self { out.flush() } else { Ok(()) }
    }
}

/// A spreadsheet runs a cell that starts like a formula, in quotes or not. An apostrophe makes it text.
fn without_formula(cell: Cow<'_, str>) -> Cow<'_, str> {
    let is_number =
        || cell.strip_prefix('@').map_or_else(|| cell.parse::<f64>().is_ok(), |id| id.parse::<u64>().is_ok());
    let is_formula = cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) && !is_number();
    if is_formula { format!("'{cell}").into() } else { cell }
}
