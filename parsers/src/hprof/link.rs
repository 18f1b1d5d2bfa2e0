//! The second pass over the heap: each object's type and edges.
//!
//! Records come in any order, but the graph's rows must be in node order. So each batch appends its edges as it reads
//! them, and they are copied into place once every row's length is known.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::{Appender, Bits, Column, Idx, SharedColumn};
use rayon::prelude::*;

use super::addresses::Addresses;
use super::classes::{Classes, MissingClass};
use super::rows::{BatchRows, ReferenceOffsets, RowWriter};
use super::rules::ImplicitReferences;
use super::survey::{Survey, SurveyedBatch};
use super::top_level::TopLevel;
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
    pub(super) types: Column<NodeId, TypeId>,
    /// Where each object's record is, or [`CLASS_MARK`](super::reader::CLASS_MARK) and the type for a class; zero if it has no record.
    pub(super) offsets: Column<NodeId, u64>,
    /// One more than an array's length, and zero for any other object.
    pub(super) lengths: Column<NodeId, u32>,
    pub(super) weak: Column<usize, [NodeId; 2]>,
    pub(super) soft: Column<usize, [NodeId; 2]>,
}

/// What the threads write to together.
pub(super) struct SharedOutput<'columns, 'edges> {
    pub(super) types: SharedColumn<'columns, NodeId, TypeId>,
    pub(super) offsets: SharedColumn<'columns, NodeId, u64>,
    pub(super) lengths: SharedColumn<'columns, NodeId, u32>,
    pub(super) degrees: SharedColumn<'columns, NodeId, EdgeId>,
    pub(super) edges: Appender<'edges, NodeId>,
    /// The nodes that have [`ImplicitReferences`].
    pub(super) has_implicit: Bits<NodeId>,
    /// By type.
    pub(super) reference_offsets: Vec<OnceLock<ReferenceOffsets>>,
}

impl Linker<'_> {
    pub(super) fn link(&self, survey: &Survey<'_>, damage: &mut Damage) -> Result<Linked, Problem> {
        let nodes = self.addresses.nodes();
        let (mut types, mut offsets, mut lengths) =
            (Column::zeroed(nodes), Column::zeroed(nodes), Column::zeroed(nodes));
        let mut degrees = Column::zeroed(nodes + 1);
        let mut appended = Column::<usize, NodeId>::zeroed(self.max_edges(survey));
        let mut output = SharedOutput {
            types: types.shared(),
            offsets: offsets.shared(),
            lengths: lengths.shared(),
            degrees: degrees.shared(),
            edges: appended.appender(),
            has_implicit: Bits::new(nodes),
            reference_offsets: self.classes.ids().map(|_| OnceLock::new()).collect(),
        };
        self.implicit.by_source.keys().for_each(|&node| _ = output.has_implicit.insert(node));
        let repeats = self.repeats(survey);
        let link_batch = |buffer: &mut Vec<NodeId>, (batch, repeats): (&SurveyedBatch<'_>, &Vec<usize>)| {
            let (mut writer, span) = (RowWriter::new(self, &output, buffer), batch.span());
            self.top_level.mapped.scan(span.clone(), || writer.objects(&batch.pieces, repeats));
            self.progress.advance(span.len());
            writer.finish()
        };
        let mut all: Vec<BatchRows<'_>> =
            survey.batches.par_iter().zip(&repeats).map_init(Vec::new, link_batch).collect();
        let mut buffer = Vec::new();
        let mut writer = RowWriter::new(self, &output, &mut buffer);
        writer.classes();
        all.push(writer.finish());
        drop(output);

        let missing: BTreeMap<_, _> = all.iter().flat_map(|rows| rows.missing.clone()).collect();
        if !missing.is_empty() {
            return Ok(Linked::MissingClasses(missing));
        }
        let edges = all.iter().map(|rows| rows.edges.len()).sum();
        Problem::check_count(edges, "references")?;
        self.report(&all, edges, repeats.iter().map(Vec::len).sum(), damage);
        let (weak, soft) = (joined(all.iter().map(|rows| &rows.weak)), joined(all.iter().map(|rows| &rows.soft)));
        let graph = into_graph(degrees, &all);
        Ok(Linked::Done(Box::new(Objects { graph, types, offsets, lengths, weak, soft })))
    }

    fn max_edges(&self, survey: &Survey<'_>) -> usize {
        let of_classes: usize = self.classes.all.iter().map(|class| class.statics.len() + 1).sum();
        let of_implicit: usize = self.implicit.by_source.values().map(Vec::len).sum();
        survey.batches.iter().map(|batch| batch.max_edges).sum::<usize>() + of_classes + of_implicit + 1
    }

    /// For each batch, which of its objects repeat the id of a class or of an earlier object.
    fn repeats(&self, survey: &Survey<'_>) -> Vec<Vec<usize>> {
        let own = self.classes.own_addresses();
        let records = own.len() + survey.batches.iter().map(|batch| batch.ids.len()).sum::<usize>();
        if records + 1 == self.addresses.nodes() {
            return vec![Vec::new(); survey.batches.len()];
        }
        let mut seen = Bits::new(self.addresses.nodes());
        let mut is_repeat = |id: u64| !self.addresses.node(id).is_some_and(|node| seen.insert(node));
        own.into_iter().for_each(|id| _ = is_repeat(id));
        survey
            .batches
            .iter()
            .map(|batch| (0..batch.ids.len()).filter(|&at| is_repeat(batch.ids[at])).collect())
            .collect()
    }

    /// The id of a type's class if its instances have an edge to that, or else zero.
    #[inline]
    pub(super) fn class_edge(&self, type_id: TypeId) -> u64 {
        self.implicit.class_edge[type_id.index()]
    }

    fn report(&self, all: &[BatchRows<'_>], edges: usize, repeats: usize, damage: &mut Damage) {
        let absent = self.implicit.absent_roots + all.iter().map(|rows| rows.absent).sum::<usize>();
        let too_short: usize = all.iter().map(|rows| rows.too_short).sum();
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

/// Sorted, so that the order of the records does not show.
fn joined<'a>(lists: impl Iterator<Item = &'a Vec<[NodeId; 2]>> + Clone) -> Column<usize, [NodeId; 2]> {
    let mut column = Column::zeroed(lists.clone().map(Vec::len).sum());
    column.as_mut_slice().iter_mut().zip(lists.flatten()).for_each(|(slot, &pair)| *slot = pair);
    column.as_mut_slice().par_sort_unstable();
    column
}

fn into_graph(degrees: Column<NodeId, EdgeId>, all: &[BatchRows<'_>]) -> Adjacency {
    let mut starts = degrees;
    let mut targets = Column::zeroed(Adjacency::lengths_to_starts(&mut starts));
    let shared = targets.shared();
    all.par_iter().for_each(|rows| {
        let mut edges = rows.edges.iter();
        for &(first, count) in &rows.runs {
            let places = (starts[first].index()..).map(EdgeId::new);
            edges.by_ref().take(count).zip(places).for_each(|(&target, place)| shared.set(place, target));
        }
    });
    Adjacency::from_rows(starts, targets)
}
