//! Names for threads: `thread:worker-*` by their names, or `thread:Gateway.charge` by a method on their stacks.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::Thread;
use rustc_hash::FxHashSet;
use wildmatch::WildMatch;

use super::{Names, unknown};
use crate::common::{Error, text};
use crate::runtime::{EntryFilter, Owner, Selector, stable_name};

pub(super) const THREAD_PREFIX: &str = "thread:";

impl Names {
    /// `None` if the name is of another form.
    pub(super) fn resolve_threads(&self, name: &str) -> Option<Result<Selector, Error>> {
        let pattern = name.strip_prefix(THREAD_PREFIX)?;
        let (pattern, filter) = match pattern.strip_suffix(EntryFilter::Dead.suffix()) {
            Some(pattern) => (pattern, EntryFilter::Dead),
            None => (pattern, EntryFilter::All),
        };
        if self.threads_matching(pattern, EntryFilter::All).is_empty() {
            let names =
                self.index.heap.facts().threads.iter().filter_map(|it| self.runtime.threads()?.thread_name(it.object));
            return Some(Err(unknown("thread", pattern, names.take(10_000))));
        }
        Some(Ok(Selector::Threads(pattern.to_owned(), filter)))
    }

    /// A thread is dead if it works for a class loader that is stopped.
    pub(crate) fn threads_matching(&self, pattern: &str, filter: EntryFilter) -> Vec<NodeId> {
        let by_name = WildMatch::new(pattern);
        let matches = |thread: &&Thread| {
            self.thread_name_with(thread.object, self.values)
                .is_some_and(|name| by_name.matches(&text::printable(&name)))
                || thread
                    .frames
                    .iter()
                    .any(|frame| frame.method.ends_with(pattern) && self.method_name(&frame.method) == pattern)
        };
        let is_dead = |&thread: &NodeId| {
            self.runtime
                .threads()
                .into_iter()
                .flat_map(|threads| threads.context_of(thread))
                .any(|node| self.rules.is_of_stopped_loader(node))
        };
        let threads = self.index.heap.facts().threads.iter().filter(matches).map(|thread| thread.object);
        threads.filter(|thread| filter == EntryFilter::All || is_dead(thread)).collect()
    }

    /// `Some` if this is a thread-local, with the references to its values on all threads.
    pub(super) fn values_of_thread_local(&self, object: NodeId) -> Option<Vec<EdgeId>> {
        self.runtime.threads()?.values_of_thread_local(object)
    }

    /// The references that end with some threads, and how many threads those are.
    pub(super) fn ending(&self, pattern: &str, filter: EntryFilter) -> (Vec<EdgeId>, u64) {
        let threads: FxHashSet<NodeId> = self.threads_matching(pattern, filter).into_iter().collect();
        let Some(runtime) = self.runtime.threads() else { return (Vec::new(), 0) };
        let mut edges: Vec<EdgeId> = threads.iter().flat_map(|&thread| runtime.ending_edges(thread)).collect();
        // The runtime's lists forget a thread that has ended.
        let mut sources: Vec<NodeId> = threads.iter().flat_map(|&it| self.index.referrers.row(it)).copied().collect();
        sources.sort_unstable();
        sources.dedup();
        for source in sources.into_iter().filter(|&it| it == NodeId::ROOT || self.rules.owner_of(it) == Owner::Runtime)
        {
            edges.extend(self.index.heap.graph().edges_of(source).filter(|it| threads.contains(&it.1)).map(|it| it.0));
        }
        (edges, threads.len() as u64)
    }

    /// A method with its class, but without the package.
    pub(crate) fn method_name(&self, method: &str) -> String {
        let method = stable_name(method);
        method.rmatch_indices('.').nth(1).map_or(&*method, |(dot, _)| &method[dot + 1..]).to_owned()
    }

    /// A thread's name with `*` for each number in it, and for what may be a value.
    pub(crate) fn thread_pattern(&self, thread: NodeId) -> Option<String> {
        let mut pattern = String::new();
        for character in text::printable(&self.runtime.threads()?.thread_name(thread)?).chars() {
            if !character.is_ascii_digit() && character != '*' {
                pattern.push(character);
            } else if !pattern.ends_with('*') {
                pattern.push('*');
            }
        }
        Some(pattern).filter(|pattern| pattern != "*")
    }
}
