//! Threads that stand at the same place, and the groups of those that are too large to be meant.

use heapdom_graph::NodeId;
use heapdom_parsers::{Slot, Thread};
use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, Standing};
use super::members::{Members, type_text};
use super::place::{Anchor, Place};
use super::sampling::{commonest, evenly};
use super::trace::Tracer;
use crate::common::text;
use crate::knowledge::Verdict;
use crate::retention::{Region, RootPath, View};
use crate::runtime::{EntryFilter, Selector};

/// One pool has seldom more threads than this.
const MIN_OF_ONE_POOL: usize = 1000;
/// Threads that belong to no pool are too many from the first number on, and from the second if they hold much.
const MIN_UNRELATED: usize = 150;
const MIN_HEAVY: usize = 30;
const SAMPLED: usize = 32;
/// A pool is a local variable in one of the outermost so many frames of its workers.
const POOL_FRAMES: usize = 3;
const MAX_NAMES: usize = 3;

/// The live threads by their stacks, the largest group first.
pub(crate) fn by_stack<'a>(view: &View<'a>) -> Vec<Vec<&'a Thread>> {
    let (mut groups, mut places) = (Vec::<Vec<&Thread>>::new(), FxHashMap::default());
    for thread in view.heap.facts().threads.iter().filter(|thread| view.is_live(thread.object)) {
        let frames: Vec<[&str; 2]> = thread.frames.iter().map(|frame| [&*frame.method, &*frame.place]).collect();
        // Without a stack, only the name can tell that two threads are alike.
        let name = frames.is_empty().then(|| view.names.thread_pattern(thread.object));
        let place = *places.entry((frames, name)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(thread);
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups
}

pub(super) fn find<'a>(view: &View<'a>, tracer: &mut Tracer<'_, 'a>) -> Vec<Draft> {
    let groups = by_stack(view).into_iter().take_while(|group| group.len() >= MIN_HEAVY);
    groups.filter_map(|group| Crowd::of(view, &group)?.examine(view, tracer)).collect()
}

struct Crowd {
    threads: Vec<NodeId>,
    sampled: Vec<NodeId>,
    /// What most of them wait for.
    blocker: Option<NodeId>,
    is_one_pool: bool,
    /// The patterns of their names, each with how many have it, the commonest first. Empty if there are many.
    names: Vec<(String, usize)>,
}

impl Crowd {
    /// `None` if so many of such threads are usual.
    fn of(view: &View<'_>, group: &[&Thread]) -> Option<Self> {
        let threads: Vec<NodeId> = group.iter().map(|thread| thread.object).collect();
        let sampled = Vec::from_iter(evenly(&threads, SAMPLED));
        let shared = |objects: Vec<NodeId>| commonest(objects).filter(|it| 4 * it.1 >= sampled.len()).map(|it| it.0);
        let blocker = shared(sampled.iter().filter_map(|&thread| view.runtime.blocker(thread)).collect());
        let pool = shared(evenly(group, SAMPLED).flat_map(|thread| outer_locals(view, thread)).collect());
        let is_one_pool = blocker.or(pool).is_some() || view.runtime.is_virtual_thread(threads[0]);
        if is_one_pool && threads.len() < MIN_OF_ONE_POOL {
            return None;
        }
        let mut counts = FxHashMap::<String, usize>::default();
        for pattern in threads.iter().filter_map(|&thread| view.names.thread_pattern(thread)) {
            *counts.entry(pattern).or_default() += 1;
        }
        let mut names: Vec<(String, usize)> = counts.into_iter().filter(|it| 20 * it.1 >= threads.len()).collect();
        names.sort_by(|one, other| (other.1, &one.0).cmp(&(one.1, &other.0)));
        names.truncate(if names.len() > MAX_NAMES { 0 } else { MAX_NAMES });
        Some(Self { threads, sampled, blocker, is_one_pool, names })
    }

