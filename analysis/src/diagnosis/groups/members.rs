//! What the members of a group are: the type that tells most about them, and the user's code inside them.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, SiteKind, TypeId};
use heapdom_storage::Bits;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Sample;
use crate::common::picking::{by_frequency, commonest, evenly};
use crate::retention::{Region, View};
use crate::runtime::{Owner, ReferenceKind, Role, stable_name};
use crate::structure::Store;

/// Limits on looking inside: how many members, and in each how deep and at how many objects.
const MAX_OPENED: usize = 12;
const MAX_DEPTH: usize = 7;
const MAX_SEEN: usize = 300;
/// What a wrapper wraps, and the callback of a timer or a listener, is at most so many references inside it.
const MAX_WRAPPED_DEPTH: usize = 3;
/// A type that tells something names the members if it has one in so many of them.
const MIN_TELLING_ONE_IN: usize = 8;
/// Among so many, a count that equals the heap's is no chance.
const MIN_UNCOUNTED: u64 = 50_000;
/// A headline names no more of what is inside.
const MAX_NAMED: usize = 2;
/// A library's type whose name ends so says little by itself.
const WRAPPER_ENDINGS: &[&str] = &["Entry", "Node", "Wrapper", "Holder", "Slot", "Link", "Cell", "Reference"];

pub(in crate::diagnosis) struct Members {
    /// How many there are, of whichever type.
    pub(in crate::diagnosis) count: u64,
    /// Some of those that have the commonest type, as their holder has them.
    pub(in crate::diagnosis) entries: Vec<NodeId>,
    /// One object of the type that names them. It is inside the entries if those are only wrappers.
    pub(in crate::diagnosis) example: NodeId,
    /// How many of them are, or wrap, an object of that type.
    pub(in crate::diagnosis) count_of_type: u64,
    /// One object of each function or class of the user's that they have, nearest first. Without such, a library's.
    pub(in crate::diagnosis) inside: Vec<NodeId>,
    /// The types between an entry and the example.
    wrapper_types: Vec<TypeId>,
}

/// A type that most members have an object of.
struct InnerType {
    depth: usize,
    example: NodeId,
    /// The types from the member to it.
    wrapper_types: Vec<TypeId>,
}

impl Members {
    /// So many objects of the example's type, of which nothing more is known.
    pub(super) fn alike(example: NodeId, count: u64) -> Self {
        Self {
            count,
            entries: vec![example],
            example,
            count_of_type: count,
            inside: Vec::new(),
            wrapper_types: Vec::new(),
        }
    }

    /// `outside` has the objects before the entries on their paths. `None` if there is no entry.
    pub(super) fn of(view: &View<'_>, entries: Vec<NodeId>, outside: &[NodeId], count: u64) -> Option<Self> {
        let entries = of_commonest_type(view, entries)?;
        let mut members = Self::alike(entries[0], count);

        let inner_types = inner_types(view, &entries, outside);
        let is_wrapped = |inner: &&InnerType| {
            inner.depth <= MAX_WRAPPED_DEPTH
                && view.runtime.types.role(inner.example) == Role::Class
                && !is_wrapper(view, inner.example)
        };
        let wrapped = inner_types
            .iter()
            .filter(is_wrapped)
            .min_by_key(|inner| (view.rules.owner_of(inner.example), Reverse(view.retained(inner.example))));
        if let Some(wrapped) = wrapped
            && is_wrapper(view, entries[0])
        {
            members.example = wrapped.example;
            members.wrapper_types = wrapped.wrapper_types.clone();
        }
        members.entries = entries;
        members.name_what_is_inside(view, &inner_types);
        Some(members)
    }

    /// The same for objects that are named by their own type, whatever it is.
    pub(super) fn unwrapped(view: &View<'_>, objects: Vec<NodeId>, count: u64) -> Option<Self> {
        let entries = of_commonest_type(view, objects)?;
        let inner_types = inner_types(view, &entries, &[]);
        let mut members = Self::alike(entries[0], count);
        members.entries = entries;
        members.name_what_is_inside(view, &inner_types);
        Some(members)
    }

    /// A list of listeners has a few others beside those that pile up.
    pub(in crate::diagnosis) fn are_of_one_type(&self) -> bool {
        10 * self.count_of_type >= 9 * self.count
    }

