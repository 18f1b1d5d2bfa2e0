//! Reads the rows of each table from the heap.

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Hold, Kind, Slot, Value};
use rusqlite::types::ValueRef;

use super::cell::Cell;
use super::reader::{HeapReader, Subclasses, value_of};
use crate::common::Error;
use crate::index::Amount;
use crate::names::HIDDEN;
use crate::questions::Question;
use crate::questions::properties::PropertiesRequest;
use crate::questions::threads::StackRequest;
use crate::retention::PathFinder;
use crate::runtime::{Entry, Key, ThreadState};

/// The rows that are wanted. A table may give more, since the cursor checks the ids again.
pub(super) struct WantedRows<'v> {
    pub(super) argument: ValueRef<'v>,
    /// The name of each id column that must have one value, and that value.
    pub(super) ids: Vec<(&'static str, NodeId)>,
}

pub(super) type Rows<'a> = Box<dyn Iterator<Item = Row> + 'a>;

#[derive(Clone)]
pub(super) enum Row {
    /// With the columns of `objects`.
    Object(NodeId),
    Cells(Vec<Cell>),
}

macro_rules! row {
    ($($cell:expr),*) => { Row::Cells(vec![$(Cell::from($cell)),*]) };
}

impl WantedRows<'_> {
    fn id(&self, column: &str) -> Option<NodeId> {
        self.ids.iter().find(|(name, _)| *name == column).map(|&(_, node)| node)
    }
}

impl Row {
    /// SQLite tells rows apart by this when it reads a table twice, as for `OR` and `FULL JOIN`.
    pub(super) fn identity(&self) -> i64 {
        match self {
            Self::Object(node) => node.0.into(),
            Self::Cells(cells) => xxhash_rust::xxh3::xxh3_64(format!("{cells:?}").as_bytes()) as i64,
        }
    }

    pub(super) fn cell(&self, reader: &HeapReader, column: usize) -> Cell {
        let index = &reader.names.index;
        match (self, column) {
            (Self::Cells(cells), _) => cells.get(column).cloned().unwrap_or(Cell::Null),
            (&Self::Object(node), 0) => node.into(),
            (&Self::Object(node), 1) => Cell::TypeOf(node),
            (&Self::Object(node), 2) => index.heap.shallow(node).into(),
            (&Self::Object(node), 3) => index.retained(node).into(),
            (&Self::Object(node), _) => index.tree.dominator(node).into(),
        }
    }
}

fn of_objects<'a>(nodes: impl Iterator<Item = NodeId> + 'a) -> Result<Rows<'a>, Error> {
    Ok(Box::new(nodes.filter(|&node| node != NodeId::ROOT).map(Row::Object)))
}

fn listed<'a>(rows: impl IntoIterator<Item = Row>) -> Result<Rows<'a>, Error> {
    Ok(Box::new(Vec::from_iter(rows).into_iter()))
}

/// The one object that is searched for, or else the root and all objects.
fn one_or_all(reader: &HeapReader, one: Option<NodeId>) -> impl Iterator<Item = NodeId> + use<> {
    one.map_or(0..reader.names.index.heap.graph().nodes() as u32, |node| node.0..node.0 + 1).map(NodeId)
}

pub(super) fn objects<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let tree = &reader.names.index.tree;
    match (wanted.id("id"), wanted.id("dominator")) {
        (None, Some(above)) => of_objects(tree.children(above).map(|child| tree.node(child))),
        (one, _) => of_objects(one_or_all(reader, one).filter(|&node| tree.reaches(node))),
    }
}

pub(super) fn unreachable<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    of_objects(one_or_all(reader, wanted.id("id")).filter(|&node| !reader.names.index.tree.reaches(node)))
}

pub(super) fn instances<'a>(
    reader: &'a HeapReader,
    wanted: &WantedRows<'_>,
    subclasses: Subclasses,
) -> Result<Rows<'a>, Error> {
    let type_name =
        wanted.argument.as_str().map_err(|_| Error::Refused("a type's name must be text in quotes".to_owned()))?;
    let all = reader.instances(type_name, subclasses)?;
    match wanted.id("id") {
        Some(one) => of_objects(all.binary_search(&one).ok().map(|_| one).into_iter()),
        None => of_objects((0..all.len()).map(move |at| all[at])),
    }
}

