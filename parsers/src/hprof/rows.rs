//! One thread's share of the second pass: the rows of the objects in a group of stretches.

use std::collections::BTreeMap;
use std::iter::once;
use std::sync::atomic::Ordering::Relaxed;

use heapdom_graph::NodeId;
use heapdom_storage::{Idx, List};

use super::bytes::BasicType;
use super::classes::MissingClass;
use super::link::{Linker, Lookups, SharedOutput};
use super::reader::CLASS_MARK;
use super::record::Record;
use super::rules::{self, Strength};
use super::survey::Stretch;
use crate::model::TypeId;

/// Ids are resolved so many at a time. In a loop of their own the cache misses overlap, which they do not amid parsing.
const BLOCK: usize = 2048;
const RECENT_CLASSES: usize = 512;

/// What one group of stretches has.
#[derive(Default)]
pub(super) struct GroupRows<'edges> {
    /// Runs of consecutive nodes: the first of each, and how many edges the run has.
    pub(super) runs: Vec<(NodeId, u32)>,
    /// A reference to an absent object is a placeholder.
    pub(super) edges: &'edges [NodeId],
    pub(super) weak: Vec<[NodeId; 2]>,
    pub(super) soft: Vec<[NodeId; 2]>,
    pub(super) findings: Findings,
}

/// What was amiss.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) missing: BTreeMap<u64, MissingClass>,
    pub(super) absent: usize,
    pub(super) too_short: usize,
}

impl Findings {
    pub(super) fn add(&mut self, other: Self) {
        self.missing.extend(other.missing);
        self.absent += other.absent;
        self.too_short += other.too_short;
    }
}

/// Where the references are in the instances of one class.
pub(super) struct ReferenceOffsets {
    type_id: TypeId,
    payload: usize,
    /// The offsets of those that become edges.
    holding: Box<[u32]>,
    /// The offset of a `Reference`'s referent, and how it holds.
    referent: Option<(u32, Strength)>,
    /// The id of the class if there is an edge to it, or else zero.
    class_edge: u64,
}

impl ReferenceOffsets {
    fn new(linker: &Linker<'_>, type_id: TypeId) -> Self {
        let classes = linker.classes;
        let id_size = linker.top_level.file.id_size;
        let is_soft = classes.extends(type_id, rules::SOFT_REFERENCE);
        let mut holding = Vec::new();
        let mut referent = None;
        let mut offset = 0;
        for class in classes.lineage(type_id).map(|id| &classes[id]) {
            for (name, basic) in &class.fields {
                let strength =
                    (*basic == BasicType::Object).then(|| rules::strength(classes.rules, &class.name, name, is_soft));
                if matches!(strength, Some(Strength::Strong | Strength::Soft)) {
                    holding.push(offset as u32);
                }
                referent = strength
                    .filter(|it| matches!(it, Strength::Soft | Strength::Weak))
                    .map(|it| (offset as u32, it))
                    .or(referent);
                offset += basic.width(id_size);
            }
        }
        Self { type_id, payload: offset, holding: holding.into(), referent, class_edge: linker.class_edge(type_id) }
    }
}

