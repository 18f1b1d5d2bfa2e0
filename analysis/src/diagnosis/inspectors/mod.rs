//! Each inspector looks at one thing about a group, and may add a fact. None reads another's facts, or writes a sentence.

mod code;
mod contents;
mod growth;
mod hints;
mod holder;
mod keys;

use super::facts::Fact;
use super::groups::Group;
use super::groups::store_steps::StoreChooser;
use super::measure::Size;
use crate::retention::View;
pub(super) use contents::open_handles;
pub(super) use growth::recorder;
pub(super) use holder::fixed_cost;

type Inspector = for<'a> fn(&View<'a>, &Group<'a>) -> Option<Fact<'a>>;
type ContentInspector = for<'a> fn(&View<'a>, &Group<'a>, &Size) -> Option<Fact<'a>>;

/// Their facts can dismiss a group whatever its size, or keep it from that.
const FIRST: &[Inspector] = &[holder::is_fixed, holder::is_soft, growth::recorded, growth::limit];
const OF_HOLDER: &[Inspector] = &[
    holder::values_hold_keys,
    holder::registry,
    holder::callbacks,
    holder::blocked_consumers,
    holder::chain,
    code::needless_capture,
    code::size_check,
    contents::pins,
];
const OF_CONTENTS: &[ContentInspector] = &[
    contents::open_handles,
    contents::dead_parts,
    contents::detached_dom,
    contents::unmounted_components,
    contents::realms,
    contents::also_soft,
    contents::of_single,
];
const OF_LESS_WEIGHT: &[Inspector] =
    &[holder::still_open, holder::spread, keys::of_map, hints::near_limit, hints::purpose];

pub(super) fn before_measuring<'a>(view: &View<'a>, group: &mut Group<'a>) {
    let mut facts: Vec<Fact<'a>> = FIRST.iter().filter_map(|inspect| inspect(view, group)).collect();
    // A soft cache of a registry's entries does not excuse the registry.
    if !facts.is_empty() {
        facts.extend(holder::registry(view, group));
    }
    group.facts.extend(facts);
}

/// The first holder may be another by now.
pub(super) fn after_measuring<'a>(
    view: &View<'a>,
    chooser: &mut StoreChooser<'_, 'a>,
    group: &mut Group<'a>,
    size: &Size,
) {
    group.facts.retain(|fact| !matches!(fact, Fact::InRegistry { .. }));
    let mut facts: Vec<Fact<'a>> = OF_HOLDER.iter().filter_map(|inspect| inspect(view, group)).collect();
    facts.extend(OF_CONTENTS.iter().filter_map(|inspect| inspect(view, group, size)));
    facts.extend(contents::inner_store(view, chooser, group, size));
    facts.extend(OF_LESS_WEIGHT.iter().filter_map(|inspect| inspect(view, group)));
    group.facts.extend(facts);
}
