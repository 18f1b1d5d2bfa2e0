//! The figures of one limit's subject, and the paths that explain them.

use heapdom_graph::NodeId;
use rayon::prelude::*;

use crate::common::Error;
use crate::diagnosis::{self, Suspect};
use crate::index::{Index, TypeSet, TypeTally, TypeTotal};
use crate::names::Reference;
use crate::retention::users_fields::UsersFields;
use crate::retention::what_if::{freed_by_each, freed_region};
use crate::retention::{PathFinder, Region, RootPath, View};
use crate::runtime::stable_name;
use crate::stored::{Baseline, Limit, LimitFigures, Subject};

const MAX_PATHS: usize = 3;

pub(super) struct Measured {
    pub(super) figures: LimitFigures,
    /// Why the figures may be zero whatever the program does.
    pub(super) doubt: Option<String>,
    subject: ResolvedSubject,
}

enum ResolvedSubject {
    Heap,
    /// With the full name, unless the limit has a pattern, or is about functions or subclasses too.
    Types(TypeSet, Option<String>),
    Field(Reference),
}

/// Measures all limits at once, since that is quicker for fields than one at a time.
pub(super) fn all(view: &View<'_>, limits: &[&Limit]) -> Vec<Result<Measured, Error>> {
    let mut all: Vec<_> = limits.par_iter().with_max_len(1).map(|limit| resolve(view, &limit.subject)).collect();
    let fields = all.iter_mut().flatten().filter_map(|Measured { figures, subject, .. }| match subject {
        ResolvedSubject::Field(reference) => Some((figures, &*reference)),
        ResolvedSubject::Heap | ResolvedSubject::Types(..) => None,
    });
    let (figures, references): (Vec<_>, Vec<_>) = fields.unzip();
    for (figures, freed) in figures.into_iter().zip(freed_by_each(view.index, &references)) {
        figures.objects = freed.objects;
        figures.bytes = freed.bytes;
        figures.retained = freed.bytes;
    }
    all
}

/// A field's figures are left at zero.
pub(super) fn resolve(view: &View<'_>, subject: &Subject) -> Result<Measured, Error> {
    let mut figures = LimitFigures { subject: subject.to_string(), ..LimitFigures::default() };
    let mut doubt = None;
    let subject = match subject {
        Subject::Heap => {
            let live = view.index.live();
            figures.objects = live.objects;
            figures.bytes = live.bytes;
            figures.retained = live.bytes;
            ResolvedSubject::Heap
        }
        Subject::Type(pattern) if pattern.contains(['*', '?']) => {
            let (_, types) = view.names.resolve_types(pattern)?;
            add_instances(view.index, &types, &mut figures);
            ResolvedSubject::Types(types, None)
        }
        Subject::Type(typed) => {
            let (name, named) = view.names.resolve_types(typed)?;
            let types = view.names.instance_types(&name, &named);
            if let Some(total) = view.index.types().iter().find(|total| total.name == name) {
                figures.objects = total.objects;
                figures.bytes = total.bytes;
                figures.retained = total.retained;
            }
            // The list of types has functions only as a part of one type, and each subclass apart.
            let has_other_names = view.heap.types().any(|(id, info)| types.contains(id) && info.name != name);
            if has_other_names {
                add_instances(view.index, &types, &mut figures);
            }
            if figures.objects == 0 {
                doubt = doubt_about_interface(view, &name, &named)?;
            }
            ResolvedSubject::Types(types, (!has_other_names).then_some(name))
        }
        Subject::Field(name) => ResolvedSubject::Field(view.names.resolve_reference(name)?),
    };
    Ok(Measured { figures, doubt, subject })
}

/// A dump shows an interface as it shows a class without fields. It is an error unless that could be a class of the
/// user's whose instances are all gone.
fn doubt_about_interface(view: &View<'_>, name: &str, named: &TypeSet) -> Result<Option<String>, Error> {
    let Some(doubt) = view.names.doubt_about_interface(name) else { return Ok(None) };
    let mut ids = view.heap.types().map(|(id, _)| id).filter(|&id| named.contains(id));
    if ids.any(|id| {
        view.runtime.origins.is_own(id) && !view.runtime.classes().is_some_and(|classes| classes.is_uninitialised(id))
    }) {
        return Ok(Some(doubt));
    }
    Err(Error::Refused(format!("this limit could never fail: {doubt}")))
}

