//! Where an object is, in the user's terms: the nearest field of their code that leads there.
//!
//! That field need not be on the shortest path. A library often keeps its own list of what it has handed out.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, TypeId};
use rustc_hash::FxHashMap;

use super::members::{place_suffix, type_text};
use super::trace::{Trace, Tracer};
use crate::retention::View;
use crate::runtime::{EntryFilter, Grip, Owner, Role, Selector};

/// Limits on the search, in references from the object and in references read.
const MAX_DEPTH: usize = 12;
const MAX_REFERENCES: usize = 50_000;
const MAX_REFERRERS: usize = 5000;
/// If more fields than this are equally near, the object is shared by all, and none of them is to blame.
const MAX_RIVALS: usize = 3;

/// Where a reader would start.
#[derive(Clone, PartialEq)]
pub(super) enum Anchor {
    /// A field of the user's own code.
    Field(Selector),
    /// With what holds the thread-local object, unless that is gone.
    ThreadLocal(Option<Selector>),
    /// A thread, and the depth of the frame.
    Local(NodeId, Option<u32>),
    /// A static field of a library, or a root.
    Foreign,
}

pub(super) struct Place<'a> {
    /// From the root to the object.
    pub(super) route: Vec<NodeId>,
    pub(super) trace: Trace<'a>,
    pub(super) anchor: Anchor,
    /// The stop that the anchor refers to.
    pub(super) anchor_at: usize,
}

impl<'a> Place<'a> {
    /// `inner_types` are those of the object's contents. Their fields lead back to it, but are not where it is.
    pub(super) fn of(
        view: &View<'a>,
        tracer: &mut Tracer<'_, 'a>,
        object: NodeId,
        inner_types: &[TypeId],
    ) -> Option<Self> {
        let own_fields = nearest_own_fields(view, object, inner_types);
        let through_own_field = own_fields.iter().find_map(|onward| {
            let to_field = tracer.finder.route(onward[0])?;
            let is_soft =
                to_field.array_windows().any(|&[source, target]| view.rules.grip(source, target) == Grip::Soft);
            (!is_soft && !to_field.iter().any(|node| onward[1..].contains(node)))
                .then(|| ([&to_field, &onward[1..]].concat(), onward[1]))
        });
        let Some((route, in_field)) = through_own_field else {
            let route = tracer.finder.route(object)?;
            let mut place = Self::along(view, tracer, route);
            place.take_name_from(view, &own_fields);
            return Some(place);
        };
        // A library's variables may follow, but the reader starts at their own.
        let trace = tracer.along(&route);
        let own = trace.stops.iter().position(|stop| stop.first == in_field).filter(|&at| trace.is_own_field(view, at));
        let last = trace.anchor(view, trace.stops.len() - 1);
        let at = own.filter(|_| trace.is_static(view, last)).unwrap_or(last);
        Some(Self::anchored(view, route, trace, at))
    }

    /// A module's scope may live only because of the entries' own closures. No path then goes through its variable, which is
    /// still the name that the user knows.
    fn take_name_from(&mut self, view: &View<'_>, own_fields: &[Vec<NodeId>]) {
        let named = own_fields.iter().filter(|onward| view.runtime.is_singleton(onward[0])).find_map(|onward| {
            let selector = view.runtime.selector_in_code(onward[0], &view.field_between(onward[0], onward[1])?.slot)?;
            Some((Anchor::Field(selector), self.trace.stops.iter().position(|stop| stop.first == onward[1])?))
        });
        if let Some(named) = named
            && self.anchor == Anchor::Foreign
        {
            (self.anchor, self.anchor_at) = named;
        }
    }

    pub(super) fn along(view: &View<'a>, tracer: &mut Tracer<'_, 'a>, route: Vec<NodeId>) -> Self {
        let trace = tracer.along(&route);
        let at = trace.anchor(view, trace.stops.len() - 1);
        Self::anchored(view, route, trace, at)
    }

