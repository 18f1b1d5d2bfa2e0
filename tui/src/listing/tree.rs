//! The dominator tree, the types, and other lists of objects.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use heapdom_analysis::questions::children::NamedChildrenRequest;
use heapdom_analysis::questions::merged_tree::MergedTreeRequest;
use heapdom_analysis::questions::search::{FieldHit, SearchRequest};
use heapdom_analysis::questions::types::TypesRequest;
use heapdom_analysis::runtime::stable_name;
use heapdom_analysis::stored::Baseline;
use heapdom_analysis::{Error, NodeId, Question, View, text};

use super::{Listing, Row, Topic};

/// With more children than this, those of one type fold into a group, unless they are in a named field.
const MAX_UNGROUPED: usize = 60;
/// A child that retains one part in so many of its parent stays out of its group.
const PROMINENT: u64 = 20;
const ICICLE_RESOLUTION: u64 = 5000;
const MAX_FOUND_FIELDS: usize = 500;

/// Children of one type.
#[derive(Default)]
struct TypeGroup {
    first: NodeId,
    members: u64,
    live_members: u64,
    bytes: u64,
    bytes_before_cuts: u64,
}

fn largest_first(rows: &mut [Row]) {
    // By what a row had before the cuts too, so that one that was just freed stays in sight.
    rows.sort_by_key(|row| Reverse(row.bytes.map(|bytes| bytes.max(bytes.saturating_add_signed(-row.change)))));
}

/// The children, and those that the cuts have freed.
fn members<'a>(view: &'a View<'_>, parent: NodeId) -> impl Iterator<Item = NodeId> + 'a {
    view.children(parent).chain(view.former_children(parent).filter(|&child| !view.is_live(child)))
}

/// Before the cuts or after them, whichever is more.
fn max_retained(view: &View<'_>, node: NodeId) -> u64 {
    view.index.retained(node).max(view.retained(node))
}

fn is_prominent(view: &View<'_>, child: NodeId, parent: NodeId) -> bool {
    max_retained(view, child) * PROMINENT > max_retained(view, parent)
}

pub(super) fn children(view: &View<'_>, parent: NodeId) -> Result<Listing, Error> {
    let is_crowded = members(view, parent).nth(MAX_UNGROUPED).is_some();
    let named = NamedChildrenRequest { parent }.answer(view)?;
    let (mut singles, mut groups) = (Vec::new(), HashMap::<&str, TypeGroup>::new());
    for child in members(view, parent) {
        if !is_crowded || named.contains_key(&child) || is_prominent(view, child, parent) {
            singles.push(child);
            continue;
        }
        let group =
            groups.entry(view.names.type_name(child)).or_insert(TypeGroup { first: child, ..TypeGroup::default() });
        group.members += 1;
        group.live_members += u64::from(view.is_live(child));
        group.bytes += view.retained(child);
        group.bytes_before_cuts += view.index.retained(child);
    }
    let mut rows = Vec::new();
    for (name, group) in BTreeMap::from_iter(groups) {
        if group.members == 1 {
            singles.push(group.first);
            continue;
        }
        let row = Row::of_text(view.names.short_name(name)).sized(group.bytes, group.bytes_before_cuts);
        rows.push(row.counting(group.live_members).opening(Topic::Group(parent, name.to_owned())));
    }
    rows.extend(singles.into_iter().map(|child| match named.get(&child) {
        Some(line) => Row::of_object(view, child).in_field(line),
        None => Row::of_object(view, child),
    }));
    largest_first(&mut rows);
    let title = if parent == NodeId::ROOT {
        "Dominator tree".to_owned()
    } else {
        Row::of_object(view, parent).texts(view.names)[1].clone()
    };
    Ok(Listing { title, whole: max_retained(view, parent), rows })
}

