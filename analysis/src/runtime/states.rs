//! Whether an object says that it is done with: by a rule, or by the names that such fields usually have.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};
use rustc_hash::FxHashSet;

use super::{Owner, Role, Rulebook};

/// A flag with one of these names, or a state with one of these values, means that the object's work is over.
pub(super) const DEAD_WORDS: &[&str] = &[
    "closed",
    "cancelled",
    "canceled",
    "disposed",
    "destroyed",
    "stopped",
    "terminated",
    "shutdown",
    "released",
    "expired",
    "invalidated",
    "unsubscribed",
    "disconnected",
    "detached",
];
/// An entry is dead if an object so far inside it is. The entry may be only a wrapper.
const MAX_WRAPPERS: usize = 2;
const MAX_FIELDS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum State<'a> {
    /// With an adjective, such as `closed`.
    Dead(&'a str),
    /// It has a flag for being closed, which is not set.
    Open,
    Unknown,
}

impl Rulebook {
    pub(crate) fn state(&self, node: NodeId) -> State<'_> {
        let heap = &self.index.heap;
        if let Some(rule) = self.state_rule(node) {
            return if rule.alive { State::Unknown } else { State::Dead(&rule.is) };
        }
        if heap.type_of(node).kind != Kind::Instance
            || heap.defined_by(node).is_some()
            || self.runtime.is_collection(node)
        {
            return State::Unknown;
        }
        let mut state = State::Unknown;
        let dead_word = |text: &str| DEAD_WORDS.iter().copied().find(|word| word.eq_ignore_ascii_case(text));
        let dead = heap.find_field(node, |field| {
            let Slot::Field(_, name) = &field.slot else { return None };
            if is_name_of_state(name) {
                // The user's own objects have states in their business too, such as an order that was cancelled.
                let is_own = self.runtime.is_own(heap.type_id(node)) || self.runtime.role(node) == Role::Plain;
                return dead_word(&self.text_of(field.value)?).filter(|&word| !is_own || !word.starts_with("cancel"));
            }
            let word = dead_word(without_prefix(name))?;
            let value = self.text_of(field.value)?;
            if value == "false" && word == "closed" {
                state = State::Open;
            }
            (value == "true").then_some(word)
        });
        dead.map_or(state, State::Dead)
    }

    /// The state of an entry of a container, or of an object just inside it.
    pub(crate) fn state_of_entry(&self, entry: NodeId) -> State<'_> {
        let (heap, tree) = (&self.index.heap, &self.index.tree);
        let (mut level, mut state) = (vec![entry], State::Unknown);
        for depth in 0..=MAX_WRAPPERS {
            let mut next = Vec::new();
            for node in level {
                if self.is_of_stopped_loader(node) {
                    return State::Dead("stale");
                }
                if !tree.dominates(entry, node) {
                    continue;
                }
                match self.state(node) {
                    // An object that is itself open may well have a part that is closed.
                    State::Dead(word) if state == State::Unknown => return State::Dead(word),
                    State::Open => state = State::Open,
                    _ => {}
                }
                // The user's object is no mere wrapper, and may keep a stream that it has read and closed.
                let is_wrapper = !self.runtime.is_own(heap.type_id(node)) || heap.type_of(node).kind == Kind::Function;
                let is_wrapper = is_wrapper && !self.runtime.is_scope(node) && !self.runtime.is_array(node);
                if depth < MAX_WRAPPERS && is_wrapper {
                    let is_other =
                        |&target: &NodeId| target != NodeId::ROOT && heap.type_id(target) != heap.type_id(node);
                    next.extend(heap.graph().row(node).iter().copied().take(MAX_FIELDS).filter(is_other));
                }
            }
            level = next;
        }
        state
    }

    /// The live class loaders that say they are stopped.
    pub(crate) fn stopped_loaders(&self) -> &FxHashSet<NodeId> {
        self.stopped_loaders.get_or_init(|| {
            let mut loaders: FxHashSet<NodeId> = self.index.heap.types().filter_map(|(_, info)| info.loader).collect();
            loaders.retain(|&loader| self.index.tree.reaches(loader) && self.is_stopped(loader));
            loaders
        })
    }

    /// A loader may keep its state in an object that it works for, and that refers back to it.
    fn is_stopped(&self, loader: NodeId) -> bool {
        let (graph, is_dead) = (self.index.heap.graph(), |node| matches!(self.state(node), State::Dead(_)));
        let is_partner = |&node: &NodeId| {
            self.owner_of(node) != Owner::Runtime
                && !self.runtime.is_infrastructure(node)
                && graph.row(node).iter().take(MAX_FIELDS).any(|&back| back == loader)
        };
        let mut partners = graph.row(loader).iter().copied().take(MAX_FIELDS).filter(is_partner);
        is_dead(loader) || (self.state_rule(loader).is_none() && partners.any(is_dead))
    }

    /// The loader that an object keeps alive by itself: its class's, or for a class its own.
    pub(crate) fn loader_of(&self, node: NodeId) -> Option<NodeId> {
        self.index.heap.type_info(self.code_of(node)).loader
    }

    pub(crate) fn is_of_stopped_loader(&self, node: NodeId) -> bool {
        let stopped = self.stopped_loaders();
        stopped.contains(&node) || self.loader_of(node).is_some_and(|loader| stopped.contains(&loader))
    }

    pub(crate) fn owner_of(&self, node: NodeId) -> Owner {
        self.runtime.origin(self.code_of(node)).owner
    }
}

pub(super) fn is_name_of_state(field: &str) -> bool {
    ["state", "status"].iter().any(|name| without_prefix(field).eq_ignore_ascii_case(name))
}

/// `isClosed`, `mClosed`, `m_closed` and `_closed` all mean `closed`.
fn without_prefix(name: &str) -> &str {
    let name = name.trim_start_matches("m_").trim_start_matches('_');
    let mut rests = ["is", "m"].into_iter().filter_map(|prefix| name.strip_prefix(prefix));
    rests.find(|rest| rest.starts_with(char::is_uppercase)).unwrap_or(name)
}
