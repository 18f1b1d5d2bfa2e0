//! The tables and the table functions. Their names and columns are public: add to them, but never rename or remove.

use super::reader::{HeapReader, Subclasses};
use super::rows::{self, Rows, WantedRows};
use crate::common::Error;

pub(super) struct Table {
    pub(super) name: &'static str,
    /// What a table function takes.
    pub(super) argument: Option<&'static str>,
    pub(super) columns: &'static [Column],
    /// About how many rows it has, for the planner.
    pub(super) size: f64,
    pub(super) about: &'static str,
    pub(super) rows: for<'a> fn(&'a HeapReader, &WantedRows<'_>) -> Result<Rows<'a>, Error>,
}

#[derive(Clone, Copy)]
pub(super) enum Column {
    Any(&'static str),
    Text(&'static str),
    Integer(&'static str),
    Id(&'static str),
    /// An id whose rows the table finds without a scan.
    Key(&'static str),
}

use Column::{Any, Id, Integer, Key as KeyId, Text};

const OBJECT: &[Column] = &[KeyId("id"), Text("type"), Integer("shallow"), Integer("retained"), Id("dominator")];

pub(super) const TABLES: &[Table] = &[
    Table {
        name: "objects",
        argument: None,
        columns: &[KeyId("id"), Text("type"), Integer("shallow"), Integer("retained"), KeyId("dominator")],
        size: 1e7,
        about: "the live objects",
        rows: rows::objects,
    },
    Table {
        name: "instances",
        argument: Some("'TYPE'"),
        columns: OBJECT,
        size: 1e4,
        about: "those of a type or a pattern",
        rows: |reader, wanted| rows::instances(reader, wanted, Subclasses::Without),
    },
    Table {
        name: "instanceof",
        argument: Some("'TYPE'"),
        columns: OBJECT,
        size: 1e4,
        about: "the same, with subclasses",
        rows: |reader, wanted| rows::instances(reader, wanted, Subclasses::With),
    },
    Table {
        name: "retained_by",
        argument: Some("id"),
        columns: OBJECT,
        size: 100.0,
        about: "an object and all that it retains",
        rows: rows::retained_by,
    },
    Table {
        name: "unreachable",
        argument: None,
        columns: OBJECT,
        size: 1e7,
        about: "the garbage, and what is only weakly held",
        rows: rows::unreachable,
    },
    Table {
        name: "refs",
        argument: None,
        columns: &[KeyId("source"), KeyId("target"), Text("name"), Integer("weak")],
        size: 1e8,
        about: "the references of live objects",
        rows: rows::refs,
    },
    Table {
        name: "referrers",
        argument: Some("id"),
        columns: &[Id("id"), Text("type"), Text("name"), Integer("weak")],
        size: 10.0,
        about: "the live objects that refer to one",
        rows: rows::referrers,
    },
    Table {
        name: "fields",
        argument: Some("id"),
        columns: &[Text("name"), Any("value"), Id("value_id")],
        size: 10.0,
        about: "an object's fields, or a class's statics",
        rows: rows::fields,
    },
    Table {
        name: "entries",
        argument: Some("id"),
        columns: &[Any("key"), Any("value"), Id("key_id"), Id("value_id")],
        size: 10.0,
        about: "what a map, a list or an array holds",
        rows: rows::entries,
    },
    Table {
        name: "path",
        argument: Some("id"),
        columns: &[Integer("step"), Text("name"), Id("id"), Text("type")],
        size: 10.0,
        about: "the path from a root that `why` gives first",
        rows: rows::path,
    },
    Table {
        name: "types",
        argument: None,
        columns: &[
            Text("name"),
            Integer("objects"),
            Integer("bytes"),
            Integer("retained"),
            Text("package"),
            Text("library"),
        ],
        size: 1e3,
        about: "the totals for each type",
        rows: rows::types,
    },
    Table {
        name: "classes",
        argument: None,
        columns: &[KeyId("id"), Text("name"), Id("superclass"), Id("loader"), Integer("objects"), Integer("bytes")],
        size: 1e6,
        about: "a JVM's live classes",
        rows: rows::classes,
    },
    Table {
        name: "roots",
        argument: None,
        columns: &[Id("id"), Text("type"), Text("kind")],
        size: 1e3,
        about: "the GC roots",
        rows: rows::roots,
    },
    Table {
        name: "threads",
        argument: None,
        columns: &[KeyId("id"), Text("name"), Integer("retained"), Integer("virtual"), Text("state")],
        size: 100.0,
        about: "a JVM's threads",
        rows: rows::threads,
    },
    Table {
        name: "frames",
        argument: None,
        columns: &[KeyId("thread"), Integer("depth"), Text("method"), Text("place"), Integer("retained")],
        size: 1e3,
        about: "their stacks, innermost first",
        rows: rows::frames,
    },
    Table {
        name: "properties",
        argument: None,
        columns: &[Text("name"), Text("value")],
        size: 100.0,
        about: "the system properties",
        rows: rows::properties,
    },
];

impl Column {
    pub(super) fn name(self) -> &'static str {
        let (Any(name) | Text(name) | Integer(name) | Id(name) | KeyId(name)) = self;
        name
    }
}
