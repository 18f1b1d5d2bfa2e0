//! Candidates: the containers in which the traces of many samples fan out.
//!
//! A trace may pass several stores, one inside another. The outermost is meant whose entries are many and share its
//! bytes. So a map of 200 services, of which one is huge, is passed over, and so are the segments of a hash map.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, TypeId};
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::trace::Trace;
use crate::knowledge::{RegistryRule, Verdict};
use crate::retention::View;
use crate::runtime::{Role, State, StoreKind, stable_name};

pub(super) const MIN_ENTRIES: u64 = 10;
/// An entry is an outlier if it has at least so many samples, and so many times its fair share.
const MIN_OUTLIER_SAMPLES: u64 = 4;
const OUTLIER_FACTOR: u64 = 5;
/// A store inside the entries is meant in place of the outer one if it is at least so large, and so many times larger.
const MIN_INNER_ENTRIES: u64 = 100;
const INNER_FACTOR: u64 = 8;
/// So many callbacks are what has piled up, however much each of them captures.
const MIN_CALLBACKS: u64 = 40;
/// A hash map has a power of two of segments, each with a table, and at most so many.
const MAX_SEGMENTS: u64 = 256;
/// A rule for a registry applies to an object at most so many stops before the store.
const MAX_RULE_DISTANCE: usize = 5;

/// A store on a trace.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub(super) kind: StoreKind,
    pub(super) store: NodeId,
    pub(super) store_at: usize,
    /// The collection, or the object that an array or a chain is part of.
    pub(super) container: NodeId,
    pub(super) container_at: usize,
    /// `None` if the sample is a part of the store itself.
    pub(super) entry: Option<NodeId>,
    pub(super) entry_at: usize,
    pub(super) size: u64,
}

#[derive(Clone)]
pub(super) struct Sample<'a> {
    pub(super) trace: Trace<'a>,
    /// `None` if the trace passes no store with many entries.
    pub(super) level: Option<Level>,
    /// The next such store, inside the entry.
    pub(super) inner: Option<Level>,
}

/// What the traces of some samples have in common.
pub(super) struct Survey<'v, 'a> {
    view: &'v View<'a>,
    /// How many traces pass each object.
    passing: FxHashMap<NodeId, u64>,
    sizes: FxHashMap<NodeId, u64>,
    /// The links of each chain that has been counted, with its entries' type and its size.
    chains: Vec<(RoaringBitmap, TypeId, u64)>,
}

