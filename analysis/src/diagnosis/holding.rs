//! One way in which entries are held: the containers, their place, and the name of the cut that empties them.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Slot, TypeId};

use roaring::RoaringBitmap;

use super::candidates::{Candidate, Level, Sample, registry_rule};
use super::place::{Anchor, Place};
use super::trace::{Stop, Tracer};
use crate::knowledge::RegistryRule;
use crate::names::Reference;
use crate::retention::View;
use crate::runtime::{EntryFilter, Owner, Selector, StoreKind};

/// In stops on a path.
const MAX_NEAR: usize = 5;
/// More containers than this are not given by their ids.
const MAX_IDS: usize = 3;

pub(super) struct Holding<'a> {
    pub(super) level: Level,
    /// The store, if it is a chain.
    pub(super) chain: Option<Stop<'a>>,
    pub(super) containers: Vec<NodeId>,
    stores: Vec<NodeId>,
    pub(super) entries: u64,
    /// Of the first container.
    pub(super) place: Place<'a>,
    pub(super) rule: Option<&'a RegistryRule>,
    /// What emptying the containers clears. Ascending.
    pub(super) edges: Vec<EdgeId>,
    /// Names for that. Empty if there is none that a maintainer would accept.
    pub(super) cuts: Vec<Selector>,
    pub(super) filter: EntryFilter,
}

impl<'a> Holding<'a> {
    /// `None` if the containers have no place, or more than `max_entries`.
    pub(super) fn of(
        view: &View<'a>,
        tracer: &mut Tracer<'_, 'a>,
        candidate: &Candidate<'a>,
        inner_types: &[TypeId],
        filter: EntryFilter,
        max_entries: u64,
    ) -> Option<Self> {
        let sampled = candidate.containers();
        let &(level, sample) = sampled.first()?;
        let mut stores: Vec<[NodeId; 2]> = sampled.iter().map(|(level, _)| [level.container, level.store]).collect();
        let mut entries = sampled.iter().map(|(level, _)| level.size).sum();
        let others = (stores.len() > 1).then(|| siblings(view, sample, level, &stores));
        for (sibling, size) in others.into_iter().flatten() {
            stores.push(sibling);
            entries += size;
            if entries > max_entries {
                return None;
            }
        }
        let place = Place::of(view, tracer, level.container, inner_types)?;
        let start = sample.trace.anchor(view, level.container_at).saturating_sub(1);
        let of_entry = || level.entry.and_then(|entry| view.rules.entry_rule(entry));
        let rule = registry_rule(view, &sample.trace, level.store_at, start)
            .or_else(|| registry_rule(view, &place.trace, place.end(), place.anchor_at.saturating_sub(1)))
            .or_else(of_entry);
        let containers = stores.iter().map(|&[container, _]| container).collect();
        let stores: Vec<NodeId> = stores.iter().map(|&[_, store]| store).collect();
        let chain = (level.kind == StoreKind::Chain).then(|| sample.trace.stops[level.store_at].clone());
        let mut holding = Self {
            level,
            chain,
            containers,
            stores,
            entries,
            place,
            rule,
            edges: Vec::new(),
            cuts: Vec::new(),
            filter,
        };
        if filter == EntryFilter::Dead && level.kind != StoreKind::Chain {
            let dead = view.rules.containers(&holding.stores).map(|container| container.edges_of_dead_entries());
            let (edges, counts): (Vec<_>, Vec<u64>) = dead.unzip();
            (holding.edges, holding.entries) = (edges.concat(), counts.iter().sum());
            holding.edges.extend(view.runtime.duplicate_edges(&holding.edges));
        }
        // A chain cannot be spliced by clearing references, so all of it goes.
        if holding.edges.is_empty() {
            (holding.entries, holding.filter) = (entries, EntryFilter::All);
            holding.edges = holding.emptying_edges(view, &sample.trace.stops[level.store_at].links);
        }
        holding.edges.sort_unstable();
        holding.edges.dedup();
        Some(holding)
    }

    fn emptying_edges(&self, view: &View<'_>, links: &[TypeId]) -> Vec<EdgeId> {
        if self.level.kind != StoreKind::Chain {
            return view.rules.containers(&self.stores).flat_map(|container| container.edges()).collect();
        }
        // The head of a chain may be in a field of the user's own object, or in a static.
        let is_bare = self.level.container == self.level.store;
        let holders = if is_bare {
            self.place.route.iter().nth_back(1).map(std::slice::from_ref)
        } else {
            Some(&self.containers[..])
        };
        let edges = holders.unwrap_or_default().iter().flat_map(|&holder| view.heap.graph().edges_of(holder));
        let is_link =
            |target| if is_bare { target == self.level.store } else { links.contains(&view.heap.type_id(target)) };
        let edges: Vec<EdgeId> = edges.filter(|&(_, target)| is_link(target)).map(|(edge, _)| edge).collect();
        [view.runtime.duplicate_edges(&edges), edges].concat()
    }

