//! Objects that say they should be gone, such as stopped class loaders, and what pins them.
//!
//! On a path to such an object, only the references before the first dead object can be at fault. What lies beyond
//! it, such as the statics of a stopped application, is innocent however large it is.

use heapdom_graph::{EdgeId, NodeId};
use rustc_hash::FxHashSet;

use super::candidates::registry_rule;
use super::draft::{Draft, Standing};
use super::loaders::{self, Staleness};
use super::members::type_text;
use super::place::{Anchor, Place};
use super::sampling::{SAMPLES, commonest, evenly};
use super::trace::{Trace, Tracer};
use crate::common::text;
use crate::knowledge::Verdict;
use crate::retention::finder::Blocked;
use crate::retention::{Region, RootPath, View};
use crate::runtime::{EntryFilter, Grip, Selector, State};

const MAX_PINS: usize = 4;
const MAX_TRACED: usize = 16;
/// A healthy program may keep a loader or two that it has closed.
const MIN_LOADERS: usize = 3;

struct PinnedGroup {
    objects: Vec<NodeId>,
    /// Such as `stopped web applications, each with its class loader`.
    description: String,
    verdict: Verdict,
    standing: Standing,
    advice: Option<String>,
}

struct Pin<'a> {
    place: Place<'a>,
    /// The start of a sentence.
    subject: String,
    advice: String,
    cut: Option<Selector>,
    edges: Vec<EdgeId>,
}

pub(super) fn find<'a>(view: &View<'a>, traces: &[Trace<'a>]) -> Vec<Draft> {
    let groups = stale_loaders(view, traces).into_iter().chain(leaked_even_alone(view));
    groups.filter_map(|dead| examine(view, dead)).collect()
}

fn stale_loaders(view: &View<'_>, traces: &[Trace<'_>]) -> Vec<PinnedGroup> {
    let (stopped, copies): (Vec<_>, Vec<_>) =
        loaders::stale(view).into_iter().partition(|it| it.1 == Staleness::Stopped);
    let mut groups = Vec::new();
    for (members, is_stopped) in [(stopped, true), (copies, false)] {
        let objects: Vec<NodeId> = members.into_iter().map(|(loader, _)| loader).collect();
        let set: FxHashSet<NodeId> = objects.iter().copied().collect();
        let passes = |trace: &&Trace<'_>| trace.stops.iter().any(|stop| belongs_to(view, &set, stop.last));
        let samples = traces.iter().filter(passes).count();
        if !(20 * samples >= SAMPLES || is_stopped && objects.len() >= MIN_LOADERS && samples > 0) {
            continue;
        }
        let (rule, kind) = (view.rules.state_rule(objects[0]), type_text(view, objects[0]));
        let loaders = if objects.len() == 1 { "class loader" } else { "class loaders" };
        let description = match (view.rules.state(objects[0]), rule.and_then(|rule| rule.noun.as_ref())) {
            (State::Dead(word), Some(noun)) => format!("{word} {noun}, each with its class loader,"),
            (State::Dead(word), None) => format!("{word} {loaders} ({kind})"),
            _ if is_stopped => format!("stopped {loaders} ({kind})"),
            _ => format!("{loaders} ({kind}) with copies of the same classes"),
        };
        let (verdict, standing) =
            if is_stopped { (Verdict::Leak, Standing::Certain) } else { (Verdict::Large, Standing::Registry) };
        groups.push(PinnedGroup { objects, description, verdict, standing, advice: None });
    }
    groups
}

fn belongs_to(view: &View<'_>, dead: &FxHashSet<NodeId>, node: NodeId) -> bool {
    dead.contains(&node) || view.rules.loader_of(node).is_some_and(|loader| dead.contains(&loader))
}

