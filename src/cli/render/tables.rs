//! Objects, references and the rows of a query as TSV, CSV and JSON Lines.

use std::borrow::Cow;
use std::io::{self, Write};

use heapdom_analysis::questions::export::Export;
use heapdom_analysis::questions::query::SqlValue;
use heapdom_analysis::{Values, text};
use serde::{Serialize, Serializer};

use crate::cli::arguments::OutputFormat;

pub(in crate::cli) fn objects(out: &mut dyn Write, export: &Export, format: OutputFormat) -> io::Result<()> {
    let columns = 5 + usize::from(export.values == Values::Shown);
    let mut table =
        TableWriter::new(out, format, &["id", "type", "shallow", "retained", "dominator", "value"][..columns])?;
    for row in export.objects() {
        let [id, dominator] = [row.id, row.dominator].map(|id| id.to_string());
        let (shallow, retained) = (row.shallow.to_string(), row.retained.to_string());
        let cells = [&*id, row.type_name, &shallow, &retained, &dominator, row.value.as_deref().unwrap_or_default()];
        table.row(&row, &cells[..columns])?;
    }
    table.finish()
}

pub(in crate::cli) fn references(out: &mut dyn Write, export: &Export, format: OutputFormat) -> io::Result<()> {
    let mut table = TableWriter::new(out, format, &["source", "target", "name", "weak"])?;
    export.references(|row| {
        table.row(
            &row,
            &[&row.source.to_string(), &row.target.to_string(), &row.name, if row.weak { "true" } else { "false" }],
        )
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
            Self::Tsv(out) => cells.iter().enumerate().try_for_each(|(column, &cell)| {
                let cell =
                    if cell.contains('\\') { Cow::Owned(cell.replace('\\', "\\\\")) } else { Cow::Borrowed(cell) };
                out.write_all(without_formula(text::printable(&cell)).as_bytes())?;
                out.write_all(if column + 1 < cells.len() { b"\t" } else { b"\n" })
            }),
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
