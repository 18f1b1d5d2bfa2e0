//! The dominator tree, the types, and other lists of objects.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use heapdom_analysis::growth::{Baseline, stable};
use heapdom_analysis::{NodeId, Outline, View, text};

use super::{Listing, Place, Row};

/// With more children than this, those of one type fold into a group, unless they are in a named field.
const MOST_UNGROUPED: usize = 60;
/// A child that retains one part in so many of its parent stays out of its group.
const PROMINENT: u64 = 20;
const ICICLE_RESOLUTION: u64 = 5000;

fn largest_first(rows: &mut [Row]) {
    // By what a row had before the cuts too, so that one that was just freed stays in sight.
    rows.sort_by_key(|row| Reverse(row.bytes.map(|bytes| bytes.max(bytes.saturating_add_signed(-row.change)))));
}

/// The children, and those that the cuts have freed.
pub(super) fn members<'a>(view: &'a View<'_>, parent: NodeId) -> impl Iterator<Item = NodeId> + 'a {
    view.children(parent).chain(view.former_children(parent).filter(|&child| !view.is_live(child)))
}

fn is_prominent(view: &View<'_>, child: NodeId, parent: NodeId) -> bool {
    view.analysis.retained(child).max(view.retained(child)) * PROMINENT
        > view.analysis.retained(parent).max(view.retained(parent))
}

pub(super) fn children(view: &View<'_>, parent: NodeId) -> Listing {
    let analysis = view.analysis;
    let is_crowded = members(view, parent).nth(MOST_UNGROUPED).is_some();
    let named = view.named_children(parent);
    let (mut singles, mut groups) = (Vec::new(), HashMap::<&str, (NodeId, [u64; 4])>::new());
    for child in members(view, parent) {
        if !is_crowded || named.contains_key(&child) || is_prominent(view, child, parent) {
            singles.push(child);
        } else {
            let (_, [all, live, bytes, before]) = groups.entry(analysis.type_name(child)).or_insert((child, [0; 4]));
            (*all, *live) = (*all + 1, *live + u64::from(view.is_live(child)));
            (*bytes, *before) = (*bytes + view.retained(child), *before + analysis.retained(child));
        }
    }
    let mut rows = Vec::new();
    for (name, (first, [all, live, bytes, before])) in BTreeMap::from_iter(groups) {
        let group = Row::of_text(analysis.short_name(name)).sized(bytes, before);
        match all {
            1 => singles.push(first),
            _ => {
                rows.push(group.with(|words| {
                    (words.count, words.opens) = (Some(live), Some(Place::Group(parent, name.to_owned())))
                }))
            }
        }
    }
    rows.extend(singles.into_iter().map(|child| match named.get(&child) {
        Some(line) => Row::of_object(view, child).with(|words| super::details::describe(words, line)),
        None => Row::of_object(view, child),
    }));
    largest_first(&mut rows);
    let title = if parent == NodeId::ROOT {
        "Dominator tree".to_owned()
    } else {
        Row::of_object(view, parent).texts(analysis)[1].clone()
    };
    Listing { title, whole: analysis.retained(parent).max(view.retained(parent)), rows }
}

pub(super) fn group_members(view: &View<'_>, parent: NodeId, name: &str) -> Vec<NodeId> {
    let named = view.named_children(parent);
    let is_member = |&child: &NodeId| {
        view.analysis.type_name(child) == name && !named.contains_key(&child) && !is_prominent(view, child, parent)
    };
    members(view, parent).filter(is_member).collect()
}

pub(super) fn group(view: &View<'_>, parent: NodeId, name: &str) -> Listing {
    objects(view, name, group_members(view, parent, name))
}

pub(super) fn objects(view: &View<'_>, name: &str, nodes: Vec<NodeId>) -> Listing {
    let live = nodes.iter().filter(|&&node| view.is_live(node)).count();
    let mut rows: Vec<Row> = nodes.into_iter().map(|node| Row::of_object(view, node)).collect();
    rows.sort_by_key(|row| Reverse(row.bytes));
    let whole = rows.first().and_then(|row| row.bytes).unwrap_or(0);
    Listing { title: format!("{} {}", text::count(live as u64), view.analysis.short_name(name)), whole, rows }
}

/// The change is that since the baseline, if there is one.
pub(super) fn types(view: &View<'_>, baseline: Option<&Baseline>) -> Vec<Row> {
    let earlier: Option<HashMap<_, _>> =
        baseline.map(|baseline| baseline.types.iter().map(|total| (stable(&total.name), total.retained)).collect());
    let rows = view.types().into_iter().zip(view.analysis.types()).map(|(now, uncut)| {
        let before =
            earlier.as_ref().map_or(uncut.retained, |earlier| earlier.get(&stable(&now.name)).copied().unwrap_or(0));
        Row::of_text(&now.name).sized(now.retained, before).with(|words| {
            (words.count, words.note) = (Some(now.objects), format!("{} shallow", text::bytes(now.bytes)));
            words.opens = Some(Place::Instances(now.name));
        })
    });
    rows.collect()
}

pub(super) fn icicle(view: &View<'_>) -> Vec<Row> {
    let outline = view.outline(NodeId::ROOT, ICICLE_RESOLUTION);
    let (mut rows, mut pending) = (Vec::new(), vec![(&outline, 0)]);
    while let Some((Outline { name, objects, bytes, children, node }, depth)) = pending.pop() {
        // A box is narrow, and a package is the least telling part of a name.
        let (field, name) =
            name.split_once(": ").map_or((String::new(), &**name), |(field, name)| (format!("{field}: "), name));
        let row = Row {
            node: Some(*node).filter(|&node| node != NodeId::ROOT),
            ..Row::of_text(field + view.analysis.short_name(name))
        };
        rows.push(
            row.sized(*bytes, *bytes)
                .below(depth)
                .with(|words| (words.count, words.stands_alone) = ((*objects > 1).then_some(*objects), true)),
        );
        pending.extend(children.iter().rev().map(|child| (child, depth + 1)));
    }
    rows
}

pub(super) fn found(view: &View<'_>, wanted: &str) -> Vec<Row> {
    let hits = view.search_everywhere(wanted);
    let types = types(view, None)
        .into_iter()
        .filter(|row| row.words.as_ref().is_some_and(|words| hits.types.contains(&words.label)));
    let field = |name: &String| {
        // Only a static field leads to one object.
        let row = view.analysis.resolve_object(name).map_or_else(|_| Row::default(), |node| Row::of_object(view, node));
        row.with(|words| {
            (words.label, words.references, words.field) = (name.clone(), vec![name.clone()], Some(name.clone()))
        })
    };
    let mut fields: Vec<Row> = hits.fields.iter().take(500).map(field).collect();
    largest_first(&mut fields);
    let lists =
        [("Objects", objects(view, "", hits.objects.clone()).rows), ("Types", types.collect()), ("Fields", fields)];
    // The longest list comes last, where it hides nothing.
    let mut lists: Vec<_> = lists.into_iter().filter(|(_, rows)| !rows.is_empty()).collect();
    lists.sort_by_key(|(_, rows)| rows.len());
    lists
        .into_iter()
        .flat_map(|(heading, rows)| {
            [Row::heading(format!("{heading} ({})", text::count(rows.len() as u64)))].into_iter().chain(rows)
        })
        .collect()
}
