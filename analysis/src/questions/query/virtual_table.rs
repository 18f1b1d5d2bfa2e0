//! Shows a [`Table`] to SQLite.
//!
//! Its traits are unsafe only because SQLite takes a pointer to a struct for a pointer to that struct's first field.
#![allow(unsafe_code)]

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_int};
use std::sync::Arc;

use heapdom_graph::NodeId;
use rusqlite::Connection;
use rusqlite::types::{Value as Sql, ValueRef};
use rusqlite::vtab::{
    Context, Filters, IndexConstraintOp, IndexInfo, Module, VTab, VTabConnection, VTabCursor, sqlite3_vtab,
    sqlite3_vtab_cursor,
};

use super::cell::Cell;
use super::join_index::JoinIndex;
use super::reader::HeapReader;
use super::rows::{Row, Rows, WantedRows};
use super::tables::{Column, Table};
use crate::common::Error;

/// What the planner is told of a table function without its argument, so that it takes any other plan.
const HOPELESS: f64 = 1e30;
/// And how many rows it is told that a key finds.
const ROWS_FOR_A_KEY: f64 = 2.0;
/// Any other column of a join is said to find this share of the rows, so that the smaller table gets the index.
const SHARE_FOR_A_JOIN: f64 = 0.002;
/// From this bit on, a plan's number has one more than the column that a join compares, or zero.
const JOIN_SHIFT: u32 = 16;

pub(super) fn register(
    connection: &Connection,
    reader: &Arc<HeapReader>,
    table: &'static Table,
) -> rusqlite::Result<()> {
    const MODULE: Module<VirtualTable> = Module::eponymous_only_module();
    connection.create_module(table.name, &MODULE, Some((reader.clone(), table)))
}

#[repr(C)]
struct VirtualTable {
    base: sqlite3_vtab,
    reader: Arc<HeapReader>,
    table: &'static Table,
}

// SAFETY: only SQLite follows the pointers in `base`, and a connection is used by one thread at a time.
unsafe impl Send for VirtualTable {}

// SAFETY: the struct is `repr(C)`, and `sqlite3_vtab` is its first field.
unsafe impl VTab for VirtualTable {
    type Aux = (Arc<HeapReader>, &'static Table);
    type Cursor<'a> = Cursor<'a>;

    fn connect(
        _: &mut VTabConnection,
        aux: Option<&Self::Aux>,
        _: &str,
        _: &str,
        _: &str,
        _: &[&str],
    ) -> rusqlite::Result<(Cow<'static, CStr>, Self)> {
        let (reader, table) = aux.cloned().ok_or(rusqlite::Error::InvalidQuery)?;
        let declare = |column: &Column| match column {
            Column::Any(name) => format!("\"{name}\""),
            Column::Integer(name) => format!("\"{name}\" INTEGER"),
            Column::Text(name) | Column::Id(name) | Column::Key(name) => format!("\"{name}\" TEXT"),
        };
        let columns = table.columns.iter().map(declare).chain(table.argument.map(|_| "argument HIDDEN".to_owned()));
        let schema = CString::new(format!("CREATE TABLE x({})", Vec::from_iter(columns).join(", ")))?;
        Ok((schema.into(), Self { base: sqlite3_vtab::default(), reader, table }))
    }

    /// Takes over the argument, and each test of an id for equality, so that an id may also be written as a number.
    /// The plan's number has a bit for each of those columns, and their values come in that order. The value of a
    /// join's column comes last.
    fn best_index(&self, info: &mut IndexInfo) -> rusqlite::Result<bool> {
        let columns = self.table.columns;
        let mut size = self.table.size;
        let mut plan = 0_i32;
        let is_equal = |operator| operator == IndexConstraintOp::SQLITE_INDEX_CONSTRAINT_EQ;
        for number in 0..=columns.len() {
            let column = columns.get(number);
            let tests = info.constraints().enumerate();
            let tests = Vec::from_iter(
                tests
                    .filter(|(_, it)| it.column() == number as c_int && is_equal(it.operator()))
                    .map(|(at, it)| (at, it.is_usable())),
            );
            match (column, tests.iter().find(|(_, is_usable)| *is_usable)) {
                (None | Some(Column::Id(_) | Column::Key(_)), Some(&(at, _))) => {
                    plan |= 1 << number;
                    if let Some(constant) = info.rhs_value(at)?
                        && column.is_some()
                    {
                        self.reader.check_constant_id(constant);
                    }
                    let mut usage = info.constraint_usage(at);
                    usage.set_argv_index(plan.count_ones() as c_int);
                    usage.set_omit(true);
                    size = if matches!(column, Some(Column::Key(_))) { ROWS_FOR_A_KEY } else { size };
                }
                // The argument comes from a table that this order of the join reads later.
                (None, None) if !tests.is_empty() => return Ok(false),
                (None, None) if self.table.argument.is_some() => size = HOPELESS,
                _ => {}
            }
        }
        let has_key = (0..columns.len()).any(|at| plan >> at & 1 == 1 && matches!(columns[at], Column::Key(_)));
        if let Some((at, column)) = self.join_test(info)?
            && !has_key
            && size < HOPELESS
        {
            info.constraint_usage(at).set_argv_index(plan.count_ones() as c_int + 1);
            plan |= (column + 1) << JOIN_SHIFT;
            size = (size * SHARE_FOR_A_JOIN).max(ROWS_FOR_A_KEY).min(size);
        }
        info.set_idx_num(plan);
        info.set_estimated_cost(size);
        info.set_estimated_rows(size as i64);
        Ok(true)
    }

    fn open(&self) -> rusqlite::Result<Cursor<'_>> {
        let reader = &*self.reader;
        let table = self.table;
        Ok(Cursor {
            base: sqlite3_vtab_cursor::default(),
            reader,
            table,
            argument: Sql::Null,
            rest: Box::new(std::iter::empty()),
            row: None,
            searches: 0,
            join_index: None,
        })
    }
}

