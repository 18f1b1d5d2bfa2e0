//! The functions that SQL gains. Their names are public: add to them, but never rename or remove.

use std::sync::Arc;

use heapdom_graph::NodeId;
use regex_lite::Regex;
use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::{Value as Sql, ValueRef};

use super::cell::Cell;
use super::reader::{HeapReader, MAX_TEXT};
use super::{SqlValue, math};
use crate::common::Error;
use crate::retention::what_if;

/// A function of an object. It is null for null.
pub(super) struct Function {
    pub(super) name: &'static str,
    pub(super) takes_path: bool,
    pub(super) about: &'static str,
    /// The last argument is the path.
    call: fn(&HeapReader, NodeId, &str) -> Cell,
}

/// A string that was built with `+=` has a piece for each step, and to read them all whole would take quadratic time.
const MAX_PIECE: usize = 80;
pub(super) const RETAINED_TOGETHER: &str = "retained_together";

pub(super) const FUNCTIONS: &[Function] = &[
    Function {
        name: "field",
        takes_path: true,
        about: "a number, string or date by value, or else an id",
        call: |reader, node, path| Cell::Value(reader.follow(node, path)),
    },
    Function {
        name: "ref",
        takes_path: true,
        about: "the id of the object in a field",
        call: |reader, node, path| {
            reader.follow(node, path).object().filter(|&it| !reader.names.runtime.contents.is_null(it)).into()
        },
    },
    Function {
        name: "text",
        takes_path: false,
        about: "an object's value, as people read it",
        call: |reader, node, _| {
            let names = &reader.names;
            let of_thread =
                || if names.index.is_thread(node) { names.thread_name_with(node, names.values) } else { None };
            let label = || of_thread().or_else(|| Some(names.runtime.naming.label(node)?.name)).into();
            let limit = if reader.names.runtime.contents.is_inner_piece(node) { MAX_PIECE } else { MAX_TEXT };
            reader.names.runtime.readable(node, limit).map_or_else(label, |text| reader.text(text))
        },
    },
    Function { name: "size", takes_path: false, about: "the length of a collection, an array or a string", call: size },
    Function { name: "type", takes_path: false, about: "the name of its type", call: |_, node, _| Cell::TypeOf(node) },
    Function {
        name: "shallow",
        takes_path: false,
        about: "its own bytes",
        call: |reader, node, _| reader.names.index.heap.shallow(node).into(),
    },
    Function {
        name: "retained",
        takes_path: false,
        about: "the bytes that it retains",
        call: |reader, node, _| reader.names.index.retained(node).into(),
    },
    Function {
        name: "heap",
        takes_path: false,
        about: "on Android, 'app', 'zygote' or 'image'",
        call: |reader, node, _| reader.names.index.heap.space(node).name().to_owned().into(),
    },
    Function {
        name: "object",
        takes_path: false,
        about: "the id for a name such as 'Shop.orders'",
        call: |_, node, _| node.into(),
    },
];

pub(super) fn register(connection: &Connection, reader: &Arc<HeapReader>) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    for function in FUNCTIONS {
        let reader = reader.clone();
        let arguments = 1 + i32::from(function.takes_path);
        connection.create_scalar_function(function.name, arguments, flags, move |call| {
            reader.guard(|| apply(&reader, function, call))
        })?;
    }
    math::register(connection, flags)?;
    connection.create_scalar_function("regexp", 2, flags, regexp)?;
    connection.create_aggregate_function(RETAINED_TOGETHER, 1, flags, RetainedTogether(reader.clone()))
}

fn apply(reader: &HeapReader, function: &Function, call: &Context<'_>) -> Result<Sql, Error> {
    let Some(node) = reader.object(call.get_raw(0))? else { return Ok(Sql::Null) };
    let path = if function.takes_path { call.get_raw(1).as_str() } else { Ok("") };
    let path =
        path.map_err(|_| Error::Refused(format!("write the path in quotes, as in {}(id, 'a.b')", function.name)))?;
    Ok(reader.to_sql((function.call)(reader, node, path)))
}

fn size(reader: &HeapReader, node: NodeId, _: &str) -> Cell {
    let heap = &reader.names.index.heap;
    let runtime = &reader.names.runtime;
    if heap.text(node, 0).is_some() {
        let length = heap.text_length(node);
        if length.is_none() {
            reader.warn_of_partial_text();
        }
        return length.into();
    }
    if runtime.containers.has_known_layout(node) && !runtime.containers.lists_all_entries(node) {
        reader.warn("a snapshot may leave out the numbers in a collection; where that shows, size() is null");
    }
    heap.array(node).map(|array| array.length as u64).or_else(|| runtime.containers.own_size(node)).into()
}

/// SQLite turns `text REGEXP pattern` into `regexp(pattern, text)`.
fn regexp(call: &mut Context<'_>) -> rusqlite::Result<Option<bool>> {
    let compile = |pattern: ValueRef<'_>| {
        let pattern = SqlValue::of(pattern).to_string();
        Regex::new(&pattern).map_err(|cause| format!("`{pattern}` is no regular expression: {cause}"))
    };
    let pattern = call.get_or_create_aux(0, compile)?;
    Ok(match call.get_raw(1) {
        ValueRef::Null => None,
        text => Some(pattern.is_match(&SqlValue::of(text).to_string())),
    })
}

struct RetainedTogether(Arc<HeapReader>);

impl Aggregate<Vec<NodeId>, Sql> for RetainedTogether {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Vec<NodeId>> {
        Ok(Vec::new())
    }

    fn step(&self, call: &mut Context<'_>, nodes: &mut Vec<NodeId>) -> rusqlite::Result<()> {
        nodes.extend(self.0.guard(|| self.0.object(call.get_raw(0)))?);
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, nodes: Option<Vec<NodeId>>) -> rusqlite::Result<Sql> {
        let index = &self.0.names.index;
        self.0.guard(|| {
            Ok(self.0.to_sql(what_if::retained_together(index, nodes.unwrap_or_default()).bytes(index).into()))
        })
    }
}
