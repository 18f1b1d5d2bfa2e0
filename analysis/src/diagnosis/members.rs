//! What the entries of a container are: their type, the user's own objects inside them, and what they say of themselves.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, SiteKind, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::sampling::{commonest, evenly};
use super::trace::Stop;
use crate::common::text;
use crate::retention::View;
use crate::retention::paths::location_suffix;
use crate::runtime::{Grip, Owner, Role, State, stable_name};

/// Limits on looking inside: how many entries, and in each how deep and at how many objects.
const MAX_OPENED: usize = 12;
const MAX_DEPTH: usize = 7;
const MAX_SEEN: usize = 300;
const MAX_CALLBACK_DEPTH: usize = 3;
const MAX_NAMED: usize = 2;
/// A type whose name ends so says little by itself.
const WRAPPER_ENDINGS: &[&str] = &["Entry", "Node", "Wrapper", "Holder", "Slot", "Link", "Cell"];

pub(super) struct Members<'a> {
    /// Some of those that have the commonest type.
    pub(super) examples: Vec<NodeId>,
    /// The user's own types that each has an object of, nearest first, with one such object.
    pub(super) own_inside: Vec<NodeId>,
    /// If the entries' own type says little: the same for the functions and classes of a library that come before those.
    library_inside: Vec<NodeId>,
    /// What at least three in four say.
    pub(super) state: State<'a>,
}

impl<'a> Members<'a> {
    /// `outside` has the objects before the entries on their paths. `None` if there is no entry.
    pub(super) fn of(view: &View<'a>, mut entries: Vec<NodeId>, keys: &[NodeId], outside: &[NodeId]) -> Option<Self> {
        entries.sort_unstable();
        entries.dedup();
        if entries.iter().any(|&entry| !view.runtime.is_scope(entry)) {
            entries.retain(|&entry| !view.runtime.is_scope(entry));
        }
        let name_of = |&node: &NodeId| {
            let info = view.heap.type_of(node);
            (
                stable_name(&info.name),
                info.site.as_ref().filter(|site| info.kind == Kind::Function || site.kind == SiteKind::Module),
            )
        };
        let (name, _) = commonest(entries.iter().map(name_of))?;
        let examples: Vec<NodeId> = entries.iter().copied().filter(|node| name_of(node) == name).collect();
        let mostly = |nodes: &[NodeId]| {
            let (state, count) = commonest(nodes.iter().map(|&node| view.rules.state_of_entry(node)))?;
            (4 * count >= 3 * nodes.len() && state != State::Unknown).then_some(state)
        };
        let mut own = inside(view, &examples, outside, Owner::Own);
        if own.is_empty() {
            own = inside(view, keys, outside, Owner::Own);
        }
        let says_little = !view.heap.facts().sources.is_empty() && view.rules.owner_of(examples[0]) == Owner::Runtime;
        let mut of_library = if says_little { inside(view, &examples, outside, Owner::Library) } else { Vec::new() };
        if let Some(&(own_depth, _)) = own.first() {
            of_library.retain(|&(depth, node)| depth < own_depth && view.heap.type_of(node).kind == Kind::Function);
            of_library.truncate(1);
        }
        let [own_inside, library_inside] = [own, of_library].map(|found| found.into_iter().map(|it| it.1).collect());
        Some(Self {
            own_inside,
            library_inside,
            state: mostly(&entries).or_else(|| mostly(keys)).unwrap_or(State::Unknown),
            examples,
        })
    }