/// The objects that a rule says should never outlive their end.
fn leaked_even_alone(view: &View<'_>) -> Vec<PinnedGroup> {
    let mut groups = Vec::new();
    for rule in view.index.knowledge.rules(|it| &it.state).filter(|rule| rule.fix.is_some() && !rule.alive) {
        if !view.heap.types().any(|(_, info)| rule.class.matches(&info.name)) {
            continue;
        }
        let types = view.index.types_where(|id| view.rules.extends(id, &rule.class));
        let objects =
            view.index.map_instances(&types, |node| (view.rules.state(node) == State::Dead(&rule.is)).then_some(node));
        if let Some((kind, _)) = commonest(evenly(&objects, MAX_TRACED).map(|node| type_text(view, node))) {
            let description = format!("{} {kind}", rule.is);
            groups.push(PinnedGroup {
                objects,
                description,
                verdict: Verdict::Leak,
                standing: Standing::Certain,
                advice: rule.fix.clone(),
            });
        }
    }
    groups
}

fn examine(view: &View<'_>, dead: PinnedGroup) -> Option<Draft> {
    let set: FxHashSet<NodeId> = dead.objects.iter().copied().collect();
    let (mut blocked, mut pins) = (Blocked::new(view), Vec::<Pin<'_>>::new());
    let mut is_only_soft = false;
    while pins.len() < MAX_PINS {
        let mut tracer = Tracer::new(view, Some(&blocked));
        let is_soft = |route: &Vec<NodeId>| {
            route.array_windows().any(|&[source, target]| view.rules.grip(source, target) == Grip::Soft)
        };
        let routes = evenly(&dead.objects, MAX_TRACED).filter_map(|object| tracer.finder.route(object));
        let (soft, mut routes): (Vec<_>, Vec<_>) = routes.partition(is_soft);
        if routes.is_empty() && pins.is_empty() {
            (routes, is_only_soft) = (soft, true);
        }
        let passes = |node: NodeId| routes.iter().filter(|route| route.contains(&node)).count();
        let mut found: Vec<Pin<'_>> = Vec::new();
        for route in &routes {
            let to_first_dead = route[..=route.iter().position(|&node| belongs_to(view, &set, node))?].to_vec();
            found.push(Pin::of(view, Place::along(view, &mut tracer, to_first_dead), |store| passes(store) > 1));
        }
        let Some((subject, _)) = commonest(found.iter().map(|pin| pin.subject.clone())) else { break };
        let mut pin = found.into_iter().find(|pin| pin.subject == subject)?;
        pin.name_the_cut(view);
        let is_last = pin.cut.is_none();
        blocked.add(view, &pin.edges);
        if pins.iter().all(|other| other.subject != pin.subject) {
            pins.push(pin);
        } else {
            break;
        }
        if is_last {
            break;
        }
    }
    let (first, count) = (pins.first()?, dead.objects.len() as u64);
    let headline = format!("{} {} pinned by {}", text::count(count), dead.description, first.subject);
    let largest = dead.objects.iter().copied().max_by_key(|&node| view.retained(node))?;
    let mut draft = Draft::new(dead.verdict, headline, largest, count);
    draft.signature = format!("{} pinned by {}", type_text(view, largest), first.subject);
    draft.standing = dead.standing;
    if is_only_soft {
        (draft.verdict, draft.standing) = (Verdict::Large, Standing::Registry);
        draft.evidence.push("A soft reference is on the way, so they stay until the heap is nearly full.".to_owned());
    }
    let classes = view.heap.types().filter(|(_, info)| info.loader.is_some_and(|loader| set.contains(&loader)));
    let classes: Vec<NodeId> =
        classes.filter_map(|(_, info)| info.class_object).filter(|&it| view.is_live(it)).collect();
    if !classes.is_empty() {
        draft
            .evidence
            .push(format!("They keep {}, with all their static fields.", text::counted(classes.len() as u64, "class")));
    }
    let first_dead = first.place.trace.sample;
    if !set.contains(&first_dead) {
        let kind = view.names.short_name(&view.heap.type_info(view.rules.code_of(first_dead)).name);
        let what = if view.heap.defined_by(first_dead).is_some() { "the class" } else { "an instance of" };
        draft.evidence.push(format!("What is held there is {what} {kind}."));
    }
    if pins.len() > 1 {
        let others: Vec<String> = pins[1..].iter().map(|pin| pin.subject.clone()).collect();
        draft.evidence.push(format!("They are also pinned by {}.", text::listed(&others)));
    }
    draft.advice = dead.advice.unwrap_or_else(|| first.advice.clone());
    draft.region = Region::dominated_by(view.index, dead.objects.iter().copied().chain(classes));
    for pin in pins {
        draft.add_way(&pin.place.anchor, RootPath::along(view, &pin.place.route));
        draft.add_cut(Vec::from_iter(pin.cut), pin.edges);
    }
    draft.action = "That";
    draft.measure(view);
    Some(draft)
}

impl<'a> Pin<'a> {
    /// The place is that of the first dead object on a path. A store is shared if the paths to others pass it too.
    fn of(view: &View<'a>, place: Place<'a>, is_shared: impl Fn(NodeId) -> bool) -> Self {
        let (stops, end) = (&place.trace.stops, place.end());
        let thread = stops[..=end].iter().rposition(|stop| view.index.is_thread(stop.last));
        let entries = |selector: Selector| Selector::Entries(Box::new(selector), EntryFilter::Dead);
        let stores = (place.anchor_at..end).rev().filter(|&at| view.rules.plain_store_kind(stops[at].first).is_some());
        let store = stores.clone().find(|&at| is_shared(stops[at].first)).or(stores.into_iter().next());
        let (subject, advice, cut) = match (&place.anchor, thread) {
            (Anchor::ThreadLocal(holder), _) => {
                (place.name(view), view.runtime.thread_local_advice().to_owned(), holder.clone().map(entries))
            }
            (Anchor::Local(..), Some(at)) | (Anchor::Foreign, Some(at)) if at + 1 >= place.anchor_at => {
                let pattern = view.names.thread_pattern(stops[at].last);
                let subject =
                    pattern.as_ref().map_or("unnamed threads".to_owned(), |name| format!("threads called {name}"));
                let advice = "Stop the thread when the application that started it stops.".to_owned();
                (subject, advice, pattern.map(|pattern| Selector::Threads(pattern, EntryFilter::Dead)))
            }
            _ => {
                let rule = registry_rule(view, &place.trace, store.unwrap_or(end), place.anchor_at.saturating_sub(1));
                let field_at = store.map_or(place.trace.last_field(end), |at| place.trace.last_field(at));
                let field = field_at.and_then(|at| place.field_at(view, at));
                let innermost = field.as_ref().map_or_else(|| place.name(view), |field| view.names.display_name(field));
                let is_own = matches!(place.anchor, Anchor::Field(_));
                let subject = if is_own && place.name(view) != innermost {
                    format!("{innermost}, under {}", place.name(view))
                } else {
                    innermost
                };
                let (advice, cut) = match (store, &place.anchor) {
                    (Some(_), _) => ("Remove or unregister them from there when they stop.", field.map(entries)),
                    (None, Anchor::Field(own)) => ("Clear that reference when they stop.", Some(own.clone())),
                    (None, _) => ("Undo that registration when they stop.", None),
                };
                (subject, rule.map_or(advice, |rule| &rule.fix).to_owned(), cut)
            }
        };
        Self { place, subject, advice, cut, edges: Vec::new() }
    }

    /// Keeps the cut if it breaks the path. If the entry does not say that it is dead, all entries have to go.
    fn name_the_cut(&mut self, view: &View<'_>) {
        let wider = match self.cut.clone() {
            Some(Selector::Entries(owners, _)) if self.place.anchor != Anchor::Foreign => {
                Some(Selector::Entries(owners, EntryFilter::All))
            }
            _ => None,
        };
        for cut in self.cut.take().into_iter().chain(wider) {
            let edges = view.names.reference(&cut).edges;
            let is_cut = |&[source, target]: &[NodeId; 2]| {
                view.heap.graph().edges_of(source).any(|it| it.1 == target && edges.binary_search(&it.0).is_ok())
            };
            if self.place.route.array_windows().any(is_cut) {
                (self.cut, self.edges) = (Some(cut), edges);
                return;
            }
        }
    }
}
