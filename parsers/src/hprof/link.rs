//! The second pass over the heap: each object's type and edges.
//!
//! Records come in any order, but the graph's rows must be in node order. So each batch spools its edges as it reads
//! them, and they are copied into place once every row's length is known.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use heapdom_graph::{Adjacency, Bits, Column, EdgeId, Idx, NodeId, Shared, Spool};
use rayon::prelude::*;

use super::Findings;
use super::addresses::Addresses;
use super::bytes::Basic;
use super::classes::{Classes, Missing};
use super::outline::Outline;
use super::reader::CLASS_MARK;
use super::record::Record;
use super::rules::{self, Strength, Ties};
use super::survey::{Batch, Survey};
use crate::{Problem, Progress, TypeId};

pub(super) struct Linker<'a> {
    pub(super) outline: &'a Outline<'a>,
    pub(super) classes: &'a Classes,
    pub(super) addresses: &'a Addresses,
    pub(super) ties: &'a Ties,
    pub(super) progress: &'a Progress,
}

pub(super) enum Linked {
    Done(Box<Objects>),
    /// Add stand-ins for these classes, and link again.
    Missing(BTreeMap<u64, Missing>),
}

pub(super) struct Objects {
    pub(super) graph: Adjacency,
    pub(super) types: Column<NodeId, TypeId>,
    /// Where each object's record is, or [`CLASS_MARK`] and the type for a class; zero if it has no record.
    pub(super) offsets: Column<NodeId, u64>,
    /// One more than an array's length, and zero for any other object.
    pub(super) lengths: Column<NodeId, u32>,
    pub(super) weak: Column<usize, [NodeId; 2]>,
    pub(super) soft: Column<usize, [NodeId; 2]>,
}

/// What the threads write to together.
struct Output<'a, 'spool> {
    types: Shared<'a, NodeId, TypeId>,
    offsets: Shared<'a, NodeId, u64>,
    lengths: Shared<'a, NodeId, u32>,
    degrees: Shared<'a, NodeId, EdgeId>,
    edges: Spool<'spool, NodeId>,
    /// The nodes that have [`Ties`].
    tied: Bits<NodeId>,
    /// Where the references are in an instance of each type. Made when the first one shows that they can be that many.
    plans: Vec<OnceLock<Vec<(u32, Strength)>>>,
}

/// What one batch found.
#[derive(Default)]
struct Rows<'a> {
    /// Runs of consecutive nodes: the first of each, and how many edges the run has.
    runs: Vec<(NodeId, usize)>,
    last: NodeId,
    edges: &'a [NodeId],
    weak: Vec<[NodeId; 2]>,
    soft: Vec<[NodeId; 2]>,
    missing: BTreeMap<u64, Missing>,
    absent: usize,
    too_short: usize,
}