    fn name_what_is_inside(&mut self, view: &View<'_>, inner_types: &[InnerType]) {
        let of_owner = |owner: Owner| {
            let examples = inner_types.iter().map(|inner| inner.example);
            let is_other = |&node: &NodeId| view.heap.type_id(node) != view.heap.type_id(self.example);
            examples.filter(move |&node| view.rules.owner_of(node) == owner).filter(is_other)
        };
        let mut inside = Vec::new();
        // A script's literal has no name, but it may have an object of a library's class.
        if view.runtime.types.role(self.example) == Role::Plain {
            let is_class = |&node: &NodeId| view.runtime.types.role(node) == Role::Class;
            inside.extend(of_owner(Owner::Library).take(1).filter(is_class));
        }
        inside.extend(of_owner(Owner::Own));
        let says_little = view.rules.owner_of(self.example) == Owner::Runtime;
        if inside.is_empty() && says_little {
            inside.extend(of_owner(Owner::Library).take(1).filter(|&node| view.heap.location(node).is_some()));
        }
        // A bound function has the place of its target.
        inside.dedup_by(|one, other| view.heap.location(*one).is_some_and(|at| Some(at) == view.heap.location(*other)));
        inside.truncate(MAX_NAMED);
        self.inside = inside;
    }

    /// If the members are a map's values and say little, its keys may say more, or the other way round.
    pub(super) fn look_beside(&mut self, view: &View<'_>, others: &[NodeId]) {
        if self.inside.is_empty() && !self.has_users_objects(view) {
            let best = if view.rules.owner_of(self.example) == Owner::Runtime { Owner::Library } else { Owner::Own };
            let inner = inner_types(view, others, &[]).into_iter().map(|inner| inner.example);
            self.inside.extend(inner.filter(|&node| view.rules.owner_of(node) <= best).take(1));
        }
    }

