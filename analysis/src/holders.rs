//! The fields of the user's own code that are nearest to some objects, and whatever holds them without such a field.

use std::collections::BTreeMap;

use heapdom_graph::{Bits, NodeId, Position};
use heapdom_parsers::{Kind, Slot};
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::names::Place;
use crate::paths::Trail;
use crate::{Path, View};

/// How many objects that the user cannot clear are looked at, and how many distinct ways through them are told.
const OBSTACLES_TRIED: usize = 40;
const OBSTACLES_TOLD: usize = 5;

/// One way in which objects are held.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Way {
    /// The field to clear, as `Type.field`. Absent if no field of the user's own code is on the path.
    pub holder: Option<String>,
    /// The same, as short as a command line can take it.
    pub argument: Option<String>,
    /// The bytes that clearing this holder alone frees.
    pub frees: Option<u64>,
    /// What holds the objects, and what to do, if there is no field to clear.
    pub advice: Option<String>,
    /// To one of the objects.
    pub path: Path,
}

pub(crate) struct Holders {
    /// For each place, how many references lead from it towards the objects, and the ends of the first.
    pub(crate) places: BTreeMap<Place, (u64, [NodeId; 2])>,
    /// Objects that stay alive whichever of the places are cleared.
    pub(crate) obstacles: Vec<NodeId>,
    onward: Trail,
}

struct Search<'a> {
    view: &'a View<'a>,
    found: Holders,
    /// The positions of the objects and of all that they dominate. Whatever is there dies with them.
    within: Bits<Position>,
    /// For a WeakMap's key and value, its table.
    tables: FxHashMap<[NodeId; 2], NodeId>,
    /// The scopes that have a variable of each name, with what is in it.
    variables: BTreeMap<String, Vec<[NodeId; 2]>>,
    next: Vec<NodeId>,
}

impl Holders {
    /// Searches backwards from the objects, and stops at each field that the user can edit.
    pub(crate) fn of(view: &View<'_>, objects: impl Iterator<Item = NodeId>) -> Self {
        Self::within(view, objects, usize::MAX, usize::MAX).expect("there is no limit to pass")
    }

    /// `None` once there are more than `most_places`, or more than `effort` references have been followed.
    pub(crate) fn within(
        view: &View<'_>,
        objects: impl Iterator<Item = NodeId>,
        most_places: usize,
        mut effort: usize,
    ) -> Option<Self> {
        let (heap, tree) = (&view.analysis.heap, &view.analysis.tree);
        let mut search = Search {
            view,
            found: Self { places: BTreeMap::new(), obstacles: Vec::new(), onward: Trail::new(heap.graph().nodes()) },
            within: Bits::new(tree.reached()),
            tables: heap.weak_map_entries().iter().map(|&[table, key, value]| ([key, value], table)).collect(),
            variables: BTreeMap::new(),
            next: Vec::new(),
        };
        for node in objects.filter(|&node| view.is_live(node)) {
            if !search.within.contains(tree.position(node)) {
                search.within.insert_range(tree.span(node));
            }
            search.enter(node, node);
        }
        while !search.next.is_empty() {
            while !search.next.is_empty() {
                // In address order, since objects lie near their referrers.
                let mut level = std::mem::take(&mut search.next);
                level.sort_unstable();
                for (index, &node) in level.iter().enumerate() {
                    level
                        .get(index + 16)
                        .into_iter()
                        .for_each(|&far| search.prefetch(far, level[index + 8], level[index + 4]));
                    effort =
                        effort.checked_sub(search.expand(node)).filter(|_| search.found.places.len() <= most_places)?;
                }
            }
            search.settle_variables();
        }
        (search.found.places.len() <= most_places).then_some(search.found)
    }

    /// The places, those with the most references first.
    pub(crate) fn ranked(&self) -> Vec<&Place> {
        let mut places: Vec<&Place> = self.places.keys().collect();
        places.sort_by_key(|place| std::cmp::Reverse(self.places[place].0));
        places
    }

    /// The way through a place, without what it frees.
    pub(crate) fn way(&self, view: &View<'_>, place: &Place, show_values: bool) -> Way {
        let [source, target] = self.places[place].1;
        let route: Vec<NodeId> =
            view.route_to(source).into_iter().flatten().chain(self.onward.back_from(target)).collect();
        let [holder, argument] = [false, true].map(|short| Some(view.analysis.place_name(place, short)));
        Way { holder, argument, frees: None, advice: None, path: view.fold(&route, show_values) }
    }

    /// The ways that pass no place.
    pub(crate) fn other_ways(&self, view: &View<'_>, show_values: bool) -> Vec<Way> {
        let mut ways: Vec<Way> = Vec::new();
        for &node in self.obstacles.iter().take(OBSTACLES_TRIED) {
            let route: Vec<NodeId> =
                view.route_to(node).into_iter().flatten().chain(self.onward.back_from(node).skip(1)).collect();
            let path = view.fold(&route, show_values);
            if ways.len() < OBSTACLES_TOLD && ways.iter().all(|way| way.path.short() != path.short()) {
                ways.push(Way {
                    holder: None,
                    argument: None,
                    frees: None,
                    advice: Some(advice(view, node, &route, &path)),
                    path,
                });
            }
        }
        ways
    }
}

