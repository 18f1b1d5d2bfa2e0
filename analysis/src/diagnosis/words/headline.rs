//! The first line of a suspect: how many of what, and where.

use heapdom_parsers::Kind;

use super::names::{self, Lines};
use crate::common::text;
use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::{Group, GroupKind};
use crate::retention::{Start, View};
use crate::runtime::{Basis, Owner, Role};
use crate::structure::StoreKind;

pub(in crate::diagnosis) fn headline(view: &View<'_>, group: &Group<'_>) -> String {
    match group.kind {
        GroupKind::Entries | GroupKind::Copies => of_pile(view, group),
        GroupKind::Pinned => of_pinned(view, group),
        GroupKind::Threads => of_threads(view, group),
        GroupKind::Single => {
            let what = names::type_and_source(view, group.members.example);
            let count = if group.members.count > 1 { format!("{} ", group.members.count) } else { String::new() };
            format!("{count}{what} in {}{}", names::place(view, group.holder()), keeper_suffix(view, group))
        }
    }
}

fn of_pile(view: &View<'_>, group: &Group<'_>) -> String {
    let members = &group.members;
    let holder = group.holder();
    let event = holder.place.event(view);
    let noun = match &event {
        Some((_, event)) => Some(format!("'{event}' listeners")),
        None => holder.rule.and_then(|rule| rule.entries.clone()),
    };
    let location = location(view, group, event.map(|(emitter, _)| emitter));
    let kind = kind(view, group);
    let adjective = adjective(view, group).filter(|word| !kind.to_lowercase().starts_with(word));
    let adjective = adjective.map(|word| format!("{word} ")).unwrap_or_default();
    let inside: Vec<String> = members.inside.iter().map(|&node| names::type_and_source(view, node)).collect();

    let Some(noun) = noun else {
        let with = if inside.is_empty() { String::new() } else { format!(" with {}", inside.join(" and ")) };
        let of_type = format!("{} {adjective}{kind}{with}", text::count(members.count_of_type));
        // An array may have keys and markers beside its entries, so only the objects of one type are a count.
        let is_array = holder.stores.first().is_some_and(|store| store.kind == StoreKind::Array);
        return if members.are_of_one_type() || is_array {
            format!("{of_type}{location}")
        } else {
            format!("{} entries{location}, among them {of_type}", text::count(members.count))
        };
    };
    // The runtime's own record of a listener or a timer adds nothing to what the rule calls it.
    let info = view.heap.type_of(members.example);
    let is_record = matches!(view.runtime.types.role(members.example), Role::Part | Role::Plain)
        || view.rules.owner_of(members.example) == Owner::Runtime && info.site.is_some()
        || view.rules.entry_rule(members.example).is_some();
    let mut each_has = inside;
    let mut in_brackets = String::new();
    let mut each = String::new();
    let mut count = members.count;
    if !members.are_of_one_type() && !is_record {
        each = format!(", among them {} {kind}", text::count(members.count_of_type));
    } else {
        match (is_record, info.kind) {
            (true, _) => {}
            (false, Kind::Function) => each_has.insert(0, kind),
            (false, _) => in_brackets = format!(" ({})", names::type_name(view, members.example)),
        }
        // The few entries of other types are not what the headline describes.
        if !is_record {
            count = members.count_of_type;
        }
        if !each_has.is_empty() {
            each = format!(", each with {}", text::listed(&each_has));
        }
    }
    format!("{} {adjective}{noun}{in_brackets}{location}{each}", text::count(count))
}

fn kind(view: &View<'_>, group: &Group<'_>) -> String {
    let example = group.members.example;
    if view.runtime.types.is_realm(view.heap.type_id(example)) {
        return "realms".to_owned();
    }
    match group.members.location(view) {
        Some(_) => names::type_and_source(view, example),
        None => names::type_name(view, example),
    }
}

/// That of a dead part is not the member's.
fn adjective<'a>(view: &View<'a>, group: &Group<'a>) -> Option<&'a str> {
    group.facts.iter().find_map(|fact| match fact {
        Fact::Dead { death, .. } => {
            let is_dead = |&node| view.rules.state(node).death().is_some() || view.rules.is_of_stopped_loader(node);
            let has_noun = group.holder().rule.is_some_and(|rule| rule.entries.is_some());
            let named = if has_noun { group.members.entries[0] } else { group.members.example };
            [named, group.members.example].iter().any(is_dead).then_some(death.adjective)
        }
        _ => None,
    })
}

