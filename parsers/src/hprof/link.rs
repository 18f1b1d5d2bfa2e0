//! The second pass over the heap: each object's type and edges.
//!
//! Records come in any order, but the graph's rows must be in node order. So within each [`Window`], the threads append
//! edges as they read them, and those are copied into place once every row's length is known.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::{Appender, Bits, Column, Idx, List, Narrow, Packed, Packer, SharedColumn};
use rayon::prelude::*;

use super::addresses::Addresses;
use super::classes::{Classes, MissingClass};
use super::rows::{Findings, GroupRows, ReferenceOffsets, RowWriter};
use super::rules::ImplicitReferences;
use super::survey::{Stretch, Survey};
use super::top_level::TopLevel;
use super::windows::Window;
use crate::model::{Damage, Problem, Progress, TypeId};

pub(super) struct Linker<'a> {
    pub(super) top_level: &'a TopLevel<'a>,
    pub(super) classes: &'a Classes,
    pub(super) addresses: &'a Addresses,
    pub(super) implicit: &'a ImplicitReferences,
    pub(super) progress: &'a Progress,
}

pub(super) enum Linked {
    Done(Box<Objects>),
    /// Add stand-ins for these classes, and link again.
    MissingClasses(BTreeMap<u64, MissingClass>),
}

pub(super) struct Objects {
    pub(super) graph: Adjacency,
    pub(super) types: Narrow<NodeId, TypeId>,
    /// Where each object's record is, or [`CLASS_MARK`](super::reader::CLASS_MARK) and the type for a class; zero if it has no record.
    pub(super) offsets: Packed<NodeId>,
    pub(super) lengths: Lengths,
    pub(super) weak: Column<usize, [NodeId; 2]>,
    pub(super) soft: Column<usize, [NodeId; 2]>,
}

pub(super) struct Lengths {
    /// One more than an array's length, and zero for any other object.
    pub(super) of: Packed<NodeId>,
    /// By type, whether an array has it. In a damaged dump, the type's name does not tell.
    pub(super) is_array: Vec<bool>,
}

/// What the threads look up, in every window.
pub(super) struct Lookups {
    /// The nodes that have [`ImplicitReferences`].
    pub(super) has_implicit: Bits<NodeId>,
    /// By type.
    pub(super) reference_offsets: Vec<OnceLock<ReferenceOffsets>>,
    /// Becomes [`Lengths::is_array`].
    pub(super) is_array: Vec<AtomicBool>,
    /// The places in [`Survey::ids`] that repeat the id of a class or of an earlier object, ascending.
    pub(super) repeats: Vec<usize>,
}

/// What the threads write to together. The columns start at the window's first node.
pub(super) struct SharedOutput<'columns, 'edges> {
    pub(super) nodes: Range<usize>,
    pub(super) types: SharedColumn<'columns, usize, TypeId>,
    pub(super) offsets: SharedColumn<'columns, usize, u64>,
    pub(super) lengths: SharedColumn<'columns, usize, u32>,
    pub(super) degrees: SharedColumn<'columns, usize, u32>,
    pub(super) edges: Appender<'edges, NodeId>,
}

/// The columns of one window. They are all zeroes between two windows.
struct WindowColumns {
    types: Column<usize, TypeId>,
    offsets: Column<usize, u64>,
    lengths: Column<usize, u32>,
    degrees: Column<usize, u32>,
}

/// The columns of all windows so far.
struct Finished {
    starts: Column<NodeId, EdgeId>,
    targets: List<NodeId>,
    types: Narrow<NodeId, TypeId>,
    offsets: Packer,
    lengths: Packer,
}