pub(super) struct RowWriter<'a, 'columns, 'edges> {
    linker: &'a Linker<'a>,
    lookups: &'a Lookups,
    output: &'a SharedOutput<'columns, 'edges>,
    rows: GroupRows<'edges>,
    /// The edges that have been resolved to nodes. The first `waiting` entries of `ids` come after them.
    edges: &'a mut List<NodeId>,
    ids: Box<[u64; 2 * BLOCK]>,
    waiting: usize,
    row_start: usize,
    last: NodeId,
    /// By a hash of the class's id.
    recent: Box<[Option<(u64, &'a ReferenceOffsets)>; RECENT_CLASSES]>,
}

impl<'a, 'columns, 'edges> RowWriter<'a, 'columns, 'edges> {
    /// `edges` is only a buffer.
    pub(super) fn new(
        linker: &'a Linker<'a>,
        lookups: &'a Lookups,
        output: &'a SharedOutput<'columns, 'edges>,
        edges: &'a mut List<NodeId>,
    ) -> Self {
        edges.truncate(0);
        let ids = Box::new([0; _]);
        let recent = Box::new([None; RECENT_CLASSES]);
        Self {
            linker,
            lookups,
            output,
            rows: GroupRows::default(),
            edges,
            ids,
            waiting: 0,
            row_start: 0,
            last: NodeId::ROOT,
            recent,
        }
    }

    pub(super) fn finish(mut self) -> GroupRows<'edges> {
        self.resolve();
        GroupRows {
            edges: self.output.edges.append(self.edges).expect("the survey counted every possible edge"),
            ..self.rows
        }
    }

    /// Links the objects of a stretch that lie in the window, except those that repeat an id.
    pub(super) fn objects(&mut self, stretch: &Stretch) {
        let top_level = self.linker.top_level;
        let addresses = self.linker.addresses;
        let all_repeats = &self.lookups.repeats;
        let mut at = stretch.bytes.start;
        let mut number = stretch.ids.start;
        let mut repeats = &all_repeats[all_repeats.partition_point(|&repeat| repeat < number)..];
        while at < stretch.bytes.end
            && let Ok((record, next)) = Record::read(top_level.file, at)
        {
            top_level.mapped.prefetch(at + 1024);
            if let Some(node) = record.object_id().and_then(|id| addresses.target(id)) {
                if repeats.first() == Some(&number) {
                    repeats = &repeats[1..];
                } else if self.output.nodes.contains(&node.index()) {
                    self.output.offsets.set(self.place(node), at as u64);
                    self.object(node, &record);
                }
                number += 1;
            }
            at = next;
        }
    }

    /// Links the nodes that have no object record: the root, an invented boot loader, and the classes.
    pub(super) fn classes(&mut self) {
        let Linker { classes, addresses, .. } = *self.linker;
        let nodes = &self.output.nodes;
        let is_in_window = |node: &NodeId| nodes.contains(&node.index());
        if is_in_window(&NodeId::ROOT) {
            self.end_row(NodeId::ROOT, classes.class_class, 0);
        }
        if let Some((type_id, node)) = classes.boot_loader.zip(addresses.node(0).filter(is_in_window)) {
            self.end_row(node, type_id, self.linker.class_edge(type_id));
        }
        for (type_id, node) in classes.ids().filter_map(|id| Some((id, classes[id].node.filter(is_in_window)?))) {
            for &(.., id) in classes[type_id].statics.iter().filter(|(_, basic, _)| *basic == BasicType::Object) {
                self.push(once(id));
            }
            self.output.offsets.set(self.place(node), CLASS_MARK | u64::from(type_id.0));
            self.end_row(node, classes.class_class, self.linker.class_edge(classes.class_class));
        }
    }

    #[inline(always)]
    fn place(&self, node: NodeId) -> usize {
        node.index() - self.output.nodes.start
    }

    #[inline(always)]
    fn object(&mut self, node: NodeId, record: &Record<'_>) {
        let file = self.linker.top_level.file;
        let classes = self.linker.classes;
        let (type_id, length) = match *record {
            Record::Instance { class, fields, .. } => {
                let slot = (class.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - RECENT_CLASSES.ilog2())) as usize;
                let offsets = match self.recent[slot] {
                    Some((id, offsets)) if id == class && fields.len() >= offsets.payload => offsets,
                    _ => match self.offsets_for(node, class, fields.len()) {
                        Some(offsets) => self.recent[slot].insert((class, offsets)).1,
                        None => return,
                    },
                };
                let id_at = |offset: u32| file.over(&fields[offset as usize..]).id().unwrap_or(0);
                for offsets in offsets.holding.chunks(BLOCK) {
                    self.push(offsets.iter().copied().map(id_at));
                }
                if let Some((offset, strength)) = offsets.referent {
                    let list = if strength == Strength::Soft { &mut self.rows.soft } else { &mut self.rows.weak };
                    list.extend(self.linker.addresses.target(id_at(offset)).map(|target| [node, target]));
                }
                return self.end_row(node, offsets.type_id, offsets.class_edge);
            }
            Record::ObjectArray { class, length, elements, .. } => {
                let Some(type_id) = classes.with_id(class) else {
                    self.rows.findings.missing.insert(class, MissingClass::OfArray);
                    return;
                };
                for mut block in elements.chunks(BLOCK * file.id_size).map(|block| file.over(block)) {
                    self.push(std::iter::from_fn(|| block.id()));
                }
                (type_id, length)
            }
            Record::PrimitiveArray { element, length, .. } => {
                (classes.primitive_arrays[element.number()].expect("the survey saw it"), length)
            }
            _ => return,
        };
        // A store for every array would make the threads take the cache line from each other.
        if !self.lookups.is_array[type_id.index()].load(Relaxed) {
            self.lookups.is_array[type_id.index()].store(true, Relaxed);
        }
        self.output.lengths.set(self.place(node), length.saturating_add(1));
        self.end_row(node, type_id, self.linker.class_edge(type_id));
    }

    /// `None` if the instance's fields cannot be read. A class's offsets are only listed once an instance with that many
    /// fields has been seen. So a damaged file cannot make the lists larger than itself.
    #[inline(never)]
    fn offsets_for(&mut self, node: NodeId, class: u64, bytes: usize) -> Option<&'a ReferenceOffsets> {
        let Some(type_id) = self.linker.classes.with_id(class) else {
            self.rows.findings.missing.insert(class, MissingClass::OfInstance(bytes));
            return None;
        };
        if bytes < self.linker.classes[type_id].payload {
            self.rows.findings.too_short += 1;
            self.end_row(node, type_id, self.linker.class_edge(type_id));
            return None;
        }
        Some(
            self.lookups.reference_offsets[type_id.index()].get_or_init(|| ReferenceOffsets::new(self.linker, type_id)),
        )
    }

    /// Adds an edge for each of up to `BLOCK` ids that is not null. Nulls come at random, so this has no branch for them.
    #[inline(always)]
    fn push(&mut self, ids: impl Iterator<Item = u64>) {
        let room = &mut *self.ids;
        let mut waiting = self.waiting;
        for id in ids {
            room[waiting % (2 * BLOCK)] = id;
            waiting += usize::from(id != 0);
        }
        self.waiting = waiting;
        if waiting >= BLOCK {
            self.resolve();
        }
    }

    #[inline(never)]
    fn resolve(&mut self) {
        let ids = &self.ids[..std::mem::take(&mut self.waiting)];
        self.rows.findings.absent += self.linker.addresses.look_up(ids, self.edges.lengthen(ids.len()));
    }

    /// Adds the edge to the class, and the implicit references.
    #[inline(always)]
    fn end_row(&mut self, node: NodeId, type_id: TypeId, class_edge: u64) {
        self.push(once(class_edge));
        if self.lookups.has_implicit.contains(node) {
            self.resolve();
            self.edges.extend(self.linker.implicit.by_source[&node].iter().map(|&(_, target)| target));
        }
        let end = self.edges.len() + self.waiting;
        let degree = (end - std::mem::replace(&mut self.row_start, end)) as u32;
        self.output.types.set(self.place(node), type_id);
        self.output.degrees.set(self.place(node), degree);
        match self.rows.runs.last_mut() {
            Some((_, count)) if node.0 == self.last.0 + 1 => *count += degree,
            _ => self.rows.runs.push((node, degree)),
        }
        self.last = node;
    }
}