/// With the space before it.
fn location(view: &View<'_>, group: &Group<'_>, emitter: Option<heapdom_graph::NodeId>) -> String {
    let holder = group.holder();
    let place = &holder.place;
    let noun = holder.rule.and_then(|rule| rule.entries.as_deref());
    if let Some(emitter) = emitter {
        if place.starts_with_user(view) {
            return format!(" on {}", names::short_place(view, place, Lines::Shown));
        }
        // A library may keep an element's listeners in a literal of its own.
        let mut before = place.objects.iter().rev().skip_while(|&&node| node != emitter).take(2);
        if let Some(&named) =
            before.find(|&&node| view.runtime.types.role(node) != Role::Plain && !view.runtime.types.is_scope(node))
        {
            return format!(" on {}", names::type_and_source(view, named));
        }
    }
    let source = place.path[place.start_at].source;
    // Nobody asks where the runtime keeps its timers.
    if noun.is_some() && view.runtime.types.is_singleton(source) && view.rules.owner_of(source) == Owner::Runtime {
        return String::new();
    }
    if group.kind == GroupKind::Copies && place.start == Start::Root && place.holding_step(view).is_none() {
        return " that the runtime holds".to_owned();
    }
    if group.kind == GroupKind::Copies && !matches!(place.start, Start::ThreadLocal(_)) {
        return format!(" held through {}{}", names::holder_of_copies(view, holder), keeper_suffix(view, group));
    }
    let preposition = if emitter.is_some() || noun == Some("listeners") { "on" } else { "in" };
    format!(" {preposition} {}{}", names::place(view, holder), keeper_suffix(view, group))
}

/// Names the package, unless the place starts in the user's code or a rule knows it.
fn keeper_suffix(view: &View<'_>, group: &Group<'_>) -> String {
    let holder = group.holder();
    if holder.place.starts_with_user(view) || holder.rule.is_some() {
        return String::new();
    }
    names::keeper(view, &holder.place).map(|keeper| format!(", of {keeper}")).unwrap_or_default()
}

fn of_pinned(view: &View<'_>, group: &Group<'_>) -> String {
    let members = &group.members;
    let kind = names::type_name(view, members.example);
    let loaders = if members.count == 1 { "class loader" } else { "class loaders" };
    let in_brackets = if members.are_of_one_type() { format!(" ({kind})") } else { String::new() };
    let noun = view.rules.state_rule(members.example).and_then(|rule| rule.noun.as_ref());
    let what = match (group.facts.first(), noun) {
        (Some(Fact::Dead { death, .. }), Some(noun)) if death.basis == Basis::StoppedLoader => {
            format!("{} {noun}, each with its class loader,", death.adjective)
        }
        (Some(Fact::Dead { death, .. }), None) if death.basis == Basis::StoppedLoader => {
            format!("{} {loaders}{in_brackets}", death.adjective)
        }
        (Some(Fact::Dead { death, .. }), noun) => format!("{} {}", death.adjective, noun.unwrap_or(&kind)),
        _ => format!("{loaders}{in_brackets} with copies of the same classes,"),
    };
    format!("{} {what} pinned by {}", text::count(members.count), names::pin(view, group.holder(), Lines::Shown))
}

fn of_threads(view: &View<'_>, group: &Group<'_>) -> String {
    let mut doing = String::new();
    if let Some(&Fact::SameStack { frame: Some(frame), is_blocked, .. }) = group.facts.first() {
        doing = match (is_blocked, view.owner_of_frame(frame)) {
            (true, Owner::Runtime) => " are idle".to_owned(),
            (true, _) => format!(" are blocked in {}", view.frame_text(frame)),
            (false, _) => format!(" are running in {}", view.frame_text(frame)),
        };
    }
    format!("{} {}{doing}", text::count(group.members.count), threads_and_name(group))
}

/// Such as `virtual threads called poll-*`.
pub(in crate::diagnosis) fn threads_and_name(group: &Group<'_>) -> String {
    let mut words = String::from("threads");
    for fact in &group.facts {
        match fact {
            Fact::SameStack { is_virtual: true, .. } => words.insert_str(0, "virtual "),
            Fact::ThreadNames(names) if names.len() == 1 => words += &format!(" called {}", names[0].0),
            _ => {}
        }
    }
    words
}
