//! A sentence for each fact.

use heapdom_code::Limit;
use heapdom_graph::NodeId;
use heapdom_parsers::RootKind;

use super::names::{self, Lines};
use super::{growth, lines};
use crate::common::text;
use crate::diagnosis::facts::{Fact, Purpose};
use crate::diagnosis::groups::{Group, GroupKind};
use crate::diagnosis::suspect::SuspectGrowth;
use crate::retention::{Start, View};
use crate::runtime::{Basis, Selector};

/// The sentences of a suspect end before they pass about three lines.
const MAX_CHARACTERS: usize = 340;

/// What the headline does not say already, the weightiest first.
pub(in crate::diagnosis) fn evidence(
    view: &View<'_>,
    group: &Group<'_>,
    growth: Option<&SuspectGrowth>,
) -> Vec<String> {
    let mut sentences = Vec::<String>::new();
    let told = group.facts.iter().filter(|fact| !goes_without_saying(view, group, fact));
    for sentence in told.filter_map(|fact| sentence(view, group, fact)).chain(about_thread(view, group)) {
        let length: usize = sentences.iter().map(String::len).sum();
        if sentences.is_empty() || length + sentence.len() <= MAX_CHARACTERS {
            sentences.push(sentence);
        }
    }
    if let Some((trend, growth)) = group.trend().zip(growth) {
        sentences.insert(1, growth::rate(trend, growth));
    }
    sentences.extend(other_holders(view, group));
    sentences
}

pub(in crate::diagnosis) fn all_facts(view: &View<'_>, group: &Group<'_>) -> Vec<String> {
    let sentences = group.facts.iter().filter_map(|fact| sentence(view, group, fact));
    sentences.chain(about_thread(view, group)).chain(other_holders(view, group)).collect()
}

fn goes_without_saying(view: &View<'_>, group: &Group<'_>, fact: &Fact<'_>) -> bool {
    let has_rule = group.holder().rule.is_some();
    match fact {
        Fact::Dead { count, among, .. } => group.kind == GroupKind::Pinned || has_rule && count == among,
        Fact::InRegistry { rule, .. } => rule.why.is_none(),
        Fact::StillOpen => has_rule || group.facts.iter().any(|fact| matches!(fact, Fact::KeepsOpen { .. })),
        Fact::Spread { example, .. } => view.runtime.types.is_platform_type(view.heap.type_id(*example)) && has_rule,
        // The rule says what the entries are, and their keys are its library's affair.
        Fact::Keys { example, compared, distinct } => {
            let are_members =
                example.is_some_and(|key| view.heap.type_id(key) == view.heap.type_id(group.members.example));
            let is_text = example.is_some_and(|key| view.runtime.types.is_string(view.heap.type_id(key)));
            (has_rule || are_members && !is_text) && distinct.is_none_or(|distinct| distinct == *compared)
        }
        // A few dead parts are in any large structure.
        Fact::KeepsDead { count, example, .. } => {
            2 * count < group.members.count && !view.runtime.types.is_detached(view.heap.type_id(*example))
        }
        Fact::NameSuggests(_)
        | Fact::SameCallback { .. }
        | Fact::MixedCallbacks
        | Fact::WaitForLock { .. }
        | Fact::SameClasses => true,
        _ => false,
    }
}