impl<'v, 'a> Survey<'v, 'a> {
    pub(super) fn new(view: &'v View<'a>, traces: &[Trace<'a>]) -> Self {
        let mut passing = FxHashMap::<NodeId, u64>::default();
        for stop in traces.iter().flat_map(|trace| &trace.stops) {
            *passing.entry(stop.first).or_default() += 1;
            if stop.last != stop.first {
                *passing.entry(stop.last).or_default() += 1;
            }
        }
        Self { view, passing, sizes: FxHashMap::default(), chains: Vec::new() }
    }

    pub(super) fn passing(&self, node: NodeId) -> u64 {
        self.passing.get(&node).copied().unwrap_or(0)
    }

    pub(super) fn place(&mut self, trace: Trace<'a>) -> Sample<'a> {
        let mut level = self.first_level(&trace, trace.start(self.view), 0);
        let mut inner = level.and_then(|level| self.next_level(&trace, level.entry_at));
        while let Some((outer, larger)) = level.zip(inner)
            && larger.store_at > outer.store_at
            && self.is_only_a_division(&trace, outer, larger)
        {
            (level, inner) = (inner, self.next_level(&trace, larger.entry_at));
        }
        Sample { trace, level, inner }
    }

    fn next_level(&mut self, trace: &Trace<'a>, entry_at: usize) -> Option<Level> {
        self.first_level(trace, entry_at, entry_at)
    }

    /// The first store from a stop on whose entries are many, alike in size, and later than the stop `after`.
    fn first_level(&mut self, trace: &Trace<'a>, start: usize, after: usize) -> Option<Level> {
        (start..trace.stops.len()).find_map(|at| {
            let mut level = self.store_at(trace, at).filter(|level| level.entry_at > after)?;
            let (all, own) = (self.passing(level.store), level.entry.map_or(0, |entry| self.passing(entry)));
            // This is known before the entries are counted, which can take long.
            if own >= MIN_OUTLIER_SAMPLES && 2 * own > all {
                return None;
            }
            level.size = self.size(trace, &level);
            let is_outlier = own >= MIN_OUTLIER_SAMPLES && own.saturating_mul(level.size) >= OUTLIER_FACTOR * all;
            (level.size >= MIN_ENTRIES && !is_outlier).then_some(level)
        })
    }

    fn store_at(&self, trace: &Trace<'a>, at: usize) -> Option<Level> {
        let (view, stop, before) = (self.view, &trace.stops[at], &trace.stops[at - 1]);
        let is_array = |node| view.runtime.is_array(node);
        let next = trace.stops.get(at + 1);
        let (kind, entry, entry_at) = if stop.is_collection {
            (StoreKind::Collection, next.map(|next| next.first), at + 1)
        } else if is_array(stop.last) && stop.repeats == 0 {
            (StoreKind::Array, next.map(|next| next.last), at + 1)
        } else if stop.repeats < 2
            || is_array(before.last)
            || (before.is_collection && u64::from(stop.repeats) < MIN_ENTRIES)
        {
            return None;
        } else if view.runtime.is_detached(view.heap.type_id(stop.first))
            || view.runtime.is_component_type(view.heap.type_id(stop.first))
        {
            // The siblings in a tree that has left the page are no container that anybody fills.
            return None;
        } else if next.is_some_and(|next| is_array(next.last) && stop.links.contains(&view.heap.type_id(next.last))) {
            // A trie keeps its entries in the same kind of array as its branches.
            (StoreKind::Chain, trace.stops.get(at + 2).map(|entry| entry.first), at + 2)
        } else {
            (StoreKind::Chain, Some(stop.last), at)
        };
        let is_wrapped = kind != StoreKind::Collection
            && at > 1
            && matches!(stop.slot, Some(Slot::Field(..) | Slot::Internal(_)))
            && !trace.is_own_field(view, at)
            && view.heap.type_of(stop.first).function_name().is_none()
            && !view.runtime.is_infrastructure(before.last);
        let (container, container_at) = if is_wrapped { (before.last, at - 1) } else { (stop.first, at) };
        Some(Level { kind, store: stop.first, store_at: at, container, container_at, entry, entry_at, size: 0 })
    }

    fn size(&mut self, trace: &Trace<'a>, level: &Level) -> u64 {
        let (heap, rules) = (self.view.heap, self.view.rules);
        if let Some(&size) = self.sizes.get(&level.store) {
            return size;
        }
        let size = match (level.kind, level.entry) {
            (StoreKind::Collection, _) => rules.size_of_collection(level.store),
            (StoreKind::Array, _) => rules.size_of_array(level.store),
            (StoreKind::Chain, None) => return 0,
            (StoreKind::Chain, Some(entry)) => {
                let wanted = heap.type_id(entry);
                if let Some(known) = self.chains.iter().find(|it| it.1 == wanted && it.0.contains(level.store.0)) {
                    return known.2;
                }
                let (types, mut seen) = (&trace.stops[level.store_at].links, RoaringBitmap::new());
                let links = rules.linked([level.store], types, &mut seen);
                let is_wanted = |&node: &NodeId| heap.type_id(node) == wanted;
                let size = if types.contains(&wanted) {
                    links.filter(is_wanted).count()
                } else {
                    links.flat_map(|link| heap.graph().row(link)).copied().filter(is_wanted).count()
                };
                self.chains.push((seen, wanted, size as u64));
                size as u64
            }
        };
        self.sizes.insert(level.store, size);
        size
    }

    /// Whether the outer store only divides up what grows in the inner ones.
    fn is_only_a_division(&self, trace: &Trace<'a>, outer: Level, inner: Level) -> bool {
        let view = self.view;
        let is_dead = outer.entry.is_some_and(|entry| matches!(view.rules.state_of_entry(entry), State::Dead(_)));
        let is_segment = outer.kind == StoreKind::Array
            && inner.kind == StoreKind::Array
            && Some(inner.container) == outer.entry
            && outer.size.is_power_of_two()
            && outer.size <= MAX_SEGMENTS;
        if is_segment {
            return true;
        } else if inner.size < MIN_INNER_ENTRIES || is_dead {
            return false;
        }
        let rule = registry_rule(view, trace, inner.store_at, outer.entry_at);
        let is_captured =
            trace.stops[outer.entry_at..inner.store_at].iter().any(|stop| view.runtime.is_scope(stop.last));
        if is_captured && outer.size >= MIN_CALLBACKS && rule.is_none() {
            return false;
        }
        let may_grow = outer.kind == StoreKind::Array
            || inner.kind == StoreKind::Chain
            || inner.container_at == outer.entry_at
            || trace.anchor(view, inner.container_at) > outer.entry_at
            || rule.is_some();
        (may_grow && inner.size >= INNER_FACTOR * outer.size)
            || rule.is_some_and(|rule| rule.verdict == Some(Verdict::Backlog))
    }
}

/// The rule for the outermost object that has one, among those from `start` on and shortly before `end`.
pub(super) fn registry_rule<'a>(
    view: &View<'a>,
    trace: &Trace<'_>,
    end: usize,
    start: usize,
) -> Option<&'a RegistryRule> {
    let first = start.max(end.saturating_sub(MAX_RULE_DISTANCE)).max(1);
    // What a callback holds is no part of the registry that has the callback.
    let is_callback = |&at: &usize| {
        view.heap.type_of(trace.stops[at].last).function_name().is_some()
            && !view.runtime.is_singleton(trace.stops[at].last)
            || view.runtime.is_scope(trace.stops[at].last)
    };
    let first = (first..end).rfind(is_callback).unwrap_or(first);
    let rule_at = |at: usize| {
        // A rule for a collection is about its own entries, and not about what lies inside those.
        if at < end && trace.stops[at].is_collection {
            return None;
        }
        view.rules.registry_rule(trace.stops[at].last, trace.stops.get(at + 1).and_then(|next| next.slot.as_ref()))
    };
    // A rule for the store itself, or for its very field, is the most exact.
    let exact = rule_at(end).filter(|rule| rule.entries.is_some());
    exact.or_else(|| (first..=end).find_map(rule_at))
}

