//! Why an accumulation is wrong, and what a maintainer would do. A rule says it best. Without one, the state of the
//! entries and the names on the path are the evidence.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::holding::Holding;
use super::insides;
use super::members::Members;
use super::place::{Anchor, Place};
use super::sampling::commonest;
use crate::common::text;
use crate::knowledge::{RegistryRule, Verdict};
use crate::retention::View;
use crate::runtime::{EntryFilter, Owner, State};

const QUEUE_WORDS: &[&str] = &[
    "queue",
    "pending",
    "outbound",
    "outgoing",
    "backlog",
    "mailbox",
    "inbox",
    "outbox",
    "unsent",
    "unconsumed",
    "waiting",
    "waiter",
];
const LISTENER_WORDS: &[&str] =
    &["listener", "observer", "subscri", "callback", "handler", "appender", "watcher", "hook"];
const CACHE_WORDS: &[&str] = &["cache", "memoi"];
const STORAGE_NAMES: &[&str] =
    &["list", "items", "data", "array", "map", "head", "tail", "first", "last", "buffer", "root"];
/// No program means to have so many listeners of one kind, or so many resources open.
const MANY: u64 = 100;
/// The names of so many objects before the entries say what the container is for.
const NAMING_STOPS: usize = 3;

pub(super) struct Reasons {
    pub(super) verdict: Verdict,
    /// Whole sentences.
    pub(super) evidence: Vec<String>,
    pub(super) advice: String,
    /// Whether the container has a limit, and keeps to it.
    pub(super) is_at_its_limit: bool,
}

impl Reasons {
    pub(super) fn new(verdict: Verdict, evidence: &str, advice: &str) -> Self {
        let evidence = Vec::from_iter((!evidence.is_empty()).then(|| evidence.to_owned()));
        Self { verdict, evidence, advice: advice.to_owned(), is_at_its_limit: false }
    }

    pub(super) fn for_container(view: &View<'_>, holding: &Holding<'_>, members: &Members<'_>) -> Self {
        let mut reasons = Self::from_structure(view, holding, members);
        if let Some(rule) = holding.rule {
            reasons = Self::of_rule(rule);
        } else if let Some(of_chain) = holding.chain.as_ref().and_then(|chain| insides::of_closure_chain(view, chain)) {
            reasons = of_chain;
        }
        if matches!(members.state, State::Dead(_)) {
            reasons.verdict = Verdict::Leak;
        }
        if matches!(holding.place.anchor, Anchor::ThreadLocal(_)) && holding.rule.is_none() {
            reasons = Self { verdict: reasons.verdict, ..Self::for_thread_local(view) };
        }
        match reasons.verdict {
            Verdict::Backlog => reasons.evidence.extend(blocked_consumers(view, &holding.place)),
            Verdict::Large => {
                if let Some(field) = limit_reached(view, holding) {
                    reasons =
                        Self::new(Verdict::Large, &format!("It has reached its limit, {field}."), "Lower that limit.");
                    reasons.is_at_its_limit = true;
                }
            }
            Verdict::Leak => {}
        }
        reasons
    }