/// An instance inside another, of whichever of the types, adds nothing to the retained size.
fn add_instances(index: &Index, types: &TypeSet, figures: &mut LimitFigures) {
    let mut tally = TypeTally::default();
    for position in index.positions_with(types, 1..index.tree.reached()) {
        tally.add(index.retained.subtree(&index.tree, position));
    }
    let TypeTotal { objects, bytes, retained, .. } = tally.total(String::new());
    figures.objects = objects;
    figures.bytes = bytes;
    figures.retained = retained;
}

impl Measured {
    /// `None` if the baseline cannot say.
    pub(super) fn retained_in(&self, baseline: &Baseline) -> Option<u64> {
        if let Some(saved) = baseline.limits.iter().find(|saved| saved.subject == self.figures.subject) {
            return Some(saved.retained);
        }
        match &self.subject {
            ResolvedSubject::Heap => Some(baseline.totals.live_bytes),
            ResolvedSubject::Types(_, Some(name)) => {
                let total = baseline.types.iter().find(|total| stable_name(&total.name) == stable_name(name));
                Some(total.map_or(0, |total| total.retained))
            }
            ResolvedSubject::Types(_, None) | ResolvedSubject::Field(_) => None,
        }
    }

    fn region(&self, view: &View<'_>) -> Region {
        match &self.subject {
            ResolvedSubject::Heap => Region::dominated_by(view.index, [NodeId::ROOT]),
            ResolvedSubject::Types(types, _) => Region::dominated_by(view.index, view.index.instances(types)),
            ResolvedSubject::Field(reference) => freed_region(view.index, &[&reference.edges]),
        }
    }

    /// With the memory outside the heap that the dump counts among its own bytes, as it does Node's Buffers.
    pub(super) fn native_bytes(&self, view: &View<'_>) -> u64 {
        let region = self.region(view);
        let external = view.index.instances(&view.index.types_where(|id| view.runtime.types.is_external(id)));
        let inside = external.into_iter().filter(|&node| region.contains(view.index, node));
        region.native_bytes(view).measured + inside.map(|node| view.heap.shallow(node)).sum::<u64>()
    }

    pub(super) fn suspects(&self, view: &View<'_>) -> Vec<Suspect> {
        match &self.subject {
            ResolvedSubject::Heap => diagnosis::summary(view).suspects.into_iter().take(MAX_PATHS).collect(),
            ResolvedSubject::Types(types, _) => diagnosis::suspects_with(view, &view.index.instances(types)),
            ResolvedSubject::Field(_) => self.among(view, diagnosis::summary(view).suspects),
        }
    }

    /// Those of some suspects that have a part of the subject.
    pub(super) fn among(&self, view: &View<'_>, mut suspects: Vec<Suspect>) -> Vec<Suspect> {
        let region = self.region(view);
        suspects.retain(|suspect| suspect.internals.region.overlaps_mostly(&region, view.index));
        suspects.truncate(MAX_PATHS);
        suspects
    }

    pub(super) fn paths(&self, view: &View<'_>) -> Vec<RootPath> {
        match &self.subject {
            ResolvedSubject::Heap => {
                let ways = diagnosis::summary(view).suspects.into_iter().flat_map(|suspect| suspect.ways);
                ways.take(MAX_PATHS).map(|way| way.path).collect()
            }
            ResolvedSubject::Types(types, _) => {
                let holders = UsersFields::of(view, &view.index.instances(types));
                let through_fields = holders.ranked().into_iter().map(|field| holders.path_through(view, field));
                through_fields.chain(holders.other_paths(view)).take(MAX_PATHS).map(|way| way.path).collect()
            }
            ResolvedSubject::Field(reference) => {
                let graph = view.heap.graph();
                let path = reference.main_edge(view.index).and_then(|edge| {
                    let mut path = PathFinder::new(view, None).path(graph.source(edge))?;
                    path.push(graph.target(edge));
                    Some(RootPath::along(view, &path))
                });
                Vec::from_iter(path)
            }
        }
    }
}