impl Linker<'_> {
    pub(super) fn link(&self, survey: &Survey, damage: &mut Damage) -> Result<Linked, Problem> {
        let nodes = self.addresses.nodes();
        let windows = Window::all(&survey.stretches, self.addresses);
        let lookups = self.lookups(survey);
        let mut findings = Findings::default();
        let mut columns = WindowColumns::new(windows[0].nodes.len());
        let mut finished = Finished::new(nodes, self.classes.all.len());
        let max_edges = windows.iter().map(Window::max_edges).max().unwrap_or(0) + self.edges_without_a_record();
        let mut appended = Column::<usize, NodeId>::zeroed(max_edges);
        let mut weak = List::new();
        let mut soft = List::new();
        for window in &windows {
            let mut all = self.read(window, &lookups, &columns.shared(window.nodes.clone(), appended.appender()));
            for rows in &mut all {
                findings.add(std::mem::take(&mut rows.findings));
                weak.extend_from_slice(&rows.weak);
                soft.extend_from_slice(&rows.soft);
            }
            if findings.missing.is_empty() {
                finished.append(window.nodes.clone(), &mut columns, &all)?;
            }
            self.progress.advance(window.nodes.len());
        }
        if !findings.missing.is_empty() {
            return Ok(Linked::MissingClasses(findings.missing));
        }
        let Finished { mut starts, targets, types, offsets, lengths } = finished;
        starts[NodeId::new(nodes)] = EdgeId::new(targets.len());
        self.report(&findings, targets.len(), lookups.repeats.len(), damage);
        let graph = Adjacency::from_rows(starts, targets.into_column());
        let is_array = lookups.is_array.into_iter().map(AtomicBool::into_inner).collect();
        let lengths = Lengths { of: lengths.finish(), is_array };
        let offsets = offsets.finish();
        let weak = sorted(weak);
        let soft = sorted(soft);
        Ok(Linked::Done(Box::new(Objects { graph, types, offsets, lengths, weak, soft })))
    }

    fn read<'edges>(
        &self,
        window: &Window<'_>,
        lookups: &Lookups,
        output: &SharedOutput<'_, 'edges>,
    ) -> Vec<GroupRows<'edges>> {
        let read_group = |buffer: &mut List<NodeId>, (span, stretches): (Range<usize>, &[&Stretch])| {
            let mut writer = RowWriter::new(self, lookups, output, buffer);
            self.top_level.mapped.scan(span, || {
                for stretch in stretches {
                    writer.objects(stretch);
                }
            });
            writer.finish()
        };
        let mut all: Vec<_> = window.groups().into_par_iter().map_init(List::new, read_group).collect();
        let mut buffer = List::new();
        let mut writer = RowWriter::new(self, lookups, output, &mut buffer);
        writer.classes();
        all.push(writer.finish());
        all
    }

    /// At least as many as there are.
    fn edges_without_a_record(&self) -> usize {
        let of_classes: usize = self.classes.all.iter().map(|class| class.statics.len() + 1).sum();
        of_classes + self.implicit.by_source.values().map(Vec::len).sum::<usize>() + 1
    }

    fn lookups(&self, survey: &Survey) -> Lookups {
        let mut has_implicit = Bits::new(self.addresses.nodes());
        for &node in self.implicit.by_source.keys() {
            has_implicit.insert(node);
        }
        let reference_offsets = self.classes.ids().map(|_| OnceLock::new()).collect();
        let is_array = self.classes.ids().map(|_| AtomicBool::new(false)).collect();
        Lookups { has_implicit, reference_offsets, is_array, repeats: self.repeats(survey) }
    }

    fn repeats(&self, survey: &Survey) -> Vec<usize> {
        let own = self.classes.own_addresses();
        if own.len() + survey.objects() + 1 == self.addresses.nodes() {
            return Vec::new();
        }
        let mut seen = Bits::new(self.addresses.nodes());
        let mut is_repeat = |id: u64| !self.addresses.node(id).is_some_and(|node| seen.insert(node));
        for id in own {
            is_repeat(id);
        }
        let places = survey.stretches.iter().flat_map(|stretch| stretch.ids.clone());
        let mut repeats: Vec<usize> = places.filter(|&at| is_repeat(survey.ids.get(at))).collect();
        repeats.sort_unstable();
        repeats
    }

    /// The id of a type's class if its instances have an edge to that, or else zero.
    #[inline]
    pub(super) fn class_edge(&self, type_id: TypeId) -> u64 {
        self.implicit.class_edge[type_id.index()]
    }

    fn report(&self, findings: &Findings, edges: usize, repeats: usize, damage: &mut Damage) {
        let absent = self.implicit.absent_roots + findings.absent;
        let too_short = findings.too_short;
        // Healthy dumps have a few: the JVM leaves out the mirrors of classes that it has not finished loading.
        if absent > 100 && absent > edges / 20 {
            damage.warn(format!(
                "{absent} roots and references lead to objects that are not in the dump; it looks damaged"
            ));
        }
        if too_short > 0 {
            damage.warn_of_loss(format!(
                "{too_short} instances are shorter than their class's fields; their references are lost"
            ));
        }
        if repeats > 0 {
            damage.warn(format!("{repeats} objects repeat the id of another; the first of each is used"));
        }
    }
}