    fn from_structure(view: &View<'_>, holding: &Holding<'_>, members: &Members<'_>) -> Self {
        let place = &holding.place;
        let entry = view.runtime.simple_name(view.names.type_name(members.examples[0]));
        let is_function = members.are_functions(view);
        let of_entry = (is_function
            || view.runtime.event_on(&place.route).is_some()
            || Purpose::of(entry) == Some(Purpose::Listeners))
        .then_some(Purpose::Listeners);
        let is_many = holding.entries >= MANY;
        let purpose = purpose(view, holding).or(of_entry);
        // A method may hold a library's client for as long as the program runs. Its listeners are not that method's data.
        let is_registry = is_many
            && purpose == Some(Purpose::Listeners)
            && place.trace.passes_library(view, place.anchor_at..=place.end());
        match (members.state, purpose) {
            (State::Dead(word), _) if holding.filter == EntryFilter::Dead || is_many => Self::new(
                Verdict::Leak,
                &match members.adjective(view) {
                    Some(_) => format!("They say that they are {word}, yet nothing has removed them."),
                    None => format!("Each has an object that is {word}, yet nothing has removed them."),
                },
                "Remove each from there when its work is over.",
            ),
            (_, Some(Purpose::Queue)) if is_many => Self::new(
                Verdict::Backlog,
                "They are queued faster than they are taken out.",
                "Bound the queue, so that the producers wait or are refused, and find out what slows the consumer.",
            ),
            _ if matches!(place.anchor, Anchor::Local(..)) && !is_registry => Self::for_local(view, place),
            (_, Some(Purpose::Listeners)) if is_many => Self::new(
                Verdict::Leak,
                if is_function {
                    "The same function is registered again and again."
                } else {
                    "The same kind of listener or handler is registered again and again."
                },
                "Remove, close or unsubscribe each when its owner is done, or register only one.",
            ),
            (_, Some(Purpose::Cache)) => Self::new(
                Verdict::Large,
                "",
                "Give the cache a limit or an expiry, so that it evicts entries, or clear it now and then.",
            ),
            (_, None) if is_many && !place.is_direct(view) && members.have_own_callback(view) => Self::new(
                Verdict::Leak,
                &format!("The same function of yours is registered with {} again and again.", keeper(view, place)),
                "Unsubscribe, dispose of or remove each when its owner is done.",
            ),
            (State::Open, _) if is_many => Self::new(
                if place.is_direct(view) { Verdict::Large } else { Verdict::Leak },
                "They are still open.",
                "Close each when its work is over, and remove it from there.",
            ),
            _ if !place.is_direct(view) => Self::new(
                Verdict::Large,
                &format!("It is a container of {}, which keeps each entry until it is removed.", keeper(view, place)),
                "Remove, close or clear them when done, or reuse them, so that their number is bounded.",
            ),
            _ => Self::new(
                Verdict::Large,
                "",
                "If it keeps growing, bound it, or remove entries when they are done with.",
            ),
        }
    }

    pub(super) fn of_rule(rule: &RegistryRule) -> Self {
        Self::new(rule.verdict.unwrap_or(Verdict::Large), rule.why.as_deref().unwrap_or_default(), &rule.fix)
    }

    pub(super) fn for_thread_local(view: &View<'_>) -> Self {
        let evidence = "Each thread keeps the thread-local's value for as long as it runs.";
        Self::new(Verdict::Large, evidence, view.runtime.thread_local_advice())
    }

    pub(super) fn for_large_object() -> Self {
        Self::new(Verdict::Large, "", "If it keeps growing, limit its size, or clear, drain or reset it now and then.")
    }

    pub(super) fn for_local(view: &View<'_>, place: &Place<'_>) -> Self {
        let Anchor::Local(thread, _) = place.anchor else { return Self::new(Verdict::Large, "", "") };
        let evidence =
            format!("Thread {} holds it until that method returns.", view.names.thread_name(thread, view.values));
        Self::new(Verdict::Large, &evidence, "Stream the data, or work in batches, in place of collecting it all.")
    }
}

/// The library whose code is last on the path.
fn keeper(view: &View<'_>, place: &Place<'_>) -> String {
    let mut origins = place.trace.stops.iter().rev().map(|stop| view.runtime.origin(view.rules.code_of(stop.last)));
    let library = origins.find(|origin| origin.owner == Owner::Library);
    library.map_or("the runtime".to_owned(), |origin| origin.name.clone())
}

/// What a container is for, going by a name.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Queue,
    Listeners,
    Cache,
}

impl Purpose {
    /// In a name of several words, the last says what the thing is.
    fn of(name: &str) -> Option<Self> {
        // The name of a literal's type lists its properties.
        let name = Some(name).filter(|name| !name.starts_with('{'))?.to_lowercase();
        let kinds = [(Self::Queue, QUEUE_WORDS), (Self::Listeners, LISTENER_WORDS), (Self::Cache, CACHE_WORDS)];
        let last_use = |words: &[&str]| words.iter().filter_map(|word| name.rfind(word)).max();
        kinds
            .into_iter()
            .filter_map(|(kind, words)| Some((last_use(words)?, kind)))
            .max_by_key(|it| it.0)
            .map(|it| it.1)
    }
}

