//! Traces: routes in short. A known collection with its parts is one stop, and so is a run of linked objects.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot, TypeId};
use heapdom_storage::List;
use rustc_hash::FxHashMap;

use crate::retention::View;
use crate::retention::finder::{Blocked, RouteFinder};
use crate::runtime::{Grip, Owner, Role};

/// A type that comes again within so many stops is a link of a chain.
const MAX_PERIOD: usize = 5;
/// An array with so many references, and so many times the size of an array inside it, is a table.
const MIN_TABLE: usize = 64;
const TABLE_FACTOR: u64 = 8;
const MAX_STOPS: usize = 200;
/// A trace is kept for every so many objects of a long route, so that the next sample need not start from the root.
const KEPT_EVERY: usize = 512;

#[derive(Clone)]
pub(super) struct Stop<'a> {
    /// The first and the last object of a run. They are one object if nothing repeats.
    pub(super) first: NodeId,
    pub(super) last: NodeId,
    /// The object that the next reference leaves. For a collection, one of its parts.
    pub(super) exit: NodeId,
    pub(super) repeats: u32,
    /// The types in the run.
    pub(super) links: Vec<TypeId>,
    pub(super) is_collection: bool,
    /// Of the reference that leads here.
    pub(super) grip: Grip,
    /// That reference. `None` from the root, a collection or an array, by a key, and to a class.
    pub(super) slot: Option<Slot<'a>>,
}

/// The first stop is the root.
#[derive(Clone)]
pub(super) struct Trace<'a> {
    pub(super) sample: NodeId,
    pub(super) stops: Vec<Stop<'a>>,
}

pub(super) struct Tracer<'v, 'a> {
    view: &'v View<'a>,
    pub(super) finder: RouteFinder<'v, 'a>,
    kept: FxHashMap<NodeId, Vec<Stop<'a>>>,
    slots: FxHashMap<[NodeId; 2], Option<Slot<'a>>>,
    undecided: Vec<NodeId>,
}

impl<'v, 'a> Tracer<'v, 'a> {
    pub(super) fn new(view: &'v View<'a>, blocked: Option<&'v Blocked>) -> Self {
        Self {
            view,
            finder: RouteFinder::new(view, blocked),
            kept: FxHashMap::default(),
            slots: FxHashMap::default(),
            undecided: Vec::new(),
        }
    }

    pub(super) fn trace(&mut self, sample: NodeId) -> Option<Trace<'a>> {
        self.view.index.release_if_much();
        let (mut stops, mut rest) = (Vec::new(), List::new());
        let mut node = sample;
        loop {
            if let Some(kept) = self.kept.get(&node) {
                stops = kept.clone();
                break;
            }
            rest.push(node);
            if node == NodeId::ROOT {
                break;
            }
            let searches_given_up = self.finder.searches_given_up;
            let Some(before) = self.finder.step_back(node) else {
                if self.finder.searches_given_up > searches_given_up {
                    self.undecided.push(sample);
                }
                return None;
            };
            node = before;
        }
        for (number, &node) in (1usize..).zip(rest.iter().rev()) {
            extend(self.view, &mut stops, node);
            if number.is_multiple_of(KEPT_EVERY) {
                self.kept.insert(node, stops.clone());
            }
        }
        Some(self.with_slots(Trace { sample, stops }))
    }

    /// Whether a sample has no trace only because the search took too long.
    pub(super) fn gave_up_on(&self, sample: NodeId) -> bool {
        self.undecided.contains(&sample)
    }

    /// `route` starts at the root.
    pub(super) fn along(&mut self, route: &[NodeId]) -> Trace<'a> {
        let mut stops = Vec::new();
        for &node in route {
            extend(self.view, &mut stops, node);
        }
        self.with_slots(Trace { sample: route[route.len() - 1], stops })
    }

    fn with_slots(&mut self, mut trace: Trace<'a>) -> Trace<'a> {
        let view = self.view;
        for at in 2..trace.stops.len() {
            let (before, target) = (&trace.stops[at - 1], trace.stops[at].first);
            let source = before.exit;
            // Reading a long array or a loader's classes would take long, and would give no name.
            let is_named = !before.is_collection && !view.runtime.is_array(source);
            if is_named && view.heap.defined_by(target).is_none() {
                // A key is data, and may be secret. No suspect is named after one.
                let is_key = |slot: &Slot<'_>| !matches!(slot, Slot::Internal(_)) && view.runtime.is_key(source, slot);
                let read = || view.field_between(source, target).map(|field| field.slot).filter(|slot| !is_key(slot));
                trace.stops[at].slot = self.slots.entry([source, target]).or_insert_with(read).clone();
            }
        }
        trace
    }
}