impl WindowColumns {
    fn new(nodes: usize) -> Self {
        let types = Column::zeroed(nodes);
        let offsets = Column::zeroed(nodes);
        Self { types, offsets, lengths: Column::zeroed(nodes), degrees: Column::zeroed(nodes) }
    }

    fn shared<'edges>(&mut self, nodes: Range<usize>, edges: Appender<'edges, NodeId>) -> SharedOutput<'_, 'edges> {
        let types = self.types.shared();
        let offsets = self.offsets.shared();
        SharedOutput { nodes, types, offsets, lengths: self.lengths.shared(), degrees: self.degrees.shared(), edges }
    }
}

impl Finished {
    fn new(nodes: usize, types: usize) -> Self {
        let starts = Column::zeroed(nodes + 1);
        let types = Narrow::zeroed(nodes, types);
        Self { starts, targets: List::new(), types, offsets: Packer::default(), lengths: Packer::default() }
    }

    fn append(
        &mut self,
        nodes: Range<usize>,
        window: &mut WindowColumns,
        all: &[GroupRows<'_>],
    ) -> Result<(), Problem> {
        let before = self.targets.len();
        let edges = all.iter().map(|rows| rows.edges.len()).sum::<usize>();
        Problem::check_count(before + edges, "references")?;
        let place_rows = || {
            let mut next = before as u32;
            for (start, degree) in
                self.starts.as_mut_slice()[nodes.clone()].iter_mut().zip(window.degrees.as_mut_slice())
            {
                *start = EdgeId(next);
                next += std::mem::take(degree);
            }
            let targets = SharedColumn::<usize, NodeId>::new(self.targets.lengthen(edges));
            all.par_iter().for_each(|rows| {
                let mut rest = rows.edges;
                for &(first, count) in &rows.runs {
                    let run = rest.split_off(..count as usize).expect("the runs add up to the edges");
                    for (place, &it) in (self.starts[first].index() - before..).zip(run) {
                        targets.set(place, it);
                    }
                }
            });
        };
        let pack = || {
            self.types.write(nodes.start, &window.types.as_slice()[..nodes.len()]);
            let offsets = window.offsets.as_slice();
            let lengths = window.lengths.as_slice();
            self.offsets.extend(nodes.len(), |start, run| run.copy_from_slice(&offsets[start..][..run.len()]));
            self.lengths.extend(nodes.len(), |start, run| {
                for (slot, &length) in run.iter_mut().zip(&lengths[start..]) {
                    *slot = length.into();
                }
            });
            window.types.update(|_, _| TypeId(0));
            window.offsets.update(|_, _| 0);
            window.lengths.update(|_, _| 0);
        };
        rayon::join(place_rows, pack);
        Ok(())
    }
}

/// So that the order of the records does not show.
fn sorted(mut references: List<[NodeId; 2]>) -> Column<usize, [NodeId; 2]> {
    references.par_sort_unstable();
    references.into_column()
}