pub(super) fn retained_by<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let (tree, Some(top)) = (&reader.names.index.tree, reader.object(wanted.argument)?) else { return listed([]) };
    match wanted.id("id") {
        Some(one) => of_objects(tree.dominates(top, one).then_some(one).into_iter()),
        None => of_objects(tree.preorder()[tree.span(top)].iter().copied()),
    }
}

/// The name, the target and the weakness of each of an object's references, or of those to one target.
fn references(reader: &HeapReader, source: NodeId, only: Option<NodeId>) -> Vec<(String, NodeId, bool)> {
    let index = &reader.names.index;
    let mut found = Vec::new();
    if index.tree.reaches(source) && index.heap.type_of(source).kind != Kind::PrimitiveArray {
        index.heap.fields(source, |Field { slot, value }| match value {
            Value::Object(target, hold) if hold != Hold::Implied && only.is_none_or(|only| only == target) => {
                found.push((reader.names.slot_text(source, &slot), target, hold == Hold::Weak));
            }
            _ => {}
        });
    }
    found
}

fn sources(reader: &HeapReader, target: NodeId) -> impl Iterator<Item = NodeId> + use<> {
    let index = &reader.names.index;
    let mut sources =
        Vec::from_iter(index.referrers.row(target).iter().copied().chain(index.heap.weak_referrers(target)));
    sources.sort_unstable();
    sources.dedup();
    sources.into_iter()
}

pub(super) fn refs<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let only = wanted.id("target");
    let of_source = move |source| {
        references(reader, source, only)
            .into_iter()
            .map(move |(name, target, is_weak)| row![source, target, name, is_weak])
    };
    Ok(match (wanted.id("source"), only) {
        (None, Some(target)) => Box::new(sources(reader, target).flat_map(of_source)),
        (one, _) => Box::new(one_or_all(reader, one).flat_map(of_source)),
    })
}

pub(super) fn referrers<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let Some(target) = reader.object(wanted.argument)? else { return listed([]) };
    let of_source = move |source| {
        references(reader, source, Some(target))
            .into_iter()
            .map(move |(name, _, is_weak)| row![source, Cell::TypeOf(source), name, is_weak])
    };
    Ok(Box::new(sources(reader, target).flat_map(of_source)))
}

pub(super) fn fields<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let names = &reader.names;
    let mut found = Vec::new();
    let Some(node) = reader.object(wanted.argument)?.filter(|&node| names.index.heap.array(node).is_none()) else {
        return listed([]);
    };
    names.index.heap.fields(node, |field| {
        if field.slot.name().is_some() {
            found.push(field);
        }
    });
    if let Some(classes) = names.runtime.classes() {
        classes.put_in_declared_order(&mut found);
    }
    let name = |slot: &Slot<'_>| if names.withholds(node, slot) { Cell::from(HIDDEN) } else { slot.name().into() };
    listed(found.iter().map(|field| row![name(&field.slot), Cell::Value(field.value), field.value.object()]))
}

pub(super) fn entries<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let heap = &reader.names.index.heap;
    let runtime = &reader.names.runtime;
    let Some(node) = reader.object(wanted.argument)? else { return listed([]) };
    if heap.array(node).is_some() {
        let mut values = Vec::new();
        heap.fields(node, |field| {
            if matches!(field.slot, Slot::Element(_)) {
                values.push(field.value);
            }
        });
        return Ok(Box::new(
            values.into_iter().enumerate().map(|(at, value)| row![at, Cell::Value(value), Cell::Null, value.object()]),
        ));
    }
    let all = runtime.containers.entries(node, usize::MAX);
    if all.is_empty() && !runtime.containers.has_known_layout(node) {
        reader.warn("entries() was given objects that are no collection of a known class, and gave no rows for those");
    }
    if runtime.containers.has_known_layout(node) && !runtime.containers.lists_all_entries(node) {
        reader.warn("entries() gives only what the dump records, and a snapshot may leave out numbers");
    } else if runtime.containers.stated_size(node).is_some_and(|size| size != all.len() as u64) {
        reader.warn("entries() could not read all of a collection, or that was being changed");
    }
    Ok(Box::new(all.into_iter().map(move |Entry { key, field, .. }| {
        if field.is_none() || matches!(key, Key::Unrecorded) {
            reader.warn("the dump does not record some keys or values of a collection, which read as null");
        }
        let (key, key_id) = match key {
            Key::Position(_) | Key::Property(_) if reader.names.withholds_key(node, &key) => (Cell::from(HIDDEN), None),
            Key::Position(position) => (position.into(), None),
            Key::Object(key) => (value_of(key), Some(key)),
            Key::Property(name) => (name.into(), None),
            Key::Scalar(value) => (Cell::Value(value), None),
            Key::Collected | Key::Unrecorded => (Cell::Null, None),
        };
        let value = field.map_or(Value::Null, |field| field.value);
        row![key, Cell::Value(value), key_id, value.object()]
    })))
}

