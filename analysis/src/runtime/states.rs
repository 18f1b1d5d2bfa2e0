//! Whether an object says that it is dead: by a rule, or by a field such as `closed`.

use std::sync::PoisonError;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot, TypeId, Value};
use rustc_hash::FxHashSet;

use super::{Owner, Rulebook};

/// A flag with one of these names means that an object's work is over.
const CLEAR_WORDS: &[&str] =
    &["closed", "cancelled", "canceled", "disposed", "destroyed", "unsubscribed", "terminated", "shutdown"];
/// These may mean the same, but a film is released too, and a voucher has expired.
const VAGUE_WORDS: &[&str] = &["stopped", "released", "expired", "invalidated", "disconnected", "detached"];
/// The name of a method that ends an object starts so, or is `end`.
const ENDING_VERBS: &[&str] = &[
    "close",
    "cancel",
    "dispose",
    "destroy",
    "unsubscribe",
    "terminate",
    "shutdown",
    "stop",
    "release",
    "expire",
    "invalidate",
    "disconnect",
    "detach",
    "abort",
];
/// A wrapper such as `{socket, since}` has its dead object at most so many references inside it.
const MAX_WRAPPERS: usize = 2;
/// The search inside an entry reads no more references of one object than this.
const MAX_FIELDS: usize = 64;
/// So many referrers tell whether other entries share a dead object.
const MAX_REFERRERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum State<'a> {
    Dead(Death<'a>),
    /// It has a flag for being closed, which is not set.
    Open,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Death<'a> {
    /// Such as `closed`.
    pub(crate) adjective: &'a str,
    pub(crate) basis: Basis,
}

/// How it is known that an object is dead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Basis {
    /// A rule says so, and that even one such object must not stay.
    StrictRule,
    Rule,
    /// It is a class loader that has stopped, or it belongs to one.
    StoppedLoader,
    /// A flag such as `closed` is set.
    Flag,
    /// A field such as `status`, or a flag such as `expired`, which may only be about the program's business.
    VagueField,
}

impl<'a> State<'a> {
    pub(crate) fn death(self) -> Option<Death<'a>> {
        match self {
            Self::Dead(death) => Some(death),
            _ => None,
        }
    }
}

impl Rulebook {
    /// If not, [`Self::state`] calls no object of this type dead.
    pub(crate) fn may_be_dead(&self, id: TypeId) -> bool {
        self.has_state_rule(id) || self.may_end(id)
    }

    /// A ticket that is `closed` is data, unless it has a method that ends it. Where a dump shows no methods, any type
    /// with such a field may have one.
    fn may_end(&self, id: TypeId) -> bool {
        *self.traits(id).may_end.get_or_init(|| {
            let heap = &self.index.heap;
            if heap.type_info(id).kind != Kind::Instance {
                return false;
            }
            if let Some(scripts) = self.runtime.scripts() {
                return scripts.methods(id).iter().any(|method| is_ending_method(method));
            }
            if self.runtime.classes().is_some_and(|classes| classes.is_record(id)) {
                return false;
            }
            let classes = heap.lineage(id).map(|id| heap.type_info(id));
            let mut fields = classes.flat_map(|class| class.primitive_fields.iter().chain(&class.reference_fields));
            fields.any(|field| is_name_of_state(field) || dead_word(without_prefix(field)).is_some())
        })
    }

