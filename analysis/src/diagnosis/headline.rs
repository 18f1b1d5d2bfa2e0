//! The first line of a suspect that is an accumulation: how many of what, and where.

use heapdom_parsers::Slot;

use super::holding::Holding;
use super::members::{Members, name_and_place, type_text};
use super::place::Anchor;
use super::reasons::telling_field;
use crate::common::text;
use crate::retention::View;
use crate::runtime::{Owner, Role, StoreKind};

/// Whether the user knows of several containers. The segments of one table and the blocks of one queue are no such thing.
pub(super) fn is_spread(holding: &Holding<'_>) -> bool {
    let place = &holding.place;
    let before = &place.trace.stops[place.end().saturating_sub(1)];
    let is_in_blocks =
        before.repeats > 0 || matches!(before.slot.as_ref().and_then(Slot::name), Some("head" | "tail" | "next"));
    holding.containers.len() > 1
        && !is_in_blocks
        && place.trace.stops[place.anchor_at..].iter().any(|stop| stop.is_collection)
}

pub(super) fn headline(view: &View<'_>, holding: &Holding<'_>, members: &Members<'_>) -> String {
    let (place, event) = (&holding.place, view.runtime.event_on(&holding.place.route));
    let noun = event.as_ref().map(|(_, event)| format!("'{event}' listeners"));
    let noun = noun.or(holding.rule.and_then(|rule| rule.entries.clone()));
    let description = members.describe(view, noun.as_deref());
    let adjective = members.adjective(view).filter(|word| !description.to_lowercase().starts_with(word));
    let state = adjective.map(|word| format!("{word} ")).unwrap_or_default();
    let is_in_the_runtime = place.anchor == Anchor::Foreign
        && place.anchor_at > 1
        && view.runtime.is_singleton(place.trace.stops[place.anchor_at - 1].exit)
        && view.rules.owner_of(place.trace.stops[place.anchor_at - 1].exit) == Owner::Runtime;
    let location = match event {
        Some((emitter, _)) if place.anchor == Anchor::Foreign => {
            // A library may keep an element's listeners in a literal of its own.
            let mut before = place.route.iter().rev().skip_while(|&&node| node != emitter).take(2);
            let named = before.find(|&&node| view.runtime.role(node) != Role::Plain && !view.runtime.is_scope(node));
            format!(" on {}", named.map_or_else(|| place.name(view), |&node| name_and_place(view, node)))
        }
        Some(_) if holding.containers.len() == 1 => format!(" on {}", place.name(view)),
        None if noun.as_deref() == Some("listeners") => format!(" on {}", location(view, holding)),
        // Nobody asks where the runtime keeps its timers.
        None if is_in_the_runtime && noun.is_some() => String::new(),
        _ => format!(" in {}", location(view, holding)),
    };
    let count = text::count(holding.entries);
    match noun {
        None => format!("{count} {state}{description}{location}"),
        Some(noun) if description.is_empty() => format!("{count} {state}{noun}{location}"),
        Some(noun) if description.contains('(') => format!("{count} {state}{noun}{location}, each with {description}"),
        Some(noun) => format!("{count} {state}{noun} ({description}){location}"),
    }
}

fn location(view: &View<'_>, holding: &Holding<'_>) -> String {
    let (place, stops) = (&holding.place, &holding.place.trace.stops);
    let (name, innermost) = (place.name(view), place.innermost_name(view));
    let in_script = telling_field(view, place).and_then(|at| {
        let is_property = |&at: &usize| view.runtime.role(stops[at - 1].exit) == Role::Plain;
        let properties = (at + 1..=place.end()).take_while(is_property).map_while(|at| stops[at].slot.as_ref()?.name());
        let field = place.field_name(view, &place.field_at(view, at)?, at);
        Some(properties.fold(field, |path, property| format!("{path}.{property}")))
    });
    let is_far = place.end() > place.anchor_at + 2
        && place.trace.passes_library(view, place.anchor_at..=place.end())
        && holding.level.kind == StoreKind::Collection;
    // A library that is written with literals has no class to name, but its property says what the entries are for.
    let is_in_a_literal = place.end() > place.anchor_at
        && view.runtime.role(stops[place.end() - 1].exit) == Role::Plain
        && !view.heap.facts().sources.is_empty();
    let property = if is_in_a_literal { stops[place.end()].slot.as_ref().and_then(Slot::name) } else { None };
    let property = property.filter(|_| place.anchor != Anchor::Foreign).map(|name| format!("the property {name}"));
    let link = if matches!(place.anchor, Anchor::Local(..)) { "held by" } else { "under" };
    if is_spread(holding) {
        let containers = text::count(holding.containers.len() as u64);
        return format!("{containers} {}, under {name}", type_text(view, holding.level.container));
    }
    match in_script.or(property).or(is_far.then_some(innermost)).filter(|inner| *inner != name) {
        Some(inner) if place.anchor == Anchor::Foreign && !view.heap.facts().sources.is_empty() => inner,
        Some(inner) => format!("{inner}, {link} {name}"),
        None => name,
    }
}