pub(super) fn path<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let view = reader.view();
    let path = reader
        .object(wanted.argument)?
        .and_then(|node| PathFinder::new(&view, None).best_path(node))
        .unwrap_or_default();
    listed(path.array_windows().enumerate().map(|(step, &[source, target])| {
        row![
            step,
            view.field_between(source, target).map(|field| reader.names.slot_text(source, &field.slot)),
            target,
            Cell::TypeOf(target)
        ]
    }))
}

pub(super) fn types<'a>(reader: &'a HeapReader, _: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let index = &reader.names.index;
    let runtime = &reader.names.runtime;
    listed(index.types_with_ids().map(|(id, total)| {
        row![
            &*total.name,
            total.objects,
            total.bytes,
            total.retained,
            runtime.origins.package(id),
            &*runtime.origins.origin(id).name
        ]
    }))
}

pub(super) fn classes<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let index = &reader.names.index;
    let heap = &reader.names.index.heap;
    let amounts = reader.amounts_by_type();
    let ids = match wanted.id("id") {
        Some(class) => Vec::from_iter(heap.defined_by(class)),
        None => heap.types().map(|(id, _)| id).collect(),
    };
    listed(ids.into_iter().filter_map(|id| {
        let info = heap.type_info(id);
        let Amount { objects, bytes } = amounts.get(&id).copied().unwrap_or_default();
        let class = info.class_object.filter(|&class| index.tree.reaches(class))?;
        let superclass = info.superclass.and_then(|id| heap.type_info(id).class_object);
        Some(row![class, &*info.name, superclass, info.loader, objects, bytes])
    }))
}

pub(super) fn roots<'a>(reader: &'a HeapReader, _: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let mut rows = Vec::new();
    reader.names.index.heap.fields(NodeId::ROOT, |field| {
        if let (Slot::Root(kind), Value::Object(node, Hold::Strong(_))) = (field.slot, field.value) {
            rows.push(row![node, Cell::TypeOf(node), kind.name()]);
        }
    });
    listed(rows)
}

/// The one that is searched for, or else all that are live.
fn live_threads(reader: &HeapReader, one: Option<NodeId>) -> Vec<NodeId> {
    let index = &reader.names.index;
    let mut threads =
        one.map_or_else(|| index.heap.facts().threads.iter().map(|it| it.object).collect(), |one| vec![one]);
    threads.retain(|&thread| index.is_thread(thread) && index.tree.reaches(thread));
    threads
}

pub(super) fn threads<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let index = &reader.names.index;
    let Some(runtime) = reader.names.runtime.threads() else { return Ok(Box::new(std::iter::empty())) };
    let describe = move |thread| {
        let name = reader.names.thread_name_with(thread, reader.names.values);
        let state = runtime.thread_state(thread).map(ThreadState::name);
        row![thread, name, index.retained(thread), runtime.is_virtual_thread(thread), state]
    };
    Ok(Box::new(live_threads(reader, wanted.id("id")).into_iter().map(describe)))
}

pub(super) fn frames<'a>(reader: &'a HeapReader, wanted: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    Ok(Box::new(live_threads(reader, wanted.id("thread")).into_iter().flat_map(|thread| {
        let frames =
            StackRequest { thread }.answer(&reader.view()).into_iter().flatten().flat_map(|stack| stack.frames);
        frames.enumerate().map(move |(depth, frame)| row![thread, depth, frame.method, frame.place, frame.retained])
    })))
}

pub(super) fn properties<'a>(reader: &'a HeapReader, _: &WantedRows<'_>) -> Result<Rows<'a>, Error> {
    let all = PropertiesRequest { filter: None }.answer(&reader.view())?.properties;
    listed(all.into_iter().map(|(name, value)| row![name, value]))
}
