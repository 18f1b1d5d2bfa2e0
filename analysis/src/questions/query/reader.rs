//! What the tables and functions share: from ids to objects, from objects to values, and what a query has met so far.

use std::collections::BTreeSet;
use std::panic::RefUnwindSafe;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Hold, Text, TypeId, Value};
use heapdom_storage::catch_out_of_space;
use rusqlite::types::{Value as Sql, ValueRef};
use rustc_hash::FxHashMap;

use super::cell::Cell;
use crate::common::{Error, Values};
use crate::index::{Amount, Index};
use crate::names::{FieldPath, MissingField, Names, PathEnd, unknown};
use crate::retention::View;
use crate::runtime::parse_id;

/// In characters. SQLite refuses a text of a billion bytes.
pub(super) const MAX_TEXT: usize = 1 << 27;
/// Reading objects maps pages of the dump and of the index. They are unmapped after every so many ids.
const RELEASE_EVERY: u32 = 1 << 14;

pub(super) struct HeapReader {
    pub(super) names: Names,
    ids_written: AtomicU32,
    state: Mutex<QueryState>,
    amounts_by_type: OnceLock<FxHashMap<TypeId, Amount>>,
}

/// After a callback has unwound, the state is only read for its error and then replaced.
impl RefUnwindSafe for HeapReader {}

#[derive(Default)]
struct QueryState {
    /// SQLite passes on only the text of an error.
    failure: Option<Error>,
    warnings: BTreeSet<String>,
    paths: FxHashMap<String, PathUse>,
    /// The objects and the instances that names stand for. A join asks for them again for each row.
    objects: FxHashMap<String, NodeId>,
    instances: FxHashMap<(String, Subclasses), Arc<[NodeId]>>,
}

#[derive(Default)]
struct PathUse {
    is_found: bool,
    furthest_miss: Option<MissingField>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Subclasses {
    Without,
    With,
}

impl HeapReader {
    pub(super) fn new(names: &Names) -> Self {
        // SQLite's callbacks can borrow nothing.
        let values = names.values;
        let mut names = Names::new(names.index.clone(), names.runtime.clone(), names.wording.clone());
        names.values = values;
        Self { names, ids_written: AtomicU32::new(0), state: Mutex::default(), amounts_by_type: OnceLock::new() }
    }

    pub(super) fn view(&self) -> View<'_> {
        View::new(&self.names, Values::Shown)
    }