    fn anchored(view: &View<'a>, route: Vec<NodeId>, trace: Trace<'a>, at: usize) -> Self {
        let source = trace.stops[at.saturating_sub(1)].exit;
        let anchor = match (&trace.stops[at].slot, trace.thread_local(view, at)) {
            (_, Some(key)) => Anchor::ThreadLocal(key.map(|key| view.names.holder_of(key))),
            // A library's thread has its own machinery in local variables, and that is not where anything is kept.
            (Some(Slot::Local(depth)), _)
                if view.own_frame(source, *depth).is_some() || at + 2 >= trace.stops.len() =>
            {
                Anchor::Local(source, *depth)
            }
            (Some(slot), _) if trace.is_own_field(view, at) => {
                view.runtime.selector_in_code(source, slot).map_or(Anchor::Foreign, Anchor::Field)
            }
            _ => Anchor::Foreign,
        };
        let mut place = Self { route, trace, anchor, anchor_at: at };
        // The properties of the user's literals go by the variable that leads to them, as in `state.items`.
        let is_own_property = |at: usize| {
            let (stops, runtime) = (&place.trace.stops, view.runtime);
            stops[at].slot.as_ref().is_some_and(|slot| {
                runtime.role(stops[at - 1].exit) == Role::Plain && runtime.is_editable(stops[at - 1].exit, slot)
            })
        };
        let own_steps =
            (at + 1..=place.end()).take_while(|&at| is_own_property(at) || place.trace.stops[at - 1].is_collection);
        if let Some(last) = own_steps.filter(|&at| is_own_property(at)).last()
            && let Some(selector) = place.spelt_out(view, last)
        {
            (place.anchor, place.anchor_at) = (Anchor::Field(selector), last);
        }
        place
    }

    /// The user's field and each step from there to a stop, as source code would have them. `None` if a step has no name.
    pub(super) fn spelt_out(&self, view: &View<'_>, end: usize) -> Option<Selector> {
        let Anchor::Field(start) = &self.anchor else { return None };
        self.spelt_from(view, start.clone(), self.anchor_at, end)
    }

    /// `start` leads to the stop `at`.
    pub(super) fn spelt_from(&self, view: &View<'_>, start: Selector, at: usize, end: usize) -> Option<Selector> {
        (at + 1..=end).try_fold(start, |owners, at| {
            let (before, owners) = (&self.trace.stops[at - 1], Box::new(owners));
            match &self.trace.stops[at].slot {
                _ if before.is_collection => Some(Selector::Entries(owners, EntryFilter::All)),
                Some(Slot::Field(_, name)) if before.repeats == 0 && view.runtime.is_identifier(name) => {
                    Some(Selector::Then(owners, name.to_string()))
                }
                _ => None,
            }
        })
    }

    /// The stop of the object itself.
    pub(super) fn end(&self) -> usize {
        self.trace.stops.len() - 1
    }

    /// The field, of whoever's code, that refers to a stop.
    pub(super) fn field_at(&self, view: &View<'_>, at: usize) -> Option<Selector> {
        let slot = self.trace.stops[at].slot.as_ref().filter(|slot| slot.name().is_some())?;
        view.runtime.selector_in_code(self.trace.stops[at - 1].exit, slot)
    }

    /// The one reference that leads to a stop.
    pub(super) fn reference_at(&self, view: &View<'_>, at: usize) -> Option<Selector> {
        view.names.selector_of(self.trace.stops[at.checked_sub(1)?].exit, self.trace.stops[at].slot.as_ref()?)
    }

    /// Whether the user's code keeps the object itself, and not by way of a library.
    pub(super) fn is_direct(&self, view: &View<'_>) -> bool {
        let is_users = match self.anchor {
            Anchor::Field(_) => true,
            Anchor::ThreadLocal(Some(Selector::Static(..) | Selector::Everywhere(..))) => {
                self.trace.thread_local(view, self.anchor_at).flatten().is_some_and(|key| {
                    view.index.referrers.row(key).iter().any(|&holder| view.rules.owner_of(holder) == Owner::Own)
                })
            }
            Anchor::Local(thread, depth) => view.own_frame(thread, depth).is_some(),
            Anchor::ThreadLocal(_) | Anchor::Foreign => false,
        };
        is_users && !self.trace.passes_library(view, self.anchor_at..=self.end())
    }

    /// Such as `Shop.pages` or `a local variable of Report.load`. It can be typed back if it is a field.
    pub(super) fn name(&self, view: &View<'_>) -> String {
        match &self.anchor {
            Anchor::Field(field) => self.field_name(view, field, self.anchor_at),
            Anchor::ThreadLocal(Some(holder)) => format!("the thread-local {}", view.names.display_name(holder)),
            Anchor::ThreadLocal(None) => "a thread-local whose key is gone".to_owned(),
            Anchor::Local(thread, depth) => {
                let Some(frame) = view.frame(*thread, *depth) else { return "a local variable".to_owned() };
                match view.own_frame(*thread, *depth) {
                    Some((own, _)) if own.method == frame.method => {
                        format!("a local variable of {}", view.frame_text(own))
                    }
                    Some((own, called)) => format!(
                        "a local variable under {}, which {} called",
                        view.names.method_name(&called.unwrap_or(frame).method),
                        view.frame_text(own)
                    ),
                    None => format!("a local variable of {}", view.frame_text(frame)),
                }
            }
            Anchor::Foreign => self.innermost_name(view),
        }
    }