    /// All entries of an array or a collection, and for a chain its head.
    pub(super) fn all_entries(&self, view: &View<'_>) -> Vec<NodeId> {
        let of_store = |&store: &NodeId| match self.level.kind {
            StoreKind::Collection => view.rules.entries_of_collection(store, usize::MAX),
            StoreKind::Array => view.rules.elements(store).collect(),
            StoreKind::Chain => vec![store],
        };
        self.stores.iter().flat_map(of_store).collect()
    }

    /// Tries names from the most readable on. Each is read back as the command line would read it.
    pub(super) fn name_the_cut(&mut self, view: &View<'a>) {
        let (names, place) = (view.names, &self.place);
        // The field of a chain of the user's own is its head, and clearing that is what a maintainer would do.
        if let Anchor::Field(field) = &place.anchor
            && self.level.kind == StoreKind::Chain
            && self.level.container == self.level.store
            && place.anchor_at == place.end()
        {
            let is_specific = self.is_specific(view, field);
            self.cuts.extend(if is_specific { Some(field.clone()) } else { place.reference_at(view, place.end()) });
            self.edges = self.cuts.iter().flat_map(|cut| names.reference(cut).edges).collect();
            return;
        }
        // A chain of the user's functions may start in a library's property, as a patch does.
        if self.chain.is_some()
            && self.level.container == self.level.store
            && view.heap.type_of(self.level.store).function_name().is_some()
        {
            self.cuts.extend(place.reference_at(view, place.end()));
            self.edges.extend(self.cuts.iter().flat_map(|cut| names.reference(cut).edges));
            self.edges.sort_unstable();
            self.edges.dedup();
            return;
        }
        for selector in self.readable_names(view) {
            let reference = names.reference(&selector);
            if self.is_matched_by(&reference) {
                (self.edges, self.cuts) = (reference.edges, vec![selector]);
                return;
            }
        }
        if self.containers.len() <= MAX_IDS {
            let by_id = |&node: &NodeId| Selector::Entries(Box::new(Selector::Any(node)), self.filter);
            let cuts: Vec<Selector> = self.containers.iter().map(by_id).collect();
            let mut edges: Vec<EdgeId> = cuts.iter().flat_map(|cut| names.reference(cut).edges).collect();
            edges.sort_unstable();
            if self.is_matched_by(&Reference { name: String::new(), count: 0, edges: edges.clone() }) {
                (self.edges, self.cuts) = (edges, cuts);
            }
        }
    }

    fn readable_names(&self, view: &View<'a>) -> Vec<Selector> {
        let (place, stops) = (&self.place, &self.place.trace.stops);
        let mut starts = Vec::new();
        match &place.anchor {
            Anchor::Field(field) if self.is_specific(view, field) => starts.push((field.clone(), place.anchor_at)),
            Anchor::Field(_) => {
                starts.extend(place.reference_at(view, place.anchor_at).map(|it| (it, place.anchor_at)))
            }
            Anchor::ThreadLocal(Some(holder)) => {
                starts.push((Selector::Entries(Box::new(holder.clone()), EntryFilter::All), place.anchor_at))
            }
            _ => {}
        }
        // The engine's and Node's variables hold the whole program's timers and modules, and nobody could clear them.
        let is_static = |at: usize| {
            place.trace.is_static(view, at)
                && (matches!(stops[at].slot, Some(Slot::Static(..)))
                    || view.rules.owner_of(stops[at - 1].exit) != Owner::Runtime)
        };
        if starts.is_empty() && is_static(place.anchor_at) {
            starts.extend(place.field_at(view, place.anchor_at).map(|field| (field, place.anchor_at)));
        }
        // A library's field is named only if it is a static, or a rule knows it as a registry.
        if let Some(at) = place.trace.last_field(place.end())
            && (is_static(at) || self.rule.is_some_and(|rule| rule.field.is_some()))
        {
            // A name that starts far away would not say what it empties.
            let rank = if at > place.anchor_at + MAX_NEAR { 0 } else { starts.len() };
            let field = place.field_at(view, at).filter(|field| self.is_specific(view, field));
            starts.splice(rank..rank, field.map(|field| (field, at)));
        }
        // An event's name says more than its emitter's.
        let exact = view.runtime.event_on(&place.route).and_then(|(emitter, _)| {
            let at = stops.iter().position(|stop| stop.last == emitter)? + 1;
            place
                .spelt_out(view, place.end())
                .or_else(|| place.spelt_from(view, place.field_at(view, at)?, at, place.end()))
        });
        let mut names = Vec::from_iter(exact.map(|it| Selector::Entries(Box::new(it), self.filter)));
        for (start, at) in starts {
            let outer = stops[at..place.end()].iter().filter(|stop| stop.is_collection).count();
            for depth in [0, outer].into_iter().take(1 + usize::from(outer > 0)) {
                let owners = (0..depth).fold(start.clone(), |it, _| Selector::Entries(Box::new(it), EntryFilter::All));
                names.push(Selector::Entries(Box::new(owners), self.filter));
            }
        }
        names
    }

