//! Facts about what the members keep, from the paths to the samples and from all that would go with the group.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;

use crate::common::picking::{by_frequency, commonest, evenly, mostly};
use crate::diagnosis::facts::Fact;
use crate::diagnosis::groups::store_steps::StoreChooser;
use crate::diagnosis::groups::{Group, GroupKind, Sample};
use crate::diagnosis::judge::FEW;
use crate::diagnosis::measure::Size;
use crate::diagnosis::suspect::contents;
use crate::retention::{Region, View};
use crate::runtime::Role;
use crate::structure::Store;

/// So many components tell whether a tree is unmounted, and what it is made of.
const READ_COMPONENTS: usize = 200;
/// An array is worth naming if it has one part in so many of its group.
const BIG_ARRAY_ONE_IN: u64 = 10;
/// The names of fields that count the elements in use.
const SIZE_FIELDS: &[&str] = &["size", "count", "elementcount", "assigned", "occupied", "distinct", "position", "pos"];
/// Looking through an object reads each of its children in the dominator tree.
const MAX_CHILDREN: usize = 1000;

pub(super) fn pins<'a>(view: &View<'a>, group: &Group<'a>) -> Option<Fact<'a>> {
    // One large buffer is no sign of a view.
    if group.members.count == 1 {
        return None;
    }
    let first_pin = |sample: &Sample<'a>| {
        let steps = sample.inner_steps();
        let slot_after = |at: usize| steps.get(at + 1).and_then(|next| next.slot.as_ref());
        (0..steps.len()).find_map(|at| view.rules.pin_rule(steps[at].last, slot_after(at)))
    };
    let why = mostly(&group.samples, |sample| Some(&first_pin(sample)?.why))?;
    group.samples.iter().filter_map(first_pin).find(|rule| rule.why == *why).map(Fact::Pins)
}

/// A few open files are in any large structure, so there must be about one for each member.
pub(in crate::diagnosis) fn open_handles<'a>(view: &View<'a>, group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    let inside = |objects: &[NodeId]| objects.iter().filter(|&&node| size.region.contains(view.index, node)).count();
    let counted = view.rules.native_memory().handles.iter().map(|handles| (handles, inside(&handles.objects) as u64));
    let (handles, count) = counted.max_by_key(|&(_, count)| count)?;
    (count >= FEW && 2 * count >= group.members.count).then_some(Fact::KeepsOpen { handles, count })
}

/// Only a rule is believed here. Deep inside an object, a flag called `closed` could mean anything.
pub(super) fn dead_parts<'a>(view: &View<'a>, group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    let heap = view.heap;
    let index = view.index;
    if group.kind == GroupKind::Pinned || view.rules.is_dead_entry(group.members.entries[0]) {
        return None;
    }
    let mut dead = size.region.instances(index, |id| view.rules.has_state_rule(id));
    dead.retain(|&node| view.rules.state_rule(node).is_some_and(|rule| !rule.alive));
    let mut by_type = BTreeMap::<TypeId, (u64, NodeId)>::new();
    for &node in &dead {
        by_type.entry(heap.type_id(node)).or_insert((0, node)).0 += index.retained(node);
    }
    let (_, example) = by_type.into_values().max()?;
    let adjective = &view.rules.state_rule(example)?.is;
    let is_detached = view.runtime.types.is_detached(heap.type_id(example));
    let is_alike = |&&node: &&NodeId| match is_detached {
        true => view.runtime.types.is_detached_dom_node(heap.type_id(node)),
        false => heap.type_id(node) == heap.type_id(example),
    };
    let count = dead.iter().filter(is_alike).count() as u64;
    let bytes = Region::dominated_by(index, dead).bytes(index);
    (count >= FEW).then_some(Fact::KeepsDead { adjective, example, count, bytes })
}

/// For members that are dead themselves.
pub(super) fn detached_dom<'a>(view: &View<'a>, group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    if !view.runtime.has_dom() || !view.rules.is_dead_entry(group.members.entries[0]) {
        return None;
    }
    let nodes = size.region.instances(view.index, |id| view.runtime.types.is_detached_dom_node(id)).len() as u64;
    (nodes >= FEW).then_some(Fact::DetachedDom { nodes })
}

