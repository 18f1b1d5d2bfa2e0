//! Threads that have the same stack.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::{Frame, Slot, Thread};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Group, GroupKind, Holder, Members};
use crate::common::picking::{by_frequency, evenly};
use crate::diagnosis::facts::Fact;
use crate::retention::{PathBuilder, Place, View};
use crate::runtime::{EntryFilter, Selector};

/// A machine has a thread or two of one kind for each core.
const MIN_THREADS: usize = 30;
const SAMPLED: usize = 32;
/// A pool is a local variable in one of the outermost so many frames of its workers.
const POOL_FRAMES: usize = 3;
/// With more patterns than this, their names say nothing.
const MAX_NAMES: usize = 3;

/// The live threads by their stacks, the largest group first.
pub(crate) fn by_stack<'a>(view: &View<'a>) -> Vec<Vec<&'a Thread>> {
    let mut groups = Vec::<Vec<&Thread>>::new();
    let mut numbers = FxHashMap::default();
    for thread in view.heap.facts().threads.iter().filter(|thread| view.is_live(thread.object)) {
        let frames: Vec<[&str; 2]> = thread.frames.iter().map(|frame| [&*frame.method, &*frame.place]).collect();
        // Without a stack, only the name can tell that two threads are alike.
        let name = frames.is_empty().then(|| view.names.thread_pattern(thread.object));
        let number = *numbers.entry((frames, name)).or_insert(groups.len());
        if number == groups.len() {
            groups.push(Vec::new());
        }
        groups[number].push(thread);
    }
    groups.sort_by_key(|group| Reverse(group.len()));
    groups
}

pub(in crate::diagnosis) fn crowds<'a>(view: &View<'a>, paths: &mut PathBuilder<'_, 'a>) -> Vec<Group<'a>> {
    let crowds = by_stack(view).into_iter().take_while(|threads| threads.len() >= MIN_THREADS);
    crowds.filter_map(|threads| group(view, paths, &threads)).collect()
}

pub(in crate::diagnosis) fn group<'a>(
    view: &View<'a>,
    paths: &mut PathBuilder<'_, 'a>,
    threads: &[&'a Thread],
) -> Option<Group<'a>> {
    let runtime = view.runtime.threads()?;
    let objects: Vec<NodeId> = threads.iter().map(|thread| thread.object).collect();
    let first = objects[0];
    let count = objects.len() as u64;
    let sampled: Vec<&Thread> = evenly(threads, SAMPLED).collect();
    let shared = |found: Vec<NodeId>| {
        let &(object, threads) = by_frequency(found).first()?;
        (4 * threads >= sampled.len()).then_some(object)
    };
    let blocker = shared(sampled.iter().filter_map(|thread| runtime.blocker(thread.object)).collect());
    let pool = shared(sampled.iter().flat_map(|thread| outer_locals(view, thread)).collect());
    let is_virtual = runtime.is_virtual_thread(first);
    let frame = telling_frame(view, first);
    let names = name_patterns(view, &objects);

    let are_related = blocker.is_some() || pool.is_some() || is_virtual;
    let mut facts =
        vec![Fact::SameStack { frame, is_blocked: runtime.is_blocked(first), is_virtual, are_related, count }];
    if sampled.iter().all(|thread| runtime.waits_for_lock(thread.object)) {
        facts.push(Fact::WaitForLock { count });
    }
    facts.extend(blocker.map(Fact::Blocker));

    let task_of = |thread: &&Thread| runtime.context_of(thread.object).into_iter().take(2).next_back();
    let tasks = Members::unwrapped(view, sampled.iter().filter_map(task_of).collect(), count)?;
    let mut members = Members::alike(first, count);
    members.inside.extend([tasks.example].into_iter().chain(tasks.inside.iter().copied()));
    members.inside.retain(|&node| view.runtime.origins.is_own(view.heap.type_id(node)));

    let mut holder = Holder::at(Place::of(view, paths, blocker.unwrap_or(first), &tasks.types(view))?);
    holder.set_cuts(view, cuts(view, &objects, &names, frame));
    facts.push(Fact::ThreadNames(names));
    Some(Group { facts, ..Group::new(GroupKind::Threads, members, holder, objects) })
}

/// The innermost frame of the user's code, or else the outermost of a library, which says what started the thread.
fn telling_frame<'a>(view: &View<'a>, thread: NodeId) -> Option<&'a Frame> {
    let own = view.own_frame(thread, Some(0)).map(|(own, _)| own);
    own.or_else(|| view.library_frame(thread)).or_else(|| view.frame(thread, Some(0)))
}

/// Those that a twentieth of the threads have, the commonest first. Empty if there are many.
fn name_patterns(view: &View<'_>, threads: &[NodeId]) -> Vec<(String, u64)> {
    let mut counts = FxHashMap::<String, u64>::default();
    for pattern in threads.iter().filter_map(|&thread| view.names.thread_pattern(thread)) {
        *counts.entry(pattern).or_default() += 1;
    }
    counts.retain(|_, count| 20 * *count >= threads.len() as u64);
    let mut names: Vec<(String, u64)> = counts.into_iter().collect();
    names.sort_by_key(|(pattern, count)| (Reverse(*count), pattern.clone()));
    if names.len() > MAX_NAMES { Vec::new() } else { names }
}

/// By their names, or else by a method on their stacks. Neither may take in many other threads.
fn cuts(view: &View<'_>, threads: &[NodeId], names: &[(String, u64)], frame: Option<&Frame>) -> Vec<Selector> {
    let members: FxHashSet<NodeId> = threads.iter().copied().collect();
    let is_specific = |patterns: &Vec<String>| {
        let matching = patterns.iter().flat_map(|pattern| view.names.threads_matching(pattern, EntryFilter::All));
        let (inside, outside): (Vec<_>, Vec<_>) = matching.partition(|thread| members.contains(thread));
        2 * inside.len() > members.len() && 20 * outside.len() <= inside.len()
    };
    let by_name = names.iter().map(|(pattern, _)| pattern.clone()).collect();
    let by_method = Vec::from_iter(frame.map(|frame| view.names.method_name(&frame.method)));
    let patterns = [by_name, by_method].into_iter().find(is_specific).unwrap_or_default();
    patterns.into_iter().map(|pattern| Selector::Threads(pattern, EntryFilter::All)).collect()
}

/// The objects in the outermost frames of a thread, other than classes.
fn outer_locals(view: &View<'_>, thread: &Thread) -> FxHashSet<NodeId> {
    let mut locals = FxHashSet::default();
    view.heap.fields(thread.object, |field| {
        if matches!(field.slot, Slot::Local(Some(depth)) if depth as usize + POOL_FRAMES >= thread.frames.len()) {
            locals.extend(field.value.object());
        }
    });
    locals.retain(|&local| view.heap.defined_by(local).is_none());
    locals
}