/// A script library's last field on the path. If that is only a container's storage, then one before it that says more.
pub(super) fn telling_field(view: &View<'_>, place: &Place<'_>) -> Option<usize> {
    let name = |at: usize| place.trace.stops[at].slot.as_ref().and_then(Slot::name);
    let is_storage =
        |at: usize| name(at).is_some_and(|name| STORAGE_NAMES.contains(&name.trim_start_matches(['_', '#'])));
    let is_told = |&at: &usize| {
        view.rules.owner_of(place.trace.stops[at - 1].exit) == Owner::Library
            || name(at).is_some_and(|it| !it.starts_with(['_', '<', '#']) && Purpose::of(it).is_some())
    };
    let mut fields = place.library_fields(view).filter(is_told);
    let last = fields.next()?;
    fields.next().filter(|_| is_storage(last)).or(Some(last))
}

/// The name nearest to the entries decides. A field's name says more than its type's: a queue may serve as a list.
fn purpose(view: &View<'_>, holding: &Holding<'_>) -> Option<Purpose> {
    let place = &holding.place;
    let own_field = view.field_between(holding.level.container, holding.level.store);
    let mut names = Vec::from_iter(own_field.as_ref().and_then(|field| field.slot.name()));
    for (number, stop) in place.trace.stops[place.anchor_at..].iter().rev().take(NAMING_STOPS).enumerate() {
        // A collection further out has other entries, and its name is about those.
        if number > 0 && stop.is_collection && holding.containers.len() > 1 {
            break;
        }
        names.extend(stop.slot.as_ref().and_then(Slot::name));
        names.push(view.runtime.simple_name(view.names.type_name(stop.last)));
    }
    names.extend(telling_field(view, place).and_then(|at| place.trace.stops[at].slot.as_ref()?.name()));
    names.into_iter().find_map(Purpose::of)
}

/// Describes the threads that have the queue, or an object around it, in a local variable and stand still.
fn blocked_consumers(view: &View<'_>, place: &Place<'_>) -> Option<String> {
    let objects = place.trace.stops[place.anchor_at..].iter().map(|stop| stop.last);
    let referrers = objects.flat_map(|node| view.index.referrers.row(node).iter().copied().take(10_000));
    let mut threads: Vec<NodeId> =
        referrers.filter(|&it| view.index.is_thread(it) && view.runtime.is_blocked(it)).collect();
    threads.sort_unstable();
    threads.dedup();
    let position = |&thread: &NodeId| {
        let frame = view.own_frame(thread, Some(0)).map(|(own, _)| own).or(view.frame(thread, Some(0)))?;
        Some(view.frame_text(frame))
    };
    let (frame, count) = commonest(threads.iter().filter_map(position))?;
    let verb = if count == 1 { "that works on it is" } else { "that work on it are" };
    Some(format!("{} {verb} blocked in {frame}.", text::counted(count as u64, "thread")))
}

/// The name of a field near the container that sounds like a limit, and is about the number of entries.
fn limit_reached(view: &View<'_>, holding: &Holding<'_>) -> Option<String> {
    let stops = holding.place.trace.stops[holding.place.anchor_at.saturating_sub(1)..].iter();
    stops.rev().take(2 * NAMING_STOPS).find_map(|stop| {
        let mut read = 0..200;
        view.heap.find_field(stop.last, |field| {
            read.next().map_or(Some(None), |_| {
                let (name, limit) = (field.slot.name()?, u64::try_from(field.value.integer()?).ok()?);
                let is_limit = ["max", "limit"].iter().any(|word| name.to_lowercase().contains(word));
                // A running maximum, such as `maxId`, is no limit. People choose round numbers for those.
                let is_round = limit.is_multiple_of(100) || limit.is_power_of_two();
                let is_reached = limit >= holding.entries && limit - holding.entries <= limit / 50;
                (is_limit && is_round && is_reached).then(|| Some(format!("{name} = {}", text::count(limit))))
            })
        })?
    })
}