impl Linker<'_> {
    pub(super) fn link(&self, survey: &Survey<'_>, findings: &mut Findings) -> Result<Linked, Problem> {
        let nodes = self.addresses.nodes();
        let (mut types, mut offsets, mut lengths) =
            (Column::zeroed(nodes), Column::zeroed(nodes), Column::zeroed(nodes));
        let mut degrees = Column::zeroed(nodes + 1);
        let mut spooled = Column::<usize, NodeId>::zeroed(self.most_edges(survey));
        let mut output = Output {
            types: types.shared(),
            offsets: offsets.shared(),
            lengths: lengths.shared(),
            degrees: degrees.shared(),
            edges: spooled.spool(),
            tied: Bits::new(nodes),
            plans: self.classes.ids().map(|_| OnceLock::new()).collect(),
        };
        self.ties.of.keys().for_each(|&node| _ = output.tied.insert(node));
        let repeats = self.repeats(survey);
        let batches = survey.batches.par_iter().zip(&repeats);
        let mut all: Vec<Rows<'_>> = batches
            .map_init(Vec::new, |edges, (batch, repeats)| self.link_batch(batch, repeats, &output, edges))
            .collect();
        all.push(self.link_classes(&output));
        drop(output);

        let missing: BTreeMap<_, _> = all.iter().flat_map(|rows| rows.missing.clone()).collect();
        if !missing.is_empty() {
            return Ok(Linked::Missing(missing));
        }
        let edges = all.iter().map(|rows| rows.edges.len()).sum();
        Problem::check_count(edges, "references")?;
        self.report(&all, edges, repeats.iter().map(Vec::len).sum(), findings);
        let (weak, soft) = (joined(all.iter().map(|rows| &rows.weak)), joined(all.iter().map(|rows| &rows.soft)));
        let graph = into_graph(degrees, &all);
        Ok(Linked::Done(Box::new(Objects { graph, types, offsets, lengths, weak, soft })))
    }

    fn most_edges(&self, survey: &Survey<'_>) -> usize {
        let of_classes: usize = self.classes.all.iter().map(|class| class.statics.len() + 1).sum();
        let of_ties: usize = self.ties.of.values().map(Vec::len).sum();
        survey.batches.iter().map(|batch| batch.most_edges).sum::<usize>() + of_classes + of_ties + 1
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

    fn link_batch<'s>(
        &self,
        batch: &Batch<'_>,
        mut repeats: &[usize],
        output: &Output<'_, 's>,
        edges: &mut Vec<NodeId>,
    ) -> Rows<'s> {
        let (mut rows, mut number) = (Rows::default(), 0);
        let span = batch.pieces[0].start..batch.pieces[batch.pieces.len() - 1].end;
        edges.clear();
        self.outline.mapped.scan(span.clone(), || {
            for piece in &batch.pieces {
                let mut at = piece.start;
                while at < piece.end
                    && let Ok((record, next)) = Record::read(self.outline.file, at)
                {
                    self.outline.mapped.prefetch(at + 1024);
                    if let Some(node) = record.object_id().and_then(|id| self.addresses.target(id)) {
                        if repeats.first() == Some(&number) {
                            repeats = &repeats[1..];
                        } else {
                            output.offsets.set(node, at as u64);
                            self.link_object(node, &record, output, &mut rows, edges);
                        }
                        number += 1;
                    }
                    at = next;
                }
            }
        });
        self.progress.advance(span.len());
        rows.edges = output.edges.append(edges).expect("the survey counted every possible edge");
        rows
    }

    #[inline(always)]
    fn link_object(
        &self,
        node: NodeId,
        record: &Record<'_>,
        output: &Output<'_, '_>,
        rows: &mut Rows<'_>,
        edges: &mut Vec<NodeId>,
    ) {
        let (file, start) = (self.outline.file, edges.len());
        let type_id = match *record {
            Record::Instance { class, fields, .. } => {
                let Some(type_id) = self.classes.with_id(class) else {
                    rows.missing.insert(class, Missing::OfInstance(fields.len()));
                    return;
                };
                if fields.len() < self.classes[type_id].payload {
                    rows.too_short += 1;
                } else {
                    for &(offset, strength) in output.plans[type_id.index()].get_or_init(|| self.plan(type_id)) {
                        let id = file.over(&fields[offset as usize..]).id();
                        self.link_reference(node, id.unwrap_or(0), strength, rows, edges);
                    }
                }
                type_id
            }
            Record::ObjectArray { class, length, elements, .. } => {
                let Some(type_id) = self.classes.with_id(class) else {
                    rows.missing.insert(class, Missing::OfArray);
                    return;
                };
                let mut elements = file.over(elements);
                while let Some(id) = elements.id() {
                    self.link_reference(node, id, Strength::Strong, rows, edges);
                }
                output.lengths.set(node, length.saturating_add(1));
                type_id
            }
            Record::PrimitiveArray { element, length, .. } => {
                output.lengths.set(node, length.saturating_add(1));
                self.classes.primitive_arrays[element.number()].expect("the survey saw this array")
            }
            _ => return,
        };
        self.end_row(node, Some(type_id), start, output, rows, edges);
    }

    #[inline(always)]
    fn link_reference(
        &self,
        source: NodeId,
        id: u64,
        strength: Strength,
        rows: &mut Rows<'_>,
        edges: &mut Vec<NodeId>,
    ) {
        if id == 0 {
            return;
        }
        match (self.addresses.node(id), strength) {
            (Some(target), Strength::Strong) => edges.push(target),
            (Some(target), Strength::Soft) => {
                edges.push(target);
                rows.soft.push([source, target]);
            }
            (Some(target), Strength::Weak) => rows.weak.push([source, target]),
            (Some(_), Strength::None) => {}
            (None, _) => rows.absent += 1,
        }
    }

    /// Adds the edge to the class and the ties. The row began at `start`.
    #[inline(always)]
    fn end_row(
        &self,
        node: NodeId,
        type_id: Option<TypeId>,
        start: usize,
        output: &Output<'_, '_>,
        rows: &mut Rows<'_>,
        edges: &mut Vec<NodeId>,
    ) {
        if let Some(type_id) = type_id {
            output.types.set(node, type_id);
            if let Some(class) = self.ties.class_edge[type_id.index()] {
                edges.push(class);
            }
        }
        if output.tied.contains(node) {
            edges.extend(self.ties.of[&node].iter().map(|&(_, target)| target));
        }
        let degree = edges.len() - start;
        output.degrees.set(node, EdgeId(degree as u32));
        match rows.runs.last_mut() {
            Some((_, count)) if node.0 == rows.last.0 + 1 => *count += degree,
            _ => rows.runs.push((node, degree)),
        }
        rows.last = node;
    }

    /// The rows of the nodes that have no object record: the root, an invented boot loader, and the classes.
    fn link_classes<'s>(&self, output: &Output<'_, 's>) -> Rows<'s> {
        let (mut rows, mut edges) = (Rows::default(), Vec::new());
        output.types.set(NodeId::ROOT, self.classes.class_class);
        self.end_row(NodeId::ROOT, None, 0, output, &mut rows, &mut edges);
        if let Some((type_id, node)) = self.classes.boot_loader.zip(self.addresses.node(0)) {
            self.end_row(node, Some(type_id), edges.len(), output, &mut rows, &mut edges);
        }
        for type_id in self.classes.ids() {
            let Some(node) = self.classes[type_id].node else { continue };
            let start = edges.len();
            for &(_, _, id) in self.classes[type_id].statics.iter().filter(|(_, basic, _)| *basic == Basic::Object) {
                self.link_reference(node, id, Strength::Strong, &mut rows, &mut edges);
            }
            output.offsets.set(node, CLASS_MARK | u64::from(type_id.0));
            self.end_row(node, Some(self.classes.class_class), start, output, &mut rows, &mut edges);
        }
        rows.edges = output.edges.append(&edges).expect("most_edges counted these");
        rows
    }

    fn plan(&self, type_id: TypeId) -> Vec<(u32, Strength)> {
        let is_soft = self.classes.extends(type_id, rules::SOFT_REFERENCE);
        let (mut plan, mut offset) = (Vec::new(), 0);
        for class in self.classes.lineage(type_id).map(|id| &self.classes[id]) {
            for (name, basic) in &class.fields {
                if *basic == Basic::Object {
                    plan.push((offset as u32, rules::strength(self.classes.rules, &class.name, name, is_soft)));
                }
                offset += basic.width(self.outline.file.id_size);
            }
        }
        plan
    }

    fn report(&self, all: &[Rows<'_>], edges: usize, repeats: usize, findings: &mut Findings) {
        let absent = self.ties.absent_roots + all.iter().map(|rows| rows.absent).sum::<usize>();
        let too_short: usize = all.iter().map(|rows| rows.too_short).sum();
        // Healthy dumps have a few: the JVM leaves out the mirrors of classes that it has not finished loading.
        if absent > 100 && absent > edges / 20 {
            findings.warn(format!(
                "{absent} roots and references lead to objects that are not in the dump; it looks damaged"
            ));
        }
        if too_short > 0 {
            findings.lose(format!(
                "{too_short} instances are shorter than their class's fields; their references are lost"
            ));
        }
        if repeats > 0 {
            findings.warn(format!("{repeats} objects repeat the id of another; the first of each is used"));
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

fn into_graph(degrees: Column<NodeId, EdgeId>, all: &[Rows<'_>]) -> Adjacency {
    let (mut starts, mut total) = (degrees, 0);
    for start in starts.as_mut_slice() {
        total += std::mem::replace(&mut start.0, total);
    }
    let mut targets = Column::zeroed(total as usize);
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
