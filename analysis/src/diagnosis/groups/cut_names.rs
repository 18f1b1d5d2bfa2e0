//! The name for a cut that empties a holder's stores. Each name is tried as the command line would read it.

use heapdom_graph::EdgeId;

use super::Holder;
use crate::retention::{Start, StepId, View};
use crate::runtime::{EntryFilter, Owner, Selector};

/// More stores than this are not given by their ids.
const MAX_IDS: usize = 3;
/// A name that starts further from the store would not say what it empties.
const MAX_NEAR: usize = 5;
/// A name with more fields after its start is harder to read than an id.
const MAX_SPELT: usize = 3;
/// A container's wrappers add so many edges to those of its stores, such as one to a chain's tail.
const WRAPPERS_EDGES: usize = 64;

/// A name, and the step of the holder's path that it leads to.
struct NameTo {
    selector: Selector,
    at: StepId,
}

impl Holder<'_> {
    /// Leaves it without a name if none clears about the same edges.
    pub(super) fn name_the_cut(&mut self, view: &View<'_>) {
        let named = self.names_of_entries(view).into_iter().map(|name| vec![name]);
        let heads = self.head_of_chain(view).map(|head| vec![head]);
        // A maintainer clears the field that has a chain of their own objects, and empties a library's queue.
        let is_users_chain = self.place.path[self.place.end()].is_users_field(view);
        let (first, last) = if is_users_chain { (heads, None) } else { (None, heads) };
        let choices: Vec<Vec<Selector>> = first.into_iter().chain(named).chain(self.ids()).chain(last).collect();
        for cuts in choices {
            let mut edges: Vec<EdgeId> = cuts.iter().flat_map(|cut| view.names.reference(cut).edges).collect();
            edges.sort_unstable();
            if self.is_matched_by(&edges) {
                self.cuts = cuts;
                self.edges = edges;
                return;
            }
        }
    }

    fn entries_of(&self, owners: Selector) -> Selector {
        Selector::Entries(Box::new(owners), self.filter)
    }

    /// The most readable first.
    fn names_of_entries(&self, view: &View<'_>) -> Vec<Selector> {
        let place = &self.place;
        let starts = self.starts(view);
        let spelt = |start: &NameTo| place.spell(view, start.selector.clone(), start.at, place.end());
        let mut names = Vec::new();
        // An event's name says more than its emitter's.
        if let Some((emitter, _)) = place.event(view) {
            let table_at = place.path.find(|node| node == emitter).map(StepId::next);
            let of_emitter = table_at.and_then(|at| Some(NameTo { selector: place.field_at(view, at)?, at }));
            let of_user = starts.iter().filter(|start| start.at == place.start_at && place.users_field().is_some());
            names.extend(of_user.chain(&of_emitter).find_map(spelt));
        }
        for start in &starts {
            names.push(start.selector.clone());
            let outer_steps = place.path.between(start.at, place.end().back(1));
            let outer_stores = outer_steps.iter().filter(|step| step.is_collection()).count();
            if outer_stores > 0 && start.at < place.end() {
                let all_entries = |owners, _| Selector::Entries(Box::new(owners), EntryFilter::All);
                names.push((0..outer_stores).fold(start.selector.clone(), all_entries));
            }
        }
        let is_near = |start: &&NameTo| (1..=MAX_SPELT).contains(&place.end().steps_after(start.at));
        names.extend(starts.iter().filter(is_near).filter_map(spelt));
        names.into_iter().map(|owners| self.entries_of(owners)).collect()
    }

    /// The fields that a name could start with.
    fn starts(&self, view: &View<'_>) -> Vec<NameTo> {
        let place = &self.place;
        let start = match &place.start {
            Start::UsersField(field) if self.is_specific(view, field) => Some(field.clone()),
            Start::UsersField(_) => place.reference_at(view, place.start_at),
            Start::ThreadLocal(Some(key)) => Some(Selector::Entries(Box::new(key.clone()), EntryFilter::All)),
            Start::Static => self.field_to_name(view, place.start_at),
            _ => None,
        };
        let mut starts = Vec::from_iter(start.map(|selector| NameTo { selector, at: place.start_at }));
        let holding_steps = place.holding_step(view).into_iter().chain(place.path.last_field(place.end()));
        for at in holding_steps.filter(|&at| at > place.start_at) {
            if let Some(selector) = self.field_to_name(view, at) {
                let is_start_far = at.steps_after(place.start_at) > MAX_NEAR || place.start == Start::Static;
                starts.insert(if is_start_far { 0 } else { starts.len() }, NameTo { selector, at });
                break;
            }
        }
        starts
    }

    /// The variables and fields of Node hold the whole program's timers and modules, and nobody could clear them.
    fn field_to_name(&self, view: &View<'_>, at: StepId) -> Option<Selector> {
        let step = &self.place.path[at];
        let is_of_engine =
            view.heap.type_of(step.source).site.is_some() && view.rules.owner_of(step.source) == Owner::Runtime;
        self.place.field_at(view, at).filter(|field| !is_of_engine && self.is_specific(view, field))
    }

    fn head_of_chain(&self, view: &View<'_>) -> Option<Selector> {
        self.stores[0].chain()?;
        let field = self.field_to_name(view, self.place.end());
        field.or_else(|| self.place.reference_at(view, self.place.end()))
    }

    fn ids(&self) -> Option<Vec<Selector>> {
        let by_id = |node| self.entries_of(Selector::Any(node));
        match &self.stores[..] {
            [only] if only.chain().is_some() => Some(vec![by_id(self.place.path[self.place.end()].source)]),
            stores if stores.len() <= MAX_IDS => Some(stores.iter().map(|store| by_id(store.node)).collect()),
            _ => None,
        }
    }

    /// Whether a field leads to these stores in every object that has it. If not, it would also empty healthy ones.
    fn is_specific(&self, view: &View<'_>, field: &Selector) -> bool {
        if !field.may_be_many() {
            return true;
        }
        let tree = &view.index.tree;
        let mut positions: Vec<usize> = self.stores.iter().map(|store| tree.span(store.node).start).collect();
        positions.sort_unstable();
        view.names.targets(field).into_iter().all(|target| {
            let span = tree.span(target);
            let first_inside = positions.get(positions.partition_point(|&at| at < span.start));
            first_inside.is_some_and(|at| span.contains(at)) || self.place.objects.contains(&target)
        })
    }

    /// Whether some edges, which ascend, are nearly all of this holder's and few others.
    fn is_matched_by(&self, edges: &[EdgeId]) -> bool {
        if edges == self.edges {
            return !edges.is_empty();
        }
        let shared = self.edges.iter().filter(|edge| edges.binary_search(edge).is_ok()).count();
        shared > 0 && 10 * shared >= 9 * self.edges.len() && edges.len() <= 2 * self.edges.len() + WRAPPERS_EDGES
    }
}