fn sentence(view: &View<'_>, group: &Group<'_>, fact: &Fact<'_>) -> Option<String> {
    let kind = |node: &NodeId| names::type_name(view, *node);
    let (they, keep) = if group.members.count == 1 { ("It", "keeps") } else { ("They", "keep") };
    Some(match fact {
        Fact::Grew(trend) => growth::counts(trend),
        Fact::KeepsOpen { handles, count } => {
            let each = handles.estimated_bytes / handles.objects.len() as u64;
            let size = if each > 0 {
                format!(", each with about {} outside the heap", text::bytes(each))
            } else {
                String::new()
            };
            format!("That keeps {} {} open{size}.", text::count(*count), handles.name)
        }
        Fact::HasLimit => "A rule says that it has a limit.".to_owned(),
        Fact::ChecksSize(Limit { line, entries }) => {
            let against = entries.map(|entries| format!(" against {}", text::count(entries))).unwrap_or_default();
            format!("Its size is checked{against} at {}.", lines::place(line))
        }
        Fact::NeedlessCapture { variable, line } => format!(
            "No living closure reads the variable {variable}. It is in their scope because of {}.",
            lines::place(line)
        ),
        Fact::Recorded(name) => format!("It is kept by {name}."),
        Fact::Dead { death, count, among } => dead(view, group, death.adjective, death.basis, *count, *among),
        Fact::KeepsDead { example, count, .. } if view.runtime.types.is_detached(view.heap.type_id(*example)) => {
            format!("{they} {keep} {}.", text::counted(*count, "detached DOM node"))
        }
        Fact::KeepsDead { adjective, example, count, .. } => {
            format!("{they} {keep} {} {adjective} {}.", text::count(*count), kind(example))
        }
        Fact::ValuesHoldKeys { count } => {
            format!("In {} entries, nothing but the value refers to the key, so they never go.", text::count(*count))
        }
        Fact::InRegistry { rule, entries } => match &rule.why {
            Some(why) => why.clone(),
            None => format!("A rule knows this registry, which has {} entries.", text::count(*entries)),
        },
        Fact::MixedCallbacks => "They are not one function in one list.".to_owned(),
        Fact::AwaitFinalizer { .. } => "They wait for the finalizer thread.".to_owned(),
        Fact::WaitForLock { .. } => "They wait for a lock or a permit.".to_owned(),
        Fact::ConsumersBlocked { threads, frame } => {
            let verb = if *threads == 1 { "that works on it is" } else { "that work on it are" };
            format!("{} {verb} blocked in {}.", text::counted(*threads, "thread"), view.frame_text(frame))
        }
        Fact::SameCallback { function } => format!("Its entries are closures of one {}.", kind(function)),
        Fact::ClosureChain { function, variable } => format!(
            "They form a chain: each {} has the variable {variable} in its scope, and that holds the one before.",
            names::type_and_source(view, *function)
        ),
        Fact::WrapperChain => "They form a chain: each only wraps the one before.".to_owned(),
        Fact::Pins(rule) => rule.why.clone(),
        Fact::DetachedDom { nodes } => format!("They keep {}.", text::counted(*nodes, "detached DOM node")),
        Fact::Unmounted { rule, components, code } => {
            let among =
                code.map(|code| format!(", such as {}", names::type_and_source(view, code))).unwrap_or_default();
            format!("{they} {keep} {} {}{among}.", text::count(*components), rule.noun)
        }
        Fact::Realms { count } => format!("{they} {keep} {} realms, each with all its globals.", text::count(*count)),
        Fact::KeepClasses { count } => {
            format!("They keep {}, with all their static fields.", text::counted(*count, "class"))
        }
        Fact::PinnedThrough(object) => {
            let class = view.names.short_name(&view.heap.type_info(view.rules.code_of(*object)).name);
            let what = if view.heap.defined_by(*object).is_some() { "the class" } else { "an instance of" };
            format!("What is held there is {what} {class}.")
        }
        Fact::HeldByPlatform => {
            let platform = names::keeper(view, &group.holder().place).unwrap_or_else(|| "the platform".to_owned());
            format!("This leak is in {platform}: no field of your code or of a library is on the way.")
        }
        Fact::SameClasses => "Several loaders define the same classes.".to_owned(),
        Fact::SameStack { is_virtual, .. } => return same_stack(view, group, *is_virtual),
        Fact::ThreadNames(names) if names.len() > 1 => {
            let called = |(pattern, count): &(String, u64)| format!("{} are called {pattern}", text::count(*count));
            format!("{}.", text::listed(&Vec::from_iter(names.iter().map(called))))
        }
        Fact::ThreadNames(_) => return None,
        Fact::Blocker(blocker) => waiting_for(view, group, *blocker),
        Fact::Rooted(RootKind::JniGlobal) => {
            "Each has a JNI global reference, which stays until native code deletes it.".to_owned()
        }
        Fact::Rooted(root) => format!("Each is a GC root ({}).", root.name()),
        Fact::StillOpen => "They say that they are still open.".to_owned(),
        Fact::Spread { containers, example } => {
            format!("They are spread over {} {}.", text::count(*containers), kind(example))
        }
        Fact::MostlyIn { field, example, count } => {
            let what = if view.runtime.types.is_string(view.heap.type_id(*example)) {
                "strings".to_owned()
            } else {
                kind(example)
            };
            format!("{they} {keep} {} {what}, mostly in {}.", text::count(*count), field_name(view, field))
        }
        Fact::Keys { example, compared, distinct } => keys(view, group, *example, *compared, *distinct),
        Fact::AlsoSoftlyHeld => "Soft references lead to them too, but this holds them strongly.".to_owned(),
        Fact::FewEntries(count) => format!("It has {}.", text::counted(*count, "element")),
        Fact::LargestArray { array, used } => largest_array(view, group, *array, *used),
        Fact::MainContent { type_id, count } => {
            let name = view.names.short_name(&view.heap.type_info(*type_id).name);
            format!("Most of it is under {} {}.", text::count(*count), text::short_shape(name))
        }
        Fact::Unmeasured => "What they share with one another was not measured, so they may keep more.".to_owned(),
        Fact::FixedCost(name) => format!("It is part of a fixed cost: {name}."),
        Fact::OnlySoftlyHeld => "A soft reference is on the way.".to_owned(),
        Fact::NearLimit { field, value } => {
            format!("A field beside it has the same number: {field} = {}.", text::count(*value))
        }
        Fact::NameSuggests(purpose) => {
            let what = match purpose {
                Purpose::Queue => "a queue",
                Purpose::Listeners => "listeners",
                Purpose::Cache => "a cache",
            };
            format!("Its name suggests {what}.")
        }
    })
}