    /// Looks for the user's functions further in than a member is searched, on the paths to the samples.
    pub(super) fn look_further(&mut self, view: &View<'_>, samples: &[Sample<'_>]) {
        if self.has_users_objects(view) {
            return;
        }
        let is_own = |&node: &NodeId| {
            view.heap.location(node).is_some() && view.rules.owner_of(node) == Owner::Own && !is_shared(view, node)
        };
        let first_own = |sample: &Sample<'_>| sample.inner_steps().iter().map(|step| step.last).find(is_own);
        let found: Vec<NodeId> = samples.iter().filter_map(first_own).collect();
        if let Some(&(id, count)) = by_frequency(found.iter().map(|&node| view.heap.type_id(node))).first()
            && 4 * count >= samples.len()
        {
            self.inside.truncate(MAX_NAMED - 1);
            self.inside.extend(found.into_iter().find(|&node| view.heap.type_id(node) == id));
        }
    }

    pub(super) fn count_in_stores(&mut self, view: &View<'_>, stores: &[Store]) {
        let chain = stores[0].chain().cloned().or_else(|| stores[0].chain_of_buckets(view.rules));
        let nodes: Vec<NodeId> = stores.iter().map(|store| store.node).collect();
        if self.count < MIN_UNCOUNTED || !self.has_as_many_of_type(view, &nodes) {
            self.count_in(view, &nodes, &chain.map(|chain| chain.link_types).unwrap_or_default());
        }
    }

    /// Whether the heap, or what the stores dominate, has just as many objects of the example's type as there are
    /// entries. Following a million links would then only confirm that.
    fn has_as_many_of_type(&self, view: &View<'_>, stores: &[NodeId]) -> bool {
        let id = view.heap.type_id(self.example);
        let in_heap = view.index.types().iter().find(|total| total.name == view.heap.type_info(id).name);
        in_heap.is_some_and(|total| total.objects == self.count)
            || Region::dominated_by(view.index, stores.iter().copied()).count_of(view.index, id) == self.count
    }

    /// Counts the objects of the example's type that some stores or entries lead to, through their parts and the
    /// wrappers. It reads only the graph, since decoding a million entries would take long.
    pub(super) fn count_in(&mut self, view: &View<'_>, starts: &[NodeId], link_types: &[TypeId]) {
        let heap = view.heap;
        let runtime = view.runtime;
        let wanted = kind_of(view, heap.type_id(self.example));
        let example_type = heap.type_id(self.example);
        let is_candidate = |id| id == example_type || stable_start(view, id) == stable_start(view, example_type);
        let counted = view.index.types_where(|id| is_candidate(id) && kind_of(view, id) == wanted);
        let is_trie = !link_types.is_empty() && !link_types.contains(&heap.type_id(self.entries[0]));
        let passed = view.index.types_where(|id| {
            matches!(runtime.types.type_role(id), Role::Part | Role::Array | Role::Collection)
                || link_types.contains(&id)
                || self.wrapper_types.contains(&id)
        });

        let are_entries = starts.binary_search(&self.entries[0]).is_ok() || !link_types.is_empty();
        let mut seen = Bits::new(heap.graph().nodes());
        let mut pending: Vec<NodeId> = starts.iter().copied().filter(|&node| seen.insert(node)).collect();
        let is_counted_start = |&&node: &&NodeId| are_entries && counted.contains(heap.type_id(node));
        let mut count = pending.iter().filter(is_counted_start).count() as u64;
        while let Some(node) = pending.pop()
            && (count < self.count || is_trie)
        {
            for &next in heap.graph().row(node) {
                let id = heap.type_id(next);
                let is_counted = counted.contains(id);
                if (is_counted || passed.contains(id)) && next != NodeId::ROOT && seen.insert(next) {
                    count += u64::from(is_counted);
                    if !is_counted || link_types.contains(&id) {
                        pending.push(next);
                    }
                }
            }
        }
        // The size of a trie as a chain is the number of its branches.
        if is_trie {
            self.count = count;
        }
        self.count_of_type = count.min(self.count);
    }

    pub(in crate::diagnosis) fn types(&self, view: &View<'_>) -> Vec<TypeId> {
        let objects = [self.entries[0], self.example].into_iter().chain(self.inside.iter().copied());
        objects.map(|node| view.heap.type_id(node)).collect()
    }

    pub(in crate::diagnosis) fn has_users_objects(&self, view: &View<'_>) -> bool {
        self.inside.iter().chain([&self.example]).any(|&node| view.rules.owner_of(node) == Owner::Own)
    }

    /// The place in a script that all entries come from. Functions, or types with one name, can come from all over.
    pub(in crate::diagnosis) fn location(&self, view: &View<'_>) -> Option<String> {
        let location = view.heap.location(self.example)?;
        let is_wrapped = !self.wrapper_types.is_empty();
        let is_there = |&entry: &NodeId| view.heap.location(entry).as_ref() == Some(&location);
        (is_wrapped || self.entries.iter().all(is_there)).then_some(location)
    }
}

fn of_commonest_type(view: &View<'_>, mut objects: Vec<NodeId>) -> Option<Vec<NodeId>> {
    objects.sort_unstable();
    objects.dedup();
    if objects.iter().any(|&object| !view.runtime.types.is_scope(object)) {
        objects.retain(|&object| !view.runtime.types.is_scope(object));
    }
    // A stream keeps three strings for each message that it has written, and the messages are what tells.
    let telling: Vec<NodeId> = objects.iter().copied().filter(|&object| !says_nothing(view, object)).collect();
    let voters = if MIN_TELLING_ONE_IN * telling.len() >= objects.len() { &telling } else { &objects };
    let usual = commonest(voters.iter().map(|&object| kind_of(view, view.heap.type_id(object))))?;
    objects.retain(|&object| kind_of(view, view.heap.type_id(object)) == usual);
    Some(objects)
}

/// A string, a number, or a bare object that serves as a lock.
pub(super) fn says_nothing(view: &View<'_>, node: NodeId) -> bool {
    let info = view.heap.type_of(node);
    let is_bare = info.kind == Kind::Instance && info.class_object.is_some() && info.superclass.is_none();
    view.runtime.types.is_string(view.heap.type_id(node)) || view.runtime.types.is_box(node) || is_bare
}

/// Equal for the types that people take for one: a class under several loaders, or the closures of one function.
fn kind_of<'a>(view: &View<'a>, id: TypeId) -> impl PartialEq + use<'a> {
    let info = view.heap.type_info(id);
    let site = info.site.as_ref().filter(|site| info.kind == Kind::Function || site.kind == SiteKind::Module);
    (stable_name(&info.name), site)
}