    fn examine<'a>(&self, view: &View<'a>, tracer: &mut Tracer<'_, 'a>) -> Option<Draft> {
        let (first, count) = (self.threads[0], self.threads.len());
        let (is_virtual, is_blocked) = (view.runtime.is_virtual_thread(first), view.runtime.is_blocked(first));
        let own_frame = view.own_frame(first, Some(0)).map(|(own, _)| own);
        let frame = own_frame.or(view.frame(first, Some(0)));
        let kind = if is_virtual { "virtual threads" } else { "threads" };
        let called = if let [(pattern, _)] = &self.names[..] { format!(" called {pattern}") } else { String::new() };
        let doing = match frame {
            _ if is_blocked && own_frame.is_none() => " are idle".to_owned(),
            Some(frame) => {
                format!(" are {} in {}", if is_blocked { "blocked" } else { "running" }, view.frame_text(frame))
            }
            None => String::new(),
        };
        let verdict = if self.is_one_pool && own_frame.is_some() { Verdict::Backlog } else { Verdict::Leak };
        let headline = format!("{} {kind}{called}{doing}", text::count(count as u64));
        let mut draft = Draft::new(verdict, headline, first, count as u64);
        let method = frame.map(|frame| view.names.method_name(&frame.method));
        draft.signature = format!("{kind}{called} in {}", method.as_deref().unwrap_or("no method"));
        draft.standing = match count {
            _ if is_virtual => Standing::Own,
            MIN_UNRELATED.. => Standing::Certain,
            _ => Standing::Library,
        };
        draft.region = Region::dominated_by(view.index, self.threads.iter().copied());

        let task_of = |&thread: &NodeId| view.runtime.context_of(thread).into_iter().take(2).next_back();
        let members = Members::of(view, self.sampled.iter().filter_map(task_of).collect(), &[], &[]);
        let members = members.filter(Members::has_own_objects);
        let types = members.as_ref().map(|members| members.types(view)).unwrap_or_default();
        let place = Place::of(view, tracer, self.blocker.unwrap_or(first), &types)?;
        if self.names.len() > 1 {
            let describe =
                |(pattern, count): &(String, usize)| format!("{} are called {pattern}", text::count(*count as u64));
            draft.evidence.push(format!("{}.", text::listed(&Vec::from_iter(self.names.iter().map(describe)))));
        }
        draft.evidence.extend(self.whose(view, &place, members.as_ref()));
        if !is_virtual {
            draft.evidence.push("Each also has a stack outside the heap, which the dump does not measure.".to_owned());
        }
        draft.advice = match verdict {
            Verdict::Backlog => "Find out why that is never released, and wait with a timeout.",
            _ => "Stop, shut down or close each executor, timer, client or connection that starts one, or share one.",
        }
        .to_owned();
        draft.add_way(&place.anchor, RootPath::along(view, &place.route));
        for cut in self.cuts(view, method) {
            let edges = view.names.reference(&cut).edges;
            draft.add_cut(vec![cut], edges);
        }
        draft.action = "Ending them";
        draft.measure(view);
        Some(draft)
    }

    /// `place` is that of the blocker, or else of the first thread.
    fn whose(&self, view: &View<'_>, place: &Place<'_>, members: Option<&Members<'_>>) -> Option<String> {
        Some(match (self.blocker, &place.anchor, members) {
            (Some(_), Anchor::Field(_), _) => {
                let kind = type_text(view, place.trace.stops[place.anchor_at].first);
                format!("They all wait for the {kind} in {}.", place.name(view))
            }
            (Some(blocker), ..) => format!("They all wait for one {}.", type_text(view, blocker)),
            (None, _, Some(members)) => format!("Each runs a {}.", members.describe(view, None)),
            (None, Anchor::Field(_), _) => {
                let stops = &place.trace.stops[place.anchor_at..];
                match stops.array_windows().rfind(|[collection, _]| collection.is_collection) {
                    Some([collection, entry]) => {
                        let (count, kind) =
                            (view.rules.size_of_collection(collection.first), type_text(view, entry.first));
                        format!("They work for the {} {kind} under {}.", text::count(count), place.name(view))
                    }
                    None => format!("They belong to {}.", place.name(view)),
                }
            }
            (None, ..) => format!("Each runs {}.", view.frame_text(view.library_frame(self.threads[0])?)),
        })
    }

    /// By their names, or else by a method on their stacks. Neither may take in many other threads.
    fn cuts(&self, view: &View<'_>, method: Option<String>) -> Vec<Selector> {
        let members: FxHashSet<NodeId> = self.threads.iter().copied().collect();
        let is_specific = |patterns: &Vec<String>| {
            let matching = patterns.iter().flat_map(|pattern| view.names.threads_matching(pattern, EntryFilter::All));
            let (inside, outside): (Vec<_>, Vec<_>) = matching.partition(|thread| members.contains(thread));
            2 * inside.len() > members.len() && 20 * outside.len() <= inside.len()
        };
        let choices = [self.names.iter().map(|(pattern, _)| pattern.clone()).collect(), Vec::from_iter(method)];
        let patterns = choices.into_iter().find(is_specific).unwrap_or_default();
        patterns.into_iter().map(|pattern| Selector::Threads(pattern, EntryFilter::All)).collect()
    }
}

/// The objects in the outermost frames of a thread, other than the user's own and classes.
fn outer_locals(view: &View<'_>, thread: &Thread) -> FxHashSet<NodeId> {
    let mut locals = FxHashSet::default();
    view.heap.fields(thread.object, |field| {
        if matches!(field.slot, Slot::Local(Some(depth)) if depth as usize + POOL_FRAMES >= thread.frames.len()) {
            locals.extend(field.value.object());
        }
    });
    let is_class = |node| view.heap.defined_by(node).is_some();
    locals.retain(|&local| !view.runtime.is_own(view.heap.type_id(local)) && !is_class(local));
    locals
}
