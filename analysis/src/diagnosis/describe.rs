//! From a judged group to a suspect, with its words, its paths and its figures.

use heapdom_code::{Line, Reach};
use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::{Kind, Traced};

use super::facts::Fact;
use super::groups::{Group, GroupKind, Holder};
use super::judge::strongest_proof;
use super::measure::Size;
use super::shapes::shape_of;
use super::signature::Identity;
use super::suspect::{Fix, Internals, Suspect, SuspectGrowth, SuspectKind, contents};
use super::{lead, words};
use crate::knowledge::Verdict;
use crate::names::Reference;
use crate::retention::what_if::freed_region;
use crate::retention::{RetentionPath, RootPath, View, search};
use crate::runtime::{Role, Selector};

/// A browser's record of a listener or a timer leads to its function within so many references.
const MAX_RECORDS: usize = 5;

pub(super) fn suspect<'a>(view: &View<'a>, group: &Group<'a>, size: Size, verdict: Verdict) -> Suspect {
    let members = &group.members;
    let proof = strongest_proof(&group.facts, size.region.all_bytes(view)).map(|proof| proof.fact);
    let identity = Identity::of(view, group);
    let (ways, frees) = retention_paths(view, group);
    let growth = group.trend().map(|trend| SuspectGrowth::of(trend, size.region.all_bytes(view)));
    let native = size.region.native_bytes(view);
    let is_single = members.count == 1;
    let (lines, note_on_code) = read_code(view, group, verdict);
    Suspect {
        kind: if is_single { SuspectKind::Single } else { SuspectKind::Crowd },
        verdict,
        headline: words::headline(view, group),
        evidence: words::evidence(view, group, growth.as_ref()),
        signature: identity.signature(view, group),
        bytes: size.region.bytes(view.index),
        native_bytes: native.measured,
        estimated_native_bytes: native.estimated,
        objects: members.count_of_type,
        type_name: view.names.type_name(members.example).to_owned(),
        object: view.object(members.example),
        location: members.location(view),
        contents: if is_single { contents(view, members.example) } else { Vec::new() },
        holders: ways.iter().filter_map(|way| way.holder.clone()).collect(),
        ways,
        frees,
        fix: fix(view, group, &size, verdict, proof),
        lines,
        note_on_code,
        stacks: Vec::new(),
        growth,
        dump: None,
        internals: Internals {
            region: size.region,
            identity,
            shape: proof.map(|proof| shape_of(view, group, proof)),
            traceable: traceable(view, group),
        },
    }
}

/// What is only large may be wanted. So little is read for it, and nothing if the user cannot change it.
fn read_code<'a>(view: &View<'a>, group: &Group<'a>, verdict: Verdict) -> (Vec<Line>, Option<String>) {
    let is_only_large = verdict == Verdict::Large;
    if is_only_large && !group.holder().place.starts_with_user(view) {
        return (Vec::new(), None);
    }
    let code = &view.runtime.code;
    let lead = lead::of(view, group);
    // Which of a library's lines adds the entries shows only by the user's call that leads there.
    let reach = if is_only_large && group.holder().place.is_kept_by_user(view) { Reach::Near } else { Reach::Far };
    let found = code.find_lines(&lead, reach);
    let of_other_build = code.other_build(&lead).map(|file| words::lines::other_build(&file));
    (found.lines, of_other_build.or_else(|| words::lines::removal(&found.removal)))
}

/// Nothing is called to make a chain longer, but its links are made somewhere.
fn traceable(view: &View<'_>, group: &Group<'_>) -> Option<Traced> {
    let example = group.members.example;
    match group.holder().stores.first() {
        Some(store) if store.chain().is_none() => Some(Traced::Container(view.heap.id(store.node))),
        _ => (view.runtime.types.role(example) == Role::Class).then(|| Traced::Example(view.heap.id(example))),
    }
}

