//! Sentences on what a container's entries are, beyond its headline.

use heapdom_graph::NodeId;

use super::candidates::{Candidate, Sample};
use super::holding::Holding;
use super::sampling::commonest;
use crate::common::text;
use crate::index::{Amount, TypeShare};
use crate::retention::{Region, View};
use crate::runtime::{EntryFilter, StoreKind, stable_name};

/// So many entries tell whether they are of several types.
const MAX_MIXED: usize = 64;
const MAX_SHORT_LIST: u64 = 128;

/// Counts the entries by type, if no one type has most of them.
pub(super) fn mixture(view: &View<'_>, holding: &Holding<'_>) -> Option<String> {
    let (store, heap) = (holding.level.store, view.heap);
    let first: Vec<NodeId> = match holding.level.kind {
        StoreKind::Collection => view.rules.entries_of_collection(store, MAX_MIXED),
        StoreKind::Array => view.rules.elements(store).take(MAX_MIXED).collect(),
        StoreKind::Chain => return None,
    };
    let (_, most) = commonest(first.iter().map(|&entry| heap.type_id(entry)))?;
    if 4 * most > 3 * first.len() || 5 * most < first.len() || holding.filter == EntryFilter::Dead {
        return None;
    }
    let amounts =
        holding.all_entries(view).into_iter().map(|entry| (heap.type_id(entry), Amount { objects: 1, bytes: 1 }));
    let types = TypeShare::list(heap, amounts);
    let describe = |share: &TypeShare| {
        format!("{} {}", text::count(share.objects), stable_name(view.names.short_name(&share.name)))
    };
    Some(format!("Among them are {}.", text::listed(&Vec::from_iter(types.iter().take(3).map(describe)))))
}

/// In a short list, small entries of another kind would hide the count that the user knows.
pub(super) fn large_entries(view: &View<'_>, holding: &Holding<'_>) -> Option<String> {
    let is_short = holding.entries <= MAX_SHORT_LIST && holding.chain.is_none() && holding.filter == EntryFilter::All;
    let sizes = Vec::from_iter(is_short.then(|| holding.all_entries(view))?.into_iter().map(|it| view.retained(it)));
    let total: u64 = sizes.iter().sum();
    let large = sizes.iter().filter(|&&size| 10 * size * holding.entries >= total).count() as u64;
    (large < holding.entries && 4 * large > holding.entries).then(|| format!("Nearly all of it is in {large} of them."))
}

/// Says what the entries have many of, if most samples lie there.
pub(super) fn inner_detail(view: &View<'_>, candidate: &Candidate<'_>, region: &Region) -> Option<String> {
    let inner_of = |sample: &Sample<'_>| {
        let (inner, trace) = (sample.inner?, &sample.trace);
        let at = trace.last_field(inner.container_at).filter(|&at| Some(at) > sample.level.map(|it| it.entry_at))?;
        let field = view.runtime.selector_in_code(trace.stops[at - 1].exit, trace.stops[at].slot.as_ref()?)?;
        Some((view.heap.type_id(inner.entry?), field))
    };
    let ((id, field), count) = commonest(candidate.samples.iter().filter_map(inner_of))?;
    if 2 * count < candidate.samples.len() {
        return None;
    }
    let name = view.names.short_name(&view.heap.type_info(id).name);
    let objects = text::count(region.count_of(view.index, id));
    let name = if view.runtime.is_string(id) { "strings" } else { name };
    let field = view.names.display_name(&field);
    let field = field.rsplit_once("}.").map_or(field.clone(), |(_, property)| format!("the property {property}"));
    Some(format!("They hold {objects} {}, mostly in {field}.", text::short_shape(name)))
}
