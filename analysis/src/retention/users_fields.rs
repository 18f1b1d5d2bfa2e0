//! The fields of the user's own code that are nearest to some objects, and whatever holds them without such a field.

use std::collections::BTreeMap;

use heapdom_graph::{EdgeId, NodeId, Position};
use heapdom_parsers::{Kind, Slot};
use heapdom_storage::Bits;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::parent_map::ParentMap;
use super::{PathFinder, RootPath, View};
use crate::names::ReferenceName;
use crate::runtime::{ReferenceKind, Selector};

/// How many obstacles are looked at, and how many distinct paths through them are reported.
const MAX_OBSTACLES_TRIED: usize = 40;
const MAX_OBSTACLES_REPORTED: usize = 5;
/// Reading objects maps pages of the dump. They are unmapped after every so many references of one field.
const RELEASE_EVERY: u64 = 1 << 18;
/// An object with so many references is read only once, however many of its targets the search comes to.
const WIDE: usize = 128;

/// One way in which objects are held.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Way")]
pub struct RetentionPath {
    /// The field to clear, as `Type.field`. Absent if no field of the user's own code is on the path.
    pub holder: Option<ReferenceName>,
    /// The same, as short as a command line can take it.
    pub argument: Option<String>,
    /// The bytes that clearing this holder alone frees.
    pub frees: Option<u64>,
    /// What holds the objects, and what to do, if there is no field to clear.
    pub advice: Option<String>,
    /// To one of the objects.
    pub path: RootPath,
}

impl RetentionPath {
    /// `objects` starts at the root.
    pub(crate) fn through(view: &View<'_>, field: &Selector, objects: &[NodeId], frees: u64) -> Self {
        Self {
            holder: Some(view.names.reference_name(field.clone())),
            argument: Some(view.names.short_reference_name(field)),
            frees: Some(frees),
            advice: None,
            path: RootPath::along(view, objects),
        }
    }

    pub(crate) fn without_holder(path: RootPath, advice: String) -> Self {
        Self { holder: None, argument: None, frees: None, advice: Some(advice), path }
    }
}

pub(crate) struct UsersFields {
    fields: BTreeMap<Selector, HoldingField>,
    /// Objects that lead to the wanted ones, and stay alive whichever of the fields are cleared.
    obstacles: Vec<NodeId>,
    /// For each object that the search saw, the next object on the way to the wanted ones.
    onward: ParentMap,
    /// The soft references that the search passed over, as their ends.
    soft: Vec<[NodeId; 2]>,
}

struct HoldingField {
    /// How many of its references lead towards the wanted objects.
    references: u64,
    /// The source and the target of the first of those.
    first: [NodeId; 2],
}

impl UsersFields {
    /// Searches backwards from the objects, and stops at each field that the user can edit. It goes through soft
    /// references only if nothing else holds the objects.
    pub(crate) fn of(view: &View<'_>, objects: &[NodeId]) -> Self {
        let strong = FieldSearch::new(view, objects.iter().copied(), SoftReferences::Skipped).run();
        let is_only_soft = strong.fields.is_empty() && strong.obstacles.is_empty() && !strong.soft.is_empty();
        if is_only_soft {
            FieldSearch::new(view, objects.iter().copied(), SoftReferences::Followed).run()
        } else {
            strong
        }
    }

    /// The soft references that lead to the objects, beside the fields.
    pub(crate) fn soft_edges(&self, view: &View<'_>) -> Vec<EdgeId> {
        let edge =
            |&[source, target]: &[NodeId; 2]| Some(view.heap.graph().edges_of(source).find(|it| it.1 == target)?.0);
        self.soft.iter().filter_map(edge).collect()
    }

    /// In a fixed order.
    pub(crate) fn fields(&self) -> impl ExactSizeIterator<Item = &Selector> {
        self.fields.keys()
    }

    /// The fields, those with the most references first.
    pub(crate) fn ranked(&self) -> Vec<&Selector> {
        let mut fields: Vec<&Selector> = self.fields().collect();
        fields.sort_by_key(|field| std::cmp::Reverse(self.fields[field].references));
        fields
    }

    /// A path through one of the fields, without what clearing that frees.
    pub(crate) fn path_through(&self, view: &View<'_>, field: &Selector) -> RetentionPath {
        let [source, target] = self.fields[field].first;
        let mut objects = PathFinder::new(view, None).path(source).unwrap_or_default();
        objects.extend(self.onward.back_from(target));
        RetentionPath { frees: None, ..RetentionPath::through(view, field, &objects, 0) }
    }

