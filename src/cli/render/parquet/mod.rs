//! The tables of a Parquet export. Their names and columns are public: add to them, but never rename or remove.

mod writer;

use std::io::{self, Write};

use heapdom_analysis::Values;
use heapdom_analysis::questions::export::Export;
use heapdom_analysis::questions::summaries::Summaries;
use parquet::data_type::ByteArray;
use writer::Column::{Boolean, Id, Number, Text};
use writer::{Datum, ParquetWriter};

macro_rules! cells {
    ($($cell:expr),*) => { [$(Datum::from($cell)),*] };
}

pub(in crate::cli) fn objects(out: &mut dyn Write, export: &Export) -> io::Result<()> {
    let columns = [Id("id"), Text("type"), Number("shallow"), Number("retained"), Id("dominator"), Text("value")];
    let mut table = ParquetWriter::new(out, &columns[..5 + usize::from(export.values == Values::Shown)])?;
    // Each name is copied once, and its rows share that copy.
    let mut names = Vec::<Option<ByteArray>>::new();
    for row in export.objects() {
        if names.len() <= row.type_number {
            names.resize(row.type_number + 1, None);
        }
        let name = names[row.type_number].get_or_insert_with(|| row.type_name.into()).clone();
        table.row(cells![
            row.id.number,
            Datum::Text(name),
            row.shallow,
            row.retained,
            row.dominator.number,
            row.value.as_deref()
        ])?;
    }
    table.finish()
}

pub(in crate::cli) fn references(out: &mut dyn Write, export: &Export) -> io::Result<()> {
    let mut table = ParquetWriter::new(out, &[Id("source"), Id("target"), Text("name"), Boolean("weak")])?;
    export.references(|row| {
        table.row(cells![row.source.number, row.target.number, &*row.name, Datum::Boolean(row.weak)])
    })?;
    table.finish()
}

pub(in crate::cli) fn types(out: &mut dyn Write, summaries: &Summaries) -> io::Result<()> {
    let mut table = ParquetWriter::new(
        out,
        &[Text("name"), Text("key"), Text("library"), Number("objects"), Number("bytes"), Number("retained")],
    )?;
    for it in &summaries.types {
        table.row(cells![
            &*it.total.name,
            &*it.key,
            &*it.library,
            it.total.objects,
            it.total.bytes,
            it.total.retained
        ])?;
    }
    table.finish()
}

pub(in crate::cli) fn holders(out: &mut dyn Write, summaries: &Summaries) -> io::Result<()> {
    let mut table =
        ParquetWriter::new(out, &[Text("key"), Number("instances"), Number("objects"), Number("bytes"), Text("path")])?;
    for it in &summaries.holders {
        table.row(cells![&*it.name, it.references, it.objects, it.bytes, &*it.path.join(" -> ")])?;
    }
    table.finish()
}

pub(in crate::cli) fn suspects(out: &mut dyn Write, summaries: &Summaries) -> io::Result<()> {
    let columns = [
        Number("rank"),
        Text("key"),
        Text("verdict"),
        Text("headline"),
        Number("objects"),
        Number("bytes"),
        Number("native_bytes"),
        Text("advice"),
    ];
    let mut table = ParquetWriter::new(out, &columns)?;
    for (rank, it) in (1_u64..).zip(&summaries.first_screen.suspects) {
        table.row(cells![
            rank,
            &*it.signature,
            it.verdict.name(),
            &*it.headline,
            it.objects,
            it.bytes,
            it.native_bytes,
            &*it.fix.advice
        ])?;
    }
    table.finish()
}

pub(in crate::cli) fn dump(
    out: &mut dyn Write,
    Summaries { source, rules, first_screen, .. }: &Summaries,
) -> io::Result<()> {
    let columns = [
        Text("file"),
        Text("format"),
        Text("rules"),
        Text("time"),
        Boolean("partial"),
        Number("live_objects"),
        Number("live_bytes"),
    ];
    let mut table = ParquetWriter::new(out, &columns)?;
    let time = first_screen.time.as_deref();
    let totals = &first_screen.totals;
    table.row(cells![
        &*source.file,
        &*source.format,
        *rules,
        time,
        Datum::Boolean(source.partial),
        totals.live_objects,
        totals.live_bytes
    ])?;
    table.finish()
}