    /// The last field on the path, or else the kind of root.
    pub(super) fn innermost_name(&self, view: &View<'_>) -> String {
        // The browser's own tables have no fields, and go by the object that has them.
        if view.runtime.role(self.trace.sample) == Role::Part
            && view.runtime.is_array(self.trace.sample)
            && let Some(stop) = self.trace.stops[1..].iter().rfind(|stop| view.runtime.role(stop.last) != Role::Part)
        {
            return type_text(view, stop.last).split(" / ").next().unwrap_or_default().to_owned();
        }
        let at = self.trace.last_field(self.end());
        match at.and_then(|at| Some((self.field_at(view, at)?, at))) {
            Some((field, at)) => self.field_name(view, &field, at),
            None => {
                format!("a {} that the runtime holds", view.names.short_name(view.names.type_name(self.trace.sample)))
            }
        }
    }

    /// The fields after the anchor that a script's library or the runtime declares, last first. Some only implement a container, and are left out.
    pub(super) fn library_fields(&self, view: &View<'_>) -> impl Iterator<Item = usize> {
        (self.anchor_at + 1..=self.end()).rev().filter(|&at| {
            let (source, name) =
                (self.trace.stops[at - 1].exit, self.trace.stops[at].slot.as_ref().and_then(Slot::name));
            view.heap.type_of(source).site.is_some()
                && view.rules.owner_of(source) != Owner::Own
                && name.is_some_and(|name| !name.starts_with("__") && name != "this")
        })
    }

    /// A field that only one object has goes by an id, and people know it by its own name.
    pub(super) fn field_name(&self, view: &View<'_>, field: &Selector, at: usize) -> String {
        match (field, &self.trace.stops[at].slot) {
            (Selector::Field(..), Some(Slot::Variable(name))) => format!("the variable {name}"),
            (Selector::Field(_, name), _) => match self.trace.stops[at - 1].slot.as_ref().and_then(Slot::name) {
                Some(owner) => format!("the property {name} of {owner}"),
                None => match self.field_at(view, self.anchor_at) {
                    Some(outer) if self.anchor_at < at => {
                        format!("the property {name}, under {}", view.names.display_name(&outer))
                    }
                    _ => format!("the property {name}"),
                },
            },
            (Selector::Everywhere(..) | Selector::Static(..), _)
                if self.trace.is_own_field(view, at) && !view.names.display_name(field).contains(':') =>
            {
                format!("{}{}", view.names.display_name(field), place_suffix(view, self.trace.stops[at - 1].exit))
            }
            _ => view.names.display_name(field),
        }
    }
}

/// For each of the nearest fields, the route from the object that has it.
fn nearest_own_fields(view: &View<'_>, object: NodeId, inner_types: &[TypeId]) -> Vec<Vec<NodeId>> {
    let (mut onward, mut level) = (FxHashMap::from_iter([(object, object)]), vec![object]);
    let (mut found, mut read) = (Vec::<(Option<Selector>, [NodeId; 2])>::new(), 0);
    for _ in 0..MAX_DEPTH {
        for node in std::mem::take(&mut level) {
            for source in view.flow().backward.of(node).take(MAX_REFERRERS) {
                read += 1;
                let leads_on = read <= MAX_REFERENCES
                    && source != NodeId::ROOT
                    && view.is_live(source)
                    && (!view.index.tree.dominates(object, source) || view.runtime.is_singleton(source))
                    && !inner_types.contains(&view.heap.type_id(source))
                    && view.rules.grip(source, node) == Grip::Field
                    && !view.runtime.is_duplicate_edge(source, node);
                if !leads_on {
                    continue;
                }
                let may_be_own = view.runtime.may_have_editable_field(source);
                let slot = may_be_own.then(|| view.field_between(source, node)).flatten().map(|field| field.slot);
                match slot.filter(|slot| view.runtime.is_anchor(source, slot)) {
                    Some(slot) => found.push((view.runtime.selector_in_code(source, &slot), [source, node])),
                    None if view.runtime.is_background(source, node) || onward.contains_key(&source) => {}
                    None => {
                        onward.insert(source, node);
                        level.push(source);
                    }
                }
            }
        }
        if !found.is_empty() {
            break;
        }
    }
    found.sort();
    found.dedup_by(|one, other| one.0 == other.0);
    let route = |(_, [source, node]): (_, [NodeId; 2])| {
        [source].into_iter().chain(heapdom_graph::ancestors(node, |node| onward.get(&node).copied())).collect()
    };
    if found.len() > MAX_RIVALS { Vec::new() } else { found.into_iter().map(route).collect() }
}
