//! Where an object is, in the words of the program's source: the field that holds it, and where a reader would start.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot, TypeId};

use super::nearest_field::paths_from_users_fields;
use super::{Path, PathBuilder, Step, StepId, View};
use crate::runtime::{EntryFilter, Owner, Role, Selector};

/// A library's field with such a name only implements a container, and the field before it says what that is for.
const STORAGE_NAMES: &[&str] =
    &["array", "buffer", "data", "elements", "first", "head", "items", "last", "list", "map", "root", "table", "tail"];
/// A library's thread has its own machinery in local variables. Those count only if the object is so near.
const MAX_STEPS_FROM_LOCAL: usize = 1;

/// Where a reader would start.
#[derive(Clone, PartialEq)]
pub(crate) enum Start {
    UsersField(Selector),
    /// A static field or a module's variable, of a library or the runtime.
    Static,
    /// With what holds the thread-local object, unless that is gone.
    ThreadLocal(Option<Selector>),
    /// With the depth of the frame.
    Local {
        thread: NodeId,
        depth: Option<u32>,
    },
    Root,
}

pub(crate) struct Place<'a> {
    /// From the root to the object.
    pub(crate) objects: Vec<NodeId>,
    pub(crate) path: Path<'a>,
    pub(crate) start: Start,
    pub(crate) start_at: StepId,
}

impl<'a> Place<'a> {
    /// By the best path. `inner_types` are those of the object's contents.
    pub(crate) fn of(
        view: &View<'a>,
        paths: &mut PathBuilder<'_, 'a>,
        object: NodeId,
        inner_types: &[TypeId],
    ) -> Option<Self> {
        let from_fields = paths_from_users_fields(view, object, inner_types);
        let objects = paths.finder.through_any(&from_fields).or_else(|| paths.finder.path(object))?;
        let mut place = Self::along(view, paths, objects)?;
        if matches!(place.start, Start::Static | Start::Root) {
            place.start_at_variable_of_module(view, &from_fields);
        }
        Some(place)
    }

    pub(crate) fn along(view: &View<'a>, paths: &mut PathBuilder<'_, 'a>, objects: Vec<NodeId>) -> Option<Self> {
        let path = paths.along(&objects)?;
        let start_at = path.start_for(view, path.end());
        let mut place = Self { start: start_of(view, &path, start_at), start_at, objects, path };
        place.include_own_properties(view);
        Some(place)
    }

    /// A module's scope may live only because of the entries' own closures. No path then goes through its variable,
    /// which is still the name that the user knows.
    fn start_at_variable_of_module(&mut self, view: &View<'_>, from_fields: &[Vec<NodeId>]) {
        for onward in from_fields {
            if let [scope, target, ..] = onward[..]
                && view.runtime.types.is_singleton(scope)
                && let Some(field) = view.field_between(scope, target)
                && let Some(variable) = view.runtime.fields.selector_in_code(scope, &field.slot)
                && let Some(at) = self.path.find(|node| node == target)
            {
                self.start = Start::UsersField(variable);
                self.start_at = at;
                return;
            }
        }
    }