    pub(crate) fn state(&self, node: NodeId) -> State<'_> {
        let heap = &self.index.heap;
        if let Some(rule) = self.state_rule(node) {
            let basis = if rule.fix.is_some() { Basis::StrictRule } else { Basis::Rule };
            return if rule.alive { State::Unknown } else { State::Dead(Death { adjective: &rule.is, basis }) };
        }
        if !self.may_end(heap.type_id(node)) || self.runtime.containers.is_collection(node) {
            return State::Unknown;
        }
        let mut state = State::Unknown;
        let death = heap.find_field(node, |field| {
            let Slot::Field(declarer, name) = &field.slot else { return None };
            let can_change = || self.can_change(*declarer, name, field.value);
            if is_name_of_state(name) {
                let adjective = dead_word(&self.text_of(field.value)?)?;
                return can_change().then_some(Death { adjective, basis: Basis::VagueField });
            }
            let adjective = dead_word(without_prefix(name))?;
            let value = self.text_of(field.value)?;
            if value == "false" && adjective == "closed" {
                state = State::Open;
            }
            let basis = if CLEAR_WORDS.contains(&adjective) { Basis::Flag } else { Basis::VagueField };
            (value == "true" && can_change()).then_some(Death { adjective, basis })
        });
        death.map_or(state, State::Dead)
    }

    /// A polygon that is `closed` from its start is data.
    fn can_change(&self, declarer: TypeId, field: &str, value: Value) -> bool {
        let known = &self.traits(declarer).changing_fields;
        let find =
            || known.read().unwrap_or_else(PoisonError::into_inner).iter().find(|it| it.0 == field).map(|it| it.1);
        find().unwrap_or_else(|| {
            let can_change = !self.runtime.code.is_set_only_at_first(declarer, field, value);
            known.write().unwrap_or_else(PoisonError::into_inner).push((field.to_owned(), can_change));
            can_change
        })
    }

    pub(crate) fn is_dead_entry(&self, entry: NodeId) -> bool {
        self.death_of_entry(entry).is_some()
    }

    /// An entry is dead if it says so, or if it only wraps dead objects, which then have most of its bytes. So a live
    /// connection is not dead for having a timer that has fired.
    pub(crate) fn death_of_entry(&self, entry: NodeId) -> Option<Death<'_>> {
        if self.is_of_stopped_loader(entry) {
            return Some(OF_STOPPED_LOADER);
        }
        match self.state(entry) {
            State::Dead(death) => return Some(death),
            State::Open => return None,
            State::Unknown => {}
        }
        let mut dead_bytes = 0;
        let mut wrappers = vec![entry];
        for _ in 0..MAX_WRAPPERS {
            for wrapper in std::mem::take(&mut wrappers) {
                for inner in self.wrapped_by(wrapper) {
                    if self.is_of_stopped_loader(inner) {
                        return Some(OF_STOPPED_LOADER);
                    }
                    match self.state(inner) {
                        State::Dead(death) if !self.is_shared_among(inner, wrapper) => {
                            dead_bytes += self.index.retained(inner);
                            if 2 * dead_bytes >= self.index.retained(entry) {
                                return Some(death);
                            }
                        }
                        State::Unknown
                            if self.index.tree.dominates(entry, inner) && !self.runtime.types.is_scope(inner) =>
                        {
                            wrappers.push(inner)
                        }
                        _ => {}
                    }
                }
            }
        }
        None
    }

    fn wrapped_by(&self, wrapper: NodeId) -> impl Iterator<Item = NodeId> {
        let heap = &self.index.heap;
        let targets = heap.graph().row(wrapper).iter().copied().take(MAX_FIELDS);
        targets.filter(move |&target| target != NodeId::ROOT && heap.type_id(target) != heap.type_id(wrapper))
    }

    /// Whether several objects like the wrapper refer to an object, as all rows of a query do to its closed statement.
    fn is_shared_among(&self, node: NodeId, wrapper: NodeId) -> bool {
        let heap = &self.index.heap;
        let mut referrers = self.index.referrers.row(node).iter().take(MAX_REFERRERS);
        referrers.any(|&other| other != wrapper && heap.type_id(other) == heap.type_id(wrapper))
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
        let graph = self.index.heap.graph();
        let is_dead = |node| self.state(node).death().is_some();
        let is_partner = |&node: &NodeId| {
            self.owner_of(node) != Owner::Runtime
                && !self.runtime.roles.is_infrastructure(node)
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
        !stopped.is_empty()
            && (stopped.contains(&node) || self.loader_of(node).is_some_and(|loader| stopped.contains(&loader)))
    }
}

const OF_STOPPED_LOADER: Death<'static> = Death { adjective: "stale", basis: Basis::StoppedLoader };

pub(super) fn dead_word(text: &str) -> Option<&'static str> {
    CLEAR_WORDS.iter().chain(VAGUE_WORDS).copied().find(|word| word.eq_ignore_ascii_case(text))
}

pub(super) fn is_name_of_state(field: &str) -> bool {
    ["state", "status"].iter().any(|name| without_prefix(field).eq_ignore_ascii_case(name))
}

fn is_ending_method(name: &str) -> bool {
    let name = name.trim_start_matches(['_', '#']).to_lowercase();
    // A getter such as `closed` ends nothing.
    let is_verb = dead_word(&name).is_none() || name == "shutdown";
    name == "end" || is_verb && ENDING_VERBS.iter().any(|verb| name.starts_with(verb))
}

/// `isClosed`, `mClosed`, `m_closed`, `#closed` and `_closed` all mean `closed`.
fn without_prefix(name: &str) -> &str {
    let name = name.trim_start_matches("m_").trim_start_matches(['_', '#']);
    let mut rests = ["is", "m"].into_iter().filter_map(|prefix| name.strip_prefix(prefix));
    rests.find(|rest| rest.starts_with(char::is_uppercase)).unwrap_or(name)
}
