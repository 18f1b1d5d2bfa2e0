//! An index on one column of a table, which a join makes for itself.
//!
//! SQLite does that for its own tables, but would read a virtual one again for each row of the other.

use rusqlite::types::{Value as Sql, ValueRef};
use rustc_hash::FxHashMap;

use super::reader::HeapReader;
use super::rows::{Row, Rows};

/// Equal for any two values that SQL could find equal. It compares them again, so others may share a key too.
#[derive(PartialEq, Eq, Hash)]
enum JoinKey {
    /// The bits of a float. A column's affinity can make the text `3` equal to the number.
    Number(u64),
    Text(Vec<u8>),
}

impl JoinKey {
    fn of(value: ValueRef<'_>) -> Option<Self> {
        // Adding zero turns -0 into 0.
        let number = |number: f64| Self::Number((number + 0.0).to_bits());
        Some(match value {
            ValueRef::Null => return None,
            ValueRef::Integer(integer) => number(integer as f64),
            ValueRef::Real(real) => number(real),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                let parsed = value.as_str().ok().and_then(|text| text.trim().parse().ok());
                parsed.map_or_else(|| Self::Text(bytes.to_vec()), number)
            }
        })
    }
}

pub(super) struct JoinIndex(FxHashMap<JoinKey, Vec<Row>>);

impl JoinIndex {
    pub(super) fn new(reader: &HeapReader, rows: Rows<'_>, column: usize) -> Self {
        let mut by_key = FxHashMap::<JoinKey, Vec<Row>>::default();
        for row in rows {
            let value: Sql = reader.to_sql(row.cell(reader, column));
            if let Some(key) = JoinKey::of((&value).into()) {
                by_key.entry(key).or_default().push(row);
            }
        }
        Self(by_key)
    }

    pub(super) fn rows(&self, value: ValueRef<'_>) -> Vec<Row> {
        JoinKey::of(value).and_then(|key| self.0.get(&key)).cloned().unwrap_or_default()
    }
}
