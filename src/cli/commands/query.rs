//! `query`: one query in SQL, or a prompt for many.

use std::io::{self, IsTerminal};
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

pub(super) fn query(QueryArgs { common, sql }: QueryArgs) -> Result<(), Error> {
    let output = common.writing.prepare(&[PAGES, TABLES].concat(), &[Some(&common.dump)])?;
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
        None => prompt::run(&database, users_cache()?.filter(|_| !common.reading.no_cache).map(|it| it.folder), run),
    }
}

fn answer(analysis: &Analysis, database: &Database, sql: &str, output: &Output) -> Result<(), Error> {
    let query = database.prepare(sql)?;
    if !TABLES.contains(&output.format) {
        let limit = if output.format == OutputFormat::Json { usize::MAX } else { output.top(SHOWN_ROWS) };
        let mut document = Document::new(&analysis.index, busy("running", || query.collect(limit))?);
        document.warnings.extend(document.body.warnings.iter().cloned());
        output.answer(&document, || pages::tables::query(&document))?;
        document.body.warnings.iter().for_each(|warning| warn(warning));
        return Ok(());
    }
    // The rows are written as they come. A failure of the query must fail the writing too, so that no file is left.
    let (columns, mut outcome) = (query.columns(), Ok(Vec::new()));
    let written = output.write(|out| {
        let (mut table, mut result) =
            (TableWriter::new(out, output.format, &Vec::from_iter(columns.iter().map(String::as_str)))?, Ok(()));
        outcome = query.run(|row| {
            result = table.values(&columns, &row);
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        result?;
        if outcome.is_ok() { table.finish() } else { Err(io::ErrorKind::Other.into()) }
    });
    outcome?.iter().for_each(|warning| warn(warning));
    written
}