fn dead(view: &View<'_>, group: &Group<'_>, adjective: &str, basis: Basis, count: u64, among: u64) -> String {
    let members = &group.members;
    let says_so = [members.entries[0], members.example].iter().any(|&node| view.rules.state(node).death().is_some());
    let claim = match basis {
        Basis::StoppedLoader if !says_so => "Each belongs to a class loader that has stopped".to_owned(),
        _ if says_so => format!("They say that they are {adjective}"),
        _ => format!("Each has an object that is {adjective}"),
    };
    match among.saturating_sub(count) {
        0 => format!("{claim}, and are still held."),
        1 => format!("{claim}. One other entry is not."),
        others => format!("{claim}. {} other entries are not.", text::count(others)),
    }
}

fn same_stack(view: &View<'_>, group: &Group<'_>, is_virtual: bool) -> Option<String> {
    let mut sentences = Vec::new();
    if let Some(&task) = group.members.inside.first() {
        sentences.push(format!("Each runs a {}.", names::type_name(view, task)));
    }
    let place = &group.holder().place;
    if place.users_field().is_some() && view.index.is_thread(place.path.target) {
        sentences.push(format!("They belong to {}.", names::short_place(view, place, Lines::Shown)));
    }
    if !is_virtual {
        sentences.push("Each also has a stack outside the heap, which the dump does not measure.".to_owned());
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}

fn waiting_for(view: &View<'_>, group: &Group<'_>, blocker: NodeId) -> String {
    let place = &group.holder().place;
    if place.users_field().is_none() {
        return format!("They wait for one {}.", names::type_name(view, blocker));
    }
    let kind = names::type_name(view, place.path[place.start_at].object);
    format!("They wait for the {kind} in {}.", names::short_place(view, place, Lines::Shown))
}

fn keys(view: &View<'_>, group: &Group<'_>, example: Option<NodeId>, compared: u64, distinct: Option<u64>) -> String {
    let is_text = example.is_none_or(|key| view.runtime.types.is_string(view.heap.type_id(key)));
    let kind = match example {
        Some(key) if !is_text => format!("of the type {}", names::type_name(view, key)),
        _ => "strings".to_owned(),
    };
    let is_all = compared >= group.holder().entries;
    let which = if is_all { String::new() } else { format!(" of the first {}", text::count(compared)) };
    match distinct {
        Some(1) if compared > 1 => format!("The keys are {kind}, and all{which} have the same value."),
        // In a redacted copy, up to a third of some short numbers have the same hash by chance.
        Some(distinct) if 2 * distinct <= compared => {
            format!("The keys are {kind}, and only {}{which} are distinct by value.", text::count(distinct))
        }
        _ if example.is_some_and(|key| view.runtime.types.is_box(key)) => format!("The keys are {kind}."),
        Some(distinct) if distinct < compared => format!("The keys are {kind}."),
        Some(_) if !is_text => format!("The keys are {kind}, and all{which} are distinct by value."),
        _ => format!("The keys are distinct {}.", if is_text { kind } else { format!("objects {kind}") }),
    }
}

fn largest_array(view: &View<'_>, group: &Group<'_>, array: NodeId, used: Option<u64>) -> String {
    let in_use = used.map(|used| format!("{} elements in use", text::count(used)));
    if array == group.members.example {
        return format!("Its owner counts {}.", in_use.unwrap_or_default());
    }
    let kind = names::type_name(view, array);
    let size = text::bytes(view.heap.shallow(array));
    let with = in_use.map(|in_use| format!(", with {in_use}")).unwrap_or_default();
    format!("Its largest part is one {kind} of {size}{with}.")
}

/// A property of a literal goes by its own name, and not by that of its shape or its object's id.
fn field_name(view: &View<'_>, field: &Selector) -> String {
    match field {
        Selector::Field(_, property) => format!("the property {property}"),
        Selector::Everywhere(owner, property) if owner.starts_with('{') => format!("the property {property}"),
        _ => view.names.display_name(field),
    }
}

fn about_thread(view: &View<'_>, group: &Group<'_>) -> Option<String> {
    match group.holder().place.start {
        _ if matches!(group.kind, GroupKind::Pinned | GroupKind::Threads) => None,
        Start::Local { thread, .. } => {
            Some(format!("Thread {} holds it until that method returns.", view.names.thread_name(thread, view.values)))
        }
        Start::ThreadLocal(_) => Some("Each thread keeps the thread-local's value for as long as it runs.".to_owned()),
        _ => None,
    }
}

fn other_holders(view: &View<'_>, group: &Group<'_>) -> Option<String> {
    let emitter = group.holder().place.event(view).map(|(emitter, _)| emitter);
    let name = |holder| names::of_holder(view, group.kind, holder, Lines::Shown);
    let mut events = Vec::new();
    let mut places = Vec::new();
    for holder in &group.holders[1..] {
        match holder.place.event(view) {
            Some((other, event)) if Some(other) == emitter => events.push(format!("'{event}'")),
            _ => places.push(name(holder)),
        }
    }
    places.retain(|place| *place != name(group.holder()));
    places.sort_unstable();
    places.dedup();

    let mut sentences = Vec::new();
    if !events.is_empty() {
        sentences.push(format!("There are about as many for {}.", text::listed(&events)));
    }
    if !places.is_empty() {
        let preposition = if group.kind == GroupKind::Pinned { "pinned by" } else { "in" };
        sentences.push(format!("They are also {preposition} {}.", text::listed(&places)));
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}