impl VirtualTable {
    /// A test of a column that is no id for equality with a value from another table: its place, and the column.
    fn join_test(&self, info: &IndexInfo) -> rusqlite::Result<Option<(usize, c_int)>> {
        for (at, test) in info.constraints().enumerate() {
            let column = usize::try_from(test.column()).ok().and_then(|number| self.table.columns.get(number));
            if matches!(column, Some(Column::Any(_) | Column::Text(_) | Column::Integer(_)))
                && test.is_usable()
                && test.operator() == IndexConstraintOp::SQLITE_INDEX_CONSTRAINT_EQ
                && info.rhs_value(at)?.is_none()
                && !info.is_in_constraint(at)?
                && info.collation(at)?.eq_ignore_ascii_case("BINARY")
            {
                return Ok(Some((at, test.column())));
            }
        }
        Ok(None)
    }
}

#[repr(C)]
struct Cursor<'a> {
    base: sqlite3_vtab_cursor,
    reader: &'a HeapReader,
    table: &'static Table,
    argument: Sql,
    rest: Rows<'a>,
    row: Option<Row>,
    /// How many searches in a row have had this argument.
    searches: usize,
    /// With the column that it is for.
    join_index: Option<(usize, JoinIndex)>,
}

impl<'a> Cursor<'a> {
    fn search(&mut self, plan: c_int, values: &Filters<'_>) -> Result<Rows<'a>, Error> {
        let reader = self.reader;
        let Table { name, columns, .. } = self.table;
        let mut argument = None;
        let mut wanted = Vec::<(usize, NodeId)>::new();
        for (number, value) in (0..=columns.len()).filter(|number| plan >> number & 1 == 1).zip(values.iter()) {
            match (number < columns.len()).then(|| reader.find(value)) {
                None => argument = Some(value),
                Some(Some(node)) => wanted.push((number, node)),
                Some(None) => return Ok(Box::new(std::iter::empty())),
            }
        }
        if let Some(example) = self.table.argument
            && argument.is_none()
        {
            return Err(Error::Refused(format!("{name} needs an argument, as in {name}({example})")));
        }
        let argument = argument.unwrap_or(ValueRef::Null);
        let own_argument = argument.try_into().unwrap_or(Sql::Null);
        if own_argument != self.argument {
            self.argument = own_argument;
            self.searches = 0;
            self.join_index = None;
        }
        self.searches += 1;

        let ids = wanted.iter().map(|&(number, node)| (columns[number].name(), node)).collect();
        let joined = match wanted[..] {
            _ if wanted.iter().any(|&(number, _)| matches!(columns[number], Column::Key(_))) => None,
            [(number, node), ..] => Some((number, reader.to_sql(Cell::Id(node)))),
            [] => {
                let value = values.iter().last().and_then(|value| Sql::try_from(value).ok());
                (plan as usize >> JOIN_SHIFT).checked_sub(1).zip(value)
            }
        };
        let rows: Rows<'a> = match joined {
            // A table that is searched only once needs no index.
            Some((column, value)) if self.searches > 1 => {
                let index = match self.join_index.take() {
                    Some((indexed, index)) if indexed == column => index,
                    _ => JoinIndex::new(
                        reader,
                        (self.table.rows)(reader, &WantedRows { argument, ids: Vec::new() })?,
                        column,
                    ),
                };
                Box::new(self.join_index.insert((column, index)).1.rows((&value).into()).into_iter())
            }
            _ => (self.table.rows)(reader, &WantedRows { argument, ids })?,
        };
        let has_ids = move |row: &Row| {
            wanted.iter().all(|&(number, node)| matches!(row.cell(reader, number), Cell::Id(id) if id == node))
        };
        Ok(Box::new(rows.filter(has_ids)))
    }
}

// SAFETY: the struct is `repr(C)`, and `sqlite3_vtab_cursor` is its first field.
unsafe impl VTabCursor for Cursor<'_> {
    fn filter(&mut self, plan: c_int, _: Option<&CStr>, values: &Filters<'_>) -> rusqlite::Result<()> {
        self.rest = self.reader.guard(|| self.search(plan, values))?;
        self.next()
    }

    fn next(&mut self) -> rusqlite::Result<()> {
        self.row = self.reader.guard(|| Ok(self.rest.next()))?;
        Ok(())
    }

    fn eof(&self) -> bool {
        self.row.is_none()
    }

    fn column(&self, result: &mut Context, number: c_int) -> rusqlite::Result<()> {
        match self.row.as_ref() {
            Some(row) if (number as usize) < self.table.columns.len() => {
                result.set_result(self.reader.to_sql(row.cell(self.reader, number as usize)))
            }
            _ => result.set_result(&self.argument),
        }
    }

    fn rowid(&self) -> rusqlite::Result<i64> {
        Ok(self.row.as_ref().map_or(0, Row::identity))
    }
}