impl Search<'_> {
    fn enter(&mut self, node: NodeId, next: NodeId) {
        if self.found.onward.insert(node, next) {
            self.next.push(node);
        }
    }

    /// Each of the three nodes is a step nearer to being expanded.
    fn prefetch(&self, far: NodeId, middle: NodeId, near: NodeId) {
        let analysis = self.view.analysis;
        analysis.referrers.prefetch_start(far);
        analysis.heap.prefetch_type(far);
        analysis.referrers.prefetch_row(middle);
        analysis.referrers.row(near).iter().take(4).for_each(|&source| {
            analysis.tree.prefetch_position(source);
            analysis.heap.prefetch_type(source);
        });
    }

    /// Returns how many references it followed.
    fn expand(&mut self, node: NodeId) -> usize {
        let (view, analysis) = (self.view, self.view.analysis);
        let (flow, heap, tree) = (view.flow(), &analysis.heap, &analysis.tree);
        let onward = self.found.onward.get(node).unwrap_or(node);
        // A platform class keeps its statics for good. Any class is passed on the way to its own loader, though.
        let is_fixed_class = onward != node
            && heap.defined_by(node).is_some_and(|class| heap.type_info(class).loader != Some(onward))
            && view.field_between(node, onward).is_some_and(|field| matches!(field.slot, Slot::Static(..)));
        if (analysis.is_root(node) && flow.has_edge(NodeId::ROOT, node)) || is_fixed_class {
            self.found.obstacles.push(node);
            return 0;
        }
        let has_several = analysis.referrers.row(node).len() > 1 && onward != node;
        let (mut followed, mut last) = (0, NodeId::ROOT);
        for source in flow.backward.of(node) {
            let position = tree.position(source);
            let is_irrelevant = position == Position::NONE
                || self.within.contains(position)
                || (has_several && tree.dominates(node, source));
            if std::mem::replace(&mut last, source) == source
                || is_irrelevant
                || (view.has_cuts() && !view.is_live(source))
            {
                continue;
            }
            followed += 1;
            // The value dies with the table as surely as with the key, and dropping the map harms less.
            if let Some(&table) = self.tables.get(&[source, node]) {
                self.enter(table, node);
            } else if analysis.is_store_of_a_holder(source, node) {
                continue;
            } else if analysis.may_have_editable_field(source) {
                followed += self.look_into(source, node);
            } else {
                self.enter(source, node);
            }
        }
        followed
    }

    /// Returns how many more references it had to read.
    fn look_into(&mut self, source: NodeId, node: NodeId) -> usize {
        let (analysis, flow) = (self.view.analysis, self.view.flow());
        // The engine's tables can be long, and have no field to find.
        let info = analysis.heap.type_of(source);
        if info.kind == Kind::Internal && !info.name.starts_with("system / Context") {
            self.enter(source, node);
            return 0;
        }
        analysis.heap.fields(source, |field| {
            if field.value.object() != Some(node) || !field.value.edge().is_some_and(|edge| flow.forward.has(edge)) {
                return;
            }
            match (&field.slot, analysis.is_editable(source, &field.slot)) {
                (Slot::Variable(name), true) => {
                    self.variables.entry(name.to_string()).or_default().push([source, node])
                }
                (slot, true) => self.note(analysis.place_in_code(source, slot), [source, node]),
                (_, false) => self.enter(source, node),
            }
        });
        flow.forward.all.row(source).len() / 8
    }

    fn note(&mut self, place: Option<Place>, ends: [NodeId; 2]) {
        let Some(place) = place else { return self.enter(ends[0], ends[1]) };
        let (references, _) = self.found.places.entry(place).or_insert((0, ends));
        *references += 1;
        if references.is_multiple_of(1 << 18) {
            self.view.analysis.heap.dump().release();
        }
    }

    /// A variable that exists once is a module's state. One that many scopes have is what a closure captured, and
    /// then the question is who holds the closures.
    fn settle_variables(&mut self) {
        for (name, scopes) in std::mem::take(&mut self.variables) {
            match scopes[..] {
                [ends] => self.note(Some(Place::Field(ends[0], name)), ends),
                _ => scopes.into_iter().for_each(|[scope, node]| self.enter(scope, node)),
            }
        }
    }
}

fn advice(view: &View<'_>, obstacle: NodeId, route: &[NodeId], path: &Path) -> String {
    let analysis = view.analysis;
    let has_step = |prefix: &str| path.steps.iter().any(|step| step.reference.starts_with(prefix));
    let collection = path.steps[path.anchor..]
        .iter()
        .rfind(|step| step.reference.ends_with(']') || step.reference.ends_with("listeners"));
    let thread = || analysis.thread_name(obstacle).unwrap_or_else(|| analysis.id(obstacle));
    match collection {
        _ if route.len() <= 2 => "it is a GC root itself, so no field holds it".to_owned(),
        _ if analysis.is_thread(obstacle) && has_step("ThreadLocalMap[") => {
            format!(
                "only a thread-local of thread {} holds it; call ThreadLocal.remove() when the work is done",
                thread()
            )
        }
        _ if analysis.is_thread(obstacle) && has_step("local ") => {
            format!("only a running method of thread {} holds it, until that returns", thread())
        }
        _ if analysis.is_thread(obstacle) => format!("only thread {} holds it, until that ends", thread()),
        Some(step) => format!("only an entry of {} holds it; remove the entry", step.reference),
        None => "only the runtime or the platform holds it; no field of your own code is on the path".to_owned(),
    }
}