    /// Looks for the user's code further in than an entry is searched. Each path goes from an entry to a sample.
    pub(super) fn look_along(&mut self, view: &View<'_>, paths: &[&[Stop<'_>]]) {
        let is_own = |&node: &NodeId| {
            view.heap.location(node).is_some()
                && view.rules.owner_of(node) == Owner::Own
                && !view.runtime.is_singleton(node)
        };
        let firsts: Vec<NodeId> =
            paths.iter().filter_map(|path| path.iter().map(|stop| stop.last).find(is_own)).collect();
        let usual = commonest(firsts.iter().map(|&node| view.heap.type_id(node))).filter(|it| 4 * it.1 >= paths.len());
        if let Some((id, _)) = usual
            && self.own_inside.is_empty()
        {
            self.own_inside.extend(firsts.into_iter().find(|&node| view.heap.type_id(node) == id));
            self.library_inside.truncate(1);
        }
    }

    pub(super) fn types(&self, view: &View<'_>) -> Vec<TypeId> {
        self.examples.iter().take(1).chain(&self.own_inside).map(|&node| view.heap.type_id(node)).collect()
    }

    /// Their type, and the user's function that tells them from others of that type.
    pub(super) fn signature(&self, view: &View<'_>) -> String {
        let is_function = |&&node: &&NodeId| view.heap.type_of(node).function_name().is_some();
        let kind = type_text(view, self.examples[0]);
        match self.own_inside.iter().find(is_function) {
            Some(&function) if !is_function(&&self.examples[0]) => format!("{kind} with {}", type_text(view, function)),
            _ => kind,
        }
    }

    pub(super) fn are_functions(&self, view: &View<'_>) -> bool {
        view.heap.type_of(self.examples[0]).kind == Kind::Function
    }

    /// Whether each has a closure of one function in the user's scripts.
    pub(super) fn have_own_callback(&self, view: &View<'_>) -> bool {
        self.own_inside
            .iter()
            .any(|&node| view.heap.type_of(node).function_name().is_some() && !view.runtime.is_singleton(node))
    }

    /// The adjective for them. That of an element inside is not the entry's.
    pub(super) fn adjective(&self, view: &View<'_>) -> Option<&'a str> {
        let State::Dead(word) = self.state else { return None };
        (!view.runtime.has_dom() || view.rules.state(self.examples[0]) == self.state).then_some(word)
    }

    pub(super) fn has_own_objects(&self) -> bool {
        !self.own_inside.is_empty()
    }

    /// The place in a script that all examples come from. Functions, or types with one name, can come from all over.
    pub(super) fn location(&self, view: &View<'_>) -> Option<String> {
        let mut locations = self.examples.iter().map(|&node| view.heap.location(node));
        let first = locations.next()??;
        locations.all(|other| other.as_ref() == Some(&first)).then_some(first)
    }

    /// Such as `FutureTask with lambda in Indexer and Document`. It may be empty if a rule gives them a noun.
    pub(super) fn describe(&self, view: &View<'_>, noun: Option<&str>) -> String {
        let has_noun = noun.is_some();
        let (example, own_type) = (self.examples[0], type_text(view, self.examples[0]));
        let location = self.location(view).map(|_| place_suffix(view, example)).unwrap_or_default();
        let inside = self
            .library_inside
            .iter()
            .chain(&self.own_inside)
            .filter(|&&node| view.heap.type_id(node) != view.heap.type_id(example));
        let mut inside: Vec<String> =
            inside.map(|&node| name_and_place(view, node)).filter(|it| *it != own_type).collect();
        // The runtime's own record of a listener or a timer adds nothing to what the rule calls it.
        let is_part = view.runtime.role(example) == Role::Part;
        let is_of_runtime = view.rules.owner_of(example) == Owner::Runtime && view.heap.type_of(example).site.is_some();
        let is_record = is_of_runtime || view.runtime.role(example) == Role::Plain;
        if (is_part || has_noun && is_record) && !inside.is_empty() || (is_part && has_noun) {
            return inside.join(" and ");
        }
        if inside.is_empty() && WRAPPER_ENDINGS.iter().any(|ending| own_type.ends_with(ending)) {
            let payloads = self.examples.iter().filter_map(|&wrapper| Some(type_text(view, payload(view, wrapper)?)));
            inside.extend(commonest(payloads).filter(|it| 2 * it.1 > self.examples.len()).map(|it| it.0));
        }
        if inside.is_empty() {
            format!("{own_type}{location}")
        } else {
            format!("{own_type}{location} with {}", inside.join(" and "))
        }
    }
}

/// The largest object that a wrapper refers to and has for itself, other than the next wrapper.
fn payload(view: &View<'_>, wrapper: NodeId) -> Option<NodeId> {
    let is_payload =
        |&node: &NodeId| view.heap.type_id(node) != view.heap.type_id(wrapper) && view.dominator(node) == Some(wrapper);
    view.heap.graph().row(wrapper).iter().copied().take(MAX_SEEN).filter(is_payload).max_by_key(|&it| view.retained(it))
}