/// Samples whose traces reach one stop by the same code.
pub(super) struct Candidate<'a> {
    pub(super) samples: Vec<Sample<'a>>,
}

impl<'a> Candidate<'a> {
    /// `focus` gives the stop of each sample that counts. The candidates with the most samples come first.
    pub(super) fn group(
        view: &View<'a>,
        samples: impl IntoIterator<Item = Sample<'a>>,
        focus: impl Fn(&Sample<'a>) -> Option<usize>,
    ) -> Vec<Self> {
        let with_signature = |sample: Sample<'a>| Some((Signature::of(view, &sample.trace, focus(&sample)?), sample));
        let signed: Vec<(Signature, Sample<'a>)> = samples.into_iter().filter_map(with_signature).collect();
        // If one of the objects in a place is shared, the others there still belong with it.
        let shared: FxHashSet<[String; 3]> =
            signed.iter().filter(|(it, _)| it.is_shared).map(|(it, _)| it.parts.clone()).collect();
        let (mut candidates, mut places) = (Vec::<Self>::new(), FxHashMap::default());
        for (Signature { mut parts, .. }, sample) in signed {
            if shared.contains(&parts) {
                parts[0].clear();
            }
            let place = *places.entry(parts).or_insert(candidates.len());
            if place == candidates.len() {
                candidates.push(Self { samples: Vec::new() });
            }
            candidates[place].samples.push(sample);
        }
        candidates.sort_by_key(|candidate| std::cmp::Reverse(candidate.samples.len()));
        candidates
    }

    pub(super) fn by_container(view: &View<'a>, samples: impl IntoIterator<Item = Sample<'a>>) -> Vec<Self> {
        Self::group(view, samples, |sample| Some(sample.level?.container_at))
    }

    /// One level for each container, with a sample that passes it. The container with the most samples comes first.
    pub(super) fn containers(&self) -> Vec<(Level, &Sample<'a>)> {
        let mut all: Vec<(Level, &Sample<'a>)> = self.samples.iter().filter_map(|it| Some((it.level?, it))).collect();
        let weight =
            |container| self.samples.iter().filter(|it| it.level.is_some_and(|it| it.container == container)).count();
        all.sort_by_cached_key(|(level, _)| {
            std::cmp::Reverse((weight(level.container), level.size, level.entry.is_some()))
        });
        let mut seen = FxHashSet::default();
        all.retain(|(level, _)| seen.insert(level.container));
        all
    }
}

/// The code by which a trace reaches a stop.
struct Signature {
    /// The anchor, the last field, and the types from that field on.
    parts: [String; 3],
    /// Whether other anchors may lead there too, so that the anchor does not count.
    is_shared: bool,
}

impl Signature {
    fn of(view: &View<'_>, trace: &Trace<'_>, end: usize) -> Self {
        let describe = |at: usize| match (&trace.stops[at].slot, trace.thread_local(view, at)) {
            (_, Some(key)) => format!("{:?}", key.map(|key| view.names.display_name(&view.names.holder_of(key)))),
            (Some(Slot::Field(class, name) | Slot::Static(class, name)), _) => {
                format!("{}.{name}", stable_name(&view.heap.type_info(*class).name))
            }
            (Some(Slot::Local(depth)), _) => {
                view.frame(trace.stops[at - 1].exit, *depth).map(|frame| frame.method.clone()).unwrap_or_default()
            }
            (Some(Slot::Variable(name)), _) => format!("{:?}.{name}", view.heap.type_id(trace.stops[at - 1].exit)),
            (slot, _) => slot.as_ref().map(Slot::to_string).unwrap_or_default(),
        };
        let (anchor, field) = (trace.anchor(view, end), trace.last_field(end).unwrap_or(0));
        let types =
            trace.stops[anchor.max(field)..=end].iter().map(|stop| stable_name(view.names.type_name(stop.last)));
        // A library may list its objects in several places, and then each sample could come by another anchor.
        let is_listed =
            trace.stops[anchor..anchor.max(field)].iter().any(|stop| view.rules.plain_store_kind(stop.first).is_some());
        let is_shared = is_listed && !view.index.tree.dominates(trace.stops[anchor].first, trace.stops[end].first);
        // Each of the browser's arrays is for another event or purpose, which the snapshot does not name.
        let array = trace.stops[end].first;
        let own =
            (view.runtime.role(array) == Role::Part && view.runtime.is_array(array)).then(|| format!("{array:?}"));
        Self {
            is_shared: is_shared && own.is_none(),
            parts: [own.unwrap_or_else(|| describe(anchor)), describe(anchor.max(field)), types.collect()],
        }
    }
}