    /// Whether a field leads to these containers in every instance. If not, it would also empty healthy ones.
    fn is_specific(&self, view: &View<'_>, field: &Selector) -> bool {
        let tree = &view.index.tree;
        let mut positions: Vec<usize> = self.containers.iter().map(|&container| tree.span(container).start).collect();
        positions.sort_unstable();
        let leads_to_one = |&target: &NodeId| {
            let span = tree.span(target);
            positions.get(positions.partition_point(|&at| at < span.start)).is_some_and(|at| span.contains(at))
                || self.place.route.contains(&target)
        };
        !field.may_be_many() || view.names.targets(field).iter().all(leads_to_one)
    }

    /// Whether a reference clears nearly all of these edges, and few others. Some more go with a container's wrappers.
    fn is_matched_by(&self, reference: &Reference) -> bool {
        let shared = if reference.edges == self.edges {
            self.edges.len()
        } else {
            self.edges.iter().filter(|edge| reference.edges.binary_search(edge).is_ok()).count()
        };
        shared > 0 && 10 * shared >= 9 * self.edges.len() && reference.edges.len() <= 2 * self.edges.len() + 64
    }

    /// Whether a maintainer could empty it, or a documented call does.
    pub(super) fn is_in_reach(&self, view: &View<'_>) -> bool {
        self.rule.is_some() || self.place.is_direct(view)
    }
}

/// The other containers in the same place, each with its store and its size. They lie under the same dominator as the sampled ones.
fn siblings<'s>(
    view: &'s View<'_>,
    sample: &'s Sample<'_>,
    level: Level,
    sampled: &[[NodeId; 2]],
) -> Box<dyn Iterator<Item = ([NodeId; 2], u64)> + 's> {
    let (heap, index, stops) = (view.heap, view.index, &sample.trace.stops);
    let (before, slot) = (&stops[level.container_at - 1], &stops[level.container_at].slot);
    let kind = heap.type_id(level.container);
    let mut found = match slot.as_ref().and_then(Slot::name) {
        Some(field) => {
            let holders = index.types_where(|id| id == heap.type_id(before.exit));
            index.map_instances(&holders, |holder| heap.follow(holder, field))
        }
        None if before.is_collection => view.rules.entries_of_collection(before.first, usize::MAX),
        None if view.runtime.is_array(before.last) => view.rules.elements(before.last).collect(),
        None => Vec::new(),
    };
    let top = index.tree.above_all(sampled.iter().map(|&[container, _]| container));
    found.sort_unstable();
    found.dedup();
    found.retain(|&node| {
        heap.type_id(node) == kind && index.tree.dominates(top, node) && sampled.iter().all(|it| it[0] != node)
    });
    let (store_type, links) = (heap.type_id(level.store), &stops[level.store_at].links);
    let (store_field, mut seen) = (stops[level.store_at].slot.as_ref().and_then(Slot::name), RoaringBitmap::new());
    let with_size = move |container: NodeId| {
        let store = if level.container == level.store { container } else { heap.follow(container, store_field?)? };
        let size = match level.kind {
            _ if heap.type_id(store) != store_type => 0,
            StoreKind::Collection => view.rules.size_of_collection(store),
            StoreKind::Array => view.rules.size_of_array(store),
            StoreKind::Chain => {
                view.rules.linked([store], links, &mut seen).filter(|&it| heap.type_id(it) == store_type).count() as u64
            }
        };
        (size > 0).then_some(([container, store], size))
    };
    Box::new(found.into_iter().filter_map(with_size))
}
