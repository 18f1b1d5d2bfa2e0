//! A path from the root in steps. A collection with its parts is one step, and so is a chain.

use std::ops::Index;

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use heapdom_storage::List;
use rustc_hash::FxHashMap;

use super::View;
use super::finder::{Blocked, PathFinder};
use crate::runtime::ReferenceKind;
use crate::structure::{Chain, MAX_LONG_PERIOD, MAX_PERIOD, MIN_LONG_PERIODS, Store, StoreKind, may_be_link};

/// A longer path is a walk through a tangle, and its later steps would tell nobody anything.
const MAX_STEPS: usize = 200;
/// The steps are kept for every so many objects of a long path, so that the next path need not start from the root.
const KEPT_EVERY: usize = 512;
/// An array with so many references, and so many times the size of an array inside it, is a table and not a link.
const MIN_TABLE: usize = 64;
const TABLE_FACTOR: u64 = 8;

/// A position on a path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StepId(usize);

impl StepId {
    /// The step from the root.
    pub(crate) const FIRST: Self = Self(0);

    pub(crate) fn previous(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }

    /// It may lie beyond the end of the path.
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// The steps from this one to another, both included.
    pub(crate) fn to(self, last: Self) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (self.0..=last.0).map(Self)
    }

    pub(crate) fn back(self, steps: usize) -> Self {
        Self(self.0.saturating_sub(steps))
    }

    pub(crate) fn steps_after(self, earlier: Self) -> usize {
        self.0.saturating_sub(earlier.0)
    }
}

/// A reference, and what it leads to.
#[derive(Clone)]
pub(crate) struct Step<'a> {
    pub(crate) source: NodeId,
    /// `None` from the root, a collection or an array, by a key, and to a class.
    pub(crate) slot: Option<Slot<'a>>,
    pub(crate) reference: ReferenceKind,
    /// For a chain, its first link.
    pub(crate) object: NodeId,
    /// The last link of a chain that is on the path. For any other step it is the object.
    pub(crate) last: NodeId,
    /// `None` unless the object is a store.
    pub(crate) store: Option<StoreKind>,
    /// How many links of a chain are on the path.
    pub(crate) links: u64,
    /// The object that the next reference leaves. For a collection, one of its parts.
    exit: NodeId,
}

#[derive(Clone)]
pub(crate) struct Path<'a> {
    pub(crate) target: NodeId,
    /// Never empty.
    steps: Vec<Step<'a>>,
}

impl Step<'_> {
    pub(crate) fn as_store(&self) -> Option<Store> {
        Some(Store { node: self.object, kind: self.store.clone()? })
    }

    pub(crate) fn is_collection(&self) -> bool {
        self.store == Some(StoreKind::Collection)
    }

    pub(crate) fn is_array(&self) -> bool {
        self.store == Some(StoreKind::Array)
    }

    pub(crate) fn is_chain(&self) -> bool {
        matches!(self.store, Some(StoreKind::Chain(_)))
    }

    pub(crate) fn field_name(&self) -> Option<&str> {
        self.slot.as_ref()?.name()
    }

    pub(crate) fn is_users_field(&self, view: &View<'_>) -> bool {
        self.slot.as_ref().is_some_and(|slot| view.runtime.roles.is_users_field(self.source, slot))
    }

    /// Whether the program has this field or variable only once.
    pub(crate) fn is_static(&self, view: &View<'_>) -> bool {
        self.slot.as_ref().is_some_and(|slot| view.runtime.roles.is_static(self.source, slot))
    }

    /// `Some` if this leads to the value of a thread-local, with the thread-local unless that is gone.
    pub(crate) fn thread_local(&self, view: &View<'_>) -> Option<Option<NodeId>> {
        view.runtime.threads()?.key_of_thread_local(self.source)
    }

    /// Whether a reader could start here, and need not know what comes before.
    pub(crate) fn is_start(&self, view: &View<'_>) -> bool {
        let is_top_level = || self.is_static(view) && view.runtime.roles.is_top_level(self.source);
        matches!(self.slot, Some(Slot::Local(_)))
            || self.is_users_field(view)
            || is_top_level()
            || self.thread_local(view).is_some()
    }
}

impl<'a> Index<StepId> for Path<'a> {
    type Output = Step<'a>;

    fn index(&self, id: StepId) -> &Step<'a> {
        &self.steps[id.0]
    }
}

impl<'a> Path<'a> {
    pub(crate) fn end(&self) -> StepId {
        StepId(self.steps.len() - 1)
    }

