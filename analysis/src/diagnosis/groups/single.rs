//! One object that retains much, with no pile in it: a huge array, or one tangled structure.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use heapdom_graph::NodeId;

use super::{Group, GroupKind, Holder, Members, Sample};
use crate::retention::{Path, PathBuilder, Place, View};
use crate::runtime::Role;

/// A sample that lies deeper in the dominator tree is in a chain, and so in a group of entries.
const MAX_DEPTH: usize = 10_000;
/// An object that has so many percent of its dominator's bytes is only the dominator's inside, as a buffer's array is.
const SAME_PERCENT: u64 = 90;

/// Large objects of one type in one kind of place, such as the two chunks of a pool, and the samples in them.
pub(in crate::diagnosis) struct LargeObjects<'p, 'a> {
    objects: Vec<NodeId>,
    samples: Vec<&'p Path<'a>>,
}

/// The innermost objects that dominate enough of some samples. The most samples first.
pub(in crate::diagnosis) fn find<'p, 'a>(
    view: &View<'a>,
    samples: &[&'p Path<'a>],
    least_samples: usize,
) -> Vec<LargeObjects<'p, 'a>> {
    let heap = view.heap;
    let tree = &view.index.tree;
    let mut open: Vec<&Path<'a>> = samples.to_vec();
    open.sort_by_key(|path| tree.position(path.target));
    let mut by_kind = BTreeMap::<_, LargeObjects<'p, 'a>>::new();
    // Samples under one object are neighbours in this order, so the deepest such object is above some run of them.
    while let Some(object) = deepest_above_a_run(view, &open, least_samples) {
        let inside: Vec<&Path<'a>>;
        (inside, open) = open.into_iter().partition(|path| tree.dominates(object, path.target));
        let object = with_wrappers(view, object);
        if view.runtime.roles.is_infrastructure(object) || view.index.is_thread(object) {
            continue;
        }
        let step = inside[0].find(|node| node == object).map(|at| &inside[0][at]);
        let field = step.and_then(|step| Some((view.rules.code_of(step.source), step.field_name()?)));
        let kind = (heap.type_id(object), field.ok_or(object));
        let found = by_kind.entry(kind).or_insert(LargeObjects { objects: Vec::new(), samples: Vec::new() });
        if !found.objects.contains(&object) {
            found.objects.push(object);
        }
        found.samples.extend(inside);
    }
    let mut found: Vec<LargeObjects<'p, 'a>> = by_kind.into_values().collect();
    found.sort_by_key(|found| Reverse(found.samples.len()));
    found
}

fn deepest_above_a_run(view: &View<'_>, samples: &[&Path<'_>], length: usize) -> Option<NodeId> {
    let tree = &view.index.tree;
    let above = |run: &[&Path<'_>]| {
        let mut dominators = tree.ancestors(run[0].target).take(MAX_DEPTH);
        dominators.find(|&node| tree.dominates(node, run[length - 1].target))
    };
    let objects = samples.windows(length).filter_map(above).filter(|&node| node != NodeId::ROOT);
    objects.min_by_key(|&node| tree.span(node).len())
}

/// The outermost object that is little more than this one, up to a field that a reader would start at.
fn with_wrappers(view: &View<'_>, mut object: NodeId) -> NodeId {
    let runtime = view.runtime;
    while let Some(above) = view.dominator(object).filter(|&above| above != NodeId::ROOT) {
        let is_anonymous =
            !matches!(runtime.types.role(object), Role::Class | Role::Plain) || runtime.roles.is_infrastructure(object);
        let is_same = 100 * view.retained(object) >= SAME_PERCENT * view.retained(above);
        let is_wrapper = runtime.types.role(above) != Role::Class
            && !runtime.roles.is_infrastructure(above)
            && !view.index.is_thread(above)
            && view.heap.type_id(above) != view.heap.type_id(object);
        let is_part = runtime.types.role(object) == Role::Part || view.is_backing_array(object);
        if !(is_part || is_anonymous && is_same && is_wrapper) {
            break;
        }
        object = above;
    }
    object
}

pub(in crate::diagnosis) fn group<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    LargeObjects { mut objects, samples }: LargeObjects<'_, 'a>,
) -> Option<Group<'a>> {
    objects.sort_unstable();
    let largest = objects.iter().copied().max_by_key(|&object| view.retained(object))?;
    let mut holder = Holder::at(Place::of(view, paths, largest, &[])?);
    let place = &holder.place;
    if let Some(field) = place.users_field()
        && place.start_at == place.end()
    {
        // A field of every instance would also be cleared in the healthy ones.
        let has_no_others = view.names.targets(field) == objects;
        let cut = if has_no_others { Some(field.clone()) } else { place.reference_at(view, place.end()) };
        holder.set_cuts(view, cut);
    }
    let sample = |path: &Path<'a>| {
        let member_at = path.find(|node| objects.contains(&node)).unwrap_or(path.end());
        Sample { path: path.clone(), member_at }
    };
    let samples = samples.into_iter().map(sample).collect();
    let members = Members::alike(largest, objects.len() as u64);
    Some(Group { samples, ..Group::new(GroupKind::Single, members, holder, objects) })
}