pub(super) fn group_members(view: &View<'_>, parent: NodeId, name: &str) -> Result<Vec<NodeId>, Error> {
    let named = NamedChildrenRequest { parent }.answer(view)?;
    let is_member = |&child: &NodeId| {
        view.names.type_name(child) == name && !named.contains_key(&child) && !is_prominent(view, child, parent)
    };
    Ok(members(view, parent).filter(is_member).collect())
}

pub(super) fn objects(view: &View<'_>, name: &str, nodes: Vec<NodeId>) -> Listing {
    let live = nodes.iter().filter(|&&node| view.is_live(node)).count();
    let mut rows: Vec<Row> = nodes.into_iter().map(|node| Row::of_object(view, node)).collect();
    rows.sort_by_key(|row| Reverse(row.bytes));
    let whole = rows.first().and_then(|row| row.bytes).unwrap_or(0);
    Listing { title: format!("{} {}", text::count(live as u64), view.names.short_name(name)), whole, rows }
}

/// The change is that since the baseline, if there is one.
pub(super) fn types(view: &View<'_>, baseline: Option<&Baseline>) -> Result<Vec<Row>, Error> {
    let earlier: Option<HashMap<_, _>> = baseline
        .map(|baseline| baseline.types.iter().map(|total| (stable_name(&total.name), total.retained)).collect());
    let mut rows = Vec::new();
    for (now, uncut) in TypesRequest.answer(view)?.into_iter().zip(view.index.types()) {
        let before = match &earlier {
            Some(earlier) => earlier.get(&stable_name(&now.name)).copied().unwrap_or(0),
            None => uncut.retained,
        };
        let row = Row::of_text(&now.name).sized(now.retained, before).counting(now.objects);
        rows.push(row.noted(format!("{} shallow", text::bytes(now.bytes))).opening(Topic::Instances(now.name)));
    }
    Ok(rows)
}

pub(super) fn icicle(view: &View<'_>) -> Result<Vec<Row>, Error> {
    let whole = MergedTreeRequest { resolution: ICICLE_RESOLUTION }.answer(view)?;
    let (mut rows, mut pending) = (Vec::new(), vec![(&whole, 0)]);
    while let Some((tree, depth)) = pending.pop() {
        // A box is narrow, and a package is the least telling part of a name.
        let title = view.names.short_name(&tree.title);
        let label = tree.field.as_ref().map_or_else(|| title.to_owned(), |field| format!("{field}: {title}"));
        let node = Some(tree.node).filter(|&node| node != NodeId::ROOT);
        let row = Row { node, ..Row::default() }.titled(label).fixed_size(Some(tree.bytes)).below(depth);
        rows.push(if tree.objects > 1 { row.counting(tree.objects) } else { row });
        pending.extend(tree.children.iter().rev().map(|child| (child, depth + 1)));
    }
    Ok(rows)
}

pub(super) fn found(view: &View<'_>, wanted: &str) -> Result<Vec<Row>, Error> {
    let hits = SearchRequest { text: wanted.to_owned(), max_fields: MAX_FOUND_FIELDS }.answer(view)?;
    let mut types = types(view, None)?;
    types.retain(|row| hits.types.iter().any(|name| name == row.label()));
    let field_row = |FieldHit { field, content }| {
        let row = content.map_or_else(Row::default, |node| Row::of_object(view, node));
        row.labelled(&field.name).cutting_field(Some(field))
    };
    let mut fields: Vec<Row> = hits.fields.into_iter().map(field_row).collect();
    largest_first(&mut fields);
    let mut lists = [("Objects", objects(view, "", hits.objects).rows), ("Types", types), ("Fields", fields)];
    // The longest list comes last, where it hides nothing.
    lists.sort_by_key(|(_, rows)| rows.len());
    let mut rows = Vec::new();
    for (heading, list) in lists.into_iter().filter(|(_, list)| !list.is_empty()) {
        rows.push(Row::heading(format!("{heading} ({})", text::count(list.len() as u64))));
        rows.extend(list);
    }
    Ok(rows)
}