    /// The paths that pass none of the fields.
    pub(crate) fn other_paths(&self, view: &View<'_>) -> Vec<RetentionPath> {
        let mut found: Vec<(NodeId, Vec<NodeId>, RootPath)> = Vec::new();
        let mut finder = PathFinder::new(view, None);
        for &obstacle in self.obstacles.iter().take(MAX_OBSTACLES_TRIED) {
            let mut objects = finder.path(obstacle).unwrap_or_default();
            objects.extend(self.onward.back_from(obstacle).skip(1));
            let path = RootPath::along(view, &objects);
            if found.len() < MAX_OBSTACLES_REPORTED && found.iter().all(|(.., other)| other.short() != path.short()) {
                found.push((obstacle, objects, path));
            }
        }
        let is_alone = found.len() == 1;
        let describe = |(obstacle, objects, path): (NodeId, Vec<NodeId>, RootPath)| {
            let advice = advice(view, obstacle, &objects, &path, is_alone);
            RetentionPath::without_holder(path, advice)
        };
        found.into_iter().map(describe).collect()
    }
}

fn advice(view: &View<'_>, obstacle: NodeId, objects: &[NodeId], path: &RootPath, is_alone: bool) -> String {
    let only = if is_alone { "only " } else { "" };
    let steps: Vec<&str> = path.steps.iter().map(|step| &*step.reference).collect();
    if objects.len() <= 2 {
        return "it is a GC root itself, so no field holds it".to_owned();
    }
    if view.index.is_thread(obstacle) {
        let thread = view.names.thread_name(obstacle, view.values);
        return match objects.iter().find_map(|&node| view.runtime.threads()?.key_of_thread_local(node)) {
            Some(_) => {
                format!("{only}a thread-local of thread {thread} holds it. Call remove() on it in a finally block.")
            }
            None if steps.iter().any(|step| step.starts_with("local ")) => {
                format!("{only}a running method of thread {thread} holds it, until that returns")
            }
            None => format!("{only}thread {thread} holds it, until that ends"),
        };
    }
    match steps[path.anchor..].iter().rfind(|step| step.ends_with(']') || step.ends_with("listeners")) {
        Some(collection) => format!("{only}an entry of {collection} holds it; remove the entry"),
        None => format!("{only}the runtime or the platform holds it; no field of your own code is on the path"),
    }
}

