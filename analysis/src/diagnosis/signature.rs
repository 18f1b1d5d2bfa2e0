//! What identifies a leak from one dump, and one release of heapdom, to the next. A budget accepts a leak by this.

use heapdom_graph::NodeId;
use heapdom_parsers::Kind;
use serde::{Deserialize, Serialize};

use super::facts::Fact;
use super::groups::{Group, GroupKind};
use super::words::names::{self, Lines};
use super::words::threads_and_name;
use crate::retention::{Start, View};

/// A signature is what piles up, one of these, and its holder.
pub(crate) const LINKS: [&str; 3] = [" pinned by ", " held by ", " in "];
/// Or it is what piles up, and this.
pub(crate) const HELD_BY_RUNTIME: &str = " that the runtime holds";

/// A container may have entries of several types, and so many show them.
const READ_ENTRIES: usize = 16;

/// All names of a suspect. Its signature has the first of each.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// The types of its members and of their wrappers.
    pub(crate) kinds: Vec<String>,
    /// The functions that tell its members from others in the same place, as two intervals in Node's list.
    pub(crate) functions: Vec<String>,
    /// Each field that holds it, from the one where a reader starts.
    pub(crate) holders: Vec<String>,
    /// The object at its place.
    pub(crate) container: Option<NodeId>,
    /// Whether a field of the user's owns that.
    pub(crate) is_owned: bool,
    /// Whether unrelated code may fill the same place, as it does Node's list of timers.
    pub(crate) is_shared_place: bool,
}

impl Identity {
    pub(super) fn of(view: &View<'_>, group: &Group<'_>) -> Self {
        let members = &group.members;
        let name = |&node: &NodeId| names::type_name(view, node);
        let is_function = |node: &&NodeId| view.heap.type_of(**node).kind == Kind::Function;
        let functions = [&members.example].into_iter().chain(&members.inside).filter(is_function).map(name).collect();
        let kinds = [members.example, members.entries[0]].iter().map(name).collect();
        let mut identity = Self { kinds, functions, ..Self::default() };

        if let Some(Fact::SameStack { frame, .. }) = group.facts.first() {
            let thread = members.example;
            let frames = frame.iter().copied().chain(view.frame(thread, Some(0)));
            identity.kinds = vec![threads_and_name(group)];
            identity.holders = frames.map(|frame| view.names.method_name(&frame.method)).collect();
            identity.holders.push("no method".to_owned());
            identity.functions.clear();
            return identity;
        }
        for holder in &group.holders {
            let place = &holder.place;
            identity.holders.push(names::of_holder(view, group.kind, holder, Lines::Omitted));
            let fields = place.start_at.to(place.end());
            identity.holders.extend(fields.filter_map(|at| names::field(view, place, at, Lines::Omitted)));
            identity.holders.push(names::nameless(view, place));
        }
        let holder = group.holder();
        let first_entries =
            holder.stores.iter().take(1).flat_map(|store| store.first_entries(view.rules, READ_ENTRIES));
        identity.kinds.extend(first_entries.map(|entry| name(&entry)));
        identity.container = Some(holder.place.path.target);
        identity.is_owned = holder.place.starts_with_user(view);
        identity.is_shared_place = holder.rule.is_some();
        identity
    }

    pub(super) fn signature(&self, view: &View<'_>, group: &Group<'_>) -> String {
        let kind = match self.functions.first() {
            Some(function) if *function != self.kinds[0] => format!("{} with {function}", self.kinds[0]),
            _ => self.kinds[0].clone(),
        };
        let place = &group.holder().place;
        match group.kind {
            GroupKind::Pinned => format!("{kind} pinned by {}", self.holders[0]),
            GroupKind::Copies if place.start == Start::Root && place.holding_step(view).is_none() => {
                format!("{kind}{HELD_BY_RUNTIME}")
            }
            _ => format!("{kind} in {}", self.holders[0]),
        }
    }
}
