//! Any other question, in SQL. SQLite runs it over virtual tables that read the mapped index, so nothing is loaded first.
//!
//! This question is about values, so its answer has them even if the view hides them. Where they are withheld,
//! they read as null before SQLite sees them.

mod cell;
mod functions;
mod join_index;
mod literal_ids;
mod math;
mod mistakes;
mod reader;
mod rows;
mod tables;
mod virtual_table;
mod vocabulary;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::Connection;
use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::retention::View;
use crate::runtime::parse_id;
pub use cell::SqlValue;
use reader::HeapReader;
pub use vocabulary::{Completions, brief_manual, manual};

/// SQLite looks for a request to stop after every so many of its instructions.
const STEPS_BETWEEN_CHECKS: i32 = 1000;
/// In KiB. A larger sort goes to scratch files.
const SORT_MEMORY: i64 = 64 << 10;

/// Opens the heap for any number of queries. They describe it before any cut.
pub struct DatabaseRequest;

pub struct Database {
    connection: Connection,
    reader: Arc<HeapReader>,
    stop: Arc<AtomicBool>,
}

/// A query that is known to be valid, and has not run yet.
pub struct Query<'a> {
    database: &'a Database,
    statement: rusqlite::Statement<'a>,
    sql: &'a str,
}

#[derive(Serialize, JsonSchema)]
pub struct QueryResult {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<SqlValue>>,
    /// Whether the query was left before its last row. JSON always has all rows.
    #[serde(skip)]
    pub has_more: bool,
    /// What the query read that the dump has only in part.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Question for DatabaseRequest {
    type Answer = Database;

    fn answer(self, view: &View<'_>) -> Result<Database, Error> {
        let reader = Arc::new(HeapReader::new(view.names));
        let stop = Arc::new(AtomicBool::new(false));
        let connection =
            connect(&reader, stop.clone()).map_err(|cause| Error::Refused(format!("SQLite did not start: {cause}")))?;
        Ok(Database { connection, reader, stop })
    }
}

fn connect(reader: &Arc<HeapReader>, stop: Arc<AtomicBool>) -> rusqlite::Result<Connection> {
    let mut connection = Connection::open_in_memory()?;
    connection.pragma_update(None, "cache_size", -SORT_MEMORY)?;
    connection.pragma_update(None, "query_only", true)?;
    connection.set_limit(Limit::SQLITE_LIMIT_ATTACHED, 0)?;
    // Otherwise a misspelt column in double quotes would be read as a string.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    for table in tables::TABLES {
        virtual_table::register(&connection, reader, table)?;
    }
    functions::register(&connection, reader)?;
    let index = reader.names.index.clone();
    connection.progress_handler(STEPS_BETWEEN_CHECKS, Some(move || stop.load(Relaxed) || index.is_interrupted()))?;
    connection.authorizer(Some(allow_only_reading))?;
    Ok(connection)
}

fn allow_only_reading(request: AuthContext<'_>) -> Authorization {
    match request.action {
        AuthAction::Select | AuthAction::Read { .. } | AuthAction::Function { .. } | AuthAction::Recursive => {
            Authorization::Allow
        }
        // SQLite asks for this when it first meets a virtual table, and writes nothing.
        AuthAction::Update { table_name: "sqlite_master", .. } => Authorization::Allow,
        _ => Authorization::Deny,
    }
}

impl Database {
    /// Setting this flag, from any thread or a signal's handler, ends the running query with an error.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }

    /// Makes a query fail that needs a longer text, or more memory. The second holds for all queries of the process.
    pub fn limit_memory(&mut self, text_bytes: i32, all_bytes: i64) -> Result<(), Error> {
        let connection = &mut self.connection;
        let mut limit = || {
            connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, text_bytes)?;
            connection.authorizer(None::<fn(AuthContext<'_>) -> Authorization>)?;
            connection.pragma_update_and_check(None, "hard_heap_limit", all_bytes, |_| Ok(()))?;
            connection.authorizer(Some(allow_only_reading))
        };
        limit().map_err(|cause| Error::Refused(format!("SQLite did not start: {cause}")))
    }

    pub fn completions(&self) -> Completions {
        Completions::new(&self.reader.names)
    }

    pub fn prepare<'a>(&'a self, sql: &'a str) -> Result<Query<'a>, Error> {
        self.stop.store(false, Relaxed);
        self.reader.start_query();
        let names = &self.reader.names;
        let spelling = |id: &str| Some(names.id(names.index.heap.find(parse_id(id)??)?).name);
        let statement = self
            .connection
            .prepare(&literal_ids::quote(sql, spelling))
            .map_err(|cause| mistakes::explain(&self.reader, sql, cause))?;
        if statement.readonly() { Ok(Query { database: self, statement, sql }) } else { Err(mistakes::not_reading()) }
    }
}

impl Query<'_> {
    pub fn columns(&self) -> Vec<String> {
        self.statement.column_names().map(str::to_owned).collect()
    }

    /// Returns the warnings. A misspelt field shows only at the end, when no object has had it.
    pub fn run(mut self, mut visit: impl FnMut(Vec<SqlValue>) -> ControlFlow<()>) -> Result<Vec<String>, Error> {
        let reader = &self.database.reader;
        let width = self.statement.column_count();
        let mut read_all = || {
            let mut rows = self.statement.query([])?;
            while let Some(row) = rows.next()? {
                let values = (0..width).map(|column| row.get_ref(column).map(SqlValue::of));
                if visit(values.collect::<Result<_, _>>()?).is_break() {
                    break;
                }
            }
            Ok(())
        };
        read_all().map_err(|cause| mistakes::explain(reader, self.sql, cause))?;
        reader.names.index.check_dump_unchanged()?;
        reader.finish_query()
    }

    /// The first `limit` rows.
    pub fn collect(self, limit: usize) -> Result<QueryResult, Error> {
        let columns = self.columns();
        let mut rows = Vec::new();
        let warnings = self.run(|row| {
            rows.push(row);
            if rows.len() > limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        let has_more = rows.len() > limit;
        rows.truncate(limit);
        Ok(QueryResult { columns, rows, has_more, warnings })
    }
}
