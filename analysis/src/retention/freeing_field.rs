//! The one field, in whoever's code, without which many objects would be freed.

use heapdom_graph::{Lost, NodeId};
use rayon::prelude::*;

use super::what_if::WhatIf;
use super::{Path, PathBuilder, Region, View};
use crate::common::picking::{by_frequency, evenly};
use crate::names::Reference;
use crate::runtime::Selector;

/// The fields on the paths to so many of the objects are the candidates, and so many of those are tried.
const SAMPLED_OBJECTS: usize = 16;
const MAX_TRIED: usize = 10;

pub(crate) struct FreeingField {
    pub(crate) field: Selector,
    /// From the root, through the field, to one of the objects.
    pub(crate) path: Vec<NodeId>,
    pub(crate) freed: Region,
}

/// Of the fields that free about the most objects, the one that frees the least else. `None` unless that is over half of
/// them. `objects` are live, and the view has no cuts.
pub(crate) fn freeing_field(view: &View<'_>, objects: &[NodeId]) -> Option<FreeingField> {
    let mut paths = PathBuilder::new(view, None);
    let mut sightings = Vec::new();
    for object in evenly(objects, SAMPLED_OBJECTS) {
        let fields = paths.quick_path(object).map(|path| fields_on(view, &path)).unwrap_or_default();
        sightings.extend(fields.into_iter().map(|field| (field, object)));
    }
    // A field that frees most of the objects is on most of their paths, but for those that pass a weak map.
    let is_common = |&(_, paths): &(&Selector, usize)| 4 * paths >= objects.len().min(SAMPLED_OBJECTS);
    let commonest = by_frequency(sightings.iter().map(|(field, _)| field));
    let fields: Vec<&Selector> =
        commonest.into_iter().filter(is_common).take(MAX_TRIED).map(|(field, _)| field).collect();
    let references: Vec<Reference> = fields.iter().map(|field| view.names.reference(field)).collect();
    let what_if = WhatIf::new(view.index, references.iter().map(|reference| &reference.edges[..]).collect());

    let quick = best(view, objects, fields.len(), |number| what_if.lost_at_least(|group| group == number));
    let lost = |number| what_if.lost(|group| group == number);
    let (number, all_freed) = match quick {
        Some(Outcome { number, .. }) => (number, Region::of_lost(&lost(number))),
        None => best(view, objects, fields.len(), lost).map(|outcome| (outcome.number, outcome.all_freed))?,
    };
    let field = fields[number].clone();
    let &(_, object) = sightings.iter().find(|(seen, _)| *seen == field)?;
    let mut path = paths.finder.path(object)?;
    // In a chain, the first object beyond the field shows as much as the thousandth.
    let targets = view.names.targets(&field);
    let beyond = path.iter().position(|node| targets.binary_search(node).is_ok()).unwrap_or(0);
    let first = (beyond..path.len()).find(|&at| view.heap.type_id(path[at]) == view.heap.type_id(object))?;
    path.truncate(first + 1);
    Some(FreeingField { field, path, freed: all_freed })
}

/// `lost` says what each of so many fields frees.
fn best(view: &View<'_>, objects: &[NodeId], fields: usize, lost: impl Fn(usize) -> Lost + Sync) -> Option<Outcome> {
    let try_field = |number| {
        let lost = lost(number);
        let freed = objects.iter().filter(|&&node| lost.contains(view.index.tree.position(node))).count();
        Outcome { number, freed, all_freed: Region::of_lost(&lost) }
    };
    let mut outcomes: Vec<Outcome> = (0..fields).into_par_iter().map(try_field).collect();
    let most = outcomes.iter().map(|outcome| outcome.freed).max()?;
    outcomes.retain(|outcome| 2 * outcome.freed > objects.len() && 10 * outcome.freed >= 9 * most);
    outcomes.into_iter().min_by_key(|outcome| outcome.all_freed.bytes(view.index))
}

/// Each once, from the end to where a reader would start.
fn fields_on(view: &View<'_>, path: &Path<'_>) -> Vec<Selector> {
    let mut fields = Vec::new();
    for step in path.steps_from(path.start_for(view, path.end())).iter().rev() {
        if let Some(slot) = &step.slot
            && view.runtime.roles.is_declared_in_source(step.source, slot)
            && let Some(field) = view.runtime.fields.selector_in_code(step.source, slot)
            && !fields.contains(&field)
        {
            fields.push(field);
        }
    }
    fields
}

struct Outcome {
    number: usize,
    /// How many of the objects it frees.
    freed: usize,
    all_freed: Region,
}