pub(super) fn unmounted_components<'a>(view: &View<'a>, group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    let mut objects = group.samples.iter().flat_map(Sample::inner_steps).map(|step| step.object);
    let (example, rule) = objects.find_map(|node| Some((node, view.rules.component_rule(node)?)))?;
    let components = size.region.instances(view.index, |id| id == view.heap.type_id(example));
    let are_unmounted = evenly(&components, READ_COMPONENTS).all(|node| view.rules.is_unmounted(rule, node));
    if (components.len() as u64) < FEW || !are_unmounted {
        return None;
    }
    let code = components.iter().filter_map(|&component| view.rules.code_of_component(rule, component));
    let own_code = code.filter(|&code| view.runtime.origins.is_own(view.heap.type_id(code))).take(READ_COMPONENTS);
    Some(Fact::Unmounted { rule, components: components.len() as u64, code: commonest(own_code) })
}

pub(super) fn realms<'a>(view: &View<'a>, group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    let types = &view.runtime.types;
    if view.runtime.scripts().is_none() || types.is_realm(view.heap.type_id(group.members.example)) {
        return None;
    }
    let count = size.region.instances(view.index, |id| types.is_realm(id)).len() as u64;
    (count >= FEW).then_some(Fact::Realms { count })
}

pub(super) fn also_soft<'a>(view: &View<'a>, _group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    let softly_held = size.freed.as_ref()?.softly_held.bytes(view.index);
    (2 * softly_held > size.region.bytes(view.index)).then_some(Fact::AlsoSoftlyHeld)
}

pub(super) fn inner_store<'a>(
    view: &View<'a>,
    chooser: &mut StoreChooser<'_, 'a>,
    group: &Group<'a>,
    size: &Size,
) -> Option<Fact<'a>> {
    let mut found = Vec::new();
    for Sample { path, member_at } in &group.samples {
        let Some(inner) = chooser.first_from(path, member_at.next()) else { continue };
        let Some(field) = path.last_field(inner.at).filter(|field| field > member_at).map(|at| &path[at]) else {
            continue;
        };
        let selector = field.slot.as_ref().and_then(|slot| view.runtime.fields.selector_in_code(field.source, slot));
        found.extend(selector.zip(path.get(inner.entry_at).map(|entry| entry.last)));
    }
    let kind_of = |(field, entry): &(_, NodeId)| -> (_, TypeId) { (Clone::clone(field), view.heap.type_id(*entry)) };
    let ((field, id), samples) = by_frequency(found.iter().map(kind_of)).into_iter().next()?;
    let is_telling = view.runtime.types.is_string(id) || view.runtime.types.is_specific_type(id);
    if 2 * samples < group.samples.len() || !is_telling {
        return None;
    }
    let &(_, example) = found.iter().find(|(_, entry)| view.heap.type_id(*entry) == id)?;
    Some(Fact::MostlyIn { field, example, count: size.region.count_of(view.index, id) })
}

pub(super) fn of_single<'a>(view: &View<'a>, group: &Group<'a>, size: &Size) -> Option<Fact<'a>> {
    if group.kind != GroupKind::Single || group.members.count > 1 {
        return None;
    }
    let object = group.members.example;
    if let Some(store) = Store::table(view.rules, object)
        && view.runtime.types.role(object) == Role::Collection
    {
        return Some(Fact::FewEntries(store.size(view.rules, &mut Default::default())));
    }
    let array = commonest(group.samples.iter().map(|sample| sample.path.target))?;
    if let Some(length) = view.heap.array(array).map(|array| array.length as u64)
        && BIG_ARRAY_ONE_IN * view.heap.shallow(array) >= size.region.bytes(view.index)
    {
        let used = view.dominator(array).and_then(|owner| elements_in_use(view, owner, length));
        return (array != object || used.is_some()).then_some(Fact::LargestArray { array, used });
    }
    if view.index.tree.children(object).nth(MAX_CHILDREN).is_some() {
        return None;
    }
    let main = contents(view, object).into_iter().next().filter(|main| 2 * main.bytes > view.retained(object))?;
    let (type_id, _) = view.heap.types().find(|(_, info)| info.name == main.name)?;
    (view.runtime.types.type_role(type_id) == Role::Class).then_some(Fact::MainContent { type_id, count: main.objects })
}

fn elements_in_use(view: &View<'_>, owner: NodeId, length: u64) -> Option<u64> {
    view.heap.find_field(owner, |field| {
        let name = field.slot.name()?.trim_start_matches("m_").trim_matches('_').to_lowercase();
        let number = u64::try_from(field.value.integer()?).ok()?;
        (SIZE_FIELDS.contains(&&*name) && number <= length).then_some(number)
    })
}