    /// The properties of the user's literals go by the variable that leads to them, as in `state.items`.
    fn include_own_properties(&mut self, view: &View<'_>) {
        let Start::UsersField(field) = &self.start else { return };
        let is_own_property = |step: &Step<'_>| {
            let is_editable = |slot| view.runtime.roles.is_editable(step.source, slot);
            view.runtime.types.role(step.source) == Role::Plain && step.slot.as_ref().is_some_and(is_editable)
        };
        let mut last_own = None;
        for id in self.start_at.next().to(self.end()) {
            if is_own_property(&self.path[id]) {
                last_own = Some(id);
            } else if !self.path.before(id).is_some_and(Step::is_collection) {
                break;
            }
        }
        if let Some(last) = last_own
            && let Some(selector) = self.spell(view, field.clone(), self.start_at, last)
        {
            self.start = Start::UsersField(selector);
            self.start_at = last;
        }
    }

    /// The step to the object itself.
    pub(crate) fn end(&self) -> StepId {
        self.path.end()
    }

    pub(crate) fn users_field(&self) -> Option<&Selector> {
        match &self.start {
            Start::UsersField(field) => Some(field),
            _ => None,
        }
    }

    /// The step through the field that holds the object, leaving out those that only implement a container.
    /// `None` if no field lies between a thread or a root and the object.
    pub(crate) fn holding_step(&self, view: &View<'_>) -> Option<StepId> {
        let after_start = self.start_at.next().to(self.end());
        let holding = after_start.clone().rfind(|&id| self.is_telling_field(view, &self.path[id]));
        match self.start {
            Start::UsersField(_) | Start::Static => holding.or(Some(self.start_at)),
            Start::Root => holding.or_else(|| self.path.last_field(self.end())),
            Start::ThreadLocal(_) | Start::Local { .. } => holding,
        }
    }

    fn is_telling_field(&self, view: &View<'_>, step: &Step<'_>) -> bool {
        let Some(name) = step.field_name() else { return false };
        let declarer = match step.slot {
            Some(Slot::Field(declarer, _)) => declarer,
            _ => view.heap.type_id(step.source),
        };
        let role = view.runtime.types.type_role(declarer);
        let is_storage = matches!(role, Role::Collection | Role::Part)
            || STORAGE_NAMES.contains(&name.trim_matches(['_', '#']))
            || name == "this"
            || step.is_chain() && role != Role::Plain && matches!(step.slot, Some(Slot::Field(..)));
        // For the user, the tasks are in `Indexer.pool`, and not in `ThreadPoolExecutor.workQueue`.
        let info = view.heap.type_info(declarer);
        let is_of_platform = info.kind == Kind::Instance
            && (view.runtime.origins.origin(declarer).owner == Owner::Runtime
                || info.site.is_none() && role != Role::Class);
        let has_better_name = !matches!(self.start, Start::Static | Start::Root);
        // Nor are they in the field of a library's `CopyOnWriteList`.
        let is_of_wrapper = !view.runtime.origins.is_own(declarer) && info.name.ends_with("List");
        !(is_storage || is_of_wrapper || is_of_platform && has_better_name)
    }

    /// The field of a step in all objects that have it, in whoever's code.
    pub(crate) fn field_at(&self, view: &View<'_>, id: StepId) -> Option<Selector> {
        let step = &self.path[id];
        step.field_name()?;
        view.runtime.fields.selector_in_code(step.source, step.slot.as_ref()?)
    }

    /// The one reference of a step.
    pub(crate) fn reference_at(&self, view: &View<'_>, id: StepId) -> Option<Selector> {
        let step = &self.path[id];
        view.names.selector_of(step.source, step.slot.as_ref()?)
    }

    /// Extends `start`, which leads to the step `first`, as source code would up to `last`. `None` if a step has no name.
    pub(crate) fn spell(&self, view: &View<'_>, start: Selector, first: StepId, last: StepId) -> Option<Selector> {
        let mut selector = start;
        for id in first.next().to(last) {
            let before = self.path.before(id)?;
            let owners = Box::new(selector);
            selector = match &self.path[id].slot {
                _ if before.is_collection() => Selector::Entries(owners, EntryFilter::All),
                Some(Slot::Field(_, name)) if !before.is_chain() && view.runtime.fields.is_identifier(name) => {
                    Selector::Then(owners, name.to_string())
                }
                _ => return None,
            };
        }
        Some(selector)
    }

    /// The emitter and the event, if the place has their listeners.
    pub(crate) fn event(&self, view: &View<'_>) -> Option<(NodeId, String)> {
        view.runtime.scripts()?.event_on(&self.objects)
    }

    /// Whether the start is in the user's own code.
    pub(crate) fn starts_with_user(&self, view: &View<'_>) -> bool {
        match self.start {
            Start::UsersField(_) => true,
            Start::ThreadLocal(Some(_)) => {
                let key = self.path[self.start_at].thread_local(view).flatten();
                let holders = key.map_or(&[][..], |key| view.index.referrers.row(key));
                holders.iter().any(|&holder| view.rules.owner_of(holder) == Owner::Own)
            }
            Start::Local { thread, depth } => view.own_frame(thread, depth).is_some(),
            Start::ThreadLocal(None) | Start::Static | Start::Root => false,
        }
    }

    /// Whether the user's code keeps the object itself, with no library in between.
    pub(crate) fn is_kept_by_user(&self, view: &View<'_>) -> bool {
        let is_of_library = |step: &Step<'_>| view.rules.owner_of(step.last) == Owner::Library;
        let before_end = self.path.between(self.start_at, self.end().back(1));
        let passes_library = self.start_at < self.end() && before_end.iter().any(is_of_library);
        self.starts_with_user(view) && !passes_library
    }
}

fn start_of(view: &View<'_>, path: &Path<'_>, at: StepId) -> Start {
    let step = &path[at];
    if let Some(key) = step.thread_local(view) {
        return Start::ThreadLocal(key.map(|key| view.names.holder_of(key)));
    }
    match &step.slot {
        Some(Slot::Local(depth)) => {
            let is_near = path.end().steps_after(at) <= MAX_STEPS_FROM_LOCAL;
            if is_near || view.own_frame(step.source, *depth).is_some() {
                Start::Local { thread: step.source, depth: *depth }
            } else {
                Start::Root
            }
        }
        Some(slot) if step.is_users_field(view) => {
            view.runtime.fields.selector_in_code(step.source, slot).map_or(Start::Root, Start::UsersField)
        }
        Some(_) if step.is_static(view) => Start::Static,
        _ => Start::Root,
    }
}