    pub(crate) fn get(&self, id: StepId) -> Option<&Step<'a>> {
        self.steps.get(id.0)
    }

    pub(crate) fn before(&self, id: StepId) -> Option<&Step<'a>> {
        self.get(id.previous()?)
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = StepId> + Clone + use<> {
        (0..self.steps.len()).map(StepId)
    }

    pub(crate) fn steps(&self) -> &[Step<'a>] {
        &self.steps
    }

    /// Empty if `first` lies beyond the end.
    pub(crate) fn steps_from(&self, first: StepId) -> &[Step<'a>] {
        self.steps.get(first.0..).unwrap_or_default()
    }

    /// Both are included, as far as the path has them.
    pub(crate) fn between(&self, first: StepId, last: StepId) -> &[Step<'a>] {
        self.steps.get(first.0..=last.min(self.end()).0).unwrap_or_default()
    }

    /// The first step to an object that passes a test.
    pub(crate) fn find(&self, test: impl Fn(NodeId) -> bool) -> Option<StepId> {
        self.ids().find(|&id| test(self[id].object))
    }

    /// The step from the last scope or module that the program has only once. Whatever comes before only keeps that
    /// code loaded, as Node's table of modules does.
    pub(crate) fn after_loaded_code(&self, view: &View<'_>) -> StepId {
        let leaves_code = |&id: &StepId| view.runtime.types.is_singleton(self[id].source) && self[id].is_static(view);
        self.ids().rfind(leaves_code).unwrap_or(StepId::FIRST)
    }

    /// The last step up to `end` at which a reader would start.
    pub(crate) fn start_for(&self, view: &View<'_>, end: StepId) -> StepId {
        let steps = StepId::FIRST.to(end.min(self.end()));
        let start = steps.clone().rfind(|&id| self[id].is_start(view));
        start.or_else(|| steps.rev().find(|&id| self[id].is_static(view))).unwrap_or(StepId::FIRST)
    }

    /// The last step up to `end` that follows a named field.
    pub(crate) fn last_field(&self, end: StepId) -> Option<StepId> {
        StepId::FIRST.to(end).rfind(|&id| self[id].field_name().is_some())
    }

    pub(crate) fn is_soft(&self) -> bool {
        self.steps.iter().any(|step| step.reference == ReferenceKind::Soft)
    }
}

/// Makes many paths, which share their work.
pub(crate) struct PathBuilder<'v, 'a> {
    view: &'v View<'a>,
    pub(crate) finder: PathFinder<'v, 'a>,
    kept: FxHashMap<NodeId, Vec<Step<'a>>>,
    slots: FxHashMap<[NodeId; 2], Option<Slot<'a>>>,
}

impl<'v, 'a> PathBuilder<'v, 'a> {
    pub(crate) fn new(view: &'v View<'a>, blocked: Option<&'v Blocked>) -> Self {
        let finder = PathFinder::new(view, blocked);
        Self { view, finder, kept: FxHashMap::default(), slots: FxHashMap::default() }
    }

    /// The best path as far as little effort finds it. In a tangle it may leap from a dominator to an object.
    pub(crate) fn quick_path(&mut self, target: NodeId) -> Option<Path<'a>> {
        self.view.index.release_if_much();
        let mut rest = List::new();
        let mut node = target;
        while node != NodeId::ROOT && !self.kept.contains_key(&node) {
            rest.push(node);
            node = self.finder.step_back(node)?;
        }
        let mut steps = self.kept.get(&node).cloned().unwrap_or_default();
        for (number, &node) in (1usize..).zip(rest.iter().rev()) {
            extend(self.view, &mut steps, node);
            if number.is_multiple_of(KEPT_EVERY) {
                self.kept.insert(node, steps.clone());
            }
        }
        self.with_slots(target, steps)
    }

    /// `objects` starts with the root. `None` if it has nothing else.
    pub(crate) fn along(&mut self, objects: &[NodeId]) -> Option<Path<'a>> {
        let mut steps = Vec::new();
        for &node in objects.iter().skip(1) {
            extend(self.view, &mut steps, node);
        }
        self.with_slots(*objects.last()?, steps)
    }

    fn with_slots(&mut self, target: NodeId, mut steps: Vec<Step<'a>>) -> Option<Path<'a>> {
        let view = self.view;
        // Reading a long array or a loader's classes would take long, and would give no name.
        let mut is_named = false;
        for step in &mut steps {
            if is_named && view.heap.defined_by(step.object).is_none() {
                let ends = [step.source, step.object];
                step.slot = self.slots.entry(ends).or_insert_with(|| slot_between(view, ends)).clone();
            }
            is_named = !step.is_collection() && !view.runtime.containers.is_array(step.exit);
        }
        (!steps.is_empty()).then_some(Path { target, steps })
    }
}