/// An object's type as people know it.
pub(super) fn type_text(view: &View<'_>, node: NodeId) -> String {
    let info = view.heap.type_of(node);
    match view.heap.defined_by(node) {
        Some(_) => "classes".to_owned(),
        None if info.kind == Kind::Text => "string".to_owned(),
        None => view.runtime.function_name(node).unwrap_or_else(|| {
            let name = info
                .label
                .as_ref()
                .map_or(view.names.short_name(&info.name), |label| label.rsplit(' ').next().unwrap_or(label));
            text::short_shape(&stable_name(name)).into_owned()
        }),
    }
}

pub(super) fn name_and_place(view: &View<'_>, node: NodeId) -> String {
    format!("{}{}", type_text(view, node), place_suffix(view, node))
}

/// Where an object's function or class stands in a script. For a library's class, only the package.
pub(super) fn place_suffix(view: &View<'_>, node: NodeId) -> String {
    let (info, origin) = (view.heap.type_of(node), view.runtime.origin(view.heap.type_id(node)));
    match origin.owner {
        Owner::Runtime => String::new(),
        Owner::Library if info.site.is_some() && info.kind != Kind::Function => format!(" ({})", origin.name),
        _ => location_suffix(view.heap.location(node).as_deref()),
    }
}

/// Whether an object belongs to the program as a whole, and so to no one entry.
fn is_shared(view: &View<'_>, node: NodeId) -> bool {
    let runtime = view.runtime;
    if runtime.is_scope(node) {
        runtime.is_singleton(node)
    } else if view.heap.type_of(node).kind == Kind::Function && !runtime.is_singleton(node) {
        false
    } else {
        (runtime.is_infrastructure(node) && runtime.role(node) != Role::Part) || runtime.is_shared_by_design(node)
    }
}

/// One object of each of an owner's types that most entries have their own object of, with its depth. The search ends at the first
/// that is no function, since whatever lies beyond is that object's own business.
fn inside(view: &View<'_>, entries: &[NodeId], outside: &[NodeId], owner: Owner) -> Vec<(usize, NodeId)> {
    let opened: Vec<NodeId> = evenly(entries, MAX_OPENED).collect();
    let mut by_type = FxHashMap::<TypeId, (usize, NodeId, FxHashSet<NodeId>)>::default();
    for &entry in &opened {
        let (mut seen, mut level) = (FxHashSet::from_iter(outside.iter().copied()), vec![entry]);
        let mut types_seen = FxHashSet::default();
        for depth in 0..MAX_DEPTH {
            for node in std::mem::take(&mut level) {
                let (id, info) = (view.heap.type_id(node), view.heap.type_of(node));
                let is_own = view.runtime.origin(id).owner == owner
                    && !view.runtime.is_array(node)
                    && !view.runtime.is_scope(node);
                if is_own && (owner == Owner::Own || view.heap.location(node).is_some()) && types_seen.insert(id) {
                    // Timers and listeners may share one function, and it still says what they are.
                    let is_callback = depth <= MAX_CALLBACK_DEPTH && info.function_name().is_some();
                    let found = by_type.entry(id).or_insert((depth, node, FxHashSet::default()));
                    found.1 = found.1.min(node);
                    found.2.insert(if is_callback { entry } else { node });
                }
                if is_own && info.kind != Kind::Function {
                    continue;
                }
                for &next in view.heap.graph().row(node).iter().take(MAX_SEEN) {
                    let is_inside = next != NodeId::ROOT
                        && !is_shared(view, next)
                        && !view.index.is_thread(next)
                        && view.rules.grip(node, next) != Grip::Soft
                        && view.heap.type_id(next) != view.heap.type_id(entry);
                    if is_inside && seen.len() < outside.len() + MAX_SEEN && seen.insert(next) {
                        level.push(next);
                    }
                }
            }
        }
    }
    let mut found: Vec<(usize, NodeId)> = (by_type.into_values())
        .filter(|(.., objects)| 2 * objects.len() > opened.len())
        .map(|(depth, example, _)| (depth, example))
        .collect();
    found.sort_unstable();
    // A bound function has the place of its target.
    found.dedup_by(|one, other| {
        view.heap.location(one.1).is_some_and(|place| Some(place) == view.heap.location(other.1))
    });
    found.truncate(MAX_NAMED);
    found
}