/// A breadth-first search from the wanted objects towards the roots.
struct FieldSearch<'a> {
    view: &'a View<'a>,
    found: UsersFields,
    /// The positions of the wanted objects and of all that they dominate. Whatever is there dies with them.
    inside: Bits<Position>,
    /// For the key and the value of an entry in a weak map, the map's table.
    weak_tables: FxHashMap<[NodeId; 2], NodeId>,
    /// By a variable's name, each scope that has it and the object in it. See [`Self::decide_variables`].
    variables: BTreeMap<String, Vec<[NodeId; 2]>>,
    /// The slots of each wide object that has been read, sorted by their targets.
    wide_objects: FxHashMap<NodeId, Vec<(NodeId, Slot<'a>)>>,
    next: Vec<NodeId>,
    soft: SoftReferences,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SoftReferences {
    Skipped,
    Followed,
}

impl<'a> FieldSearch<'a> {
    fn new(view: &'a View<'a>, objects: impl Iterator<Item = NodeId>, soft: SoftReferences) -> Self {
        let heap = view.heap;
        let tree = &view.index.tree;
        let onward = ParentMap::new(heap.graph().nodes());
        let mut search = Self {
            view,
            found: UsersFields { fields: BTreeMap::new(), obstacles: Vec::new(), onward, soft: Vec::new() },
            inside: Bits::new(tree.reached()),
            weak_tables: heap.weak_map_entries().iter().map(|&[table, key, value]| ([key, value], table)).collect(),
            variables: BTreeMap::new(),
            wide_objects: FxHashMap::default(),
            next: Vec::new(),
            soft,
        };
        // In this order an object comes before those that it dominates, so no position is set twice.
        let mut objects: Vec<NodeId> = objects.filter(|&node| view.is_live(node)).collect();
        objects.sort_by_cached_key(|&node| tree.position(node));
        for node in objects {
            if !search.inside.contains(tree.position(node)) {
                search.inside.insert_range(tree.span(node));
            }
            search.enqueue(node, node);
        }
        search
    }

    fn run(mut self) -> UsersFields {
        while !self.next.is_empty() {
            // In address order, since objects lie near their referrers.
            let mut level = std::mem::take(&mut self.next);
            level.sort_unstable();
            for (at, &node) in level.iter().enumerate() {
                self.prefetch(&level[at..]);
                self.expand(node);
            }
            if self.next.is_empty() {
                self.decide_variables();
            }
        }
        self.found
    }

    fn enqueue(&mut self, node: NodeId, onward: NodeId) {
        if self.found.onward.insert(node, onward) {
            self.next.push(node);
        }
    }

    /// Loads, in three stages, what expanding the coming nodes will read.
    fn prefetch(&self, coming: &[NodeId]) {
        let Some(&far) = coming.get(16) else { return };
        let index = self.view.index;
        index.referrers.prefetch_start(far);
        index.heap.prefetch_type(far);
        index.referrers.prefetch_row(coming[8]);
        for &source in index.referrers.row(coming[4]).iter().take(4) {
            index.tree.prefetch_position(source);
            index.heap.prefetch_type(source);
        }
    }

    /// Looks at a node's referrers.
    fn expand(&mut self, node: NodeId) {
        let view = self.view;
        let flow = view.flow();
        let tree = &view.index.tree;
        let onward = self.found.onward.get(node).unwrap_or(node);
        if (view.index.is_root(node) && flow.has_edge(NodeId::ROOT, node)) || self.is_fixed_static(node, onward) {
            self.found.obstacles.push(node);
            return;
        }
        let may_have_inner_referrers = view.index.referrers.row(node).len() > 1 && onward != node;
        let mut last = NodeId::ROOT;
        for source in flow.backward.of(node) {
            let position = tree.position(source);
            let is_repeat = std::mem::replace(&mut last, source) == source;
            let cannot_hold = position == Position::NONE
                || self.inside.contains(position)
                || (may_have_inner_referrers && tree.dominates(node, source))
                || (view.has_cuts() && !view.is_live(source));
            if is_repeat || cannot_hold {
                continue;
            }
            if self.soft == SoftReferences::Skipped && view.rules.reference_kind(source, node) == ReferenceKind::Soft {
                self.found.soft.push([source, node]);
                continue;
            }
            // The value dies with either the key or the map, and dropping the map harms the program less.
            if let Some(&table) = self.weak_tables.get(&[source, node]) {
                self.enqueue(table, node);
            } else if view.runtime.is_duplicate_edge(source, node) {
                continue;
            } else if view.runtime.types.may_have_editable_field(source) {
                self.read_fields(source, node);
            } else {
                self.enqueue(source, node);
            }
        }
    }

    /// Whether the search came to a class through a static field that the user cannot edit. Such a class stays loaded,
    /// so the search ends there. The exception is a field that leads to the class's own loader.
    fn is_fixed_static(&self, node: NodeId, onward: NodeId) -> bool {
        let heap = self.view.heap;
        onward != node
            && heap.defined_by(node).is_some_and(|class| heap.type_info(class).loader != Some(onward))
            && self.view.field_between(node, onward).is_some_and(|field| matches!(field.slot, Slot::Static(..)))
    }

    /// Finds the fields of `source` that hold `node`.
    fn read_fields(&mut self, source: NodeId, node: NodeId) {
        let view = self.view;
        // The engine's tables can be long, and have no field to find.
        if view.heap.type_of(source).kind == Kind::Internal && !view.runtime.types.is_scope(source) {
            self.enqueue(source, node);
            return;
        }
        for slot in self.slots_between(source, node) {
            if !view.runtime.roles.is_editable(source, &slot) {
                self.enqueue(source, node);
            } else if let Slot::Variable(name) = &slot {
                self.variables.entry(name.to_string()).or_default().push([source, node]);
            } else if let Some(selector) = view.runtime.fields.selector_in_code(source, &slot) {
                self.add_field(selector, [source, node]);
            } else {
                self.enqueue(source, node);
            }
        }
    }

    /// The slots of `source` that still hold `node`.
    fn slots_between(&mut self, source: NodeId, node: NodeId) -> Vec<Slot<'a>> {
        let heap = self.view.heap;
        let flow = self.view.flow();
        let read = |wanted: Option<NodeId>| {
            let mut slots = Vec::new();
            heap.fields(source, |field| {
                if let Some((target, edge)) = field.value.object().zip(field.value.edge())
                    && wanted.is_none_or(|wanted| wanted == target)
                    && flow.forward.has(edge)
                {
                    slots.push((target, field.slot));
                }
            });
            slots.sort_by_key(|&(target, _)| target);
            slots
        };
        if heap.graph().row(source).len() < WIDE {
            return read(Some(node)).into_iter().map(|(_, slot)| slot).collect();
        }
        let all = self.wide_objects.entry(source).or_insert_with(|| read(None));
        let from_node = all[all.partition_point(|&(target, _)| target < node)..].iter();
        from_node.take_while(|&&(target, _)| target == node).map(|(_, slot)| slot.clone()).collect()
    }

    fn add_field(&mut self, selector: Selector, ends: [NodeId; 2]) {
        let field = self.found.fields.entry(selector).or_insert(HoldingField { references: 0, first: ends });
        field.references += 1;
        if field.references.is_multiple_of(RELEASE_EVERY) {
            self.view.heap.dump().release();
        }
    }

    /// A variable that only one scope has is a module's state, and so a field to clear. One that many scopes have is
    /// what a closure captured, and the search goes on to whoever holds the closures.
    fn decide_variables(&mut self) {
        for (name, scopes) in std::mem::take(&mut self.variables) {
            if let [ends @ [scope, _]] = scopes[..] {
                let view = self.view;
                let slot = Slot::Variable((&*name).into());
                let by_name =
                    view.runtime.fields.selector_in_code(scope, &slot).filter(|it| view.names.reference(it).count == 1);
                self.add_field(by_name.unwrap_or_else(|| Selector::Field(scope, name.clone())), ends);
            } else {
                for [scope, node] in scopes {
                    self.enqueue(scope, node);
                }
            }
        }
    }
}