fn extend<'a>(view: &View<'a>, stops: &mut Vec<Stop<'a>>, node: NodeId) {
    let type_id = view.heap.type_id(node);
    let grip = stops.last().map_or(Grip::Field, |last| view.rules.grip(last.exit, node));
    if let Some(last) = stops.last_mut()
        && last.is_collection
        && view.runtime.leads_to_part(last.exit, node)
    {
        last.exit = node;
        return;
    }
    let is_collection = node != NodeId::ROOT && view.runtime.has_known_layout(node);
    if let Some(at) = if is_collection { None } else { start_of_run(view, stops, node) } {
        while stops.len() > at + 1 {
            let between = stops.pop().map(|stop| stop.links).unwrap_or_default();
            for id in between {
                if !stops[at].links.contains(&id) {
                    stops[at].links.push(id);
                }
            }
        }
        let run = &mut stops[at];
        (run.last, run.exit, run.repeats) = (node, node, run.repeats.max(1) + 1);
    } else if stops.len() < MAX_STOPS {
        let links = vec![type_id];
        stops.push(Stop { first: node, last: node, exit: node, repeats: 0, links, is_collection, grip, slot: None });
    }
}

/// The stop whose run an object continues. A type must come three times: twice is common, as in a list of lists.
fn start_of_run(view: &View<'_>, stops: &[Stop<'_>], node: NodeId) -> Option<usize> {
    let heap = view.heap;
    let same_type_before = |end: usize| {
        let recent = (end.saturating_sub(MAX_PERIOD)..end).rev();
        let mut links = recent.take_while(|&at| !stops[at].is_collection && may_be_link(view, stops[at].last));
        links.find(|&at| heap.type_id(stops[at].last) == heap.type_id(node))
    };
    let last = same_type_before(stops.len())?;
    if !may_be_link(view, node) || !view.runtime.is_specific_type(heap.type_id(node)) {
        return None;
    }
    let start = if stops[last].repeats > 0 { last } else { same_type_before(last)? };
    // A table is no link of the small arrays that its entries have.
    let is_table = heap.graph().row(stops[start].first).len() > MIN_TABLE
        && heap.shallow(stops[start].first) > TABLE_FACTOR * heap.shallow(node);
    (!is_table).then_some(start)
}

/// The root has the type of class objects.
fn may_be_link(view: &View<'_>, node: NodeId) -> bool {
    view.heap.type_id(node) != view.heap.type_id(NodeId::ROOT)
        && view.heap.type_of(node).kind != Kind::Text
        && view.runtime.role(node) != Role::Global
        && !view.runtime.is_singleton(node)
}

impl Trace<'_> {
    /// Whether the reference to a stop is a field of the user's own code.
    pub(super) fn is_own_field(&self, view: &View<'_>, at: usize) -> bool {
        let slot = self.stops[at].slot.as_ref();
        slot.is_some_and(|slot| view.runtime.is_anchor(self.stops[at - 1].exit, slot))
    }

    /// Whether the reference to a stop is a static field, or a script's variable that serves as one.
    pub(super) fn is_static(&self, view: &View<'_>, at: usize) -> bool {
        self.stops[at].slot.as_ref().is_some_and(|slot| view.runtime.is_static(self.stops[at - 1].exit, slot))
    }

    /// The stop after the last scope or module that the program has only once. Whatever comes before only keeps that loaded.
    pub(super) fn start(&self, view: &View<'_>) -> usize {
        let is_start = |&at: &usize| view.runtime.is_singleton(self.stops[at - 1].exit) && self.is_static(view, at);
        (2..self.stops.len()).rev().find(is_start).unwrap_or(1)
    }

    /// `Some` if a stop is the value of a thread-local, with the thread-local unless that is gone.
    pub(super) fn thread_local(&self, view: &View<'_>, at: usize) -> Option<Option<NodeId>> {
        view.runtime.key_of_thread_local(self.stops[at.checked_sub(1)?].exit)
    }

    /// The last stop up to `end` at which a reader would start: the user's field, a static, a local or a thread-local.
    pub(super) fn anchor(&self, view: &View<'_>, end: usize) -> usize {
        let is_anchor = |&at: &usize| {
            matches!(self.stops[at].slot, Some(Slot::Local(_)))
                || self.is_static(view, at)
                || self.is_own_field(view, at)
                || self.thread_local(view, at).is_some()
        };
        (2..=end).rev().find(is_anchor).unwrap_or(1.min(end))
    }

    /// The last stop up to `end` that is in a field.
    pub(super) fn last_field(&self, end: usize) -> Option<usize> {
        (2..=end).rev().find(|&at| self.stops[at].slot.as_ref().is_some_and(|slot| slot.name().is_some()))
    }

    pub(super) fn passes_library(&self, view: &View<'_>, stops: std::ops::RangeInclusive<usize>) -> bool {
        self.stops[stops].iter().any(|stop| view.rules.owner_of(stop.last) == Owner::Library)
    }

    pub(super) fn is_soft(&self) -> bool {
        self.stops.iter().any(|stop| stop.grip == Grip::Soft)
    }
}
