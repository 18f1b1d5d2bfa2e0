//! What a maintainer would do. Only proof gives an order, and none is about a library's private field.

use super::names;
use crate::diagnosis::facts::{Fact, Purpose};
use crate::diagnosis::groups::pinned::pinning_thread;
use crate::diagnosis::groups::{Group, GroupKind};
use crate::knowledge::Verdict;
use crate::retention::{Start, View};
use crate::runtime::{EntryFilter, Owner};

const BOUND_THE_QUEUE: &str = "Bound the queue, and find out what slows its consumer.";
const REMOVE_THREAD_LOCAL: &str = "Call remove() on it in a finally block.";

/// `proof` is the fact that gave the verdict. Empty if there is nothing particular to say.
pub(in crate::diagnosis) fn advice(
    view: &View<'_>,
    group: &Group<'_>,
    verdict: Verdict,
    proof: Option<&Fact<'_>>,
) -> String {
    let Some(proof) = proof else {
        let close = group.facts.iter().find_map(|fact| match fact {
            Fact::KeepsOpen { handles, .. } if verdict != Verdict::Large => Some(handles.fix.clone()),
            _ => None,
        });
        return Vec::from_iter(close.into_iter().chain(without_proof_in_dump(view, group, verdict))).join(" ");
    };
    let holder = group.holder();
    if let Fact::ValuesHoldKeys { .. } = proof {
        return "Let each value refer to its key only weakly, or not at all.".to_owned();
    }
    let is_of_platform = group.facts.iter().any(|fact| matches!(fact, Fact::HeldByPlatform));
    if let Some(fix) = fix_of_a_rule(view, group, is_of_platform) {
        return fix.clone();
    }
    if is_of_platform {
        return "You cannot clear that field. If you gave the object to that code, look for the call that takes it back."
            .to_owned();
    }
    match proof {
        Fact::WaitForLock { .. } => "Find out why that is not released, and wait with a timeout.".to_owned(),
        _ if matches!(holder.place.start, Start::ThreadLocal(_)) => REMOVE_THREAD_LOCAL.to_owned(),
        _ if group.kind == GroupKind::Pinned && pinning_thread(view, &holder.place).is_some() => {
            "Stop the thread when the application that started it stops.".to_owned()
        }
        Fact::Dead { death: crate::runtime::Death { adjective, .. }, .. } | Fact::KeepsDead { adjective, .. } => {
            match names::keeper(view, &holder.place) {
                _ if purpose(group) == Some(Purpose::Listeners) => {
                    "Unsubscribe each when its owner is done.".to_owned()
                }
                Some(keeper) => format!(
                    "The holder is private to {keeper}. Look for a call that releases each, or for a later release, \
                     which may fix it."
                ),
                None if holder.stores.is_empty() => format!("Clear that reference when its object is {adjective}."),
                None => format!("Remove each entry from there when its object is {adjective}."),
            }
        }
        _ => String::new(),
    }
}

fn fix_of_a_rule<'a>(view: &View<'a>, group: &Group<'a>, is_of_platform: bool) -> Option<&'a String> {
    let of_state = view.rules.state_rule(group.members.example).and_then(|rule| rule.fix.as_ref());
    let of_pin = group.facts.iter().find_map(|fact| match fact {
        Fact::Pins(rule) if group.kind == GroupKind::Pinned => Some(&rule.fix),
        _ => None,
    });
    // What is known of the holder says more than what is known of the dead object.
    let of_holder = group.holder().rule.map(|rule| &rule.fix);
    match group.kind {
        GroupKind::Pinned if is_of_platform => of_pin.or(of_holder),
        GroupKind::Pinned => of_pin.or(of_holder).or(of_state),
        _ => of_state.or(of_holder),
    }
}

/// A long series is proof too. Without that it may be wanted, and the advice has a condition.
fn without_proof_in_dump(view: &View<'_>, group: &Group<'_>, verdict: Verdict) -> Option<String> {
    let for_backlog = (verdict == Verdict::Backlog).then(|| BOUND_THE_QUEUE.to_owned());
    let remedy = remedy_from_facts(view, group).or(for_backlog).or_else(|| remedy_from_place(view, group))?;
    let condition = match verdict {
        Verdict::Leak | Verdict::Backlog => return Some(remedy),
        Verdict::Growing => "If it goes on",
        Verdict::Large => "If this should not be so large",
    };
    let mut letters = remedy.chars();
    let first = letters.next()?.to_lowercase();
    Some(format!("{condition}, {first}{}", letters.as_str()))
}