/// The start of a name, which no generated part changes. Comparing it is quick.
fn stable_start<'a>(view: &View<'a>, id: TypeId) -> &'a str {
    let name = &view.heap.type_info(id).name;
    name.split(|character: char| character == '$' || character.is_ascii_digit()).next().unwrap_or(name)
}

/// Whether an object's type says nothing about a program, as that of a `Tuple2`, a `FutureTask` or a `Map` does.
fn is_wrapper(view: &View<'_>, node: NodeId) -> bool {
    let info = view.heap.type_of(node);
    match view.runtime.types.role(node) {
        Role::Class => {
            view.rules.owner_of(node) != Owner::Own && WRAPPER_ENDINGS.iter().any(|ending| info.name.ends_with(ending))
        }
        Role::Plain | Role::Global => false,
        // Node's own classes, such as `Timeout`, have names that people know.
        _ => info.kind != Kind::Function && info.site.is_none() && view.heap.defined_by(node).is_none(),
    }
}

/// Whether an object belongs to the program as a whole, and so to no one member.
fn is_shared(view: &View<'_>, node: NodeId) -> bool {
    let runtime = view.runtime;
    if runtime.types.is_scope(node) {
        runtime.types.is_singleton(node)
    } else if view.heap.type_of(node).kind == Kind::Function && !runtime.types.is_singleton(node) {
        false
    } else {
        (runtime.roles.is_infrastructure(node) && runtime.types.role(node) != Role::Part)
            || runtime.roles.is_shared_by_design(node)
    }
}

/// The classes and functions that most members have their own object of, nearest first.
fn inner_types(view: &View<'_>, members: &[NodeId], outside: &[NodeId]) -> Vec<InnerType> {
    let opened: Vec<NodeId> = evenly(members, MAX_OPENED).collect();
    let mut by_type = FxHashMap::<TypeId, (InnerType, FxHashSet<NodeId>)>::default();
    for &member in &opened {
        for inner in search_inside(view, member, outside) {
            // Timers and listeners may share one function, and it still says what they are.
            let is_callback =
                inner.depth <= MAX_WRAPPED_DEPTH && view.heap.type_of(inner.example).function_name().is_some();
            let own_object = if is_callback { member } else { inner.example };
            let (_, objects) = by_type.entry(view.heap.type_id(inner.example)).or_insert((inner, FxHashSet::default()));
            objects.insert(own_object);
        }
    }
    by_type.retain(|_, (_, objects)| 2 * objects.len() > opened.len());
    let mut found: Vec<InnerType> = by_type.into_values().map(|(inner, _)| inner).collect();
    found.sort_by_key(|inner| (inner.depth, inner.example));
    found
}

/// The nearest object of each class or function. The search ends at the user's objects, since whatever lies beyond one
/// is its own business.
fn search_inside(view: &View<'_>, member: NodeId, outside: &[NodeId]) -> Vec<InnerType> {
    let heap = view.heap;
    let runtime = view.runtime;
    let mut parents = FxHashMap::from_iter([(member, member)]);
    let mut found = Vec::<InnerType>::new();
    let mut level = vec![member];
    for depth in 0..MAX_DEPTH {
        for node in std::mem::take(&mut level) {
            let id = heap.type_id(node);
            let is_function = heap.type_info(id).kind == Kind::Function;
            let is_named = is_function || runtime.types.role(node) == Role::Class;
            if is_named && found.iter().all(|inner| heap.type_id(inner.example) != id) {
                let above = heapdom_graph::ancestors(node, |node| parents.get(&node).copied()).skip(1);
                let wrapper_types = above.map(|wrapper| heap.type_id(wrapper)).collect();
                found.push(InnerType { depth, example: node, wrapper_types });
            }
            if is_named && !is_function && runtime.origins.is_own(id) {
                continue;
            }
            for &next in heap.graph().row(node).iter().take(MAX_SEEN) {
                let is_inside = next != NodeId::ROOT
                    && parents.len() < MAX_SEEN
                    && !parents.contains_key(&next)
                    && heap.type_id(next) != heap.type_id(member)
                    && !outside.contains(&next)
                    && !is_shared(view, next)
                    && !view.index.is_thread(next)
                    && view.rules.reference_kind(node, next) != ReferenceKind::Soft;
                if is_inside {
                    parents.insert(next, node);
                    level.push(next);
                }
            }
        }
    }
    found
}
