//! What the entries keep, and through what: the evidence on the samples' paths beyond a suspect's own objects.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use roaring::RoaringBitmap;

use super::members::{name_and_place, type_text};
use super::reasons::Reasons;
use super::sampling::{commonest, evenly};
use super::trace::{Stop, Trace};
use crate::common::text;
use crate::knowledge::Verdict;
use crate::retention::{Region, View};

/// Fewer DOM nodes or components are not worth a sentence.
const MIN_TOLD: usize = 10;
/// So many components tell which the tree is made of.
const MAX_READ: usize = 200;
/// So many links of a chain are searched for its scope.
const MAX_LINKS: usize = 16;

/// `traces` has each sample's trace, and the stop of the suspect's object on it.
pub(super) fn add(view: &View<'_>, traces: &[(&Trace<'_>, usize)], region: &Region, reasons: &mut Reasons) {
    let paths: Vec<&[Stop<'_>]> = traces.iter().filter_map(|&(trace, at)| trace.stops.get(at..)).collect();
    pins(view, &paths, reasons);
    dead_objects(view, &paths, region, reasons);
    if view.runtime.has_dom() {
        reasons.evidence.extend(what_left_the_page(view, region));
        let is_detached = |stop: &Stop<'_>| view.runtime.is_detached(view.heap.type_id(stop.last));
        let first_detached = |path: &[Stop<'_>]| {
            let at = path.iter().position(is_detached)?;
            let holder = path[1..=at].iter().rev().take(2).find_map(|stop| stop.slot.as_ref()?.name());
            Some((view.names.type_name(path[at].first), holder.map(str::to_owned)))
        };
        if let Some((kind, Some(holder))) = mostly(&paths, first_detached) {
            reasons.evidence.push(format!("The way to most is through a {kind} in `{holder}`."));
        }
        if 2 * paths.iter().filter(|path| path.iter().any(is_detached)).count() > paths.len() {
            reasons.verdict = Verdict::Leak;
        }
    }
}

/// What at least half of the paths have.
fn mostly<T: PartialEq>(paths: &[&[Stop<'_>]], find: impl Fn(&[Stop<'_>]) -> Option<T>) -> Option<T> {
    commonest(paths.iter().filter_map(|path| find(path))).filter(|it| 2 * it.1 >= paths.len()).map(|it| it.0)
}

fn pins(view: &View<'_>, paths: &[&[Stop<'_>]], reasons: &mut Reasons) {
    let first_pin = |path: &[Stop<'_>]| {
        let rule_at = |at: usize| view.rules.pin_rule(path[at].last, path.get(at + 1).and_then(|it| it.slot.as_ref()));
        (0..path.len()).find_map(rule_at).map(|rule| (&rule.why, &rule.fix))
    };
    if let Some((why, fix)) = mostly(paths, first_pin) {
        reasons.evidence.push(why.clone());
        if reasons.verdict == Verdict::Large {
            reasons.advice = format!("{fix} {}", reasons.advice);
        }
    }
}

/// Only a rule is believed here. Deep inside an object, a flag called `closed` could mean anything.
fn dead_objects(view: &View<'_>, paths: &[&[Stop<'_>]], region: &Region, reasons: &mut Reasons) {
    let first_dead = |path: &[Stop<'_>]| {
        let with_rule =
            path.iter().enumerate().filter_map(|(at, stop)| Some((at, stop.last, view.rules.state_rule(stop.last)?)));
        let (at, node, rule) = with_rule.into_iter().find(|(.., rule)| !rule.alive)?;
        let id = view.heap.type_id(node);
        (at > 0 && !view.runtime.is_detached(id)).then_some((id, &rule.is))
    };
    if let Some((id, word)) = mostly(paths, first_dead) {
        let name = view.names.short_name(&view.heap.type_info(id).name);
        let is_dead = |&node: &NodeId| view.rules.state_rule(node).is_some_and(|rule| rule.is == *word);
        let count = region.instances(view.index, |other| other == id).into_iter().filter(is_dead).count();
        if count >= MIN_TOLD {
            reasons.evidence.push(format!("They keep {} {word} {name}.", text::count(count as u64)));
            if reasons.verdict == Verdict::Large {
                reasons.verdict = Verdict::Leak;
            }
        }
    }
}

fn what_left_the_page(view: &View<'_>, region: &Region) -> Option<String> {
    let (index, runtime) = (view.index, view.runtime);
    let nodes = region.instances(index, |id| runtime.is_detached_dom_node(id)).len();
    let components = region.instances(index, |id| runtime.is_component_type(id));
    let read: Vec<NodeId> = evenly(&components, MAX_READ).collect();
    let mut parts = Vec::from_iter((nodes >= MIN_TOLD).then(|| text::counted(nodes as u64, "detached DOM node")));
    let mut component = String::new();
    if read.len() >= MIN_TOLD && read.iter().all(|&component| runtime.is_unmounted(component)) {
        let code = components.iter().take(MAX_READ * MAX_READ).filter_map(|&it| runtime.code_of_component(it));
        let own = commonest(code.filter(|&it| runtime.is_own(view.heap.type_id(it))).take(MAX_READ));
        component = own
            .map(|(code, _)| format!(" Among the components is {}.", name_and_place(view, code)))
            .unwrap_or_default();
        parts.push(format!("{} of unmounted React trees", text::counted(components.len() as u64, "fiber")));
    }
    (!parts.is_empty()).then(|| format!("This keeps {} alive.{component}", text::listed(&parts)))
}

/// The reasons for a chain in which each link is held by a variable that a function of the next one has in its scope.
pub(super) fn of_closure_chain(view: &View<'_>, chain: &Stop<'_>) -> Option<Reasons> {
    let (heap, mut seen) = (view.heap, RoaringBitmap::new());
    let links: Vec<NodeId> = view.rules.linked([chain.first], &chain.links, &mut seen).take(MAX_LINKS).collect();
    let variable = links.iter().filter(|&&link| view.runtime.is_scope(link)).find_map(|&scope| {
        heap.find_field(scope, |field| match (field.slot, field.value.object()?) {
            (Slot::Variable(name), next)
                if chain.links.contains(&heap.type_id(next)) && !view.index.tree.dominates(next, scope) =>
            {
                Some(name)
            }
            _ => None,
        })
    })?;
    let function = links.iter().find(|&&link| heap.type_of(link).function_name().is_some());
    let function = function.map_or_else(|| type_text(view, chain.first), |&it| name_and_place(view, it));
    Some(Reasons::new(
        Verdict::Leak,
        &format!(
            "They form a chain: each {function} has the variable {variable} in its scope, and that holds the one before. \
             A function keeps every variable that any function of its scope uses."
        ),
        &format!("Do not capture {variable}, or clear it after use. If each wraps the one before, wrap only once."),
    ))
}