fn remedy_from_facts(view: &View<'_>, group: &Group<'_>) -> Option<String> {
    let is_users = |&node| view.rules.owner_of(node) == Owner::Own;
    // What each entry keeps needlessly is a smaller change than having fewer entries.
    let of_contents = group.facts.iter().find_map(|fact| match fact {
        Fact::NeedlessCapture { variable, line } if line.own => Some(format!(
            "Set {variable} to null when it is done with, or make the closures that stay in a function of their own."
        )),
        Fact::ClosureChain { function, variable } if is_users(function) => Some(format!(
            "Do not capture {variable}, or wrap only once. A closure keeps all that its scope's functions use."
        )),
        Fact::NearLimit { field, .. } => Some(format!("See whether {field} is its limit, and lower that.")),
        Fact::WrapperChain => Some("Wrap the original, and not the wrapper before.".to_owned()),
        Fact::Pins(rule) if group.holder().place.starts_with_user(view) => Some(rule.fix.clone()),
        _ => None,
    });
    of_contents.or_else(|| {
        group.facts.iter().find_map(|fact| match fact {
            Fact::InRegistry { rule, .. } => Some(rule.fix.clone()),
            Fact::Rooted(heapdom_parsers::RootKind::JniGlobal) => {
                Some("Have the native code call DeleteGlobalRef().".to_owned())
            }
            Fact::SameStack { are_related: false, .. } => {
                Some("Shut down the executor, timer or client that starts each, or share one.".to_owned())
            }
            _ => None,
        })
    })
}

fn remedy_from_place(view: &View<'_>, group: &Group<'_>) -> Option<String> {
    let place = &group.holder().place;
    if group.kind == GroupKind::Threads {
        return None;
    }
    let keeper = names::keeper(view, place);
    Some(match (&place.start, keeper, purpose(group)) {
        (Start::ThreadLocal(_), None, _) => REMOVE_THREAD_LOCAL.to_owned(),
        (Start::Local { .. }, None, _) => "Stream the data, or work in batches.".to_owned(),
        (_, None, Some(Purpose::Queue)) => BOUND_THE_QUEUE.to_owned(),
        (_, None, Some(Purpose::Listeners)) => "Unsubscribe each when its owner is done.".to_owned(),
        (_, None, Some(Purpose::Cache)) => "Give the cache a limit or an expiry.".to_owned(),
        (_, None, None) if group.kind == GroupKind::Entries => {
            "Find the code that should remove its entries.".to_owned()
        }
        (_, None, None) => return None,
        (_, Some(keeper), purpose) if place.starts_with_user(view) => match purpose {
            Some(Purpose::Queue) => format!("Find out why {keeper} cannot work off its queue, and how to bound it."),
            Some(Purpose::Listeners) => format!("Unsubscribe each from {keeper} when its owner is done."),
            _ if group.kind == GroupKind::Single => return None,
            _ => {
                format!("Look for a setting or a call of {keeper} that limits its entries. A later release may fix it.")
            }
        },
        (_, Some(_), _) if group.kind == GroupKind::Entries => {
            "Look for a call that releases each, or for a later release: the holder is private to that code.".to_owned()
        }
        (_, Some(_), _) => "Look for a later release, which may fix it: the holder is private to that code.".to_owned(),
    })
}

fn purpose(group: &Group<'_>) -> Option<Purpose> {
    group.facts.iter().find_map(|fact| if let Fact::NameSuggests(purpose) = fact { Some(*purpose) } else { None })
}

/// The subject of "frees".
pub(in crate::diagnosis) fn action(group: &Group<'_>) -> &'static str {
    let holder = group.holder();
    match (group.kind, group.holders.len()) {
        (GroupKind::Threads, _) => "Ending them",
        (GroupKind::Pinned, _) => "That",
        (GroupKind::Single | GroupKind::Copies, _) => "Clearing it",
        (GroupKind::Entries, _) if holder.filter == EntryFilter::Dead => "Removing them",
        (GroupKind::Entries, 1) if holder.stores.len() == 1 => "Emptying it",
        (GroupKind::Entries, 2) => "Emptying both",
        (GroupKind::Entries, _) => "Emptying them",
    }
}