    fn state(&self) -> MutexGuard<'_, QueryState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn start_query(&self) {
        *self.state() = QueryState::default();
    }

    /// Returns the warnings. A field that no object had would otherwise look like a column of nulls.
    pub(super) fn finish_query(&self) -> Result<Vec<String>, Error> {
        let QueryState { mut warnings, paths, .. } = std::mem::take(&mut *self.state());
        let mut paths =
            Vec::from_iter(paths.into_iter().filter_map(|(path, it)| Some((path, it.is_found, it.furthest_miss?))));
        paths.sort_unstable();
        for (path, is_found, missing) in paths {
            if !is_found {
                return Err(FieldPath(&path).unknown_or_unrecorded(&self.names, missing, true));
            }
            let reason = self.names.runtime.contents.why_numbers_are_missing();
            warnings.extend(
                reason.map(|reason| format!("`{path}` reads as null wherever it is a small integer: {reason}")),
            );
        }
        Ok(warnings.into_iter().collect())
    }

    pub(super) fn warn(&self, warning: &str) {
        let warnings = &mut self.state().warnings;
        if !warnings.contains(warning) {
            warnings.insert(warning.to_owned());
        }
    }

    /// Runs the body of a callback, and keeps its error for [`Self::take_failure`]. Nothing may unwind through SQLite.
    pub(super) fn guard<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> rusqlite::Result<T> {
        let work = || {
            Index::unless_interrupted(work).unwrap_or_else(|| Err(Error::Refused("the query was stopped".to_owned())))
        };
        catch_out_of_space(work).map_err(Error::from).flatten().map_err(|error| {
            let message = error.to_string();
            self.state().failure = Some(error);
            rusqlite::Error::ModuleError(message)
        })
    }

    pub(super) fn take_failure(&self) -> Option<Error> {
        self.state().failure.take()
    }

    /// The object with an id, which may be text or a number.
    pub(super) fn find(&self, id: ValueRef<'_>) -> Option<NodeId> {
        match id {
            ValueRef::Integer(number) => self.names.index.heap.find(number as u64),
            _ => match id.as_str().ok()? {
                "root" => Some(NodeId::ROOT),
                // Bare digits are more likely to be the content of a string.
                text if text.starts_with("0x") || text.starts_with('@') => self.names.index.heap.find(parse_id(text)??),
                _ => None,
            },
        }
    }

    /// Comparing an id with anything but an id's text finds nothing, or does so only in some places.
    pub(super) fn check_constant_id(&self, constant: ValueRef<'_>) {
        let shown = super::SqlValue::of(constant);
        match (constant, self.find(constant)) {
            (ValueRef::Integer(_), Some(node)) => {
                self.warn(&format!("an id is text; write {shown} as '{}'", self.names.id(node)))
            }
            (ValueRef::Null, _) | (_, Some(_)) => {}
            (_, None) => {
                self.warn(&format!("no object has the id `{shown}`; object('Type.field') gives the id for a name"))
            }
        }
    }

    /// The object that an argument means: an id, a name such as `Shop.orders`, or a class. `None` for null.
    pub(super) fn object(&self, argument: ValueRef<'_>) -> Result<Option<NodeId>, Error> {
        if let Some(node) = self.find(argument) {
            return Ok(Some(node));
        }
        let name = match argument {
            ValueRef::Null => return Ok(None),
            ValueRef::Text(_) => argument.as_str().unwrap_or_default(),
            _ => return Err(not_an_object(&super::SqlValue::of(argument).to_string())),
        };
        if let Some(&node) = self.state().objects.get(name) {
            return Ok(Some(node));
        }
        let node = match self.names.class_object(name) {
            Some(class) => class,
            None if name.starts_with("0x") || name.starts_with('@') || name.contains(['.', ':']) => {
                self.names.resolve_object(name)?
            }
            None if parse_id(name).is_some() => return Err(not_an_object(name)),
            None => self.names.resolve_object(name).map_err(|_| not_an_object(name))?,
        };
        self.state().objects.insert(name.to_owned(), node);
        Ok(Some(node))
    }

    /// The live ones, ascending.
    pub(super) fn instances(&self, type_name: &str, subclasses: Subclasses) -> Result<Arc<[NodeId]>, Error> {
        let index = &self.names.index;
        let key = (type_name.to_owned(), subclasses);
        if let Some(known) = self.state().instances.get(&key) {
            return Ok(known.clone());
        }
        let (name, named) = self.names.resolve_types(type_name)?;
        let found: Arc<[NodeId]> =
            index.instances(&self.names.with_subclasses(&named, subclasses == Subclasses::With)).into();
        if found.is_empty() && subclasses == Subclasses::With {
            self.names.doubt_about_interface(&name).inspect(|doubt| self.warn(doubt));
        }
        index.release();
        self.state().instances.insert(key, found.clone());
        Ok(found)
    }

    /// The live instances of each type by itself. The index adds up those that share a name.
    pub(super) fn amounts_by_type(&self) -> &FxHashMap<TypeId, Amount> {
        self.amounts_by_type.get_or_init(|| {
            let index = &self.names.index;
            let mut sums = FxHashMap::<TypeId, Amount>::default();
            for (id, amount) in index.tally(|node| index.tree.reaches(node).then(|| index.heap.shallow(node))) {
                *sums.entry(id).or_default() += amount;
            }
            sums
        })
    }

    /// Null if the object lacks the field.
    pub(super) fn follow(&self, node: NodeId, path: &str) -> Value {
        let end = FieldPath(path).follow(&self.names, node);
        let paths = &mut self.state().paths;
        let used = match paths.get_mut(path) {
            Some(used) => used,
            None => paths.entry(path.to_owned()).or_default(),
        };
        used.is_found |= matches!(end, PathEnd::Value(_));
        used.furthest_miss = used.furthest_miss.max(end.missing());
        end.value().unwrap_or(Value::Null)
    }

    pub(super) fn to_sql(&self, cell: Cell) -> Sql {
        match cell {
            Cell::Null => Sql::Null,
            Cell::Integer(number) => Sql::Integer(number),
            Cell::Text(text) => Sql::Text(text),
            Cell::TypeOf(NodeId::ROOT) => Sql::Null,
            Cell::TypeOf(node) => Sql::Text(self.names.type_name(node).to_owned()),
            Cell::Id(node) => {
                if self.ids_written.fetch_add(1, Relaxed).is_multiple_of(RELEASE_EVERY) {
                    self.names.index.release();
                }
                Sql::Text(self.names.id(node).name)
            }
            Cell::Value(Value::Null | Value::Absent(_)) => Sql::Null,
            Cell::Value(Value::Object(node, _)) => self.to_sql(self.by_value(node)),
            Cell::Value(_) if self.withholds_values() => Sql::Null,
            Cell::Value(Value::Boolean(is_true)) => Sql::Integer(is_true.into()),
            Cell::Value(Value::Character(unit)) => Sql::Text(String::from_utf16_lossy(&[unit])),
            Cell::Value(Value::Integer(number)) => Sql::Integer(number),
            Cell::Value(Value::Float(number)) => Sql::Real(number),
        }
    }

    fn by_value(&self, node: NodeId) -> Cell {
        let runtime = &self.names.runtime;
        if let Some(scalar) = runtime.contents.scalar(node) {
            return Cell::Value(scalar);
        }
        match runtime.plain_value(node, MAX_TEXT) {
            Some(text) => self.text(text),
            None if runtime.types.is_box(node) => {
                self.warn(&format!(
                    "a number reads as null: {}",
                    runtime.contents.why_numbers_are_missing().unwrap_or("the dump lacks it")
                ));
                Cell::Null
            }
            None => Cell::Id(node),
        }
    }

    pub(super) fn warn_of_partial_text(&self) {
        self.warn("the dump has only a part of some strings; their text ends in `…`, and their size is null");
    }

    /// Warns if it does.
    fn withholds_values(&self) -> bool {
        let is_withheld = self.names.values == Values::Hidden;
        if is_withheld {
            self.warn("the values in the dump are withheld, so each text, number and key reads as null");
        }
        is_withheld
    }

    pub(super) fn text(&self, text: Text) -> Cell {
        if self.withholds_values() {
            return Cell::Null;
        }
        if text.extent != Extent::Whole {
            self.warn_of_partial_text();
        } else if self.names.runtime.contents.are_contents_blanked() {
            self.warn("the strings in this dump were blanked");
        }
        Cell::Text(text.marked())
    }
}

/// For an object that is no field's value, such as a key.
pub(super) fn value_of(node: NodeId) -> Cell {
    Cell::Value(Value::Object(node, Hold::Implied))
}

fn not_an_object(text: &str) -> Error {
    let start: String = text.chars().take(60).collect();
    Error::Refused(format!(
        "{}; field() gives a string or a number by value, and ref() gives its id",
        unknown("object", &start, [])
    ))
}