fn fix(view: &View<'_>, group: &Group<'_>, size: &Size, verdict: Verdict, proof: Option<&Fact<'_>>) -> Fix {
    let advice = words::advice(view, group, verdict, proof);
    // A library's large table is likely wanted, and the reader could not empty it anyway.
    let is_of_use = verdict != Verdict::Large || group.holders.iter().any(|holder| holder.place.starts_with_user(view));
    let freed = match &size.freed {
        Some(freed) if is_of_use => freed,
        _ => return Fix { advice, ..Fix::default() },
    };
    let native = freed.at_once.native_bytes(view);
    let cuts = || group.holders.iter().flat_map(|holder| &holder.cuts);
    Fix {
        advice,
        cuts: cuts().map(|cut| view.names.reference_name(cut.clone())).collect(),
        arguments: cuts().map(|cut| view.names.short_reference_name(cut)).collect(),
        action: words::action(group).to_owned(),
        frees: freed.at_once.bytes(view.index),
        frees_native: native.measured,
        frees_estimated_native: native.estimated,
        softly_held: freed.softly_held.bytes(view.index),
    }
}

/// Each holder's path with what clearing the user's field on it frees, and the bytes that all those fields free together.
fn retention_paths(view: &View<'_>, group: &Group<'_>) -> (Vec<RetentionPath>, u64) {
    let freed = |cuts: &[&[EdgeId]]| freed_region(view.index, cuts).bytes(view.index);
    let mut fields = Vec::<(&Selector, Reference)>::new();
    let mut ways = Vec::new();
    for holder in &group.holders {
        let objects =
            if group.kind == GroupKind::Entries { path_to_entry(view, holder) } else { holder.place.objects.clone() };
        let is_new = |field: &&Selector| fields.iter().all(|(earlier, _)| earlier != field);
        let Some(field) = holder.place.users_field().filter(is_new) else {
            ways.push(RetentionPath::without_holder(
                RootPath::along(view, &objects),
                "no further field of your own code is on this path".to_owned(),
            ));
            continue;
        };
        let reference = view.names.reference(field);
        ways.push(RetentionPath::through(view, field, &objects, freed(&[&reference.edges])));
        fields.push((field, reference));
    }
    let together = match fields.len() {
        0 | 1 => ways.iter().find_map(|way| way.frees).unwrap_or(0),
        _ => freed(&Vec::from_iter(fields.iter().map(|(_, reference)| &reference.edges[..]))),
    };
    (ways, together)
}

/// To the first entry, which has the shortest path.
fn path_to_entry(view: &View<'_>, holder: &Holder<'_>) -> Vec<NodeId> {
    let mut path = holder.place.objects.clone();
    let store = &holder.stores[0];
    let is_inside = |source, _| {
        source == store.node
            || view.runtime.containers.leads_to_part(store.node, source)
            || view.index.tree.dominates(store.node, source)
    };
    if let Some(entry) = store.first_entries(view.rules, 1).pop()
        && !path.contains(&entry)
        && let Some(onward) = search::near(view, store.node, entry, is_inside)
    {
        path.extend(onward.into_iter().skip(1));
    }
    if view.runtime.has_dom() {
        path.extend(to_function_of_record(view, path[path.len() - 1]));
    }
    path
}

/// The browser's records of a listener or a timer have no names, and lead straight to its function.
fn to_function_of_record(view: &View<'_>, record: NodeId) -> Vec<NodeId> {
    let heap = view.heap;
    if view.runtime.types.role(record) != Role::Part || heap.type_of(record).kind != Kind::Instance {
        return Vec::new();
    }
    let next = |&node: &NodeId| heap.graph().row(node).first().copied().filter(|&next| next != NodeId::ROOT);
    let mut onward: Vec<NodeId> = std::iter::successors(Some(record), next).skip(1).take(MAX_RECORDS).collect();
    let function = onward.iter().position(|&node| heap.type_of(node).kind == Kind::Function);
    onward.truncate(function.map_or(0, |at| at + 1));
    onward
}
