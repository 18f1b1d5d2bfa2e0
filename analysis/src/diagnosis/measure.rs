//! The size of a group, and what its cuts free.

use heapdom_graph::{EdgeId, NodeId};
use roaring::RoaringBitmap;

use super::facts::Fact;
use super::groups::other_holders::Remainder;
use super::groups::{Group, GroupKind};
use crate::retention::what_if::{freed_region, retained_together};
use crate::retention::{FreeingField, PathBuilder, Place, Region, View, freeing_field, softly_held};
use crate::runtime::EntryFilter;

/// A search for what is freed may visit the whole heap. All such searches together visit about so many objects, which
/// takes under a second, but a heap of any size gets the least number of them.
const MAX_VISITS: usize = 16_000_000;
const MIN_SEARCHES: usize = 3;
/// Trying the fields that could free some copies costs as much as so many searches.
const SEARCHES_FOR_A_FIELD: usize = 4;

pub(super) struct Size {
    /// What would go with the group.
    pub(super) region: Region,
    /// `None` unless the named cuts free half of it.
    pub(super) freed: Option<Freed>,
    /// If not, the region is only what the group dominates.
    pub(super) is_measured: bool,
}

pub(super) struct Freed {
    pub(super) at_once: Region,
    /// What the cuts leave held only softly.
    pub(super) softly_held: Region,
}

impl Size {
    pub(super) fn dominated_by(view: &View<'_>, group: &Group<'_>) -> Self {
        Self {
            region: Region::dominated_by(view.index, group.objects.iter().copied()),
            freed: None,
            is_measured: false,
        }
    }
}

pub(super) struct Measurer<'v, 'a> {
    view: &'v View<'a>,
    searches_left: usize,
}

impl<'v, 'a> Measurer<'v, 'a> {
    pub(super) fn new(view: &'v View<'a>) -> Self {
        Self { view, searches_left: (MAX_VISITS / view.index.tree.reached().max(1)).max(MIN_SEARCHES) }
    }

    /// Adds a cut to a group of copies, and a fact to one that could not be measured.
    pub(super) fn measure(&mut self, group: &mut Group<'a>, remainder: Remainder) -> Size {
        let view = self.view;
        let mut size = Size { is_measured: true, ..Size::dominated_by(view, group) };
        let mut is_measured = true;
        let has_edges = group.holders.iter().any(|holder| !holder.edges.is_empty());
        if has_edges && remainder != Remainder::StillHeld {
            // A search inside what the containers dominate goes no further.
            let is_local =
                remainder == Remainder::Dominated || group.kind == GroupKind::Single || self.is_settled(group, &size);
            is_measured = is_local || self.may_search(1);
            if is_measured {
                self.apply_cuts(group, remainder, &mut size);
            }
        }
        if !self.has_most_samples(group, &size) {
            let members = members_of(view, group);
            is_measured = self.may_search(1);
            let together = if is_measured {
                retained_together(view.index, members)
            } else {
                Region::dominated_by(view.index, members)
            };
            size.region = size.region.union(&together);
        }
        if group.kind == GroupKind::Copies && !has_edges && self.may_search(SEARCHES_FOR_A_FIELD) {
            self.cut_one_field(group, &mut size);
        }
        if !is_measured {
            group.facts.push(Fact::Unmeasured);
        }
        let half = size.region.all_bytes(view).div_ceil(2).max(1);
        size.freed.take_if(|freed| freed.at_once.all_bytes(view) + freed.softly_held.bytes(view.index) < half);
        size
    }

    fn may_search(&mut self, searches: usize) -> bool {
        let left = self.searches_left.checked_sub(searches);
        self.searches_left = left.unwrap_or(self.searches_left);
        left.is_some()
    }

    /// Whether one store dominates all the members, as a list does its dead entries.
    fn is_settled(&self, group: &Group<'_>, size: &Size) -> bool {
        let [holder] = &group.holders[..] else { return false };
        let stores = Region::dominated_by(self.view.index, holder.stores.iter().map(|store| store.node));
        size.region.without(&stores).bytes(self.view.index) == 0
    }

    fn has_most_samples(&self, group: &Group<'_>, size: &Size) -> bool {
        let inside = group.samples.iter().filter(|sample| size.region.contains(self.view.index, sample.path.target));
        // Copies often hold one another, so that no one of them dominates the next.
        if group.kind == GroupKind::Copies {
            inside.count() == group.samples.len()
        } else {
            4 * inside.count() >= 3 * group.samples.len()
        }
    }

    fn apply_cuts(&mut self, group: &Group<'_>, remainder: Remainder, size: &mut Size) {
        let index = self.view.index;
        let all: Vec<&[EdgeId]> = group.holders.iter().map(|holder| &holder.edges[..]).collect();
        let named_holders = group.holders.iter().filter(|holder| !holder.cuts.is_empty());
        let named: Vec<&[EdgeId]> = named_holders.map(|holder| &holder.edges[..]).collect();
        let lost = freed_region(index, &all);
        let mut softly_held = Region::default();
        if !named.is_empty() {
            let may_be_soft = matches!(remainder, Remainder::SoftlyHeld | Remainder::Unknown);
            if may_be_soft && !size.region.is_mostly_in(&lost, index) && self.may_search(1) {
                softly_held = softly_held::after(index, &named);
            }
            let at_once = if named.len() == all.len() { lost.clone() } else { freed_region(index, &named) };
            size.freed = Some(Freed { at_once, softly_held: softly_held.clone() });
        }
        // A container that is emptied keeps its table, and that is not worth a second figure on the screen.
        let gone = lost.union(&softly_held);
        size.region = if size.region.is_mostly_in(&gone, index) { gone } else { size.region.union(&gone) };
    }

    /// The field must not take much else with it, as the one that holds a whole server would.
    fn cut_one_field(&self, group: &mut Group<'a>, size: &mut Size) {
        let view = self.view;
        let Some(FreeingField { field, path, freed: at_once }) = freeing_field(view, &group.objects) else { return };
        if at_once.without(&size.region).all_bytes(view) <= size.region.all_bytes(view) / 4 {
            let holder = &mut group.holders[0];
            holder.set_cuts(view, [field]);
            if let Some(place) = Place::along(view, &mut PathBuilder::new(view, None), path) {
                holder.place = place;
            }
            size.freed = Some(Freed { at_once, softly_held: Region::default() });
        }
    }
}

fn members_of(view: &View<'_>, group: &Group<'_>) -> Vec<NodeId> {
    let holder = group.holder();
    let mut members = group.objects.clone();
    if group.kind == GroupKind::Entries && holder.filter == EntryFilter::All {
        let mut seen = RoaringBitmap::new();
        members.extend(holder.stores.iter().flat_map(|store| store.entries(view.rules, &mut seen)));
    }
    members
}
