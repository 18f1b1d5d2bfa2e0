//! `query`: one query in SQL, or a prompt for many.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::Path;

use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::query::{Database, DatabaseRequest};
use heapdom_analysis::{Analysis, Error, Question, Values};

use crate::cli::arguments::{OutputFormat, QueryArgs};
use crate::cli::formats::{PAGES, TABLES};
use crate::cli::loading::{busy, users_cache};
use crate::cli::output::Output;
use crate::cli::render::tables::TableWriter;
use crate::cli::{pages, prompt, warn};

const SHOWN_ROWS: usize = 100;
const HELD_BYTES: usize = 1 << 20;

pub(super) fn query(QueryArgs { common, sql }: QueryArgs) -> Result<(), Error> {
    let output = common.prepare(&[PAGES, TABLES].concat(), &[], Values::Shown)?;
    let refuse = |problem: &str| Err(Error::Refused(problem.to_owned()));
    let sql = match sql {
        Some(sql) => Some(sql),
        None if common.dump == Path::new("-") => {
            return refuse("the dump comes from standard input, so give the query as an argument");
        }
        None if !io::stdin().is_terminal() => Some(
            io::read_to_string(io::stdin())
                .map_err(|cause| Error::Refused(format!("cannot read the query: {cause}")))?,
        ),
        None if output.file().is_some() => return refuse("-o takes the result of one query; give that as an argument"),
        None => None,
    };
    let analysis = common.reading.open(&common.dump)?;
    let database = DatabaseRequest.answer(&analysis.view(Values::Shown))?;
    let run = |sql: &str| answer(&analysis, &database, sql, &output);
    match sql {
        Some(sql) => run(&sql),
        None if common.reading.no_cache => prompt::run(&database, None, run),
        None => prompt::run(&database, users_cache()?.map(|cache| cache.folder), run),
    }
}

fn answer(analysis: &Analysis, database: &Database, sql: &str, output: &Output) -> Result<(), Error> {
    let query = database.prepare(sql)?;
    if !TABLES.contains(&output.format) {
        let limit = if output.format == OutputFormat::Json { usize::MAX } else { output.top(SHOWN_ROWS) };
        let mut document = Document::new(&analysis.names, busy("running", || query.collect(limit))?);
        document.warnings.extend(document.body.warnings.iter().cloned());
        output.answer(&document, || pages::tables::query(&document))?;
        for warning in &document.body.warnings {
            warn(warning);
        }
        return Ok(());
    }
    let columns = query.columns();
    let mut outcome = Ok(Vec::new());
    let written = output.write(|out| {
        // The first rows are held back, so that a query that fails at its end mostly prints none.
        let mut held = HeldBack { out, bytes: Vec::new() };
        let mut table =
            TableWriter::new(&mut held, output.format, &Vec::from_iter(columns.iter().map(String::as_str)))?;
        let keys = distinct(&columns);
        let mut result = Ok(());
        outcome = query.run(|row| {
            result = table.values(&keys, &row);
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        result.and(table.finish())?;
        // The writing must fail with the query, so that no file is left.
        if outcome.is_ok() { held.release() } else { Err(io::ErrorKind::Other.into()) }
    });
    for warning in &outcome? {
        warn(warning);
    }
    written
}

/// Passes bytes on only in large pieces, however often it is flushed.
struct HeldBack<'a> {
    out: &'a mut dyn Write,
    bytes: Vec<u8>,
}

impl HeldBack<'_> {
    fn release(&mut self) -> io::Result<()> {
        self.out.write_all(self.bytes.drain(..).as_slice())
    }
}

impl Write for HeldBack<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.bytes.len() >= HELD_BYTES {
            self.release()?;
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A join may have two columns of one name, and an object in JSON cannot. The later ones get their position, as in `id:2`.
fn distinct(columns: &[String]) -> Vec<String> {
    let key = |(at, name): (usize, &String)| {
        if columns[..at].contains(name) { format!("{name}:{}", at + 1) } else { name.clone() }
    };
    columns.iter().enumerate().map(key).collect()
}
