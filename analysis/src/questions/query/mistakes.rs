//! SQLite's errors, with what was probably meant.

use rusqlite::ErrorCode;

use super::reader::HeapReader;
use super::tables::TABLES;
use super::vocabulary;
use crate::common::Error;
use crate::names;

pub(super) fn not_reading() -> Error {
    Error::Refused("a query can only read the heap: it cannot write, attach a file or change a setting".to_owned())
}

pub(super) fn explain(reader: &HeapReader, sql: &str, cause: rusqlite::Error) -> Error {
    if let Some(failure) = reader.take_failure() {
        return failure;
    }
    let (code, message) = match cause {
        rusqlite::Error::Empty => {
            return Error::Refused("there is no query; write one like SELECT * FROM types".to_owned());
        }
        rusqlite::Error::MultipleStatement => return Error::Refused("give one query at a time".to_owned()),
        rusqlite::Error::SqlInputError { error, msg, .. } | rusqlite::Error::SqliteFailure(error, Some(msg)) => {
            (Some(error.code), msg)
        }
        other => (other.sqlite_error_code(), other.to_string()),
    };
    let advice = match (code, message.split_once(": ")) {
        (Some(ErrorCode::OperationInterrupted), _) => return Error::Refused("the query was stopped".to_owned()),
        (Some(ErrorCode::AuthorizationForStatementDenied | ErrorCode::ReadOnly), _) => return not_reading(),
        _ if message.contains("may not be modified") => return not_reading(),
        (_, Some(("no such table", name))) => for_table(reader, name),
        (_, Some(("no such column", name))) if !name.contains(' ') => for_column(sql, name),
        (_, Some(("no such function", name))) => nearest(name, vocabulary::function_names()),
        _ => None,
    };
    let advice = for_oql(sql).or(advice);
    Error::Refused(advice.map_or_else(|| message.clone(), |advice| format!("{message}; {advice}")))
}

fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
    names::nearest(name, candidates.map(str::to_owned))
}

/// For what people know from MAT's query language.
fn for_oql(sql: &str) -> Option<String> {
    let sql = sql.to_lowercase();
    let words = Vec::from_iter(sql.split_whitespace());
    let has_class = words.array_windows().any(|&[first, next]| {
        first == "from" && (next == "instanceof" || next.split('(').next().is_some_and(|name| name.contains('.')))
    });
    (has_class || sql.contains(".@") || sql.contains("tostring(")).then(|| {
        "this is SQL and not OQL: SELECT text(id), field(id, 'a.b'), retained FROM instances('TYPE'), or FROM instanceof('TYPE')".to_owned()
    })
}

/// In MAT's language a class is a table.
fn for_table(reader: &HeapReader, name: &str) -> Option<String> {
    let tables = || TABLES.iter().map(|table| table.name);
    if reader.names.resolve_types(name).is_ok() {
        return Some(format!("for the objects of that type, write instances('{name}')"));
    }
    nearest(name, tables()).or_else(|| Some(format!("there are {}", Vec::from_iter(tables()).join(", "))))
}

fn for_column(sql: &str, name: &str) -> Option<String> {
    let (alias, name) =
        name.rsplit_once('.').map_or((String::new(), name), |(alias, name)| (format!("{alias}."), name));
    let is_used = |table: &str| {
        sql.split(|it: char| !it.is_alphanumeric() && it != '_').any(|word| word.eq_ignore_ascii_case(table))
    };
    let columns = TABLES.iter().filter(|table| is_used(table.name)).flat_map(|table| table.columns);
    let as_field = format!("an object's field is read with field({alias}id, '{name}')");
    Some(
        nearest(name, columns.map(|column| column.name()))
            .map_or(as_field.clone(), |nearest| format!("{nearest}, and {as_field}")),
    )
}