/// A key is data, and may be secret. No suspect is named after one.
fn slot_between<'a>(view: &View<'a>, [source, target]: [NodeId; 2]) -> Option<Slot<'a>> {
    let slot = view.field_between(source, target)?.slot;
    let is_key = !matches!(slot, Slot::Internal(_)) && view.runtime.fields.is_key(source, &slot);
    (!is_key).then_some(slot)
}

fn extend<'a>(view: &View<'a>, steps: &mut Vec<Step<'a>>, node: NodeId) {
    if let Some(last) = steps.last_mut()
        && last.is_collection()
        && view.runtime.containers.leads_to_part(last.exit, node)
    {
        last.exit = node;
        return;
    }
    // Asking for the layout of each of a million wrappers would take long.
    if let Some(last) = steps.last_mut()
        && last.is_chain()
        && view.heap.type_id(last.last) == view.heap.type_id(node)
    {
        last.last = node;
        last.exit = node;
        last.links += 1;
        return;
    }
    let store = Store::table(view.rules, node).map(|store| store.kind);
    if store != Some(StoreKind::Collection)
        && let Some(first_link) = start_of_chain(view, steps, node).or_else(|| start_of_long_chain(view, steps, node))
    {
        fold_into_chain(view, steps, first_link, node);
    } else if steps.len() < MAX_STEPS {
        let source = steps.last().map_or(NodeId::ROOT, |last| last.exit);
        let reference = view.rules.reference_kind(source, node);
        steps.push(Step { source, slot: None, reference, object: node, last: node, store, links: 1, exit: node });
    }
}

/// The step whose chain an object continues. A type must come three times: twice is common, as in a list of lists.
fn start_of_chain(view: &View<'_>, steps: &[Step<'_>], node: NodeId) -> Option<usize> {
    let heap = view.heap;
    let same_type_before = |end: usize| {
        let recent = (end.saturating_sub(MAX_PERIOD)..end).rev();
        let mut links = recent.take_while(|&at| !steps[at].is_collection() && may_be_link(view.rules, steps[at].last));
        links.find(|&at| heap.type_id(steps[at].last) == heap.type_id(node))
    };
    let last = same_type_before(steps.len())?;
    if !may_be_link(view.rules, node) || !view.runtime.types.is_specific_type(heap.type_id(node)) {
        return None;
    }
    let start = if steps[last].is_chain() { last } else { same_type_before(last)? };
    let first = steps[start].object;
    let is_table = heap.graph().row(first).len() > MIN_TABLE && heap.shallow(first) > TABLE_FACTOR * heap.shallow(node);
    (!is_table).then_some(start)
}

/// The same for a chain such as an emitter, its list of listeners, a closure, its scope, and the emitter before.
fn start_of_long_chain(view: &View<'_>, steps: &[Step<'_>], node: NodeId) -> Option<usize> {
    let type_of = |step: &Step<'_>| view.heap.type_id(step.object);
    let wanted = view.heap.type_id(node);
    let period = 1 + steps.iter().rev().take(MAX_LONG_PERIOD).position(|step| type_of(step) == wanted)?;
    let last_link = steps.len() - period;
    if let Some(StoreKind::Chain(chain)) = &steps[last_link].store {
        return steps[last_link..].iter().all(|step| chain.has(type_of(step))).then_some(last_link);
    }
    let start = steps.len().checked_sub(MIN_LONG_PERIODS * period)?;
    let repeats = steps[start..].iter().zip(&steps[start + period..]).all(|(one, next)| type_of(one) == type_of(next));
    let is_link = may_be_link(view.rules, node) && view.runtime.types.is_specific_type(wanted);
    (repeats && is_link).then_some(start)
}

fn fold_into_chain(view: &View<'_>, steps: &mut Vec<Step<'_>>, first_link: usize, node: NodeId) {
    let mut link_types = Vec::new();
    for step in &steps[first_link..] {
        let own_type = [view.heap.type_id(step.object)];
        let types = match &step.store {
            Some(StoreKind::Chain(chain)) => &chain.link_types[..],
            _ => &own_type,
        };
        for id in types {
            if !link_types.contains(id) {
                link_types.push(*id);
            }
        }
    }
    let is_link = |step: &&Step<'_>| view.heap.type_id(step.object) == link_types[0];
    let links: u64 = steps[first_link..].iter().filter(is_link).map(|step| step.links).sum();
    steps.truncate(first_link + 1);
    let step = &mut steps[first_link];
    step.links = links + 1;
    step.store = Some(StoreKind::Chain(Chain { link_types }));
    step.last = node;
    step.exit = node;
}
